"""Bees' moves where operation comes in parts: round the relaxation, then descend a model of the cost.

Operating a plan is dear, so each flight tries one, and it may differ in many corridors. It is the
best that a bundle of sensitivities can find near the site. A flight that fails adds what it learnt
to the bundle.
"""

from collections import OrderedDict, deque
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from bbha_mpi.problem.decomposition import Fitness
from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.tesp.operation.parts import Parts
from bbha_mpi.tesp.planning.part_pricing import Round
from bbha_mpi.tesp.planning.part_relaxation import PartRelaxation
from bbha_mpi.tesp.planning.sensitivity import Bundle, Choices, Sensitivity, other_paths

ROUNDS_UP_FROM = (0.2, 0.5)  # a fraction of a circuit, drawn from this range
FIRST_STEPS, FEWEST_STEPS = 4, 2  # of a circuit each, in a flight
LOOKAHEAD = 4  # steps that lose, in the hope of a pair that gains
GOOD_FLIGHT = 0.3  # the share of the promised saving that earns more steps
BUNDLE, HISTORY, HISTORY_BYTES = 20, 100, 2**27
SIZING_GAIN = 2e-4  # of the cost, promised by a step in the stores, below which they are left alone
SIZING_STEPS = 6
FLIGHTS_PER_SIZING = 6
OWN_HINT_GAP = 0.01
SITES = 4  # that a bee remembers the operation of


@dataclass
class _Site:
    done: Round
    sensitivity: Sensitivity | None  # none if it is infeasible
    paths: Array
    steps: int = FIRST_STEPS
    unsized: int = FLIGHTS_PER_SIZING - 2  # flights since the stores were sized
    tried: set[bytes] = field(default_factory=set)


class PartGuide:
    def __init__(
        self, parts: Parts, relaxation: PartRelaxation, likely: Callable[[Array], Array | None]
    ) -> None:
        """`likely` gives a point whose stores should suit a plan, if any is known."""
        self._parts, self._network = parts, parts.network
        self._relaxation, self._likely = relaxation, likely
        self._choices = Choices(parts.network)
        size = 4 * max(len(self._choices.added), 1) * parts.case.demand_mw[..., 0].size
        self._history: deque[Sensitivity] = deque(
            maxlen=np.clip(HISTORY_BYTES // size, 4, HISTORY).item()
        )
        self._sites: OrderedDict[bytes, _Site] = OrderedDict()

    def construct(self, hint: Array | None, fitness: Fitness, rng: np.random.Generator) -> Array:
        network = self._network
        if hint is None:
            hint = self._own_hint()
        share = np.bincount(network.corridor_of, hint, network.corridors)
        added = np.floor(share + 1 - rng.uniform(*ROUNDS_UP_FROM, len(share))).astype(int)
        plan = network.plan(np.minimum(added, network.max_new))
        self._site(plan)
        return plan

    def _own_hint(self) -> Array:
        relaxation, size = self._relaxation, self._parts.plan_size
        if not self._history:
            for found in relaxation.converge(np.array([np.zeros(size), np.ones(size)])):
                if found.value - found.bound <= OWN_HINT_GAP * abs(found.value) < INF:
                    break
        return relaxation.centre[:size]

    def move(self, plan: Array, mate: Array, fitness: Fitness, rng: np.random.Generator) -> Array:
        known = plan.tobytes() in self._sites
        site = self._site(plan)
        if not known:
            return plan
        site.unsized += 1
        if site.unsized >= FLIGHTS_PER_SIZING and self._parts.size > self._parts.plan_size:
            self._size_stores(site)
            return plan
        added, steps, promised = self._propose(site, self._network.added(mate), rng)
        site.tried.add(added.tobytes())
        trial = self._operate(self._network.plan(added), site.done.point, site.paths)
        saved = site.done.value - trial.done.value if trial.done.value < INF else -INF
        if saved <= 0:
            site.steps = max(FEWEST_STEPS, int(0.7 * min(site.steps, steps)))
            return plan
        trial.steps = max(site.steps, 2 * steps * (saved > GOOD_FLIGHT * promised))
        trial.unsized, trial.tried = site.unsized, {self._network.added(plan).tobytes()}
        del self._sites[plan.tobytes()]
        return self._keep(trial)

    def _propose(
        self, site: _Site, mate: Array, rng: np.random.Generator
    ) -> tuple[Array, int, float]:
        """The untried plan that the bundle rates best on a greedy walk, its steps and its saving."""
        network, centre = self._network, site.sensitivity
        if centre is None:  # more circuits are the likeliest cure
            added = network.added(site.done.point[: self._parts.plan_size])
            return rng.integers(added, network.max_new + 1), site.steps, 0.0
        others = [other for other in reversed(self._history) if other is not centre]
        nearest = np.argsort([np.abs(other.added - centre.added).sum() for other in others])
        chosen = {*nearest[: BUNDLE // 2].tolist(), *range(min(BUNDLE // 2, len(others)))}
        bundle = Bundle(network, self._choices, centre, [others[k] for k in sorted(chosen)])
        barred, best = np.zeros(network.corridors, bool), (INF, centre.added, 0)
        for count in range(1, site.steps + LOOKAHEAD + 1):
            corridors, steps, costs = bundle.moves(barred)
            if not len(costs):
                break
            k = int(np.argmin(costs))
            if count == 1 and len(site.tried) > 1 and costs[k] >= 0:
                # Nothing is promised here, so start with a step to the mate or another cheap one.
                towards = np.sign(mate - centre.added)[corridors] == steps
                k = int(
                    np.argmin(costs * rng.exponential(size=len(costs)) * np.where(towards, 0.2, 1))
                )
            bundle.move(corridors[k], steps[k])
            barred[corridors[k]] = True
            if costs[k] < best[0] and bundle.added.tobytes() not in site.tried:
                best = (costs[k], bundle.added.copy(), count)
            if best[0] < 0 and (count >= site.steps or count > best[2] + LOOKAHEAD):
                break
        return best[1], best[2], -best[0]

    def _size_stores(self, site: _Site) -> None:
        plan = site.done.point[: self._parts.plan_size]
        site.paths, site.unsized = other_paths(self._network, self._network.added(plan)), 0
        for count, step in enumerate(self._relaxation.steps(np.array([plan, plan]), site.done), 1):
            if step.best.point is not site.done.point:
                better = self._learn(step.best, site.paths)
                site.done, site.sensitivity = better.done, better.sensitivity
            if step.promised < SIZING_GAIN * abs(site.done.value) < INF:
                # Each time that they are found well sized, it is longer until the next look.
                site.unsized = -len(site.tried) if count == 1 else 0
                break
            if count == SIZING_STEPS:
                site.unsized = FLIGHTS_PER_SIZING - 3
                break
        self._comply(site)

    def _comply(self, site: _Site) -> None:
        """Offer a plan whose stores were asked too much, by asking less of them."""
        done, parts = site.done, self._parts
        for share in (0.95, 0.7, 0.5, 0.0):
            stores = np.unique(np.concatenate([a["overstretched"] for a in done.answers]))
            if done.value == INF or not len(stores):
                return
            point = done.point.copy()
            point[parts.stores[stores, 2:]] *= share
            done = self._relaxation.operate(point)

    def _site(self, plan: Array) -> _Site:
        if plan.tobytes() not in self._sites:
            likely = self._likely(plan)
            point = self._relaxation.centre if likely is None else likely
            paths = other_paths(self._network, self._network.added(plan))
            self._keep(self._operate(plan, point, paths))
        self._sites.move_to_end(plan.tobytes())
        return self._sites[plan.tobytes()]

    def _keep(self, site: _Site) -> Array:
        plan = site.done.point[: self._parts.plan_size]
        self._sites[plan.tobytes()] = site
        if len(self._sites) > SITES:
            self._sites.popitem(last=False)
        return plan

    def _operate(self, plan: Array, near: Array, paths: Array) -> _Site:
        return self._learn(self._relaxation.operate(np.r_[plan, near[len(plan) :]]), paths)

    def _learn(self, done: Round, paths: Array) -> _Site:
        sensitivity = None
        if done.value < INF:
            added = self._network.added(done.point[: self._parts.plan_size])
            sensitivity = self._choices.sensitivity(added, paths, done.answers)
            self._history.append(sensitivity)
        return _Site(done.summary(), sensitivity, paths)

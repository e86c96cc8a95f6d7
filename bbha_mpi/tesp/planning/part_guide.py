"""Bees' moves where operation comes in parts: round the relaxation, then descend a cost model.

Operating a plan is dear, so each flight tries one, and it may differ in many corridors. It is the
best that a bundle of sensitivities can find near the site. A flight that fails adds what it learnt
to the bundle.
"""

from collections import OrderedDict, deque
from dataclasses import dataclass, field

import numpy as np

from bbha_mpi.benders.parameters import BOX
from bbha_mpi.problem.decomposition import Fitness
from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.problem.solver import Solver
from bbha_mpi.tesp.operation.parts import Parts
from bbha_mpi.tesp.planning.parameters import PART_MOVES
from bbha_mpi.tesp.planning.part_pricing import Round
from bbha_mpi.tesp.planning.part_relaxation import PartRelaxation
from bbha_mpi.tesp.planning.sensitivity import Bundle, Choices, Moves, Sensitivity, other_paths


class _Returns:
    """What a site's flights have lately saved and taken: those on circuits, and those on stores."""

    def __init__(self) -> None:
        self._saved, self._work = np.zeros(2), np.zeros(2)

    def note(self, sizing: bool, saved: float, work: float) -> None:
        for totals, new in ((self._saved, saved), (self._work, work + 1e-6)):
            totals[int(sizing)] = PART_MOVES.memory * totals[int(sizing)] + new

    def sizing_is_cheap(self) -> bool:
        return bool(0 < self._work[1] <= 2 * self._work[0])

    def chance_of_sizing(self) -> float:
        """Each kind is tried, and then has a share of the work in proportion to its return."""
        if not self._work.all():
            return float(self._work[0] > 0)
        rates = self._saved / self._work
        share = np.clip(
            rates[1] / (rates.sum() or 1.0), PART_MOVES.least_share, 1 - PART_MOVES.least_share
        )
        flights = np.array([1 - share, share]) / np.maximum(self._work, self._work.max() / 20)
        return float(flights[1] / flights.sum())


@dataclass
class _Site:
    done: Round
    sensitivity: Sensitivity | None  # none if it is infeasible
    paths: Array
    sized: bool  # no step in the stores promises anything
    steps: int = PART_MOVES.first_steps
    radius: float = BOX.first_radius
    returns: _Returns = field(default_factory=_Returns)
    tried: set[bytes] = field(default_factory=set)


class PartGuide:
    def __init__(self, solver: Solver, parts: Parts, relaxation: PartRelaxation) -> None:
        self._solver, self._parts, self._network = solver, parts, parts.network
        self._candidates = parts.candidates
        self._relaxation = relaxation
        self.best: Round | None = None  # the incumbent, once it builds anything
        self._has_stores = parts.size > parts.plan_size
        self._choices = Choices(parts)
        size = 4 * max(len(self._choices.added), 1) * parts.case.demand_mw[..., 0].size
        self._history: deque[Sensitivity] = deque(
            maxlen=np.clip(PART_MOVES.history_bytes // size, 4, PART_MOVES.history).item()
        )
        self._sites: OrderedDict[bytes, _Site] = OrderedDict()

    def construct(self, hint: Array | None, fitness: Fitness, rng: np.random.Generator) -> Array:
        relaxation, size = self._relaxation, self._parts.size
        if hint is not None:
            relaxation.centre = hint[:size]
            if not self._history:
                relaxation.market.price = hint[size:]
        share = self._candidates.amounts(
            self._own_hint() if hint is None else hint[: self._parts.plan_size]
        )
        added = np.floor(
            share + 1 - rng.uniform(*PART_MOVES.rounds_up_from, share.shape[1])
        ).astype(int)
        plan = self._candidates.plan(np.maximum.accumulate(added))
        self._relaxation.meet_caps(self._site(plan).done)
        return plan

    def _own_hint(self) -> Array:
        relaxation, size = self._relaxation, self._parts.plan_size
        if not self._history:
            rounds = relaxation.converge(np.array([np.zeros(size), np.ones(size)]))
            for count, found in enumerate(rounds):
                if found.is_worth_rounding(count):
                    break
        return relaxation.centre[:size]

    def move(self, plan: Array, mate: Array, fitness: Fitness, rng: np.random.Generator) -> Array:
        site = self._site(plan)
        site.done = self._relaxation.market.settled(site.done)
        before, work = site.done.value, self._solver.work
        chance = site.returns.chance_of_sizing() if site.done.meets_caps else 1.0
        sizing = not site.sized and rng.random() < chance
        if sizing:
            sizing = self._size_stores(
                site, PART_MOVES.sizing_gain * abs(before) if before < INF else 0.0
            )
            site.sized = not sizing
        if not sizing:
            self._change_circuits(site, mate, rng)
        saved = before - site.done.value if before < INF else 0.0
        site.returns.note(sizing, saved, self._solver.work - work)
        if saved > 0:
            self._comply(site)
        del self._sites[plan.tobytes()]
        return self._keep(site)

    def _change_circuits(self, site: _Site, mate: Array, rng: np.random.Generator) -> None:
        near, own, theirs = site.done.point, self._added(site.done), self._candidates.added(mate)
        fitter = self._sites.get(mate.tobytes(), site).done
        if len(site.tried) > PART_MOVES.patience and fitter.value < site.done.value:
            crossed = np.where(rng.random(own.shape[1]) < 0.5, own, theirs)
            added, steps, promised, near = crossed, PART_MOVES.fewest_steps, INF, fitter.point
        else:
            added, steps, promised = self._propose(site, theirs, rng)
        site.tried.add(added.tobytes())
        trial = self._operate(self._candidates.plan(added), near, site.paths)
        trial.radius = PART_MOVES.resizing_radius
        self._rescue(trial, site)
        saved = site.done.value - trial.done.value if trial.done.value < INF else -INF
        if saved <= 0:
            site.steps = max(PART_MOVES.fewest_steps, int(0.7 * min(site.steps, steps)))
            return
        site.steps = max(site.steps, 2 * steps * (saved > PART_MOVES.good_flight * promised))
        site.done, site.sensitivity, site.tried = trial.done, trial.sensitivity, {own.tobytes()}
        site.paths, site.radius, site.sized = (
            other_paths(self._network, added),
            trial.radius,
            not self._has_stores,
        )

    def _propose(
        self, site: _Site, mate: Array, rng: np.random.Generator
    ) -> tuple[Array, int, float]:
        """The untried plan that the bundle rates best on a walk, its steps and its saving."""
        centre, most = site.sensitivity, self._candidates.max_new
        if centre is None:  # more circuits are the likeliest cure
            added = rng.integers(self._added(site.done), most + 1)
            return np.maximum.accumulate(added), site.steps, 0.0
        others = [other for other in reversed(self._history) if other is not centre]
        nearest = np.argsort([np.abs(other.added - centre.added).sum() for other in others])
        chosen = {
            *nearest[: PART_MOVES.bundle // 2].tolist(),
            *range(min(PART_MOVES.bundle // 2, len(others))),
        }
        bundle = Bundle(self._choices, centre, [others[k] for k in sorted(chosen)])
        barred, best = np.zeros(len(most), bool), (INF, centre.added, 0)
        for count in range(1, site.steps + PART_MOVES.lookahead + 1):
            moves = bundle.moves(barred)
            if not len(costs := moves.cost):
                break
            k = int(np.argmin(costs))
            if count == 1 and len(site.tried) > 1 and costs[k] >= 0:
                if rng.random() < 0.5 and (pruned := self._pruned(site, moves)):
                    return pruned
                # Draw a first step that loses little.
                towards = np.sign(mate - centre.added)[moves.first, moves.line] == moves.step
                odds = rng.exponential(size=len(costs)) * np.where(
                    towards, PART_MOVES.mate_discount, 1.0
                )
                k = int(np.argmin(costs * odds))
            bundle.move_to(moves.applied(k, bundle.added))
            barred[moves.line[k]] = True
            if costs[k] < best[0] and bundle.added.tobytes() not in site.tried:
                best = (costs[k], bundle.added, count)
            if best[0] < 0 and (count >= site.steps or count > best[2] + PART_MOVES.lookahead):
                break
        return best[1], best[2], -best[0]

    def _pruned(self, site: _Site, moves: Moves) -> tuple[Array, int, float] | None:
        """The likeliest untried plan with one circuit fewer. Its loss is often overrated."""
        spent = np.cumsum(self._candidates.line_cost, axis=0)
        before = np.where(moves.first > 0, spent[moves.first - 1, moves.line], 0.0)
        saving = np.maximum(spent[moves.last, moves.line] - before, self._parts.least_cost)
        for k in np.argsort(moves.cost / saving).tolist():
            added = moves.applied(k, self._added(site.done))
            if moves.step[k] < 0 and added.tobytes() not in site.tried:
                return added, 1, INF
        return None

    def _added(self, done: Round) -> Array:
        return self._candidates.added(done.point[: self._parts.plan_size])

    def _size_stores(self, site: _Site, worth: float) -> bool:
        """Take a step in the stores, if it promises to save more than `worth`. Say if it did."""
        plan, least = (
            site.done.point[: self._parts.plan_size],
            PART_MOVES.least_store * self._parts.unit_mw,
        )
        step = self._relaxation.step(np.array([plan, plan]), site.done, site.radius, worth, least)
        if step is None:
            return False
        site.radius = min(step.radius, 1.0)
        if len(step.best.cuts):  # so it is new
            self._relaxation.market.aim_by(step.best)
            site.sensitivity = self._learn(step.best, site.paths).sensitivity
        site.done = self._relaxation.market.settled(step.best.summary())
        return step.promised > worth

    def _rescue(self, trial: _Site, site: _Site) -> None:
        """A plan that just loses with the site's stores may win with its own."""
        size = self._parts.plan_size
        changed = self._parts.cost[:size] @ np.abs(trial.done.point - site.done.point)[:size]
        for _ in range(PART_MOVES.rescue_steps * site.returns.sizing_is_cheap()):
            loss = trial.done.value - site.done.value
            if not (
                0 <= loss < PART_MOVES.near_miss * changed and self._size_stores(trial, 2 * loss)
            ):
                return

    def _comply(self, site: _Site) -> None:
        """Offer a plan whose stores were asked too much, by asking less of them."""
        done, parts = site.done, self._parts
        for share in (0.95, 0.7, 0.5, 0.0):
            stores = np.unique(np.concatenate([a["overstretched"] for a in done.answers]))
            if done.value == INF or not len(stores):
                break
            point = done.point.copy()
            point[parts.stores[stores, 2 * len(parts.energy) :]] *= share
            done = self._relaxation.operate(point)
        self._relaxation.meet_caps(done)

    def _site(self, plan: Array) -> _Site:
        if plan.tobytes() not in self._sites:
            point = self._relaxation.centre if self.best is None else self.best.point
            paths = other_paths(self._network, self._candidates.added(plan))
            self._keep(self._operate(plan, point, paths))
        self._sites.move_to_end(plan.tobytes())
        return self._sites[plan.tobytes()]

    def _keep(self, site: _Site) -> Array:
        plan = site.done.point[: self._parts.plan_size]
        self._sites[plan.tobytes()] = site
        if len(self._sites) > PART_MOVES.sites:
            self._sites.popitem(last=False)
        return plan

    def _operate(self, plan: Array, near: Array, paths: Array) -> _Site:
        return self._learn(self._relaxation.operate(np.r_[plan, near[len(plan) :]]), paths)

    def _learn(self, done: Round, paths: Array) -> _Site:
        sensitivity = None
        if done.value < INF:
            sensitivity = self._choices.sensitivity(self._added(done), paths, done.answers)
            self._history.append(sensitivity)
        return _Site(done.summary(), sensitivity, paths, sized=not self._has_stores)

"""Bees' moves where operation comes in parts: round the relaxation, then descend a cost model.

Operating a plan is dear, so each flight tries one, and it may differ in many corridors. It is the
best that a bundle of sensitivities can find near the site. A flight that fails adds what it learnt
to the bundle.

A move builds or drops a project whole, and keeps the rules between projects.

Bees that fly at one time each have lines of their own, and walk only there while that gains. So
they try different moves. A bee whose winning move another's has overtaken tries both together.
"""

from collections import OrderedDict, deque
from dataclasses import dataclass, field

import numpy as np

from bbha_mpi.benders.parameters import BOX
from bbha_mpi.problem.decomposition import Fitness
from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.problem.sharing import GivenUp
from bbha_mpi.problem.solver import Solver
from bbha_mpi.tesp.moves.bounds import Bounds
from bbha_mpi.tesp.moves.impedance import other_paths
from bbha_mpi.tesp.moves.parameters import PART_MOVES
from bbha_mpi.tesp.moves.returns import Returns
from bbha_mpi.tesp.moves.sensitivity import Bundle, Moves, Options, Sensitivity
from bbha_mpi.tesp.operation.parts import Parts
from bbha_mpi.tesp.planning.part_pricing import Round
from bbha_mpi.tesp.planning.part_relaxation import PartRelaxation


@dataclass
class _Site:
    done: Round
    sensitivity: Sensitivity | None  # none if it is infeasible
    paths: Array
    sized: bool  # no step in the stores promises anything
    steps: int = PART_MOVES.first_steps
    radius: float = BOX.first_radius
    returns: Returns = field(default_factory=Returns)
    tried: set[bytes] = field(default_factory=set)


class PartGuide:
    def __init__(self, solver: Solver, parts: Parts, relaxation: PartRelaxation) -> None:
        self._solver, self._parts = solver, parts
        self._candidates = parts.candidates
        self._relaxation = relaxation
        self.best: Round | None = None  # the incumbent, once it builds anything
        self._has_stores = parts.size > parts.plan_size
        self._options, self._bounds = Options(parts), Bounds(parts)
        size = 4 * max(len(self._options.counts), 1) * parts.case.demand_mw[..., 0].size
        self._history: deque[Sensitivity] = deque(
            maxlen=np.clip(PART_MOVES.history_bytes // size, 4, PART_MOVES.history).item()
        )
        self._sites: OrderedDict[bytes, _Site] = OrderedDict()
        self._last_win: tuple[Array, Array] | None = None  # the circuits before it, and after
        self._place, self._bees = 0, 1

    def take_place(self, place: int, bees: int) -> None:
        self._place, self._bees = place, bees

    def _others_lines(self, site: _Site) -> Array:
        """The bees pass their lines on after each try, so that no line waits for a slow bee."""
        lines, turn = np.flatnonzero(self._candidates.steps), len(site.tried)
        mine = lines[(self._place + turn) % self._bees :: self._bees]
        others = np.full(len(self._candidates.steps), len(mine) > 0)
        others[mine] = False
        return others

    def construct(self, hint: Array | None, fitness: Fitness, rng: np.random.Generator) -> Array:
        relaxation, size = self._relaxation, self._parts.size
        if hint is not None:
            relaxation.centre = hint[:size]
            if not self._history:
                relaxation.market.price = hint[size:]
        wanted = self._own_hint() if hint is None else hint[: self._parts.plan_size]
        share = self._candidates.amounts(wanted)
        rounded = np.floor(share + 1 - rng.uniform(*PART_MOVES.rounds_up_from, share.shape[1]))
        counts = self._bounds.mended(np.maximum.accumulate(rounded.astype(int)), wanted)
        plan = self._candidates.plan_of(counts)
        self._relaxation.meet_quotas(self._site(plan).done)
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
        if plan.tobytes() not in self._sites and (both := self._with_last_win(plan)) is not None:
            self._relaxation.meet_quotas(self._site(both).done)
            return both
        site = self._site(plan)
        self._take_up_best_sizes(site)
        site.done = self._relaxation.market.settled(site.done)
        before, work = site.done.value, self._solver.work
        # Every bee's step in the stores would be the same, so the first takes most of them.
        share = 1.0 if self._place == 0 else PART_MOVES.others_sizing
        chance = share * site.returns.chance_of_sizing() if site.done.meets_quotas else 1.0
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

    def _with_last_win(self, plan: Array) -> Array | None:
        """Another bee's plan, with this one's last winning move in the lines that it left alone."""
        win, self._last_win = self._last_win, None
        if win is None:
            return None
        (before, after), theirs = win, self._candidates.counts(plan)
        untouched = (theirs == before).all(axis=0)
        both = self._bounds.mended(np.where(untouched, after, theirs))
        is_new = not (np.array_equal(both, theirs) or np.array_equal(both, after))
        return self._candidates.plan_of(both) if is_new else None

    def _take_up_best_sizes(self, site: _Site) -> None:
        """Another bee may have found better stores for the same circuits."""
        best, size = self.best, self._parts.plan_size
        if best is None or self._parts.allowances or best.value >= site.done.value:
            return
        if np.array_equal(best.point[:size], site.done.point[:size]):
            site.done, site.sized = best, not self._has_stores

    def _change_circuits(self, site: _Site, mate: Array, rng: np.random.Generator) -> None:
        near, own, theirs = site.done.point, self._counts(site.done), self._candidates.counts(mate)
        fitter = self._sites.get(mate.tobytes(), site).done
        if len(site.tried) > PART_MOVES.patience and fitter.value < site.done.value:
            crossed = self._bounds.mended(np.where(rng.random(own.shape[1]) < 0.5, own, theirs))
            counts, steps, promised, near = crossed, PART_MOVES.fewest_steps, INF, fitter.point
        else:
            counts, steps, promised = self._propose(site, theirs, rng)
        site.tried.add(counts.tobytes())
        trial = self._try(self._candidates.plan_of(counts), near, site)
        if trial is None or trial.done.value >= site.done.value:
            site.steps = max(PART_MOVES.fewest_steps, int(0.7 * min(site.steps, steps)))
            return
        saved, self._last_win = site.done.value - trial.done.value, (own, counts)
        site.steps = max(site.steps, 2 * steps * (saved > PART_MOVES.good_flight * promised))
        site.done, site.sensitivity, site.tried = trial.done, trial.sensitivity, {own.tobytes()}
        site.paths = other_paths(self._parts, counts)
        site.radius = trial.radius
        site.sized = not self._has_stores

    def _try(self, plan: Array, near: Array, site: _Site) -> _Site | None:
        """None if it was given up, since it was sure to lose by more than its stores could mend."""
        size = self._parts.plan_size
        changed = self._parts.cost[:size] @ np.abs(plan - site.done.point[:size])
        near_miss = PART_MOVES.near_miss * changed * site.returns.sizing_is_cheap()
        try:
            point = self._bounds.with_sizes_in_reach(np.r_[plan, near[size:]])
            done = self._relaxation.operate(point, site.done.value + near_miss)
        except GivenUp as given_up:
            figures = {k: a.figures for k, a in given_up.answers.items() if a.value < INF}
            if figures and site.sensitivity is not None:
                counts = self._candidates.counts(plan)
                self._history.append(
                    self._options.updated(site.sensitivity, counts, site.paths, figures)
                )
            return None
        trial = self._learn(done, site.paths)
        trial.radius = PART_MOVES.resizing_radius
        # A plan that just loses with the site's stores may win with its own.
        for _ in range(PART_MOVES.rescue_steps):
            loss = trial.done.value - site.done.value
            if not (0 <= loss < near_miss and self._size_stores(trial, 2 * loss)):
                break
        return trial

    def _propose(
        self, site: _Site, mate: Array, rng: np.random.Generator
    ) -> tuple[Array, int, float]:
        """The untried plan that the bundle rates best on a walk, its steps and its saving."""
        centre, most = site.sensitivity, self._candidates.steps
        if centre is None:  # more circuits are the likeliest cure
            counts = rng.integers(self._counts(site.done), most + 1)
            wanted = rng.random(self._parts.plan_size)
            return self._bounds.mended(np.maximum.accumulate(counts), wanted), site.steps, 0.0
        others = [other for other in reversed(self._history) if other is not centre]
        nearest = np.argsort([np.abs(other.counts - centre.counts).sum() for other in others])
        chosen = {
            *nearest[: PART_MOVES.bundle // 2].tolist(),
            *range(min(PART_MOVES.bundle // 2, len(others))),
        }
        bundle = Bundle(self._options, centre, [others[k] for k in sorted(chosen)])
        others_lines = self._others_lines(site)
        barred, best = np.zeros(len(most), bool), (INF, centre.counts, 0)
        for count in range(1, site.steps + PART_MOVES.lookahead + 1):
            # After a step that loses, any line may make up for it.
            is_gaining = count == 1 or best[0] < 0
            moves = bundle.moves(barred | others_lines & is_gaining)
            moves = self._bounds.allowed(moves, bundle.counts)
            if not len(costs := moves.cost):
                break
            k = int(np.argmin(costs))
            if count == 1 and len(site.tried) > 1 and costs[k] >= 0:
                if rng.random() < 0.5 and (pruned := self._pruned(site, moves)):
                    return pruned
                # Draw a first step that loses little.
                towards = np.sign(mate - centre.counts)[moves.first, moves.line] == moves.step
                odds = rng.exponential(size=len(costs)) * np.where(
                    towards, PART_MOVES.mate_discount, 1.0
                )
                k = int(np.argmin(costs * odds))
            bundle.move_to(moves.applied(k, bundle.counts))
            barred[moves.line[k]] = True
            if costs[k] < best[0] and bundle.counts.tobytes() not in site.tried:
                best = (costs[k], bundle.counts, count)
            if best[0] < 0 and (count >= site.steps or count > best[2] + PART_MOVES.lookahead):
                break
        return best[1], best[2], -best[0]

    def _pruned(self, site: _Site, moves: Moves) -> tuple[Array, int, float] | None:
        """The likeliest untried plan with one circuit fewer. Its loss is often overrated."""
        spent = np.cumsum(self._candidates.step_cost, axis=0)
        before = np.where(moves.first > 0, spent[moves.first - 1, moves.line], 0.0)
        saving = np.maximum(spent[moves.last, moves.line] - before, self._parts.least_cost)
        for k in np.argsort(moves.cost / saving).tolist():
            counts = moves.applied(k, self._counts(site.done))
            if moves.step[k] < 0 and counts.tobytes() not in site.tried:
                return counts, 1, INF
        return None

    def _counts(self, done: Round) -> Array:
        return self._candidates.counts(done.point[: self._parts.plan_size])

    def _size_stores(self, site: _Site, worth: float) -> bool:
        """Take a step in the stores, if it promises to save more than `worth`. Say if it did."""
        plan = site.done.point[: self._parts.plan_size]
        least = PART_MOVES.least_store * self._parts.unit_mw
        step = self._relaxation.step(np.array([plan, plan]), site.done, site.radius, worth, least)
        if step is None:
            return False
        site.radius = min(step.radius, 1.0)
        if len(step.best.cuts):  # so it is new
            self._relaxation.market.aim_by(step.best)
            site.sensitivity = self._learn(step.best, site.paths).sensitivity
        site.done = self._relaxation.market.settled(step.best.summary())
        return step.promised > worth

    def _comply(self, site: _Site) -> None:
        """Offer a plan whose stores were asked too much, by asking less of them."""
        done, parts = site.done, self._parts
        for share in (0.95, 0.7, 0.5, 0.0):
            stores = np.unique([k for part in done.answers for k in part["overstretched"]])
            if done.value == INF or not len(stores):
                break
            point = done.point.copy()
            is_meant = np.isin(np.arange(len(parts.case.storage)), stores)
            point[parts.of_stores(is_meant) & ~parts.is_size] *= share
            done = self._relaxation.operate(point)
        self._relaxation.meet_quotas(done)

    def _site(self, plan: Array) -> _Site:
        if plan.tobytes() not in self._sites:
            point = self._relaxation.centre if self.best is None else self.best.point
            paths = other_paths(self._parts, self._candidates.counts(plan))
            point = self._bounds.with_sizes_in_reach(np.r_[plan, point[len(plan) :]])
            done = self._relaxation.operate(point)
            self._keep(self._learn(done, paths))
        self._sites.move_to_end(plan.tobytes())
        return self._sites[plan.tobytes()]

    def _keep(self, site: _Site) -> Array:
        plan = site.done.point[: self._parts.plan_size]
        self._sites[plan.tobytes()] = site
        if len(self._sites) > PART_MOVES.sites:
            self._sites.popitem(last=False)
        return plan

    def _learn(self, done: Round, paths: Array) -> _Site:
        sensitivity = None
        if done.value < INF:
            sensitivity = self._options.sensitivity(self._counts(done), paths, done.answers)
            self._history.append(sensitivity)
        return _Site(done.summary(), sensitivity, paths, sized=not self._has_stores)

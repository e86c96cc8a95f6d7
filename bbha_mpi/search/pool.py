"""The shared, bounded pool of Benders cuts."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from bbha_mpi.problem.cuts import FEASIBILITY, Cuts
from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.search.parameters import POOL

FEASIBILITY_TOLERANCE = 1e-6


class CutPool:
    """Dense cuts, stored by variable because plans are mostly zero. The least used ones go first.

    The exchange adds to it from one thread while the search reads it from another.
    """

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._lock = threading.Lock()
        self._count = 0
        self._clock = self.generation = 0  # the second counts the times that it was cleared
        self._held_back: list[Cuts] | None = None
        self._block = np.zeros(0, int)
        self._constant = np.zeros(0)
        self._slope = np.zeros((0, 0))
        self._used = np.zeros(0, int)

    def __len__(self) -> int:
        return self._count

    def clear(self) -> None:
        with self._lock:
            self._count, self.generation = 0, self.generation + 1
            if self._held_back:
                self._held_back.clear()

    def add(self, cuts: Cuts) -> None:
        if not len(cuts):
            return
        with self._lock:
            if self._held_back is not None:
                self._held_back.append(cuts)
                return
            size = cuts.slope.shape[1]
            wanted = max(self._limit, POOL.cuts_per_block * (int(cuts.block.max()) + 1))
            self._reserve(size, min(wanted, max(POOL.most_bytes // (8 * size + 24), 16)), len(cuts))
            cuts = cuts[-len(self._block) :]
            slots = self._slots(len(cuts))
            self._block[slots], self._constant[slots] = cuts.block, cuts.constant
            self._slope[:, slots] = cuts.slope.T
            self._touch(slots)

    @contextmanager
    def frozen(self) -> Iterator[None]:
        """New cuts wait until the end, so that a slow master can finish with those that it has."""
        self._held_back = []
        try:
            yield
        finally:
            with self._lock:
                held_back, self._held_back = self._held_back, None
            self.add(Cuts.join(held_back))

    def _reserve(self, size: int, limit: int, extra: int) -> None:
        held = len(self._block)
        if self._count + extra > held and held < limit:
            more = min(limit, 2 * (held + extra)) - held
            self._block = np.r_[self._block, np.zeros(more, int)]
            self._constant = np.r_[self._constant, np.zeros(more)]
            self._used = np.r_[self._used, np.zeros(more, int)]
            self._slope = np.c_[self._slope.reshape(size, held), np.zeros((size, more))]

    def _slots(self, wanted: int) -> Array:
        fresh = np.arange(self._count, min(self._count + wanted, len(self._block)))
        evicted = wanted - len(fresh)
        oldest = np.argpartition(self._used[: self._count], evicted - 1) if evicted else fresh
        self._count += len(fresh)
        return np.concatenate([fresh, oldest[:evicted]])

    def _touch(self, slots: Array | int) -> None:
        self._clock += 1
        self._used[slots] = self._clock

    def _heights(self, plans: Array) -> Array:
        """Each cut (columns) at each plan (rows)."""
        active = np.flatnonzero(plans.any(axis=0))
        return plans[:, active] @ self._slope[active, : self._count] + self._constant[: self._count]

    def estimate(self, plans: Array, floors: Array) -> Array:
        """Algorithm 2.3 for many plans at once: a lower bound on the sum of their block values."""
        with self._lock:
            if not self._count:
                return np.full(len(plans), floors.sum())
            heights = self._heights(plans)
            block = self._block[: self._count]
            if not block.any():
                best = heights.argmax(axis=1)
                self._touch(best)
                return np.maximum(heights.max(axis=1), floors[0]) + floors[1:].sum()
            order = np.argsort(block, kind="stable")
            present, starts = np.unique(block[order], return_index=True)
        # The last column collects the feasibility cuts.
        values = np.tile(np.r_[floors, 0.0], (len(plans), 1))
        highest = np.maximum.reduceat(heights[:, order], starts, axis=1)
        values[:, present] = np.maximum(values[:, present], highest)
        infeasible = values[:, FEASIBILITY] > FEASIBILITY_TOLERANCE
        return np.where(infeasible, INF, values[:, :FEASIBILITY].sum(axis=1))

    def heights(self, plan: Array, floors: Array, local: Array | None = None) -> Array:
        """Per block, its highest cut at the plan, or its floor. `local` is as for `violated`."""
        values = np.r_[floors, 0.0]
        with self._lock:
            if self._count:
                np.maximum.at(values, self._block[: self._count], self._at(plan, local))
        return values[:FEASIBILITY]

    def _at(self, plan: Array, local: Array | None) -> Array:
        heights = self._heights(plan[None, :])[0]
        if local is not None:
            active = np.flatnonzero(local.any(axis=0))
            slopes = self._slope[len(plan) + active, : self._count]
            heights += np.einsum("vc,cv->c", slopes, local[:, active][self._block[: self._count]])
        return heights

    def violated(self, plan: Array, values: Array, local: Array | None = None) -> Cuts:
        """Per block, the cut most above `values`; and the most violated feasibility cuts.

        `local` has a row for each block, of its own variables, which follow the plan's in its cuts.
        """
        with self._lock:
            if not self._count:
                return Cuts.none(len(plan))
            block = self._block[: self._count]
            threshold = np.r_[values, FEASIBILITY_TOLERANCE][block]
            excess = self._at(plan, local) - threshold
            highest, chosen = np.zeros(len(values) + 1), np.full(len(values) + 1, -1)
            np.maximum.at(highest, block, excess)
            best = np.flatnonzero((excess == highest[block]) & (excess > 0))
            chosen[block[best]] = best
            slots = chosen[:FEASIBILITY][chosen[:FEASIBILITY] >= 0]
            if chosen[FEASIBILITY] >= 0:
                worst = np.flatnonzero((block == FEASIBILITY) & (excess > 0))
                slots = np.r_[slots, worst[np.argsort(-excess[worst])[: POOL.feasibility_cuts]]]
            self._touch(slots)
            return self._copy(slots)

    def cuts(self) -> Cuts:
        """Every cut, the most recently used last."""
        with self._lock:
            return self._copy(np.argsort(self._used[: self._count], kind="stable"))

    def _copy(self, slots: Array) -> Cuts:
        return Cuts(self._block[slots], self._constant[slots], self._slope[:, slots].T)

"""Time blocks: periods and scenarios averaged into fewer states of the network.

Averaging is a relaxation. The mean of a feasible operation is feasible for the mean data, because
storage is cyclic and every constraint is linear with the same coefficients throughout.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from bbha_mpi.problem.affine import WholeBuilder
from bbha_mpi.problem.linear import INF, Array, Arrays
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.model.dispatch import Dispatch
from bbha_mpi.tesp.model.model import Model
from bbha_mpi.tesp.model.timeline import INTACT, Timeline


class Group(NamedTuple):
    """Scenarios averaged together, and the periods at which their blocks start, cyclically."""

    scenarios: tuple[int, ...]
    starts: tuple[int, ...]

    def block_of(self, periods: int) -> Array:
        block = np.searchsorted(self.starts, np.arange(periods), side="right") - 1
        return np.asarray(block % len(self.starts))


class Outage(NamedTuple):
    """The loss of one circuit or link, during whichever block holds this scenario and period."""

    scenario: int
    period: int
    line: int


@dataclass(frozen=True)
class Blocks:
    groups: tuple[Group, ...]
    outages: tuple[Outage, ...] = ()

    @property
    def states(self) -> int:
        return sum(len(group.starts) for group in self.groups) + len(self.outages)

    @staticmethod
    def coarsest(case: Case) -> "Blocks":
        return Blocks((Group(tuple(range(len(case.scenarios))), (0,)),))

    @staticmethod
    def exact(case: Case, scenarios: range | None = None, merge: bool = True) -> "Blocks":
        """Every period. Runs of identical ones merge without loss, unless their order matters."""
        storage, has_ramps = case.storage, len(case.generators.ramped)
        are_timeless = (storage.is_cyclic & (storage.loss_per_hour == 0)).all()
        are_timeless &= not case.stores_respond
        merge = merge and are_timeless and not (has_ramps or case.least_level or case.most_level)
        series = [case.demand_mw, case.available_mw, case.new_share, case.inflow_mw]
        series += [overlay.values for overlay in case.overlays.values() if overlay]
        groups = []
        for scenario in scenarios or range(len(case.scenarios)):
            data = np.hstack([*(values[scenario] for values in series), case.curtailment_cost])
            changes = (data != np.roll(data, 1, axis=0)).any(axis=1) | (not merge)
            groups.append(Group((scenario,), tuple(np.flatnonzero(changes).tolist()) or (0,)))
        return Blocks(tuple(groups))

    def with_every_outage(self, case: Case) -> "Blocks":
        lines = case.lines
        may_be_there = lines.column("existing") + lines.max_new + lines.column("new_max_mw") > 0
        listed = lines.outages[may_be_there[lines.outages]]
        outages = tuple(
            Outage(group.scenarios[0], start, line)
            for group in self.groups
            for start in group.starts
            for line in listed.tolist()
        )
        return replace(self, outages=outages)

    def to_arrays(self, prefix: str) -> Arrays:
        def pairs(member: str) -> Array:
            return np.array([(k, v) for k, g in enumerate(self.groups) for v in getattr(g, member)])

        return {
            f"{prefix}.scenarios": pairs("scenarios"),
            f"{prefix}.starts": pairs("starts"),
            f"{prefix}.outages": np.array(self.outages, int).reshape(-1, 3),
        }

    @staticmethod
    def from_arrays(arrays: Arrays, prefix: str) -> "Blocks":
        def members(member: str, group: int) -> tuple[int, ...]:
            pairs = arrays[f"{prefix}.{member}"]
            return tuple(pairs[pairs[:, 0] == group, 1].tolist())

        count = int(arrays[f"{prefix}.starts"][:, 0].max()) + 1
        groups = tuple(Group(members("scenarios", k), members("starts", k)) for k in range(count))
        return Blocks(groups, tuple(Outage(*row) for row in arrays[f"{prefix}.outages"].tolist()))


class BlockDispatch(Dispatch):
    """Over blocks, with a column for each size. `plan` has the columns of the binaries, if any."""

    timeline: "Averaged"

    def __init__(
        self, model: Model, builder: WholeBuilder, blocks: Blocks, plan: Array | None = None
    ) -> None:
        plan = np.full(model.decisions.plan_size, -1) if plan is None else plan
        places = model.decisions.add_columns(builder, plan)
        super().__init__(model, builder, Averaged(model.case, blocks), places)


class Averaged(Timeline):
    """A period for each block. A group's scenarios are all of one stage."""

    def __init__(self, case: Case, blocks: Blocks) -> None:
        self.case, self._groups = case, blocks.groups
        self.scenarios = [s for group in blocks.groups for s in group.scenarios]
        self.block_of = np.full(case.demand_mw.shape[:2], -1)
        previous: list[Array] = []
        lengths: list[Array] = []
        count = 0
        for group in blocks.groups:
            block = group.block_of(case.periods)
            self.block_of[list(group.scenarios)] = count + block
            previous.append(count + np.roll(np.arange(len(group.starts)), 1))
            lengths.append(np.bincount(block))
            count += len(group.starts)
        self.previous = np.concatenate(previous)
        self.hours = np.concatenate(lengths) * case.interval_hours
        self.starts_cycle = np.isin(np.arange(count), self.block_of[:, 0])

        firsts = [group.scenarios[0] for group in blocks.groups]
        self.scenario = np.repeat(firsts, [len(group.starts) for group in blocks.groups])
        block = self.block_of[self.scenarios].ravel()
        weight = np.repeat(case.repeats[self.scenarios], case.periods) * case.interval_hours
        self.weighted_hours = np.bincount(block, weight)
        shares = weight / self.weighted_hours[block]
        self._mean = sp.csr_array((shares, (block, np.arange(len(block)))))

        outages = np.array(blocks.outages, int).reshape(-1, 3)
        pairs = np.c_[self.block_of[outages[:, 0], outages[:, 1]], outages[:, 2]]
        outage_period, lost = np.unique(pairs, axis=0).T if len(pairs) else pairs.T
        self.lost = np.r_[np.full(count, INTACT), lost]
        self.period = np.r_[np.arange(count), outage_period]

    def own(self, series: Array) -> Array:
        return series[self.scenarios].reshape(self._mean.shape[1], series.shape[-1])

    def mean(self, own: Array) -> Array:
        return np.asarray(self._mean @ own)

    def least(self, series: Array) -> Array:
        least = np.full((self.periods, series.shape[1]), INF)
        for group in self._groups:
            np.minimum.at(least, self.block_of[group.scenarios[0]], series)
        return least

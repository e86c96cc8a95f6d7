"""Time blocks: periods and scenarios averaged into fewer states of the network.

Averaging is a relaxation. The mean of a feasible operation is feasible for the mean data, because
storage is cyclic and every constraint is linear with the same coefficients throughout.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from bbha_mpi.problem.linear import INF, Array, Arrays
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.operation.network import INTACT


class Group(NamedTuple):
    """Scenarios averaged together, and the periods at which their blocks start, cyclically."""

    scenarios: tuple[int, ...]
    starts: tuple[int, ...]

    def block_of(self, periods: int) -> Array:
        block = np.searchsorted(self.starts, np.arange(periods), side="right") - 1
        return np.asarray(block % len(self.starts))


class Outage(NamedTuple):
    """The loss of one circuit, during whichever block holds this scenario and period."""

    scenario: int
    period: int
    corridor: int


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
        """Every period. Runs of identical ones merge without loss, unless ramps are limited."""
        merge = merge and not np.isfinite(case.generators.ramp_mw_per_hour).any()
        groups = []
        for scenario in scenarios or range(len(case.scenarios)):
            series = (case.demand_mw, case.available_mw, case.new_share)
            data = np.hstack([*(values[scenario] for values in series), case.curtailment_cost])
            changes = (data != np.roll(data, 1, axis=0)).any(axis=1) | (not merge)
            groups.append(Group((scenario,), tuple(np.flatnonzero(changes).tolist()) or (0,)))
        return Blocks(tuple(groups))

    def with_every_outage(self, case: Case) -> "Blocks":
        corridors = case.corridors
        listed = np.flatnonzero(corridors.outage & (corridors.existing + corridors.max_new > 0))
        outages = tuple(
            Outage(group.scenarios[0], start, corridor)
            for group in self.groups
            for start in group.starts
            for corridor in listed.tolist()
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


class States:
    """A case's data averaged over blocks. The outage states follow the blocks, in `lost` only."""

    def __init__(self, case: Case, blocks: Blocks) -> None:
        self.scenarios = [s for group in blocks.groups for s in group.scenarios]
        self.block_of = np.full(case.demand_mw.shape[:2], -1)
        previous: list[Array] = []
        periods: list[Array] = []
        count = 0
        for group in blocks.groups:
            block = group.block_of(case.periods)
            self.block_of[list(group.scenarios)] = count + block
            previous.append(count + np.roll(np.arange(len(group.starts)), 1))
            periods.append(np.bincount(block))
            count += len(group.starts)
        self.blocks = count
        self.previous = np.concatenate(previous)
        self.hours = np.concatenate(periods) * case.interval_hours

        firsts = [group.scenarios[0] for group in blocks.groups]
        self.scenario = np.repeat(firsts, [len(group.starts) for group in blocks.groups])
        block = self.block_of[self.scenarios].ravel()
        weight = np.repeat(case.repeats[self.scenarios], case.periods) * case.interval_hours
        self.weighted_hours = np.bincount(block, weight)
        mean = sp.csr_array((weight / self.weighted_hours[block], (block, np.arange(len(block)))))

        def average(values: Array) -> Array:
            return np.asarray(mean @ values.reshape(len(block), values.shape[-1]))

        available = case.available_mw[self.scenarios]
        self.demand_mw = average(case.demand_mw[self.scenarios])
        self.sheddable_mw = average(np.maximum(case.demand_mw[self.scenarios], 0.0))
        self.available_mw = average(available)
        self.most_mw = (
            average(case.most_mw[self.scenarios]) if case.is_extended else self.available_mw
        )
        self.new_share = average(case.new_share[self.scenarios])
        self.must_run_mw = average(np.minimum(case.generators.min_mw, available))
        # Shedding would go where it is cheapest, so the mean cost would not be a relaxation.
        self.curtailment_cost = np.full(self.demand_mw.shape, INF)
        for group in blocks.groups:
            np.minimum.at(
                self.curtailment_cost, self.block_of[group.scenarios[0]], case.curtailment_cost
            )

        outages = np.array(blocks.outages, int).reshape(-1, 3)
        pairs = np.c_[self.block_of[outages[:, 0], outages[:, 1]], outages[:, 2]]
        self.outage_block, lost = np.unique(pairs, axis=0).T if len(pairs) else pairs.T
        self.lost = np.r_[np.full(count, INTACT), lost]
        self.block = np.r_[np.arange(count), self.outage_block]  # of every state
        self.stage = case.stage[self.scenario][self.block]  # which a group's scenarios share

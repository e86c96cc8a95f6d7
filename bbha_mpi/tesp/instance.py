"""A planning case as something that a job can solve, store and report on."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bbha_mpi.output.instance import Instance, scaling_doubt
from bbha_mpi.problem.decomposition import Arrays, Decomposition, Incumbent
from bbha_mpi.problem.solver import Solver
from bbha_mpi.settings import Tuning
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.operation.network import Network
from bbha_mpi.tesp.planning import splitting
from bbha_mpi.tesp.planning.decomposition import Planning
from bbha_mpi.tesp.planning.paper_lp import PrintedPlanning
from bbha_mpi.tesp.planning.part_planning import PartPlanning
from bbha_mpi.tesp.results import infeasibility
from bbha_mpi.tesp.results.outcome import Outcome
from bbha_mpi.tesp.results.tables import write_tables

if TYPE_CHECKING:
    from bbha_mpi.output.page import Section


class CaseInstance(Instance):
    kind = "case"

    def __init__(self, case: Case) -> None:
        self.case, self.name, self.cost_unit = case, case.name, case.cost_unit

    @cached_property
    def network(self) -> Network:
        return Network(self.case)

    def outcome(self, incumbent: Incumbent) -> Outcome:
        return Outcome(self.network, self.network.added(incumbent.plan), incumbent.detail)

    def to_arrays(self) -> Arrays:
        return self.case.to_arrays()

    def decompose(self, solver: Solver, tuning: Tuning) -> Decomposition:
        if tuning.part_periods:
            return PartPlanning(self.network, solver, tuning.part_periods)
        if tuning.compact_lp:
            return Planning(self.network, solver, tuning)
        return PrintedPlanning(self.network, solver)

    def doubt_in_format_1(self, bound: float) -> str | None:
        case, corridors = self.case, self.case.corridors
        pumps, secure = (case.generators.min_mw < 0).any(), corridors.outage.any()
        if case.outage_shed_mw.any() or (
            pumps and (secure or np.isinf(corridors.capacity_mw).any())
        ):
            return "the release that wrote it allowed pumps and fixed loads less than this one does"
        return scaling_doubt(case.circuit_cost, bound)

    def part_periods(self) -> int:
        return splitting.part_periods(self.network)

    def size(self) -> str:
        case, corridors = self.case, self.case.corridors
        counts = [
            (len(case.buses), "bus", "buses"),
            (len(corridors.start), "corridor", "corridors"),
            (corridors.max_new.sum(), "candidate circuit", "candidate circuits"),
            (case.periods, "period", "periods"),
            (len(case.scenarios) * (len(case.scenarios) > 1), "", "scenarios"),
            (len(case.storage.buses), "storage site", "storage sites"),
            (corridors.outage.sum(), "outage", "outages"),
        ]
        return ", ".join(
            f"{count:,} {one if count == 1 else many}" for count, one, many in counts if count
        )

    def describe(self, incumbent: Incumbent) -> dict[str, Any]:
        return self.outcome(incumbent).fields()

    def why_infeasible(self) -> list[str]:
        cause = infeasibility.cause(self.network, self.network.max_new)
        return [f"no plan is feasible; with every candidate built, {cause}"]

    def write_tables(self, folder: Path, incumbent: Incumbent) -> None:
        write_tables(folder, self.outcome(incumbent))

    def sections(self, incumbent: Incumbent) -> list["Section"]:
        from bbha_mpi.tesp.results.report import sections

        return sections(self.outcome(incumbent))

    def closing_seconds(self) -> float:
        items = 2 * self.network.buses + self.network.corridors + len(self.case.generators.bus)
        return 1.0 + 1e-3 * self.network.buses + 1.5e-6 * items * self.case.demand_mw[..., 0].size

"""A MIP as something that a job can solve, store and report on."""

from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from bbha_mpi.errors import InputError
from bbha_mpi.mip import model as models
from bbha_mpi.mip.decomposition import Scaled, SplitMip, recourse_order
from bbha_mpi.mip.split import Split, split
from bbha_mpi.output import page
from bbha_mpi.output.files import write_whole
from bbha_mpi.output.instance import Decompose, Effort, Instance
from bbha_mpi.output.result import Result
from bbha_mpi.problem.decomposition import Decomposition, Incumbent
from bbha_mpi.problem.linear import INF, Array, Arrays, LinearModel
from bbha_mpi.problem.penalties import has_penalties
from bbha_mpi.problem.solver import Solver
from bbha_mpi.search.state import SearchState
from bbha_mpi.settings import Tuning
from bbha_mpi.tables.faults import quoted, suggestion


class MipInstance(Instance):
    kind = "mip"

    def __init__(
        self, name: str, model: LinearModel, names: Array, in_master: Array, sense: int
    ) -> None:
        self.name = name
        self.model = model
        self.names = names
        self.in_master = in_master
        self.sense = sense

    @staticmethod
    def of(
        mip: models.Mip, name: str, place: str, master_vars: Sequence[str], first_stage: int = 0
    ) -> "MipInstance":
        model, names = models.checked(mip, place)
        if not model.size:
            raise InputError(f"{place}: has no variables")
        in_master = model.integer | _matching(names.tolist(), master_vars, place)
        in_master[:first_stage] = True
        return MipInstance(name, model, names, in_master, -1 if mip.maximize else 1)

    @cached_property
    def split(self) -> Split:
        return split(self.model, self.in_master)

    def to_arrays(self) -> Arrays:
        labels = {
            "name": np.array(self.name),
            "variables": self.names,
            "sense": np.array(self.sense),
        }
        return models.to_arrays(self.model) | labels | {"in_master": self.in_master}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "MipInstance":
        model = models.from_arrays(arrays)
        return cls(
            str(arrays["name"]),
            model,
            arrays["variables"],
            arrays["in_master"],
            int(arrays["sense"]),
        )

    def decompose(self, solver: Solver, tuning: Tuning) -> Decomposition:
        return SplitMip(self._scaled, self.split, solver, tuning)

    @cached_property
    def _scaled(self) -> Scaled:
        return Scaled.of(self.model)

    def for_other_ranks(self) -> Decompose:
        """They need neither the names nor the model as it was given."""
        return partial(SplitMip, self._scaled, self.split)

    def size(self) -> str:
        model = self.model
        return (
            f"{model.size:,} variables ({model.integer.sum():,} integer), {len(model.row_lower):,} "
            f"rows; {self.in_master.sum():,} variables in the master, "
            f"{self.split.blocks:,} LP block(s)"
        )

    def _solution(self, incumbent: Incumbent) -> Array:
        x = np.zeros(self.model.size)
        x[self.in_master] = incumbent.plan
        x[recourse_order(self.split)] = incumbent.detail["x"]
        return x + 0.0

    def _values(self, incumbent: Incumbent) -> dict[str, float]:
        return dict(zip(self.names.tolist(), self._solution(incumbent).tolist(), strict=True))

    def _broken_rows(self, incumbent: Incumbent) -> list[str]:
        model, x = self.model, self._solution(incumbent)
        activity, size = model.matrix @ x, abs(model.matrix) @ np.abs(x)
        excess = np.maximum(model.row_lower - activity, activity - model.row_upper)
        broken = np.flatnonzero(excess > 1e-5 * np.maximum(size, 1.0))
        return [
            f"the solution breaks {len(broken):,} row(s), the first being number {row + 1}, by "
            f"{excess[row]:.3g}: the model's coefficients differ too much in size to be solved well"
            for row in broken[:1]
        ]

    def concluded(self, state: SearchState, end: float = INF) -> SearchState:
        """Withhold the claim for a solution that breaks the model's rows in its own units."""
        best = state.incumbent
        if state.status == "optimal" and best is not None and self._broken_rows(best):
            return replace(state, status="interrupted")
        return state

    def appraised(self, result: Result, state: SearchState, effort: Effort) -> Result:
        """Name the penalty that may have kept the search from a proof."""
        model = self._scaled.model
        if result.status == "optimal" or not has_penalties(model):
            return result
        sizes = np.abs(model.cost)
        cheapest = np.where(sizes > 0, sizes, INF).argmin()
        dearest = np.where(model.integer, 0.0, sizes).argmax()
        advice = (
            f"{quoted(str(self.names[dearest]))} costs {sizes[dearest] / sizes[cheapest]:.0e} "
            f"times as much as {quoted(str(self.names[cheapest]))}, which makes a proof hard to "
            "reach. If that is a penalty, lower it or make its row a hard one"
        )
        return replace(result, warnings=list(dict.fromkeys([*result.warnings, advice])))

    def describe(self, incumbent: Incumbent) -> dict[str, Any]:
        own = float(self.model.cost[self.in_master] @ incumbent.plan + self.model.offset)
        costs = {
            "master": self.sense * own + 0.0,
            "blocks": self.sense * (incumbent.objective - own) + 0.0,
        }
        return {
            "variables": self._values(incumbent),
            "costs": costs,
            "warnings": self._broken_rows(incumbent),
        }

    def write_tables(self, folder: Path, incumbent: Incumbent) -> None:
        """MIPLIB's solution format."""
        lines = [f"=obj= {self.sense * incumbent.objective!r}\n"]
        lines += [
            f"{'_'.join(name.split())} {value!r}\n"
            for name, value in self._values(incumbent).items()
        ]
        write_whole(folder / "solution.sol", "".join(lines))

    def account(self, result: Result, incumbent: Incumbent) -> page.Account:
        pairs = zip(self.names[self.in_master].tolist(), incumbent.plan.tolist(), strict=True)
        rows = [[name, f"{value:.10g}"] for name, value in pairs if value]
        table = page.table(["Variable", "Value"], rows)
        return page.Account(sections=[page.Section("Nonzero master variables", [table])])

    def closing_seconds(self) -> float:
        return 0.8 + 6e-6 * self.model.size + 1e-7 * self.model.matrix.nnz


def _matching(names: list[str], patterns: Sequence[str], place: str) -> Array:
    """A pattern that is no variable's name is split at commas. Only * and ? are special."""
    found = np.zeros(len(names), bool)
    for given in patterns:
        bracketed = (
            "," in given
            and any(c in given for c in "[(")
            and given.count("(") + given.count("[") == 1
        )
        for pattern in (
            [given] if given in names or bracketed else [p.strip() for p in given.split(",")]
        ):
            literal = pattern.replace("[", "[[]")
            matches = np.array([fnmatchcase(name, literal) for name in names])
            if not matches.any():
                hint = suggestion(pattern, names[:5000])
                raise InputError(
                    f"{place}: --master-vars {quoted(pattern)} matches no variable{hint}"
                )
            found |= matches
    return found

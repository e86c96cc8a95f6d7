"""The year and the future in which a plan is priced, where that is not all of them."""

from typing import NamedTuple

import numpy as np

from bbha_mpi.errors import InputError
from bbha_mpi.problem.linear import Array, Arrays
from bbha_mpi.tables.faults import quoted, some_of
from bbha_mpi.tesp.case.data import Case


class Scope(NamedTuple):
    year: float | None = None
    future: str | None = None

    def narrowed(
        self, case: Case, added: Array, sizes: Arrays | None
    ) -> tuple[Case, Array, Arrays | None]:
        """The case, and a plan's circuits and sizes by stage, as far as they are in it."""
        if self.future is not None:
            case = case.in_future(self._future_in(case))
        if self.year is None:
            return case, added, sizes
        stage = self._stage_in(case, self.year)
        sizes = sizes and {name: by_stage[[stage]] for name, by_stage in sizes.items()}
        return case.in_stage(stage), added[[stage]], sizes

    def _future_in(self, case: Case) -> int:
        names = case.futures.name.tolist()
        if not case.futures.are_given:
            raise InputError("--future needs a case that has [[futures]]")
        if self.future not in names:
            known = some_of([quoted(name) for name in names])
            raise InputError(
                f"--future {quoted(str(self.future))} is not one of the case's: {known}"
            )
        return int(names.index(self.future))

    @staticmethod
    def _stage_in(case: Case, year: float) -> int:
        stages = case.stages
        if not stages.dated:
            raise InputError("--year needs a case that has [[stages]]")
        covers = (stages.year <= year) & (year < stages.year + stages.years)
        if not covers.any():
            known = some_of([f"{start:g}" for start in stages.year])
            raise InputError(
                f"--year {year:g} is in none of the case's stages, which begin in {known}"
            )
        return int(np.flatnonzero(covers)[-1])

    def flags(self) -> dict[str, float | str]:
        return {name: value for name, value in self._asdict().items() if value is not None}

    def words(self) -> str:
        """The end of a sentence."""
        in_year = "" if self.year is None else f" in the year {self.year:g}"
        return in_year + ("" if self.future is None else f" in future {quoted(self.future)}")

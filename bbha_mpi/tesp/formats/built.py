"""A plan as it stands in one stage, to be written into the file that its case came from."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bbha_mpi.errors import InputError
from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.case.data import Case

Warn = Callable[[str], None]
NOISE = 1e-6  # MW or MWh


@dataclass(frozen=True)
class Built:
    """Each array has an entry for every line, generator, store or bus of the case."""

    case: Case
    stage: int
    added: Array  # circuits or links
    is_replaced: Array
    line_mw: Array  # that were bought
    generation_mw: Array
    store_mwh: Array
    store_mw: Array  # infinite where new power has no limit
    sheds_load: Array
    earlier: tuple["Built", ...] = ()  # the plan in each stage before this one

    @cached_property
    def in_service(self) -> Array:
        return np.asarray((self.case.lines.existing[self.stage] + self.added) * ~self.is_replaced)

    def rating_mw(self, lines: list[int]) -> float:
        """Of those lines together: what is in service, and what has been bought."""
        there = [line for line in lines if self.in_service[line]]
        whole = self.in_service[there] @ self.case.lines.unit_mw[there]
        return float(whole + self.line_mw[lines].sum())

    def check_origin(self, fingerprint: str, place: object) -> None:
        if fingerprint != self.case.origin:
            raise InputError(
                f"{place}: is not the network that this run's case came from, or has changed since"
            )

    def warn_of_demand(self, peak_mw: float, warn: Warn) -> None:
        """`peak_mw` is the file's own, of all its loads together."""
        case = self.case
        own = case.demand_mw[case.stage == self.stage].sum(axis=2).max() + case.fixed_mw.sum()
        if abs(own - peak_mw) > 1e-6 * abs(peak_mw) + NOISE:
            warn(
                f"the plan is for a peak demand of {own:,.6g} MW, but the file's loads and "
                f"generators are kept as they are, with a peak of {peak_mw:,.6g} MW"
            )

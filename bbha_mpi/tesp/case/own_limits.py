"""The `limits` table: weighted totals of operation or of what is built, each with its bounds."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from bbha_mpi.problem.linear import Array

# What may be counted, by the column that names the thing.
QUANTITIES = {
    "generator": ("mwh", "new_mw"),
    "store": ("new_mwh", "new_mw", "final_mwh"),
    "line": ("new_mw",),
}
OF_OPERATION = ("mwh", "final_mwh")
STAGE, HORIZON = SCOPES = ("stage", "horizon")


def _none(kind: type) -> Any:
    return field(default_factory=lambda: np.zeros(0, kind))


class Total(NamedTuple):
    """One of the limits. `terms` are its rows of the table, and a bound that it lacks is NaN.

    One that `is_overall` holds once, for all stages together, and has no `year` of its own.
    """

    name: str
    year: float
    at_least: float
    at_most: float
    terms: Array
    is_overall: bool


@dataclass(frozen=True)
class OwnLimits:
    """A row for each term. Those with the same `name` and `year` are added up.

    `overall` has the names of the limits whose rows are added up whatever their years.
    """

    name: Array = _none(str)
    kind: Array = _none(str)  # a key of `QUANTITIES`
    row: Array = _none(int)  # among the generators, the stores or the lines
    quantity: Array = _none(str)
    weight: Array = _none(float)
    at_least: Array = _none(float)
    at_most: Array = _none(float)
    year: Array = _none(float)
    overall: Array = _none(str)

    def totals(self) -> list[Total]:
        is_overall = np.isin(self.name, self.overall)
        year = np.where(is_overall, np.nan, self.year)
        terms: dict[tuple[str, float], list[int]] = {}
        keys = zip(self.name.tolist(), np.nan_to_num(year).tolist(), strict=True)
        for term, key in enumerate(keys):
            terms.setdefault(key, []).append(term)
        return [
            Total(
                name,
                year=float(year[own[0]]),
                at_least=float(np.fmax.reduce(self.at_least[own])),
                at_most=float(np.fmin.reduce(self.at_most[own])),
                terms=np.array(own),
                is_overall=bool(is_overall[own[0]]),
            )
            for (name, _), own in terms.items()
        ]

    def on_operation_in(self, year: float) -> "OwnLimits":
        """Only those that hold for the operation of that one stage."""
        is_kept = np.isin(self.quantity, OF_OPERATION) & ~np.isin(self.name, self.overall)
        is_kept &= np.isnan(self.year) | (self.year == year)
        by_term = {name: values for name, values in vars(self).items() if name != "overall"}
        return OwnLimits(**{name: values[is_kept] for name, values in by_term.items()})

    def is_on_operation(self, total: Total) -> bool:
        return str(self.quantity[total.terms[0]]) in OF_OPERATION

    @property
    def ending_stores(self) -> Array:
        """The stores whose `final_mwh` some limit counts."""
        return np.unique(self.row[self.quantity == "final_mwh"])

"""The `limits` table: weighted totals of output or of what is built, each with its own bounds."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from bbha_mpi.problem.linear import Array

# What may be counted, by the column that names the thing.
QUANTITIES = {"generator": ("mwh", "new_mw"), "store": ("new_mwh", "new_mw"), "line": ("new_mw",)}


def _none(kind: type) -> Any:
    return field(default_factory=lambda: np.zeros(0, kind))


class Total(NamedTuple):
    """One of the limits. `terms` are its rows of the table, and a bound that it lacks is NaN."""

    name: str
    year: float
    at_least: float
    at_most: float
    terms: Array


@dataclass(frozen=True)
class OwnLimits:
    """A row for each term. Those with the same `name` and `year` are added up."""

    name: Array = _none(str)
    kind: Array = _none(str)  # a key of `QUANTITIES`
    row: Array = _none(int)  # among the generators, the stores or the lines
    quantity: Array = _none(str)
    weight: Array = _none(float)
    at_least: Array = _none(float)
    at_most: Array = _none(float)
    year: Array = _none(float)

    def totals(self) -> list[Total]:
        terms: dict[tuple[str, float], list[int]] = {}
        keys = zip(self.name.tolist(), np.nan_to_num(self.year).tolist(), strict=True)
        for term, key in enumerate(keys):
            terms.setdefault(key, []).append(term)
        return [
            Total(
                name,
                float(self.year[own[0]]),
                float(np.fmax.reduce(self.at_least[own])),
                float(np.fmin.reduce(self.at_most[own])),
                np.array(own),
            )
            for (name, _), own in terms.items()
        ]

    def is_on_output(self, total: Total) -> bool:
        return bool(self.quantity[total.terms[0]] == "mwh")

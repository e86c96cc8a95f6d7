"""What holds for all of a case's tables: their encoding, decimal mark and unit of money."""

from dataclasses import dataclass, field
from itertools import takewhile
from typing import NamedTuple

from bbha_mpi.tables import units
from bbha_mpi.tables.faults import Faults, quoted


class Guess(NamedTuple):
    """A number such as 1.250, which its own table left open, read as a program would mean it."""

    place: str
    delimiter: str
    text: str


@dataclass
class Dialect:
    """What the case says of its files, and what they have shown of themselves so far."""

    encoding: str | None = None
    decimal: str | None = None
    cost_unit: str = ""
    comma_tables: dict[str, str] = field(default_factory=dict)  # one for each delimiter
    guesses: dict[str, Guess] = field(default_factory=dict)  # one for each table
    monies: dict[str, str] = field(default_factory=dict)  # a heading that has each unit

    def take_in(self, other: "Dialect") -> None:
        """What a later table showed, which was read with a dialect of its own."""
        for delimiter, place in other.comma_tables.items():
            self.comma_tables.setdefault(delimiter, place)
        self.guesses |= other.guesses
        for unit, place in other.monies.items():
            self.monies.setdefault(unit, place)

    def check_guesses(self, faults: Faults) -> None:
        """Report the decimal marks and the units of money that the tables together leave open."""
        other = next(iter(self.comma_tables.values()), None)
        for place, delimiter, text in self.guesses.values():
            if other or delimiter != ",":
                cause = f"{quoted(text)} could hold a decimal mark or a thousands separator"
                beside = f", and {other} has decimal commas" if other else ""
                faults.error(place, f"{cause}{beside}; set 'decimal'")
        for unit, place in self.monies.items():
            if cause := self._money_fault(unit):
                faults.error(place, f"is in {quoted(unit)}, {cause}")

    def _money_fault(self, unit: str) -> str:
        own, stated = units.money_in(unit), units.money_in(self.cost_unit)
        for other_unit in [self.cost_unit, *takewhile(unit.__ne__, self.monies)]:
            other = units.money_in(other_unit)
            if own is None or other is None:
                continue
            clash = f"but other costs are in {quoted(other_unit)}"
            if not own.is_like(other):
                if own.is_understood and other.is_understood:
                    return f"{clash}, and no currency or year's prices are converted"
                unknown = quoted(other_unit if own.is_understood else unit)
                return f"{clash}, and {unknown} is not understood; write it like kUSD or M€"
            if own.scale != other.scale and stated is None:
                return f"{clash}; set 'cost_unit', to which each is then converted"
        return ""

    def exchange(self, unit: str, place: str, faults: Faults) -> float:
        """What a heading's money is worth in the case's. `check_guesses` reports any clash."""
        own, stated = units.money_in(unit), units.money_in(self.cost_unit)
        if own is None:
            return 1.0
        self.monies.setdefault(unit, place)
        if stated is None or not own.is_like(stated) or own.scale == stated.scale:
            return 1.0
        rate = own.scale / stated.scale
        cause = f"is in {quoted(unit)}, but other costs are in {quoted(self.cost_unit)}"
        faults.warn(place, f"{cause}: it is multiplied by {rate:g}")
        return rate

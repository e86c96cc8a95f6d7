"""What holds for all of a case's tables: their encoding, decimal mark and unit of money."""

from dataclasses import dataclass, field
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
    _first_money: str = ""

    def take_in(self, other: "Dialect") -> None:
        """What a later table showed, which was read with a dialect of its own."""
        for delimiter, place in other.comma_tables.items():
            self.comma_tables.setdefault(delimiter, place)
        self.guesses |= other.guesses

    def check_guesses(self, faults: Faults) -> None:
        for place, delimiter, text in self.guesses.values():
            cause = f"{quoted(text)} could hold a decimal mark or a thousands separator"
            if other := self.comma_tables.get(delimiter):
                faults.error(place, f"{cause}, and {other} has decimal commas; set 'decimal'")
            elif self.comma_tables or delimiter != ",":
                faults.warn(place, f"{cause}. It is taken for a decimal mark; set 'decimal'")

    def exchange(self, unit: str) -> tuple[float, str]:
        """What a heading's money is worth in the case's, and any warning."""
        if units.money(unit) in units.NOTHING:
            return 1.0, ""
        self._first_money = self._first_money or unit
        own = self.cost_unit or self._first_money
        theirs, ours = units.currency(unit), units.currency(own)
        if units.money(unit) == units.money(own) or (theirs and theirs == ours):
            return 1.0, ""
        cause = f"is in {quoted(unit)}, but other costs are in {quoted(own)}"
        if self.cost_unit and theirs and ours and theirs[0] == ours[0]:
            return theirs[1] / ours[1], f"{cause}: it is multiplied by {theirs[1] / ours[1]:g}"
        return 1.0, f"{cause}. It is not converted"

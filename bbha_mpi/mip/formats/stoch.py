"""Reads an SMPS stochastic file into scenarios."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from bbha_mpi.errors import InputError
from bbha_mpi.mip.formats.text import LineFault, number, numbered_lines
from bbha_mpi.tables.faults import Faults, quoted

MAX_SCENARIOS = 20_000
BOUNDS = ("UP", "LO", "FX")


class Line(NamedTuple):
    place: str
    is_header: bool
    words: list[str]

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {cause}")

    def number(self, position: int) -> float:
        if position >= len(self.words):
            raise self.error(f"{quoted(' '.join(self.words))} has too few fields")
        try:
            value = number(self.words[position])
        except LineFault as cause:
            raise self.error(str(cause)) from None
        if math.isinf(value):
            raise self.error(f"{quoted(self.words[position])} is not finite")
        return value

    def probability(self, position: int) -> float:
        if not 0 <= (value := self.number(position)) <= 1:
            raise self.error(f"the probability {value:g} is not between 0 and 1")
        return value


def lines(path: Path, headers: tuple[str, ...]) -> Iterator[Line]:
    for count, text in numbered_lines(path):
        words = [word.strip("'\"") for word in text.split()]
        if words and not words[0].startswith("*"):
            if words[0].upper() == "ENDATA":
                return
            yield Line(
                f"{path}, line {count}",
                not text[0].isspace() and words[0].upper() in headers,
                words,
            )
    raise InputError(f"{path}: does not end with ENDATA; it may be cut short")


Entry = tuple[str, int, int]  # a kind of datum in the core, its row and its column
Changes = dict[Entry, float]
# Finds an entry, and its value in the core, from a kind of bound (or "") and two names.
Locate = Callable[[Line, str, str, str], tuple[Entry, float]]


@dataclass
class Outcome:
    probability: float
    changes: Changes
    name: str = ""


class StochReader:
    """Scenarios, each block and each independent entry are sources, combined in every way."""

    def __init__(self, path: Path, locate: Locate, faults: Faults) -> None:
        self._path, self._locate, self._faults = path, locate, faults
        self._sources: dict[str, list[Outcome]] = {}
        self._section = self._mode = ""
        self._current: Outcome | None = None
        self._named: dict[str, Outcome] = {}
        self._entry_names: dict[tuple[Entry, ...], str] = {}

    def read(self) -> list[Outcome]:
        for line in lines(self._path, ("STOCH", "NAME", "SCENARIOS", "BLOCKS", "INDEP")):
            if line.is_header:
                self._open_section(line)
            elif self._section == "INDEP":
                self._independent(line)
            elif (self._section, line.words[0].upper()) in (("SCENARIOS", "SC"), ("BLOCKS", "BL")):
                self._open_outcome(line)
            elif self._current is None:
                raise line.error(
                    f"{quoted(line.words[0])} is in no SCENARIOS, BLOCKS or INDEP entry"
                )
            else:
                self._current.changes |= self._changes(line)
        return self._combine()

    def _open_section(self, line: Line) -> None:
        self._section, *options = (word.upper() for word in line.words)
        self._current = None
        if self._section in ("STOCH", "NAME"):
            return
        self._mode = next((o for o in options if o in ("ADD", "MULTIPLY")), "REPLACE")
        if unknown := set(options) - {"DISCRETE", "REPLACE", "ADD", "MULTIPLY"}:
            raise line.error(
                f"{quoted(unknown.pop())} is not supported: only DISCRETE distributions are"
            )

    def _open_outcome(self, line: Line) -> None:
        probability, name = line.probability(3), line.words[1]
        if self._section == "BLOCKS":  # later realisations list what differs from the first
            outcomes = self._sources.setdefault(f"block {quoted(name)}", [])
            self._current = Outcome(probability, dict(outcomes[0].changes) if outcomes else {})
        else:
            outcomes, parent = self._sources.setdefault("the scenarios", []), line.words[2]
            if name in self._named:
                raise line.error(f"scenario {quoted(name)} is repeated")
            if parent.upper() != "ROOT" and parent not in self._named:
                raise line.error(f"the parent scenario {quoted(parent)} is unknown")
            inherited = self._named[parent].changes if parent in self._named else {}
            self._current = self._named[name] = Outcome(probability, dict(inherited), name)
        outcomes.append(self._current)

    def _independent(self, line: Line) -> None:
        size = 4 if self._is_bound(line) else 3
        probability = line.probability(max(len(line.words) - 1, size))
        changes = self._changes(line._replace(words=line.words[:size]))
        name = f"entry {quoted(' '.join(line.words[: size - 1]))}"
        name = self._entry_names.setdefault(tuple(changes), name)
        self._sources.setdefault(name, []).append(Outcome(probability, changes))

    def _is_bound(self, line: Line) -> bool:
        words = line.words
        return (
            words[0].upper() in BOUNDS
            and len(words) > 3
            and not words[2].lstrip("+-.")[:1].isdigit()
        )

    def _changes(self, line: Line) -> Changes:
        words, changes = line.words, {}
        if self._is_bound(line):
            kinds = ("LO", "UP") if words[0].upper() == "FX" else (words[0].upper(),)
            found = [(self._locate(line, kind, words[2], ""), line.number(3)) for kind in kinds]
        else:
            values = {k: line.number(k + 1) for k in range(1, max(len(words), 2), 2)}
            found = [(self._locate(line, "", words[0], words[k]), v) for k, v in values.items()]
        for (entry, core), value in found:
            changes[entry] = {"ADD": core + value, "MULTIPLY": core * value}.get(self._mode, value)
        return changes

    def _combine(self) -> list[Outcome]:
        if not self._sources:
            raise InputError(f"{self._path}: has no SCENARIOS, BLOCKS or INDEP entries")
        owners: dict[Entry, str] = {}
        for name, outcomes in self._sources.items():
            for entry in {entry for outcome in outcomes for entry in outcome.changes}:
                if (owner := owners.setdefault(entry, name)) != name:
                    raise InputError(f"{self._path}: {owner} and {name} both set the same datum")
            total = sum(outcome.probability for outcome in outcomes)
            cause = f"the probabilities of {name} add up to {total:.6g}, not 1"
            if abs(total - 1) > 0.011:
                raise InputError(f"{self._path}: {cause}")
            if abs(total - 1) > 1e-6:
                self._faults.warn(str(self._path), cause + "; that rounding is scaled away")
                for outcome in outcomes:
                    outcome.probability /= total
        digits = sum(math.log10(len(outcomes)) for outcomes in self._sources.values())
        if digits > math.log10(MAX_SCENARIOS) + 1e-9:
            count = f"{10**digits:,.0f}" if digits < 12 else f"about 1e{digits:.0f}"
            raise InputError(
                f"{self._path}: expands to {count} scenarios; the limit is {MAX_SCENARIOS:,}. "
                "Sample it first"
            )
        return [
            Outcome(
                math.prod(outcome.probability for outcome in chosen),
                {entry: value for outcome in chosen for entry, value in outcome.changes.items()},
                chosen[0].name if len(chosen) == 1 and chosen[0].name else str(count),
            )
            for count, chosen in enumerate(itertools.product(*self._sources.values()), 1)
        ]

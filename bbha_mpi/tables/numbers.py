"""Numbers as they are written in different countries, and the rules that they must meet."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

LARGEST = 1e13
ROUND_OFF = 2e-7  # of single precision, in which weather data often comes
UNLIMITED = ("inf", "+inf", "infinity", "unlimited")
_SPACERS = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'’](?=\d{3}(?!\d))")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_FORMS = {
    point: re.compile(
        # Thousands are never grouped in front of an exponent.
        rf"[+-]?([1-9]\d{{0,2}}(\{group}\d{{3}})+(\{point}\d*)?"
        rf"|(\d+(\{point}\d*)?|\{point}\d+)([eE][+-]?\d+)?)",
        re.ASCII,
    )
    for point, group in (".,", ",.")
}
_PLAIN_LINES = re.compile(r"(?:-?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?\n)+", re.ASCII)


def _tidy(text: str) -> str:
    return _SPACERS.sub("", text.replace("\u2212", "-")).removesuffix("%").strip()


def decimal_mark(cells: Iterable[str], delimiter: str, stated: str | None = None) -> str:
    """What a table's unmistakable numbers use, or else the `stated` mark.

    That is '.' or ','; or 'mixed', or 'either' if none says.
    """
    seen = set()
    for cell in cells:
        if ("," in cell or ("." not in seen and "." in cell)) and not _EITHER.fullmatch(
            text := _tidy(cell)
        ):
            seen |= {mark for mark, form in _FORMS.items() if form.fullmatch(text)}
    if len(seen) == 1:
        return seen.pop()
    return stated or ("mixed" if seen or delimiter == ";" else "either")


def is_ambiguous(text: str) -> bool:
    """Such as 1.250, which is a thousand times larger where the decimal mark is a comma."""
    return bool(_EITHER.fullmatch(_tidy(text)))


def parse(text: str, mark: str) -> float:
    """Raises ValueError, with the cause."""
    if text.casefold() in UNLIMITED:
        return math.inf
    tidy = _tidy(text)
    marks = [point for point, form in _FORMS.items() if form.fullmatch(tidy)]
    if not marks:
        raise ValueError("is not a number")
    if _EITHER.fullmatch(tidy):
        if mark == "mixed" or (mark == "either" and "," in tidy):
            raise ValueError("could hold a decimal mark or a thousands separator; set 'decimal'")
        marks = ["," if mark == "," else "."]
    group = ",."[marks[0] == ","]
    return float(tidy.replace(group, "").replace(",", ".")) / (100 if text.endswith("%") else 1)


def parse_plain(cells: list[Any], mark: str) -> list[float] | None:
    """What `parse` gives, many times sooner, if all the cells are as a program writes them."""
    if mark not in (".", "either") or set(map(type, cells)) != {str}:
        return None
    lines = "\n".join(cells) + "\n"
    plain = lines.count("\n") == len(cells) and _PLAIN_LINES.fullmatch(lines)
    return list(map(float, cells)) if plain else None


@dataclass(frozen=True)
class Number:
    """A rule for a key or a column. Without a default, it must be given."""

    default: float | None = None
    least: float = 0.0
    most: float = LARGEST
    nonzero: bool = False
    whole: bool = False
    unlimited: bool = False
    advice: str = ""

    def rounded(self, value: float) -> float:
        """The limit or whole number that the value misses only by round-off; or else the value."""
        limits = (
            [self.least, self.most][self.nonzero :] if not self.least <= value <= self.most else []
        )
        for near in limits + ([round(value)] if self.whole and math.isfinite(value) else []):
            if abs(value - near) <= ROUND_OFF * min(max(abs(near), 0.01), 1.0):
                return float(near)
        return value

    def fault(self, value: float) -> str | None:
        if math.isnan(value):
            return "is not a number"
        if value == math.inf and self.unlimited:
            return None
        if math.isinf(value):
            return "must be finite"
        if value < self.least or (self.nonzero and value == 0):
            cause = "must not be zero" if value == 0 else f"must be at least {self.least:g}"
            return ("must not be negative" if value < 0 == self.least else cause) + self.advice
        if value > self.most:
            return f"is over the limit of {self.most:,.0f}"
        return "must be a whole number" if self.whole and value % 1 else None

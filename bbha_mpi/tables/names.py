"""Text in cells and headings, and the names that it gives to things."""

import datetime
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from bbha_mpi.tables.faults import quoted, suggestion

_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt|suma):?", re.I)
_NONE = re.compile(
    r"[-\u2010-\u2015\u2212_./? ]+|[#<(]?(n[./ ]?a\.?|n/d|nan|nil|no|none|null|false|blank|empty"
    r"|tb[acd]|unknown|not (applicable|available)|no (project|group))[>)]?",
    re.I,
)


def text_of(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    elif isinstance(cell, datetime.timedelta):
        cell = "{:02.0f}:{:02.0f}".format(*divmod(round(cell.total_seconds() / 60), 60))
    text = "" if cell is None else str(cell)
    return (
        text.strip()
        if text.isascii()
        else unicodedata.normalize("NFC", text).strip().strip("\u200b\ufeff")
    )


def heading(cell: Any) -> str:
    """'Demand (MW)' is demand_mw."""
    return re.sub(r"[\W_]+", "_", text_of(cell).replace(".", "").casefold()).strip("_")


def is_one_line(text: str) -> bool:
    return text.isprintable() or not any(unicodedata.category(c) in ("Cc", "Cs") for c in text)


def is_total(text: str) -> bool:
    return bool(_TOTAL.fullmatch(text))


def means_none(text: str) -> bool:
    """Whether it is what people type in a cell that has nothing to say, such as '-' or 'n/a'."""
    return bool(_NONE.fullmatch(text))


class Names:
    """The things that a column defines, to look others' references up in."""

    def __init__(self, names: Sequence[str], kind: str) -> None:
        self.names, self.kind = list(names), kind
        self._exact = {name: k for k, name in reversed(list(enumerate(names)))}
        self._loose: dict[str, int] = {}
        for name, k in self._exact.items():
            self._loose[loosely(name)] = -1 if loosely(name) in self._loose else k

    def find(self, name: str) -> int:
        """-1 if unknown. Case, and 7 against 7.0, do not matter where only one name fits."""
        return self._exact[name] if name in self._exact else self._loose.get(loosely(name), -1)

    def __contains__(self, name: str) -> bool:
        return self.find(name) >= 0

    def unknown(self, name: str) -> str:
        hint = suggestion(name, self.names, 0.8) if len(self.names) < 2000 else ""
        return f"{self.kind} {quoted(name)} is unknown{hint}"


def loosely(name: str) -> str:
    return re.sub(r"^(\d+)[.,]0{1,2}$", r"\1", " ".join(name.casefold().split()))

"""Each component's name in the case. That is its own, unless a table could not hold it."""

from itertools import count
from typing import Any

from bbha_mpi.tables.names import is_one_line, is_total, text_of

# The kinds whose names must differ from each other's, with the word that tells them apart.
SHARING_NAMES = (
    {"buses": "bus"},
    {"lines": "line", "transformers": "transformer", "links": "link", "processes": "process"},
    {"generators": "generator", "storage_units": "storage unit", "stores": "store"},
)
LONGEST = 160


def case_names(grid: Any) -> dict[tuple[str, str], str]:
    """By kind and name."""
    labels = {}
    for kinds in SHARING_NAMES:
        names = [(kind, name) for kind in kinds for name in grid.components[kind].static.index]
        own, taken = {name for _, name in names}, set()
        for kind, name in names:
            label = tidied(name)
            is_anothers = label in taken or (label != name and label in own)
            if not label or is_anothers or (kind == "buses" and is_total(label)):
                others = (f"{label} ({kinds[kind]}{f' {k}' * (k > 1)})".strip() for k in count(1))
                label = next(other for other in others if other not in taken and other not in own)
            labels[kind, name] = label
            taken.add(label)
    return labels


def tidied(text: object) -> str:
    printable = "".join(letter if is_one_line(letter) else " " for letter in str(text))
    return text_of(printable[:LONGEST])


def option_name(label: str, number: int) -> str:
    """Of a further row, for what may be added to a line."""
    return f"{label} +{number}"


def helper_name(label: str, role: str) -> str:
    """Of a bus, generator or DC line that the case needs in order to hold a component exactly."""
    return f"{label} [{role}]"


def line_of(option: str) -> str:
    """The label that such a row's name is made from, or else that name."""
    label, plus, number = option.rpartition(" +")
    return label if plus and number.isdecimal() else option

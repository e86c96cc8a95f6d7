"""Sorts what else a MATPOWER file holds into what bears on its plan, and what does not."""

import re
from collections.abc import Collection

from bbha_mpi.tables.faults import Faults, some_of
from bbha_mpi.tesp.formats.mfile import Field, MFile

# Fields of MATPOWER, PowerModels and their extensions that change which plans serve the load.
BINDING = {
    "reserves.req": "requirements for reserves",
    "A": "constraints of the file's own",
    "softlims": "limits that may be passed at a price",
    "storage": "storage",
    "switch": "switches",
    "convdc": "converters to a DC grid",
    "convdc_ne": "candidate converters",
    "branchdc_ne": "candidate DC branches",
    "buslink": "links to a three-phase network",
}
# Columns, by PowerModels' names, that a table beside mpc.branch, bus or gen would add to theirs.
BINDING_COLUMNS = ("rate_a", "c_rating_a", "br_status", "pd", "pmin", "pmax", "gen_status")
# Further columns of mpc.ne_branch that only describe a candidate.
_DESCRIPTIVE = re.compile(
    r"(\w+_)?(name|id|idx|index|label|length|km|miles|kv|area|zone|owner)(_\w+)?|[bg]_(fr|to)"
)


def check_other_fields(file: MFile, modelled: Collection[str], faults: Faults) -> None:
    ignored = []
    for name, given in file.fields.items():
        if name in modelled or not given.rows:
            continue
        if what := _what_binds(name, given):
            place = f"{file.path}, mpc.{name}, line {given.line}"
            faults.cannot_hold(place, f"has {what}, which a case cannot take from this file")
        else:
            ignored.append(f"mpc.{name}")
    if ignored:
        faults.warn(str(file.path), "not modelled: " + ", ".join(ignored))


def _what_binds(name: str, given: Field) -> str:
    if name.startswith("ne_") and not name.startswith("ne_branch_"):
        return "candidates that are not branches"
    columns = [column for column in given.names if column in BINDING_COLUMNS]
    if columns and name.startswith(("branch_", "ne_branch_", "bus_", "gen_")):
        return f"a further {some_of(columns)}"
    return BINDING.get(name) or BINDING.get(name.partition(".")[0], "")


def check_candidate_columns(file: MFile, known: list[str], faults: Faults) -> None:
    """A further column of numbers may be a rule, such as which branch a candidate replaces."""
    given = file.fields.get("ne_branch", Field(0, []))
    names, place = given.names or known, f"{file.path}, mpc.ne_branch, line {given.line}"
    columns = zip(*(cells for _, cells in given.rows), strict=False)
    for number, cells in enumerate(columns):
        name = names[number] if number < len(names) else str(number + 1)
        if name in known:
            continue
        if _DESCRIPTIVE.fullmatch(name) or not any(abs(file.value(cell)) > 0 for cell in cells):
            faults.warn(place, f"not modelled: column {name}")
        else:
            faults.cannot_hold(place, f"has a column {name}, whose meaning is not known")

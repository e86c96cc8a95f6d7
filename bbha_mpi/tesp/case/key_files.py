"""A case's keys as given: by a TOML file or a workbook's `case` sheet, and then by `--set`."""

import re
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bbha_mpi.errors import InputError
from bbha_mpi.tables import files, numbers
from bbha_mpi.tables.dialect import Dialect
from bbha_mpi.tables.faults import Faults, quoted, suggestion
from bbha_mpi.tables.layout import Layout
from bbha_mpi.tables.names import heading
from bbha_mpi.tables.table import Table
from bbha_mpi.tesp.case import schema
from bbha_mpi.tesp.case.keys import Keys, key_fault

MAX_BYTES = 16 * 2**20


def given_keys(path: Path, faults: Faults) -> Keys:
    return (_from_workbook if path.suffix.lower() == ".xlsx" else _from_toml)(path, faults)


def override(given: Keys, settings: Sequence[str]) -> Keys:
    """Apply each KEY=VALUE to `given`, and give them back by key. No value removes the key."""
    applied = {}
    for setting in settings:
        key, equals, text = (part.strip() for part in setting.partition("="))
        place = f"--set {quoted(setting)}"
        if not equals:
            raise InputError(f"{place}: must be KEY=VALUE, such as storage_cost=90")
        entry, name, known = _owner(given, key, place)
        value = None if not text else text if name in schema.TEXT_KEYS else _value(text)
        if name not in known:
            raise InputError(f"{place}: {quoted(name)} is not a key" + suggestion(name, known))
        if value is None:
            entry.pop(name, None)
        elif cause := key_fault(name, value):
            raise InputError(f"{place}: {cause}")
        else:
            entry[name] = value
        applied[key] = "unlimited" if value == float("inf") else value
    return applied


def _owner(given: Keys, key: str, place: str) -> tuple[Keys, str, Sequence[str]]:
    """As in stages.2040.co2_cap_t or scenarios.windy.weight."""
    if not (match := re.fullmatch(r"(stages|scenarios)\.(.+)\.(\w+)", key)):
        return given, key, schema.KEYS
    kind, label, name = match.groups()
    by, known = ("year", schema.STAGE_KEYS) if kind == "stages" else ("name", schema.SCENARIO_KEYS)
    entries = given.get(kind, []) if not key_fault(kind, given.get(kind, [])) else []
    for entry in entries:
        if str(entry.get(by)).removesuffix(".0") == label:
            return entry, name, known
    raise InputError(f"{place}: none of the case's {kind} has the {by} {quoted(label)}")


def _value(text: str) -> Any:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    try:
        return numbers.parse(text, "either")
    except ValueError:
        return text


def _from_toml(path: Path, faults: Faults) -> Keys:
    try:
        return tomllib.loads(files.read_text(path, faults, limit=MAX_BYTES))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: is not a valid TOML case file: {error}") from None


def _from_workbook(path: Path, faults: Faults) -> Keys:
    """Sheets named like tables are those tables. Keys that name others name sheets."""

    def rows(sheet: str, required: list[str], known: tuple[str, ...]) -> Table:
        source, layout = f"{path.name}#{sheet}", Layout(required, known)
        return Table(path.parent, source, sheet, layout, schema.MAX_SCENARIOS, Dialect(), faults)

    def typed(name: str, text: str) -> Any:
        if name in schema.TABLE_KEYS:
            return f"{path.name}#{text}"
        if name == "allow_curtailment":
            return {"true": True, "false": False}.get(text.lower(), text)
        try:
            return text if name in schema.TEXT_KEYS else numbers.parse(text, "either")
        except ValueError:
            return text

    sheets = {heading(name): name for name in files.sheet_names(path)}
    given: Keys = {k: f"{path.name}#{sheets[k]}" for k in schema.TABLE_KEYS if k in sheets}
    table = rows("case", ["key", "value"], ("key", "value"))
    written = table.texts("key")
    names = [heading(key) for key in written]
    for row, (name, text) in enumerate(zip(names, table.texts("value"), strict=True)):
        if names.index(name) != row:
            table.error(row, "key", f"{quoted(name)} is repeated")
        if (parts := written[row].split(".", 2))[0] == "columns" and len(parts) == 3:
            given.setdefault("columns", {}).setdefault(parts[1], {})[parts[2]] = text
        else:
            given[name] = typed(name, text)
    entries = [given]
    for kind, required, known in (
        ("scenarios", ["name", "weight"], schema.SCENARIO_KEYS),
        ("stages", ["year"], tuple(key for key in schema.STAGE_KEYS if key != "scenarios")),
    ):
        if kind in sheets:
            table = rows(sheets[kind], required, known)
            columns = {name: table.texts(name, blanks=True) for name in known}
            given[kind] = [
                {name: typed(name, cells[row]) for name, cells in columns.items() if cells[row]}
                for row in range(len(table))
            ]
            entries += given[kind]
    used = {
        heading(str(e[k]).partition("#")[2]) for e in entries for k in schema.TABLE_KEYS if k in e
    }
    for name in sheets.keys() - used - {"case", *schema.LIST_KEYS}:
        cause = "is not used" + suggestion(name, (*schema.TABLE_KEYS, *schema.LIST_KEYS))
        faults.warn(f"{path}, sheet {quoted(sheets[name])}", cause)
    return given

"""Reads and checks a case's keys, from a TOML file or from a workbook's `case` sheet."""

import codecs
import tomllib
from pathlib import Path
from typing import Any

from bbha_mpi.errors import InputError
from bbha_mpi.tables import files, numbers
from bbha_mpi.tables.dialect import Dialect
from bbha_mpi.tables.faults import Faults, quoted, suggestion
from bbha_mpi.tables.layout import Layout
from bbha_mpi.tables.names import heading, is_one_line
from bbha_mpi.tables.numbers import Number
from bbha_mpi.tables.table import Table
from bbha_mpi.tesp.case import schema

Keys = dict[str, Any]
MAX_BYTES = 16 * 2**20


def read_keys(path: Path, faults: Faults) -> Keys:
    """Every number key is in the result. A faulty one is reported and left at its default."""
    given = (
        _from_workbook(path, faults) if path.suffix.lower() == ".xlsx" else _from_toml(path, faults)
    )
    version = given.get("format_version", 1)
    if type(version) not in (int, float) or not 1 <= version <= schema.FORMAT_VERSION:
        raise InputError(
            f"{path}, key 'format_version': {quoted(version)} is not a version that this release "
            f"reads (up to {schema.FORMAT_VERSION}); a newer case needs a newer bbha_mpi"
        )
    keys: Keys = {name: rule.default for name, rule in schema.NUMBER_KEYS.items()}
    keys |= _checked(given, schema.KEYS, f"{path}, ", faults)
    keys["given"] = set(given)
    for name in ("buses", "corridors"):
        if name not in given:
            faults.error(str(path), f"the key '{name}' is missing")
    scenarios = keys.get("scenarios", [])
    if len(scenarios) > schema.MAX_SCENARIOS:
        raise InputError(f"{path}: has more scenarios than the limit of {schema.MAX_SCENARIOS:,}")
    keys["scenarios"] = []
    names: set[str] = set()
    for number, entry in enumerate(scenarios, 1):
        place = f"{path}, scenario {number}"
        for name in ("name", "weight"):
            if name not in entry:
                faults.error(place, f"the key '{name}' is missing")
        scenario = {"name": str(number), "weight": 1.0}
        scenario |= _checked(entry, schema.SCENARIO_KEYS, f"{place}, ", faults)
        if scenario["name"] in names:
            faults.error(place, f"the name {quoted(scenario['name'])} is repeated")
        names.add(str(scenario["name"]))
        keys["scenarios"].append(scenario)
    return keys


def _checked(given: Keys, known: tuple[str, ...], prefix: str, faults: Faults) -> Keys:
    keys = {}
    for name, value in given.items():
        cause = _fault(name, value) if name in known else "is unknown" + suggestion(name, known)
        if name not in known and name in schema.KEYS:
            cause = "belongs to the whole case: move it above the first [[scenarios]]"
        if cause:
            faults.error(f"{prefix}key {quoted(name)}", cause)
        else:
            keys[name] = float(value) if name in schema.NUMBER_KEYS else value
    return keys


def _fault(name: str, value: Any) -> str | None:
    rule: Number | None = schema.WEIGHT if name == "weight" else schema.NUMBER_KEYS.get(name)
    cause = None
    if rule is not None:
        huge = type(value) is int and abs(value) > 1e300
        cause = "is not a number" if type(value) not in (int, float) or huge else rule.fault(value)
    elif name in schema.TEXT_KEYS and not (isinstance(value, str) and is_one_line(value)):
        cause = "must be one line of text, in quotes"
    elif name in schema.CHOICE_KEYS and value.lower() not in schema.CHOICE_KEYS[name]:
        cause = "must be " + " or ".join(map(repr, schema.CHOICE_KEYS[name]))
    elif name == "allow_curtailment" and not isinstance(value, bool):
        cause = "must be true or false"
    elif name == "scenarios" and not (
        isinstance(value, list) and all(isinstance(v, dict) for v in value)
    ):
        cause = "must be a list of [[scenarios]] entries"
    elif name == "columns":
        return _columns_fault(value)
    elif name == "encoding":
        try:
            b"a".decode(codecs.lookup(value).name, "ignore")
        except (LookupError, ValueError):
            cause = "is not a known encoding, such as 'cp1251'"
    return cause and f"{quoted(value)} {cause}"


def _columns_fault(tables: Any) -> str | None:
    form = 'must be sections such as [columns.buses], with lines such as demand_mw = "Pload"'
    if not (isinstance(tables, dict) and all(isinstance(v, dict) for v in tables.values())):
        return form
    for name, columns in tables.items():
        if name not in schema.TABLE_KEYS:
            return f"{quoted(name)} is not a table" + suggestion(name, schema.TABLE_KEYS)
        if not all(isinstance(label, str) for label in columns.values()):
            return form
    return None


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
    if "scenarios" in sheets:
        table = rows(sheets["scenarios"], ["name", "weight"], schema.SCENARIO_KEYS)
        columns = {name: table.texts(name, blanks=True) for name in schema.SCENARIO_KEYS}
        given["scenarios"] = [
            {name: typed(name, cells[row]) for name, cells in columns.items() if cells[row]}
            for row in range(len(table))
        ]
    entries = [given, *given.get("scenarios", [])] if "scenarios" in sheets else [given]
    used = {
        heading(str(e[k]).partition("#")[2]) for e in entries for k in schema.TABLE_KEYS if k in e
    }
    for name in sheets.keys() - used - {"case", "scenarios"}:
        cause = "is not used" + suggestion(name, (*schema.TABLE_KEYS, "scenarios"))
        faults.warn(f"{path}, sheet {quoted(sheets[name])}", cause)
    return given

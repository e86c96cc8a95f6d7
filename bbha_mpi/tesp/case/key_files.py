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
from bbha_mpi.tesp.case import schema
from bbha_mpi.tesp.case.key_sheets import keys_of_workbook
from bbha_mpi.tesp.case.keys import Keys, key_fault

MAX_BYTES = 16 * 2**20
# tomllib's time and memory grow as the square of the parts in a key. Ours have at most three.
_LONG_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){32}""")


def given_keys(path: Path, faults: Faults, dialect: Dialect) -> Keys:
    """`dialect` is told what a workbook's sheets of keys show of their decimal mark."""
    if path.suffix.lower() == ".xlsx":
        return keys_of_workbook(path, faults, dialect)
    return _from_toml(path, faults)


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
    """As in stages.2040.co2_cap_t or scenarios.windy.weight or futures.high.co2_price."""
    if not (match := re.fullmatch(r"(stages|scenarios|futures)\.(.+)\.(\w+)", key)):
        return given, key, schema.KEYS
    kind, label, name = match.groups()
    by, known = "year" if kind == "stages" else "name", schema.ENTRY_KEYS[kind]
    entries = given.get(kind, []) if not key_fault(kind, given.get(kind, [])) else []
    for entry in entries:
        if label in (own := str(entry.get(by)), own.removesuffix(".0")):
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
    text = files.read_text(path, faults, limit=MAX_BYTES)
    if key := _LONG_KEY.search(text):
        line = text.count("\n", 0, key.start()) + 1
        raise InputError(f"{path}, line {line}: has a dotted key of more than 32 parts")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not a valid TOML case file: {error}") from None

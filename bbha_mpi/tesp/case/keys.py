"""Checks a case's keys."""

import codecs
from typing import Any

from bbha_mpi.errors import InputError
from bbha_mpi.tables.faults import Faults, quoted, suggestion
from bbha_mpi.tables.names import is_one_line
from bbha_mpi.tesp.case import schema

Keys = dict[str, Any]
RULES = (
    schema.NUMBER_KEYS
    | schema.STAGE_NUMBERS
    | {"weight": schema.WEIGHT, "probability": schema.SHARE}
)


def checked_keys(given: Keys, place: str, faults: Faults) -> Keys:
    """Every number key is in the result. A faulty one is reported and left at its default."""
    keys: Keys = {name: rule.default for name, rule in schema.NUMBER_KEYS.items()}
    keys |= _checked(given, schema.KEYS, place, ("buses", "corridors"), faults)
    keys["given"] = set(given)
    keys["scenarios"] = _scenarios(keys.get("scenarios", []), place, faults)
    stages, keys["stages"] = keys.get("stages", []), []
    if len(stages) > schema.MAX_STAGES:
        raise InputError(f"{place}: has more stages than the limit of {schema.MAX_STAGES}")
    for number, entry in enumerate(stages, 1):
        where = f"{place}, stage {number}"
        stage = _checked(entry, schema.STAGE_KEYS, where, ("year",), faults)
        if "scenarios" in stage:
            stage["scenarios"] = _scenarios(stage["scenarios"], where, faults)
        keys["stages"].append(stage)
    keys["stages"] = with_inherited_keys(keys["stages"])
    keys["futures"] = _futures(keys.get("futures", []), place, faults)
    counts = [len(s["scenarios"] or keys["scenarios"]) for s in keys["stages"] or [keys]]
    if sum(counts) * max(len(keys["futures"]), 1) > schema.MAX_SCENARIOS:
        raise _too_many(place)
    return keys


def with_inherited_keys(stages: list[Keys]) -> list[Keys]:
    """Each stage with all that it keeps of the one before, and with a list of `scenarios`."""
    whole: list[Keys] = []
    for stage in stages:
        before = whole[-1] if whole and stage.get("inherits", True) else {}
        kept = {key: value for key, value in before.items() if key not in schema.NOT_INHERITED}
        whole.append({"scenarios": []} | kept | stage)
    return whole


def _too_many(place: str) -> InputError:
    return InputError(f"{place}: has more scenarios than the limit of {schema.MAX_SCENARIOS:,}")


def _scenarios(entries: list[Keys], owner: str, faults: Faults) -> list[Keys]:
    if len(entries) > schema.MAX_SCENARIOS:
        raise _too_many(owner)
    scenarios, names = [], set()
    for number, entry in enumerate(entries, 1):
        place = f"{owner}, scenario {number}"
        scenario: Keys = {"name": str(number), "weight": 1.0}
        scenario |= _checked(entry, schema.SCENARIO_KEYS, place, ("name", "weight"), faults)
        if scenario["name"] in names:
            faults.error(place, f"the name {quoted(scenario['name'])} is repeated")
        names.add(scenario["name"])
        scenarios.append(scenario)
    if scenarios and not any(scenario["weight"] for scenario in scenarios):
        faults.error(owner, "every scenario has a 'weight' of 0, which leaves none to operate")
    return scenarios


def _futures(entries: list[Keys], owner: str, faults: Faults) -> list[Keys]:
    if len(entries) > schema.MAX_FUTURES:
        raise InputError(f"{owner}: has more futures than the limit of {schema.MAX_FUTURES}")
    futures: list[Keys] = []
    for number, entry in enumerate(entries, 1):
        place = f"{owner}, future {number}"
        lists = {k: entry[k] for k in schema.BY_STAGE_IN_A_FUTURE if isinstance(entry.get(k), list)}
        single = {key: value for key, value in entry.items() if key not in lists}
        future: Keys = {"name": str(number), "probability": 1 / len(entries)}
        future |= _checked(single, schema.FUTURE_KEYS, place, ("name", "probability"), faults)
        for key, values in lists.items():
            if cause := next(filter(None, (key_fault(key, value) for value in values)), None):
                faults.error(f"{place}, key '{key}'", cause)
            else:
                future[key] = values
        if not future["name"].strip():
            faults.error(f"{place}, key 'name'", "must not be blank")
        elif any(future["name"] == other["name"] for other in futures):
            faults.error(place, f"the name {quoted(future['name'])} is repeated")
        futures.append(future)
    return futures


def _checked(
    given: Keys, known: tuple[str, ...], place: str, required: tuple[str, ...], faults: Faults
) -> Keys:
    keys = {}
    for name, value in given.items():
        cause = key_fault(name, value) if name in known else "is unknown" + suggestion(name, known)
        if name not in known and name in schema.KEYS:
            sections = "[[scenarios]], [[stages]] or [[futures]]"
            cause = f"belongs to the whole case: move it above the first {sections}"
        if cause:
            faults.error(f"{place}, key {quoted(name)}", cause)
        else:
            keys[name] = float(value) if name in RULES else value
    for name in required:
        if name not in given:
            faults.error(place, f"the key '{name}' is missing")
    return keys


def listed(value: Any) -> list[Any]:
    """One thing may stand for a list of it."""
    return value if isinstance(value, list) else [value]


def key_fault(name: str, value: Any) -> str | None:
    cause = None
    if (rule := RULES.get(name)) is not None:
        huge = type(value) is int and abs(value) > 1e300
        cause = "is not a number" if type(value) not in (int, float) or huge else rule.fault(value)
    elif name in schema.TEXT_KEYS and not (isinstance(value, str) and is_one_line(value)):
        cause = "must be one line of text, in quotes"
    elif name in schema.CHOICE_KEYS and value.lower() not in schema.CHOICE_KEYS[name]:
        cause = "must be " + " or ".join(map(repr, schema.CHOICE_KEYS[name]))
    elif name in schema.FLAG_KEYS and not isinstance(value, bool):
        cause = "must be true or false"
    elif name in schema.TEXT_LISTS and not all(
        isinstance(text, str) and is_one_line(text) for text in listed(value)
    ):
        cause = "must be a list of lines of text, each in quotes"
    elif name in schema.LIST_KEYS and not (
        isinstance(value, list) and all(isinstance(v, dict) for v in value)
    ):
        cause = f"must be a list of [[{name}]] entries"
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

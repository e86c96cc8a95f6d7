"""Sets two results side by side."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from bbha_mpi.errors import InputError
from bbha_mpi.output.progress import aligned, amount, entry_name, future_label, limit_label, percent
from bbha_mpi.output.result import Result, proved_bound, read_result

Figures = dict[str, float | None]
BUILT = (
    ("New circuits", "plan", "circuits"),
    ("New storage, MWh", "storage", "energy_mwh"),
    ("New generation, MW", "generation", "new_mw"),
    ("New ratings, MW", "ratings", "new_mw"),
)


def comparison(names: Sequence[str], paths: Sequence[Path]) -> Iterator[str]:
    results, groups = [read_result(path) for path in paths], []
    ids = {result.case_id for result in results}
    is_one_case = all(ids) and len(ids) == 1
    for result, path, name in zip(results, paths, names, strict=True):
        try:
            groups.append(_figures(result, None if is_one_case else name))
        except (KeyError, TypeError, ValueError, AttributeError):
            raise InputError(f"{path}: is not the result of a run") from None
    rows = [["", *names, "change"]]
    for label in ("name", "cost_unit", "status"):
        rows.append([label.replace("_", " "), *(str(getattr(r, label)) for r in results), ""])
    rows.append(["gap", *(percent(result.gap) for result in results), ""])
    rows += _differing_settings(*results)
    comparable = results[0].cost_unit == results[1].cost_unit
    for title, first in groups[0].items():
        second = groups[1][title]
        # What a plan does not list it does not build, but a run with no plan says nothing.
        is_listing = title not in ("Cost", "Cost in each future", "Emissions", "Limits")
        missing = [0.0 if is_listing and r.objective is not None else None for r in results]
        rows += [["", "", "", ""], [title, "", "", ""]] * bool(first | second)
        for label in first | second:
            a, b = first.get(label, missing[0]), second.get(label, missing[1])
            change = _change(a, b) if comparable or "Cost" not in title else ""
            rows.append([f"  {label}", _text(a), _text(b), change])
    yield from aligned(rows)
    if all(ids):
        yield "\nBoth are of the same case." if len(ids) == 1 else "\nTheir cases differ."


def _differing_settings(first: Result, second: Result) -> Iterator[list[str]]:
    """The flags that both have, and the keys that either overrides."""
    flags = [result.settings for result in (first, second)]
    for key in flags[0]:
        if key != "set" and key in flags[1] and flags[0][key] != flags[1][key]:
            yield [
                key.replace("_", " ").replace("gap", "gap asked for"),
                *(str(own[key]) for own in flags),
                "",
            ]
    keys = [own.get("set", {}) for own in flags]
    for key in keys[0] | keys[1]:
        if len(set(values := [str(own.get(key, "-")) for own in keys])) > 1:
            yield [key, *values, ""]


def _change(a: float | None, b: float | None) -> str:
    return "" if a is None or b is None or math.isclose(a, b) else _text(b - a, "+")


def _text(value: float | None, plus: str = "") -> str:
    text = f"{value:,.0f}" if value is not None and value % 1 == 0 else amount(value)
    return plus * bool(value and value > 0) + text


def which_line(entry: dict[str, Any], run: str | None = None) -> str:
    """What tells a line from those beside it. A row means the same only within one case."""
    if "name" in entry or (row := entry.get("corridor", entry.get("dc_line"))) is None:
        return ""
    if run is None:
        return f" #{row}"
    if "reactance_pu" in entry:
        return f" ({entry['reactance_pu']:g} pu, {entry['capacity_mw'] or math.inf:g} MW)"
    return f" ({entry['max_mw']:g} MW)" if "max_mw" in entry else f" #{row} of {run}"


def _figures(result: Result, run: str | None) -> dict[str, Figures]:
    """`run` is its name, unless both results are of one case."""
    cost = {"objective": result.objective, "bound": proved_bound(result)}
    groups: dict[str, Figures] = {
        "Cost": cost | ({} if result.baseline is None else {"building nothing": result.baseline}),
        "Costs by kind": {k.replace("_", " "): float(v) for k, v in result.costs.items() if v},
        "Cost in each future": {own["name"]: own["total_cost"] for own in result.futures},
        "Energy, MWh": {kind: float(mwh) for kind, mwh in result.energy_mwh.items()},
        "Emissions": {
            f"{label} {year.get('year', '')}".strip() + future_label(year): year[key]
            for year in result.emissions
            for label, key in (("tonnes a year", "co2_t"), ("shadow price", "shadow_price"))
        },
        "Limits": {
            f"{limit_label(limit)}{label}": limit[key]
            for limit in result.limits
            for label, key in (("", "value"), (", shadow price", "shadow_price"))
            if limit["name"] != "co2_cap_t"
        },
        "Limits missed, by": {limit_label(k): k["missed_by"] for k in result.missed_limits},
    }
    for title, field, size in BUILT:
        built: dict[str, float] = defaultdict(float)
        for entry in getattr(result, field):
            year = f" in {entry['year']}" if "year" in entry else ""
            built[entry_name(entry) + which_line(entry, run) + year] += float(entry[size])
        groups[title] = dict(built)
    return groups | {"Variables": {k: float(v) for k, v in result.variables.items() if v}}

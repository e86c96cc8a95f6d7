"""Makes up a planner's list of projects for a network, in place of its candidate circuits."""

from collections import Counter
from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np

from bbha_mpi.errors import InputError
from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.case.writer import Draft

Row = dict[str, Any]
STAGES = ((2030, 0.9), (2035, 1.0), (2040, 1.1))  # the year, and the growth of demand
STAGE_YEARS = 5
# What takes a line's place: factors on its reactance, on its rating and on a new circuit's cost.
UPGRADES = {
    "reconductor": (0.95, 1.6, 0.35),
    "raise voltage": (0.45, 2.4, 1.3),
    "compensate": (0.6, 1.1, 0.12),
    "phase shifter": (1.1, 1.0, 0.25),
}
SHIFT_DEG = 15.0
KINDS = (
    "circuit",
    "upgrades",
    "segments",
    "phase shifter",
    "routes",
    "circuit",
    "sequel",
    "upgrade",
)
COPIED = ("from", "to", "reactance_pu", "capacity_mw", "cost", "lifetime_years")


def add_projects(
    draft: Draft, count: int, need: Array, budget_share: float, demand: float = 1.0
) -> None:
    """So many choices, on the corridors in order of their `need`.

    The budget is that share of what all of them would cost, but enough for the one that is
    committed. `demand` multiplies every stage's.
    """
    columns = {
        name: np.asarray(values).tolist() for name, values in draft.tables["corridors.csv"].items()
    }
    rows = [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]
    seen: Counter[str] = Counter()
    for row in rows:
        seen[ends := f"{row['from']}-{row['to']}"] += 1
        row.update(name=ends + f" {seen[ends]}" * (seen[ends] > 1), max_new=0)
    wanted = [rows[k] for k in np.argsort(-need, kind="stable") if rows[k]["cost"] > 0]
    choices = _choices(wanted, count)
    choices[-1][0] |= {"min_new": 1, "latest_year": STAGES[1][0]}
    for choice in choices[2:-1:5]:
        choice[0].setdefault("earliest_year", STAGES[1][0])
    ends_of = Counter(row[end] for row in rows if row["existing"] for end in ("from", "to"))
    # The least needed line retires, of those whose ends both have two others.
    meshed = [k for k in wanted if k["existing"] and min(ends_of[k["from"]], ends_of[k["to"]]) > 2]
    for aged in meshed[-1:]:
        aged["retire_year"] = STAGES[-1][0]
    rows = [row for row in rows if row["existing"]] + [row for own in choices for row in own]
    headings = dict.fromkeys(["name", *(heading for row in rows for heading in row)])
    draft.add(
        "corridors", {k: np.array([row.get(k, "") for row in rows], object) for k in headings}
    )
    total = sum(row["cost"] for choice in choices for row in choice)
    committed = sum(row["cost"] for row in choices[-1])
    draft.keys["capital_budget"] = max(float(f"{budget_share * total:.3g}"), committed)
    draft.stages = [
        {"year": year, "years": STAGE_YEARS, "demand_growth": round(k * demand, 3)}
        for year, k in STAGES
    ]


def _choices(wanted: list[Row], count: int) -> list[list[Row]]:
    """The last is a plain circuit, which nothing stands in the way of."""
    choices: list[list[Row]] = []
    left, kinds = list(wanted), cycle(KINDS)
    while len(choices) < count and left:
        more = list(_of_kind(next(kinds), left))
        if len(choices) + len(more) >= count:
            more = [[_new(left.pop(0))]] if left else more[:1]
        choices += more
    if len(choices) < count:
        raise InputError(f"this network has room for {len(choices):,} projects, not {count:,}")
    return choices


def _new(like: Row, what: str = "new") -> Row:
    row = {name: like[name] for name in COPIED if name in like}
    return row | {"name": f"{what} {like['name']}", "existing": 0, "max_new": 1}


def _upgrade(old: Row, what: str) -> Row:
    """It takes the place of all the old circuits."""
    row, circuits = _new(old, what), old["existing"]
    factors = np.array(UPGRADES[what]) * [1 / circuits, circuits, circuits]
    for name, factor in zip(("reactance_pu", "capacity_mw", "cost"), factors, strict=True):
        row[name] = float(f"{old[name] * factor:.4g}")
    shift = {"shift_min_deg": -SHIFT_DEG, "shift_max_deg": SHIFT_DEG}
    return row | {"replaces": old["name"]} | (shift if what == "phase shifter" else {})


def _of_kind(kind: str, left: list[Row]) -> Iterator[list[Row]]:
    """Takes the neediest corridors that are `left`."""
    first = left.pop(0)
    ends = {first["from"], first["to"]}
    beside = next((row for row in left if ends & {row["from"], row["to"]}), None)
    upgrades = {"upgrades": list(UPGRADES)[:3], "upgrade": ["reconductor"], "phase shifter": [kind]}
    if kind in upgrades and first["existing"]:
        yield from ([_upgrade(first, what)] for what in upgrades[kind])
    elif kind in ("segments", "routes", "sequel") and beside:
        left.remove(beside)
        one, other = _new(first), _new(beside)
        if kind == "segments":
            yield [row | {"project": f"link {first['name']}"} for row in (one, other)]
        elif kind == "routes":
            yield from (
                [row | {"exclusive_group": f"route {first['name']}"}] for row in (one, other)
            )
        else:
            yield from ([one], [other | {"requires": one["name"]}])
    else:
        yield [_new(first)]

"""Reads the stages: their dates, their scenarios, and what their own tables change."""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bbha_mpi.problem.linear import Array, Arrays
from bbha_mpi.tables.faults import quoted
from bbha_mpi.tables.names import Names
from bbha_mpi.tables.table import Table
from bbha_mpi.tesp.case import schema
from bbha_mpi.tesp.case.assets import Storage
from bbha_mpi.tesp.case.keys import Keys
from bbha_mpi.tesp.case.plant_reader import GENERATOR_COLUMNS
from bbha_mpi.tesp.case.source import Source, filled
from bbha_mpi.tesp.case.stages import Stages, in_service
from bbha_mpi.tesp.case.store_reader import STORE_COLUMNS

TABLES = {
    "buses": (("bus", *schema.BUS_NUMBERS), schema.BUS_NUMBERS, schema.MAX_BUSES),
    "generators": (GENERATOR_COLUMNS, schema.GENERATOR_NUMBERS, schema.MAX_GENERATORS),
    "storage": (STORE_COLUMNS, schema.STORE_NUMBERS, schema.MAX_STORES),
}


class Scenario(NamedTuple):
    stage: int
    levels: tuple[Keys, Keys, Keys]  # its own keys, its stage's and the case's

    def level(self, key: str) -> int:
        """Of the first that has the key."""
        return next((k for k, keys in enumerate(self.levels) if key in keys), -1)

    def get(self, key: str) -> str | None:
        return self.levels[self.level(key)].get(key)


def scenarios_of(keys: Keys) -> list[Scenario]:
    stages: list[Keys] = keys["stages"] or [{"scenarios": []}]
    return [
        Scenario(number, (scenario, stage, keys))
        for number, stage in enumerate(stages)
        for scenario in stage["scenarios"] or keys["scenarios"] or [{"name": "base", "weight": 1.0}]
    ]


def read_stages(source: Source, units: Arrays, own: Arrays) -> Stages:
    """`units` is what `by_stage` gives of the generators, whose columns are `own`."""
    keys = source.keys
    entries, scenarios = keys["stages"] or [{}], scenarios_of(keys)
    year = np.array([entry.get("year", np.nan) for entry in entries])
    years = np.r_[np.diff(year), 1.0]
    for number, entry in enumerate(keys["stages"]):
        place = f"{source.place}, stage {number + 1}"
        years[number] = entry.get("years", years[number])
        if number == len(entries) - 1 > 0 and "years" not in source.given["stages"][number]:
            source.faults.error(place, "the key 'years' is missing, and no later stage ends it")
        for key in entry.keys() & source.given["stages"][number].keys() & set(schema.SERIES_KEYS):
            if all(s.level(key) == 0 for s in scenarios if s.stage == number):
                cause = "is not used, since each scenario names its own; add [[stages.scenarios]]"
                source.faults.error(f"{place}, key '{key}'", cause)
    _check_dates(source, year, years)
    limits, has_own_units = _limits(keys), any("generators" in entry for entry in entries)
    changed = [name for name in ("new_cost_per_mw", "max_mwh") if (units[name] != own[name]).any()]
    changed += ["max_mw"] * ("reserve_margin" in limits)
    return Stages(
        year,
        years,
        np.searchsorted([s.stage for s in scenarios], np.arange(1, len(entries))),
        np.array([entry.get("co2_price", keys["co2_price"]) for entry in entries]),
        np.array([entry.get("co2_cap_t", keys["co2_cap_t"]) for entry in entries]),
        weight=_weights(source, years),
        marginal_cost=units["marginal_cost"] if has_own_units else np.zeros((0, 0)),
        **limits,
        **{name: units[name] for name in changed},
    )


def _weights(source: Source, years: Array) -> Array:
    weights = np.array([stage.get("weight", np.nan) for stage in source.keys["stages"]])
    for number, weight in enumerate(weights.tolist(), 1):
        place = f"{source.place}, stage {number}, key 'weight'"
        if weight == 0:
            source.faults.error(place, "must not be zero")
        elif weight > 0 and "discount_rate" in source.keys["given"]:
            source.faults.error(place, "cannot be given with 'discount_rate', which sets it")
    return filled(weights, years) if np.isfinite(weights).any() else np.zeros(0)


def _limits(keys: Keys) -> Arrays:
    """Those that hold in any stage. The case's own budget is on all stages together."""
    limits = {}
    for name in schema.LIMIT_KEYS:
        usual = np.inf if name == "capital_budget" else keys[name]
        values = np.array([stage.get(name, usual) for stage in keys["stages"] or [{}]])
        if np.isfinite(values).any():
            limits[name] = np.where(np.isfinite(values), values, np.nan)
    return limits


def store_prices(source: Source, named: Names, storage: Storage, has_own_cost: Array) -> Arrays:
    """The fields of `Stages` for them. `has_own_cost` says which buses ignore `storage_cost`."""
    stages, first = source.keys["stages"], len(storage) - len(named.names)
    own = {name: getattr(storage, name) for name in schema.STAGE_COLUMNS["storage"]}
    changed = by_stage(source, "storage", named, {name: v[first:] for name, v in own.items()})
    if not any({"storage", "storage_cost"} & stage.keys() for stage in stages):
        return {}
    per_mwh, per_mw = (np.c_[np.tile(own[k][:first], (len(stages), 1)), changed[k]] for k in own)
    for number, stage in enumerate(stages):
        place = f"{source.place}, stage {number + 1}"
        if "storage_cost" in stage and "storage_cost" not in source.keys["given"]:
            source.faults.error(f"{place}, key 'storage_cost'", "needs the case's own as well")
        elif "storage_cost" in stage:
            per_mwh[number, np.flatnonzero(~has_own_cost[storage.bus[:first]])] = stage[
                "storage_cost"
            ]
        for store in np.flatnonzero(np.isnan(own["new_cost_per_mw"]) & ~np.isnan(per_mw[number])):
            cause = f"store {quoted(storage.name[store])} needs a 'new_cost_per_mw' of its own too"
            source.faults.error(f"{place}, key 'storage'", cause)
    return {"store_cost_per_mwh": per_mwh, "store_cost_per_mw": per_mw}


def _check_dates(source: Source, year: Array, years: Array) -> None:
    for number, (start, following) in enumerate(pairwise(year.tolist())):
        place, end = f"{source.place}, stage {number + 2}", start + max(years[number], 1)
        if following < end:
            cause = f"starts in {following:g}, but the stage before it runs to {end - 1:g}"
            source.faults.error(place, cause)
        elif following > end:
            cause = (
                f"no stage covers {end:g} to {following - 1:g}, so their operation is not costed"
            )
            source.faults.warn(place, cause)
    is_weighted = any("weight" in stage for stage in source.keys["stages"])
    if len(year) > 1 and not (is_weighted or "discount_rate" in source.keys["given"]):
        cause = "with no 'discount_rate', building later saves nothing, so the years mean little"
        source.faults.warn(f"{source.place}, key 'stages'", cause)


def by_stage(source: Source, key: str, names: Names, own: Arrays) -> Arrays:
    """The columns of a table that a stage may change, by stage and row. `own` is the case's."""
    entries = source.keys["stages"] or [{}]
    columns = {name: np.tile(own[name], (len(entries), 1)) for name in schema.STAGE_COLUMNS[key]}
    for number, entry in enumerate(entries):
        if number > 0 and entry.get("inherits", True):
            for values in columns.values():
                values[number] = values[number - 1]
        for name, (rows, values) in changes_in(source, entry, key, names, "stage").items():
            columns[name][number, rows] = values
    if "max_mw" in columns:  # a stage's table cannot bring back what is not in service
        years = np.array([entry.get("year", np.nan) for entry in entries])
        is_there = in_service(years, own["commission_year"], own["retire_year"])
        columns["max_mw"][~is_there] = 0.0
    return columns


def changes_in(
    source: Source, entry: Keys, key: str, names: Names, owner: str
) -> dict[str, tuple[Array, Array]]:
    """By column, the rows and values that the `entry` of a stage or a future gives in its table."""
    known, rules, most = TABLES[key]
    layout = source.layout(key, known[:1], known)
    table = source.table(key, layout, most, entry[key]) if key in entry else None
    if table is None:
        return {}
    table.define(known[0], names.kind)
    table.labels("technology")  # so that a '-' is a blank, as in the case's own table
    rows, changes = table.look_up(known[0], names), {}
    may_change = schema.FUTURE_COLUMNS if owner == "future" else schema.STAGE_COLUMNS[key]
    for name in (name for name in known[1:] if name in table and (rows >= 0).any()):
        given = ~table.blanks(name) & (rows >= 0)
        if name in may_change:
            values = table.numbers(name, replace(rules[name], default=np.nan))
            changes[name] = rows[given], values[given]
            continue
        may = " and ".join(map(repr, may_change))
        for row in np.flatnonzero(given & _differs(source, table, key, name, rows)).tolist():
            table.error(row, name, f"differs from the case's own; a {owner} may change only {may}")
    return changes


def _differs(source: Source, table: Table, key: str, name: str, rows: Array) -> Array:
    """Whether each row of a column differs from those `rows` of the case's own table."""
    if (base := source.opened.get((key, source.keys.get(key, "")))) is None:
        return np.zeros(len(rows), bool)
    if name == "renewable":
        own, usual = (either.flags(name, False) for either in (table, base))
    elif rule := TABLES[key][1].get(name):
        rule = replace(rule, default=np.nan if rule.default is None else rule.default)
        own, usual = (either.numbers(name, rule) for either in (table, base))
    else:
        own, usual = (np.array(either.texts(name, True)) for either in (table, base))
    return np.asarray(own != usual[rows])

"""PyPSA's lines and transformers as corridors of whole circuits, and its links as DC lines."""

from typing import Any, NamedTuple

import numpy as np

from bbha_mpi.problem.linear import Array, typical
from bbha_mpi.tesp.formats.importer import ImportRule
from bbha_mpi.tesp.formats.pypsa_network import PypsaNetwork

BASE_MVA = 100.0
LEAST_REACTANCE = 1e-7  # per unit
Columns = dict[str, Any]


class Units(NamedTuple):
    """Whole circuits or links."""

    size_mw: Array
    existing: Array
    max_new: Array


def _units(
    source: PypsaNetwork, kind: str, nominal: str, parallel: Array, most: Array, usual_mw: float
) -> Units:
    """At `most` so many may be added to each."""
    mw, module, least, limit = (
        source.static(kind, nominal + suffix) for suffix in ("", "_mod", "_min", "_max")
    )
    extendable = source.static(kind, f"{nominal}_extendable")
    modules = mw / np.where(extendable & (module > 0) & (mw < np.inf), module, np.inf)
    existing = np.ones(len(mw))
    for count in (parallel, modules):
        existing = np.where((count >= 1) & (count <= 1000) & (count % 1 == 0), count, existing)
    size = np.where(mw > 0, mw / existing, np.where(module > 0, module, usual_mw))
    room = np.where(extendable & (limit < np.inf), limit - np.where(mw < np.inf, mw, 0), np.inf)
    max_new = np.where(
        room < most * size, np.floor(np.maximum(room, 0) / size.clip(max=1e300) + 1e-9), most
    )
    guessed = (mw == 0) & (module == 0) & (max_new > 0)
    source.warn(kind, guessed, f"has no size, and is built in steps of {usual_mw:g} MW")
    source.warn(kind, extendable & (least > mw), f"{nominal}_min is not modelled, and is left out")
    source.warn(kind, extendable & (least < mw), f"keeps its {nominal}, which PyPSA could lower")
    return Units(size, (existing * (mw > 0)).astype(int), (max_new * (mw < np.inf)).astype(int))


def _ends(source: PypsaNetwork, kind: str) -> Columns:
    names = np.array(source.buses, str)
    return {"from": names[source.bus(kind, "bus0")], "to": names[source.bus(kind, "bus1")]}


def _kept(source: PypsaNetwork, kind: str, columns: Columns, usable: Array) -> Columns:
    usable = usable & (columns["existing"] + columns["max_new"] > 0)
    loops = columns["from"] == columns["to"]
    source.warn(kind, ~usable, "left out, since it can carry nothing")
    source.warn(kind, loops, "left out, since it joins a bus to itself")
    return {name: values[usable & ~loops] for name, values in columns.items()}


def usual_rating(source: PypsaNetwork, peak_mw: float) -> float:
    ratings = np.r_[source.rows("lines")["s_nom"], source.rows("links")["p_nom"]]
    return typical(ratings) if ratings.any() else float(f"{max(peak_mw, 1.0) / 2:.2g}")


def corridors(source: PypsaNetwork, rule: ImportRule, usual_mw: float) -> Columns:
    """If none is extendable, all are: that is what this program is for."""
    kinds = ("lines", "transformers")
    chosen = any(source.rows(kind)["s_nom_extendable"].any() for kind in kinds)
    tables = [_branches(source, kind, rule, chosen, usual_mw) for kind in kinds]
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


def _branches(
    source: PypsaNetwork, kind: str, rule: ImportRule, chosen: bool, usual_mw: float
) -> Columns:
    rows, parallel = source.rows(kind), source.static(kind, "num_parallel")
    most = rule.max_new * (
        np.array(rows["s_nom_extendable"]) | (not chosen) & np.array(rows["s_nom"] > 0)
    )
    units = _units(source, kind, "s_nom", parallel, most, usual_mw)
    direct = np.array(source.rows("buses")["carrier"])[source.bus(kind, "bus0")] == "DC"
    reactance = np.where(direct, rows["r_pu_eff"], rows["x_pu_eff"]).astype(float) * BASE_MVA
    reactance *= np.maximum(units.existing, 1)
    unknown = ~np.isfinite(reactance)
    source.warn(kind, unknown, "left out, since its reactance cannot be told from its rating")
    source.warn(
        kind,
        shorted := np.abs(reactance) < LEAST_REACTANCE,
        f"has no reactance, and is given {LEAST_REACTANCE:g} pu",
    )
    reactance = np.where(shorted | unknown, LEAST_REACTANCE, reactance)
    share, own = source.mean(kind, "s_max_pu"), source.capital_cost(kind)
    rating = np.where(units.size_mw < np.inf, units.size_mw, 0.0)
    ruled = (own <= 0) & (units.max_new > 0)
    source.warn(
        kind,
        ruled,
        "has no capital_cost, so the --cost options price its new circuits",
    )
    columns = _ends(source, kind) | {
        "existing": units.existing * ~unknown,
        "max_new": units.max_new * ~unknown,
        "reactance_pu": reactance,
        "capacity_mw": units.size_mw * np.where(share > 0, share, 1.0),
        "cost": np.where(own > 0, own * rating, rule.circuit_cost(rating, reactance)),
        "shift_deg": source.mean(kind, "phase_shift") if kind == "transformers" else 0 * rating,
    }
    return _kept(source, kind, columns, share > 0)


def dc_lines(source: PypsaNetwork, rule: ImportRule, usual_mw: float) -> Columns:
    kind, rows = "links", source.rows("links")
    most = rule.max_new * np.array(rows["p_nom_extendable"])
    units = _units(source, kind, "p_nom", np.ones(len(rows)), most, usual_mw)
    efficiency, own = source.mean(kind, "efficiency"), source.capital_cost(kind)
    source.warn(
        kind, (efficiency > 1) | (efficiency < 0), "its efficiency is cut to between 0 and 1"
    )
    for port in rows.columns[rows.columns.str.fullmatch(r"bus([2-9]|\d\d)")]:
        source.warn(
            kind, source.static(kind, port) != "", f"{port} is not modelled, and is left out"
        )
    source.warn(kind, units.size_mw == np.inf, f"has no limit, and is given {1000 * usual_mw:g} MW")
    size = np.where(units.size_mw < np.inf, units.size_mw, 1000 * usual_mw)
    least, share = source.mean(kind, "p_min_pu"), source.mean(kind, "p_max_pu")
    columns = _ends(source, kind) | {
        "min_mw": size * np.where(np.array(rows["committable"]), np.minimum(least, 0), least),
        "max_mw": size * share,
        "loss_share": 1 - np.clip(efficiency, 0, 1),
        "existing": units.existing,
        "max_new": units.max_new,
        "cost": np.where(own > 0, own * size, rule.circuit_cost(size, 0 * size)),
    }
    return _kept(source, kind, columns, np.ones(len(rows), bool))

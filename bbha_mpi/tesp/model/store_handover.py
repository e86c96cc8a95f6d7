"""The master's variables for stores, where a cycle is cut into parts.

Between stretches it chooses each level. For single periods it chooses the whole schedule.
"""

from typing import TYPE_CHECKING

import numpy as np

from bbha_mpi.problem.affine import Affine
from bbha_mpi.problem.linear import INF, Array, Arrays, Builder, Term
from bbha_mpi.tesp.model.fleet import Capacities
from bbha_mpi.tesp.model.split import Link, Seen, Split

if TYPE_CHECKING:
    from bbha_mpi.tesp.model.storage import Storage

SERIES = ("charge", "discharge", "level")


def add_variables(split: Split) -> None:
    stores = split.case.storage
    if split.link is Link.SIZE or not len(stores):
        return
    one_mw = np.full(len(stores), split.unit_mw)
    if split.link is Link.INJECTION:
        split.add("level", Seen.NEVER, 0.0, width=INF * one_mw, is_of_stores=True)
        split.add("injection", Seen.BY_ITS_PART, -INF, width=one_mw, is_of_stores=True)
        split.add("charge", Seen.NEVER, 0.0, width=INF * one_mw, is_of_stores=True)
        return
    # A long step is about what a typical circuit's power, or its own, would store in one part.
    hours = split.periods * split.case.interval_hours
    new = np.minimum(split.width[split.variables["energy"][0]], hours * one_mw)
    old = np.minimum(stores.existing_mwh, hours * np.maximum(stores.existing_mw, one_mw / 100))
    width = np.where(stores.new_max_mwh > 0, np.maximum(new, old), old)
    split.add("level", Seen.BY_THE_NEXT_TOO, 0.0, width=width, is_of_stores=True)


def values_in(operation: Arrays, split: Split, storage: "Storage") -> Arrays:
    if "level" not in split.variables:
        return {}
    if "level" not in operation:
        return {"level": _idle_levels(split, storage)}
    charge, discharge, level = (split.at_ends(operation[name]) for name in SERIES)
    schedule = {"charge": charge, "injection": discharge - charge}
    return {"level": level} | (schedule if split.link is Link.INJECTION else {})


def _idle_levels(split: Split, storage: "Storage") -> Array:
    """A reservoir that keeps what it holds starts half full, with room to move either way."""
    case, stores, fleet = split.case, split.case.storage, storage.fleet
    left = fleet.initial_mwh[split.stage] * storage.kept(split.stop_period * case.interval_hours)
    is_half_full = stores.has_inflow & stores.is_cyclic & (stores.loss_per_hour == 0)
    return np.asarray(left + is_half_full * fleet.existing[0, split.stage] / 2)


def add_reach(builder: Builder, split: Split, storage: "Storage", capacities: Capacities) -> None:
    """How far a level could move in one part, for the stores that a part cannot fill or empty.

    The parts' own equations imply these. Without them the master would ask the impossible.
    """
    case, stores, level = split.case, split.case.storage, split.variables["level"]
    hours = (split.stop_period - split.start_period) * case.interval_hours
    hours_to_empty = stores.existing_mwh / np.maximum(stores.existing_mw, 1e-9)
    is_long = np.fmax(stores.duration_hours, hours_to_empty) > hours.min()
    is_slow = is_long | stores.sizes_power | ~storage.fleet.is_plain
    starts_afresh = (split.start_period == 0)[:, None] & ~stores.is_cyclic
    kept = storage.kept(hours)
    initial = kept * starts_afresh * storage.fleet.initial_mwh[split.stage]
    carried = kept * ~starts_afresh
    inflow = np.zeros(level.shape)
    inflow[:, stores.has_inflow] = split.totals(case.inflow_mw) * case.interval_hours
    stored, drawn = storage.gains(hours[:, None])
    for name, sign, share, power, more in (
        ("most_rise", 1.0, stored, capacities.charge_mw, initial + inflow),
        ("most_fall", -1.0, drawn, capacities.discharge_mw, -initial),
    ):
        most = np.where(is_slow, more + share * power.constant, INF)
        limit = Affine(most, [(share * each, size) for each, size in power.terms])
        add_limit(builder, name, [(sign, level), (-sign * carried, level[split.previous])], limit)


def add_set_levels(builder: Builder, split: Split) -> None:
    case, level = split.case, split.variables["level"]
    for name, sign, given in (("least", -1.0, case.least_level), ("most", 1.0, case.most_level)):
        if given:
            most = Affine(sign * split.at_ends(given.values))
            add_limit(builder, f"{name}_level", [(sign, level[:, given.rows])], most)


def add_limit(builder: Builder, name: str, terms: list[Term], limit: Affine) -> None:
    """Rows by part and store. One with no limit is free, and the master leaves it out."""
    terms = [*terms, *((-np.asarray(share), size) for share, size in limit.terms)]
    builder.rows(name, terms[0][1].shape, terms, upper=limit.constant)

"""PyPSA's generators and storage units, as a case has them."""

from typing import NamedTuple

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.formats.pypsa_lines import Columns
from bbha_mpi.tesp.formats.pypsa_network import PypsaNetwork

LEAST_EFFICIENCY = 0.01
UNLIMITED_MW = 1e9


def _capacities(source: PypsaNetwork, kind: str) -> tuple[Array, Array]:
    """What is there and what may be added. As in PyPSA, only its least is there if extendable."""
    mw, least, most, extendable = (
        source.static(kind, f"p_nom{suffix}") for suffix in ("", "_min", "_max", "_extendable")
    )
    cause = "is extendable, so what exists, at no cost, is its p_nom_min and not its p_nom"
    source.warn(kind, extendable & (mw != least), cause)
    existing = np.minimum(np.where(extendable, least, mw), UNLIMITED_MW)
    return existing, np.where(extendable, np.maximum(most - least, 0.0), 0.0)


def generators(source: PypsaNetwork, growth: float) -> tuple[Columns, Columns]:
    """Their table, and the availability of those that need any."""
    kind, rows = "generators", source.rows("generators")
    existing, new = _capacities(source, kind)
    share, sign = source.series(kind, "p_max_pu"), source.static(kind, "sign")
    source.warn(kind, sign <= 0, "left out, since its sign is not positive")
    timed = (np.ptp(share, axis=0) > 0) | ((new > 0) & (share[0] != 1))
    source.warn(kind, timed & (share < 0).any(axis=0), "a p_max_pu below 0 is taken as 0")
    peak = np.where(timed, np.maximum(share.max(axis=0), 1.0), share[0])
    source.warn(
        kind, timed & (peak > 1), "its MW are counted at its highest p_max_pu, which is over 1"
    )
    least = source.mean(kind, "p_min_pu")
    least = np.where(rows["committable"], np.minimum(least, 0), least)
    source.warn(kind, (new > 0) & (least != 0), "p_min_pu is not modelled for new capacity")
    mw = np.where(sign > 0, sign, 1.0)  # in one of its own units
    most = existing * peak * mw * growth
    carriers = source.grid.components["carriers"].static
    efficiency = source.mean(kind, "efficiency")
    per_fuel = np.array(rows["carrier"].map(carriers["co2_emissions"]).fillna(0.0), float)
    columns = {
        "name": np.array(rows.index, str),
        "bus": np.array(source.buses, str)[source.bus(kind)],
        "technology": np.array(rows["carrier"], str),
        "min_mw": np.minimum(existing * least * mw * growth, most),
        "max_mw": most,
        "marginal_cost": source.mean(kind, "marginal_cost") / mw,
        "co2_t_per_mwh": np.divide(per_fuel, efficiency * mw, 0 * mw, where=efficiency != 0),
    }
    if new.any():
        scale = np.where(new > 0, peak * mw, 1.0)
        cost = np.where(new > 0, source.capital_cost(kind) / scale, np.nan)
        columns |= {"new_max_mw": new * scale, "new_cost_per_mw": cost}
    varying = np.flatnonzero(timed & (sign > 0))
    available = {columns["name"][k]: np.maximum(share[:, k], 0) / peak[k] for k in varying}
    return {name: values[sign > 0] for name, values in columns.items()}, available


class Store(NamedTuple):
    name: str
    bus: int
    columns: dict[str, float]  # of the buses' table


def stores(source: PypsaNetwork) -> list[Store]:
    """A level is counted so that charging and discharging lose alike, and nothing else changes."""
    kind, rows = "storage_units", source.rows("storage_units")
    existing, new = _capacities(source, kind)
    charging, giving = (source.mean(kind, f"efficiency_{way}") for way in ("store", "dispatch"))
    rating, hours = source.mean(kind, "p_max_pu"), source.static(kind, "max_hours")
    efficiency = charging * giving
    usable = (efficiency >= LEAST_EFFICIENCY) & (efficiency <= 1) & (rating > 0) & (hours > 0)
    usable &= (intake := -source.mean(kind, "p_min_pu")) > 0
    source.warn(kind, ~usable, "left out, since it cannot store energy and give it back at a loss")
    source.warn(
        kind, usable & (intake != rating), "p_min_pu is not modelled: it charges at p_max_pu"
    )
    cause = "cyclic_state_of_charge is taken to be true, since every cycle ends as it starts"
    source.warn(kind, usable & ~source.static(kind, "cyclic_state_of_charge"), cause)
    bus, cost, found = source.bus(kind), source.capital_cost(kind), []
    for k in np.flatnonzero(usable & (existing + new > 0)).tolist():
        mwh = hours[k] * np.sqrt(giving[k] / charging[k])  # for each nominal MW
        columns = {
            "storage_existing_mwh": existing[k] * mwh,
            "storage_efficiency": efficiency[k],
            "storage_duration_hours": mwh / rating[k],
            "storage_max_mwh": new[k] * mwh,
            "storage_cost": cost[k] / mwh if new[k] else np.nan,
        }
        found.append(Store(str(rows.index[k]), int(bus[k]), columns))
    return found

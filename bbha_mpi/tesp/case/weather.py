"""Turns a made-up network into a study with fuel costs, wind and solar, and hourly weather."""

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.case.writer import Draft

# Each fuel's share of the plants, and its cost in kUSD per MWh with carbon included.
FUELS = {"nuclear": (0.1, 0.012), "gas": (0.5, 0.055), "coal": (0.25, 0.08), "oil": (0.15, 0.16)}
FIRM_MARGIN = 1.1
# Each renewable's share of the buses, and its capacity over the peak demand.
RENEWABLES = {"wind": (0.15, 0.7), "solar": (0.15, 0.55)}
CIRCUIT_MARKUP = 10  # from the token costs of a single day to real ones
FRONT_KM = 400.0  # over which the wind is much the same
KEYS = {
    "curtailment_cost": 10,
    "storage_cost": 120,
    "storage_duration_hours": 4,
    "storage_efficiency": 0.85,
    "discount_rate": 0.06,
    "circuit_lifetime_years": 40,
    "storage_lifetime_years": 15,
}


def add_weather(draft: Draft, hours: int, scenarios: int, rng: np.random.Generator) -> None:
    """The scenarios start on days that are evenly spaced through the year."""
    buses, corridors = dict(draft.tables["buses.csv"]), dict(draft.tables["corridors.csv"])
    draft.keys |= KEYS
    draft.add("corridors", corridors | {"cost": corridors["cost"] * CIRCUIT_MARKUP})
    firm = buses.pop("gen_max_mw")
    draft.add("buses", buses)
    plants = np.flatnonzero(firm)
    shares, costs = np.array(list(FUELS.values())).T
    fuel = rng.choice(len(FUELS), len(plants), p=shares)
    kinds, sites = [np.array(list(FUELS))[fuel]], [plants]
    sizes, cost = [firm[plants] * FIRM_MARGIN], costs[fuel] * rng.uniform(0.85, 1.15, len(plants))
    # The wind is best in the north and the sun in the south, away from much of the load.
    north = (buses["y"] - buses["y"].mean()) / buses["y"].std()
    for (kind, (share, capacity)), pull in zip(RENEWABLES.items(), (north, -north), strict=True):
        count = max(1, round(share * len(firm)))
        sites.append(
            np.sort(rng.choice(len(firm), count, False, np.exp(pull) / np.exp(pull).sum()))
        )
        kinds.append(np.full(count, kind))
        sizes.append(rng.dirichlet(np.full(count, 5.0)) * capacity * buses["demand_mw"].sum())
    site = np.concatenate(sites)
    names = [
        f"{kind} {bus}" for kind, bus in zip(np.concatenate(kinds), buses["bus"][site], strict=True)
    ]
    draft.add(
        "generators",
        {
            "name": names,
            "bus": buses["bus"][site],
            "max_mw": np.concatenate(sizes).round(),
            "marginal_cost": np.r_[cost.round(4), np.zeros(len(site) - len(plants))],
        },
    )
    for number in range(scenarios):
        day, name = 15 + number * 365 // scenarios, f"day-{number + 1}"
        time = 24 * day + np.arange(hours)
        output = np.c_[_wind(time, buses["x"][sites[1]], rng), _sun(time, len(sites[2]), rng)]
        series = dict(zip(names[len(plants) :], output.T.round(3), strict=True))
        files = {"profile": f"{name}-load.csv", "availability": f"{name}-weather.csv"}
        draft.tables[files["profile"]] = {
            "time": np.arange(hours),
            "load": _load(time, rng).round(3),
        }
        draft.tables[files["availability"]] = {"time": np.arange(hours)} | series
        draft.scenarios.append({"name": name, "weight": 1} | files)


def _winter(time: Array) -> Array:
    """1 at the new year, and -1 at midsummer."""
    return np.cos(2 * np.pi * time / 8760)


def _drift(hours: int, series: int, memory_hours: float, rng: np.random.Generator) -> Array:
    """Standard normal series that forget their past in about so many hours."""
    kept, values = np.exp(-1 / memory_hours), rng.standard_normal((hours, series))
    for hour in range(1, hours):
        values[hour] = kept * values[hour - 1] + np.sqrt(1 - kept**2) * values[hour]
    return values


def _load(time: Array, rng: np.random.Generator) -> Array:
    daily = sum(
        height * np.exp(-(((time % 24 - centre) / width) ** 2))
        for centre, width, height in ((8.5, 2.2, 0.16), (13.5, 4.0, 0.2), (18.5, 2.5, 0.34))
    )
    season = 0.88 + 0.08 * _winter(time) + 0.02 * _drift(len(time), 1, 48, rng)[:, 0]
    return np.minimum((0.6 + daily) * season, 1.0)


def _wind(time: Array, east_km: Array, rng: np.random.Generator) -> Array:
    fronts = _drift(len(time), 2, 20, rng)
    phase = east_km / FRONT_KM
    regional = fronts @ np.array([np.cos(phase), np.sin(phase)])
    gusts = _drift(len(time), len(east_km), 4, rng)
    speed = 7.8 + 0.8 * _winter(time)[:, None] + 2.6 * regional + 0.8 * gusts  # m/s
    return np.clip((np.maximum(speed, 0) ** 3 - 3**3) / (12**3 - 3**3), 0, 1)


def _sun(time: Array, sites: int, rng: np.random.Generator) -> Array:
    height = np.cos(2 * np.pi * (time % 24 - 12) / 24) * 0.7 + 0.05 - 0.2 * _winter(time)
    cloud = _drift(len(time), 1, 24, rng) + 0.4 * _drift(len(time), sites, 6, rng)
    return np.maximum(height, 0)[:, None] * np.clip(0.85 - 0.2 * cloud, 0.15, 1)

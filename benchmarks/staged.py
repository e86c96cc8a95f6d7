"""Derives a study of siting, emissions and stages, or of futures, from one of a single year."""

import re
from pathlib import Path

import numpy as np

from bbha_mpi.run.loading import load_draft
from bbha_mpi.tables.faults import Faults

# A unit's technology is told from its name. Sites have a cost in kUSD a MW, and a most in MW.
SITES = {"wind": (r"wind", 1400.0, 1500.0), "solar": (r"(?<!rt)pv|solar", 900.0, 500.0)}
FUELS = {"coal": (r"steam|coal", 1.0), "gas": (r"cc|gas", 0.37), "peaking": (r"ct|oil", 0.6)}
STAGES = ((2030, 0.9, 0.10), (2035, 1.0, 0.07), (2040, 1.1, 0.04))  # year, growth, t a MWh


def staged(case: Path, folder: Path) -> Path:
    """Each stage lasts five years, and its cap is so many tonnes for each MWh of its demand."""
    draft, read = load_draft(case, Faults())
    units = dict(draft.tables["generators.csv"])
    technology = np.full(len(units["name"]), "other", object)
    co2, new = np.zeros(len(technology)), np.full((2, len(technology)), np.nan)

    def named(pattern: str) -> list[int]:
        return [k for k, name in enumerate(units["name"]) if re.search(pattern, name, re.I)]

    for name, (pattern, rate) in FUELS.items():
        technology[named(pattern)], co2[named(pattern)] = name, rate
    for name, (pattern, cost, most) in SITES.items():
        technology[named(pattern)], new[:, named(pattern)] = name, [[most], [cost]]
    units |= {"technology": technology, "co2_t_per_mwh": co2}
    units |= {"new_max_mw": new[0], "new_cost_per_mw": new[1], "lifetime_years": 0 * new[0] + 25}
    draft.add("generators", units)
    mwh = read.yearly @ read.demand_mw.sum(axis=(1, 2)) * read.interval_hours
    draft.stages = [
        {"year": year, "years": 5, "demand_growth": growth, "co2_cap_t": round(rate * growth * mwh)}
        for year, growth, rate in STAGES
    ]
    return draft.write(folder)


def with_futures(case: Path, folder: Path) -> Path:
    """The study's own future, one of less demand, and one of more demand and dearer fuel."""
    draft, _ = load_draft(case, Faults())
    units = draft.tables["generators.csv"]
    dear = {"name": units["name"], "marginal_cost": 1.3 * np.asarray(units["marginal_cost"])}
    draft.tables["dear-fuel.csv"] = dear
    draft.futures = [
        {"name": "low", "probability": 0.25, "demand_growth": 0.92},
        {"name": "central", "probability": 0.5},
        {"name": "high", "probability": 0.25, "demand_growth": 1.08, "generators": "dear-fuel.csv"},
    ]
    return draft.write(folder)

"""Derives a study of reservoirs, long storage and a renewable share from one that has hydro."""

import re
from pathlib import Path

import numpy as np

from bbha_mpi.run.loading import load_draft
from bbha_mpi.tables.faults import Faults

RESERVOIR_HOURS = 1000  # at full output
SHARE, YEAR_SHARE = 0.67, 0.71  # which bind; one cycle of a year can move water between seasons
LONG_STORE = {  # in kUSD
    "technology": "hydrogen",
    "charge_efficiency": 0.7,
    "discharge_efficiency": 0.6,
    "new_cost_per_mwh": 2.0,
    "new_cost_per_mw": 1200.0,
    "lifetime_years": 25,
}


def with_hydro(case: Path, folder: Path) -> Path:
    """What a hydro plant had available becomes its inflow. Wind farms get a long store."""
    draft, read = load_draft(case, Faults())
    units = {name: np.asarray(values) for name, values in draft.tables["generators.csv"].items()}
    is_hydro, is_wind, is_solar = (
        np.array([bool(re.search(pattern, name, re.I)) for name in units["name"]])
        for pattern in ("hydro", "wind", "pv|solar|csp")
    )
    mw = dict(zip(units["name"][is_hydro], units["max_mw"][is_hydro], strict=True))
    stores = [
        {"name": name, "bus": bus, "technology": "hydro", "renewable": "yes", "charge_mw": 0}
        | {"existing_mw": mw[name], "existing_mwh": RESERVOIR_HOURS * mw[name]}
        for name, bus in zip(mw, units["bus"][is_hydro], strict=True)
    ]
    stores += [
        {"name": f"hydrogen {bus}", "bus": bus, "renewable": "no"} | LONG_STORE
        for bus in np.unique(units["bus"][is_wind])
    ]
    headings = dict.fromkeys(heading for store in stores for heading in store)
    draft.add("storage", {k: np.array([s.get(k, np.nan) for s in stores]) for k in headings})
    units["renewable"] = np.where(is_wind | is_solar, "yes", "no")
    draft.add("generators", {name: values[~is_hydro] for name, values in units.items()})
    for number, keys in enumerate(draft.scenarios or [draft.keys]):
        weather = dict(draft.tables[keys["availability"]])
        inflow = {name: most * np.asarray(weather.pop(name)) for name, most in mw.items()}
        draft.tables[keys["availability"]] = weather
        keys["inflow"] = f"inflow-{number + 1}.csv"
        draft.tables[keys["inflow"]] = inflow
    draft.keys["renewable_share_min"] = YEAR_SHARE if read.periods > 24 else SHARE
    return draft.write(folder)

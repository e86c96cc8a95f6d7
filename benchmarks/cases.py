"""Planning cases that are derived from others for a measurement."""

import json
import tomllib
from pathlib import Path
from typing import Any

import numpy as np

from bbha_mpi.tesp.writer import Draft


def _draft_of(case: Path, **keys: Any) -> Draft:
    given = tomllib.loads(case.read_text())
    for key in ("buses", "corridors"):
        given[key] = str((case.parent / given[key]).resolve())
    given.pop("profile", None)
    return Draft(f"Derived from {json.dumps(case.name)}", given | keys)


def secure(case: Path, folder: Path) -> Path:
    """A peak-load case under N-1."""
    return _draft_of(case, security="n-1").write(folder)


def with_days(case: Path, profiles: list[Path], days: int, folder: Path) -> Path:
    """Weighted days: the profiles in turn, and then again scaled, shifted and jittered."""
    draft, rng = _draft_of(case), np.random.default_rng(0)
    for day in range(days):
        load = np.loadtxt(profiles[day % len(profiles)], delimiter=",", skiprows=1, usecols=1)
        if day >= len(profiles):
            load = np.roll(load, rng.integers(-3, 4)) * rng.uniform(0.8, 1.0)
            load *= 1 + rng.normal(0, 0.01, len(load))
        name = f"day-{day + 1}"
        draft.tables[f"{name}.csv"] = {"time": np.arange(len(load)), "load": load.round(4)}
        weight = rng.uniform(0.5, 1.5) / days
        draft.scenarios.append({"name": name, "weight": weight, "profile": f"{name}.csv"})
    return draft.write(folder)

"""Makes up a plausible meshed network: sized for a past year, and since outgrown."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.sparse.linalg import spsolve
from scipy.spatial import Delaunay

from bbha_mpi.errors import InputError
from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.case import schema
from bbha_mpi.tesp.case.project_list import STAGES, add_projects
from bbha_mpi.tesp.case.weather import add_weather
from bbha_mpi.tesp.case.writer import Draft

SPACING_KM = 55.0
EXISTING_PER_BUS, CORRIDORS_PER_BUS = 1.3, 1.75
# Rating in MW, reactance in per unit per km, cost in kUSD per km.
LINE_TYPES = np.array([[270, 9e-4, 55.0], [600, 3.5e-4, 95.0], [1400, 1.2e-4, 160.0]])
REGION_BUSES = 60
NEW_SHARE = 0.1  # of a circuit, with which a right of way is tried
BUDGET_SHARE = 0.3  # of what all the projects cost
DEMAND = 0.65  # with projects, whose network has yet to be outgrown


def generate(
    buses: int, periods: int, scenarios: int, seed: int, weather: bool = False, projects: int = 0
) -> Draft:
    for flag, value, least, most in (
        ("--buses", buses, 4, schema.MAX_BUSES),
        ("--periods", periods, 1, schema.MAX_PERIODS),
        ("--scenarios", scenarios, 1, schema.MAX_SCENARIOS),
        ("--seed", seed, 0, 2**63),
        ("--projects", projects, 0, schema.MAX_CANDIDATES),
    ):
        if not least <= value <= most:
            raise InputError(f"{flag} must be from {least} to {most:,}, not {value}")
    if 3 * buses * periods * scenarios * (len(STAGES) if projects else 1) > schema.MAX_CELLS:
        raise InputError(f"that case would be past the limit of {schema.MAX_CELLS:,} cells")
    rng = np.random.default_rng(seed)
    draft = Draft(
        f"Made up by: bbha generate --buses {buses} --periods {periods} --scenarios {scenarios} "
        f"--seed {seed}{' --weather' * weather}" + f" --projects {projects}" * bool(projects),
        {
            "name": f"Generated {buses}-bus network, seed {seed}",
            "cost_unit": "kUSD",
            "curtailment_cost": 1000,
        },
    )
    need = _add_network(draft, buses, rng)
    (add_weather if weather else _add_days)(draft, periods, scenarios, rng)
    if projects:
        add_projects(draft, projects, need, BUDGET_SHARE, DEMAND)
    return draft


def _add_days(draft: Draft, periods: int, scenarios: int, rng: np.random.Generator) -> None:
    if periods > 1:
        draft.keys |= {"interval_hours": 0.5, "storage_cost": 2}
    if scenarios > 1:
        for number, weight in enumerate(rng.dirichlet(np.full(scenarios, 4.0)), 1):
            name = f"day-{number}"
            draft.tables[f"{name}.csv"] = _profile(
                periods, 1 if number == 1 else rng.uniform(0.75, 1), rng
            )
            draft.scenarios.append(
                {"name": name, "weight": float(f"{weight:.4g}"), "profile": f"{name}.csv"}
            )
    elif periods > 1:
        draft.add("profile", _profile(periods, 1.0, rng))


def _add_network(draft: Draft, buses: int, rng: np.random.Generator) -> Array:
    """Gives how much each corridor is needed: its loading now, or what a new circuit's would be."""
    side = int(np.ceil(np.sqrt(buses * 1.15)))
    cells = np.sort(rng.choice(side * side, buses, replace=False))
    xy = (np.c_[cells % side, cells // side] + rng.uniform(-0.4, 0.4, (buses, 2))) * SPACING_KM
    start, end, km, existing = _rights_of_way(xy, rng)

    plant = np.zeros(buses, bool)
    plant[rng.choice(buses, max(2, round(0.22 * buses)), replace=False)] = True
    loaded = ~plant & (rng.random(buses) < 0.7)
    loaded[np.argmin(plant)] = True
    demand = loaded * rng.lognormal(5.0, 0.7, buses)
    # Plants serve their region, so that flows do not grow with the size of the network.
    across = max(1, round(np.sqrt(buses / REGION_BUSES)))
    region = (cells % side * across // side) * across + cells // side * across // side

    def share_out(weight: Array, load: Array) -> Array:
        regional = np.bincount(region, load) / np.maximum(np.bincount(region, weight), 1e-9)
        output = weight * regional[region]
        return output * load.sum() / output.sum()

    size = plant * rng.lognormal(0, 0.5, buses)
    flow = _flows(start, end, existing / km, share_out(size, demand) - demand)
    need = np.where(existing, np.abs(flow), rng.choice(np.abs(flow[existing]), len(flow)) * 1.5)
    rating, reactance, cost = LINE_TYPES[np.searchsorted([450, 1100], need)].T
    demand *= rng.uniform(1.3, 2.1, buses)
    capacity = share_out(size * rng.lognormal(0, 0.5, buses), demand) * 1.05

    names = np.arange(1, buses + 1)
    columns = {"bus": names, "demand_mw": demand.round(1), "gen_max_mw": np.ceil(capacity)}
    draft.add("buses", columns | {"x": xy[:, 0].round(1), "y": xy[:, 1].round(1)})
    draft.add(
        "corridors",
        {
            "from": names[start],
            "to": names[end],
            "existing": existing * np.maximum(np.ceil(need / rating), 1).astype(int),
            "max_new": np.full(len(km), 3),
            "reactance_pu": (reactance * km).round(4),
            "capacity_mw": rating,
            "cost": (cost * (km + 20)).round(),
        },
    )
    circuits = draft.tables["corridors.csv"]["existing"]
    susceptance = np.maximum(circuits, NEW_SHARE) / (reactance * km)
    flow = _flows(start, end, susceptance, capacity * demand.sum() / capacity.sum() - demand)
    return np.asarray(np.abs(flow) / rating / np.where(existing, circuits, 2 * NEW_SHARE))


def _rights_of_way(xy: Array, rng: np.random.Generator) -> tuple[Array, Array, Array, Array]:
    """Short edges of a triangulation. The existing ones connect every bus."""
    buses, triangles = len(xy), Delaunay(xy).simplices
    edges = np.concatenate([triangles[:, pair] for pair in ([0, 1], [1, 2], [0, 2])])
    start, end = np.unique(np.sort(edges, axis=1), axis=0).T
    km = 1.15 * np.linalg.norm(xy[start] - xy[end], axis=1)
    effort = km * rng.uniform(1, 1.8, len(km))
    tree = sp.csr_array(
        minimum_spanning_tree(sp.csr_array((effort, (start, end)), shape=(buses, buses)))
    )
    rank = np.argsort(np.argsort(np.where((tree + tree.T)[start, end] > 0, 0, effort)))
    kept = rank < CORRIDORS_PER_BUS * buses
    return start[kept], end[kept], km[kept], (rank < EXISTING_PER_BUS * buses)[kept]


def _flows(start: Array, end: Array, susceptance: Array, injection: Array) -> Array:
    identity = sp.eye_array(len(injection), format="csr")
    incidence = (identity[start] - identity[end])[:, 1:]
    weighted = sp.diags_array(susceptance) @ incidence
    return weighted @ spsolve((incidence.T @ weighted).tocsc(), injection[1:])


def _profile(periods: int, peak: float, rng: np.random.Generator) -> dict[str, Array]:
    """Days with a morning and an evening peak, no two alike."""
    hours = np.arange(periods) * 0.5 if periods >= 48 else np.arange(periods) * 24 / periods
    load = np.full(periods, 0.5)
    day = (hours // 24).astype(int)
    for centre, width, height in ((8.5, 2.2, 0.25), (13.5, 4.0, 0.3), (18.5, 2.5, 0.42)):
        heights = height * rng.uniform(0.7, 1.15, day.max() + 1)
        load += heights[day] * np.exp(-(((hours % 24 - centre - rng.normal(0, 0.4)) / width) ** 2))
    load *= 1 + rng.normal(0, 0.005, periods)
    times = np.array([f"{k // 2 % 24:02}:{k % 2 * 30:02}" for k in range(periods)])
    if periods > 48:
        times = np.char.add([f"day {number + 1} " for number in day], times)
    return {"time": times, "load": (peak * load / load.max()).round(4)}

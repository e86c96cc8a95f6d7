"""Makes a planning case out of a MATPOWER snapshot."""

from collections.abc import Collection
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from bbha_mpi.errors import InputError
from bbha_mpi.problem.linear import Array
from bbha_mpi.tables.dialect import Dialect
from bbha_mpi.tables.faults import Faults
from bbha_mpi.tables.layout import Layout
from bbha_mpi.tables.table import Table
from bbha_mpi.tables.times import read_times
from bbha_mpi.tesp.case import schema
from bbha_mpi.tesp.case.series import read_load
from bbha_mpi.tesp.case.writer import Draft
from bbha_mpi.tesp.formats.matpower import read_matpower

USUAL_MAX_NEW, USUAL_CURTAILMENT_COST = 2, 10_000.0


@dataclass(frozen=True)
class ImportRule:
    """The options of `bbha import`. Where one is None, the file's own figures come first."""

    growth: float = 1.0
    generation_growth: float | None = None
    max_new: int | None = None
    cost_fixed: float = 2000.0
    cost_per_mw: float = 5.0
    cost_per_pu: float = 50_000.0
    storage_cost: float | None = None
    curtailment_cost: float | None = None
    continuous: bool = False

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            rule = schema.CORRIDOR_NUMBERS.get(
                name, schema.MULTIPLIER if "growth" in name else schema.AMOUNT
            )
            if (value := getattr(self, name)) is not None and (cause := rule.fault(value)):
                raise InputError(f"--{name.replace('_', '-')}: {value:g} {cause}")

    @property
    def more_generation(self) -> float:
        return self.growth if self.generation_growth is None else self.generation_growth

    def circuit_cost(self, rating_mw: Array, reactance_pu: Array) -> Array:
        cost = self.cost_fixed + self.cost_per_mw * rating_mw + self.cost_per_pu * abs(reactance_pu)
        return np.asarray(cost.round(2))


def import_case(
    path: Path, rule: ImportRule, profile: Path | None, kept: Collection[str], faults: Faults
) -> Draft:
    """`kept` is as for `read_matpower`."""
    costs_of_links = ["dclinecost"] if "gencost" in kept else []
    case = read_matpower(path, faults, kept=[*kept, *costs_of_links, "rate_c"])
    corridors, generators, links, buses = case.corridors, case.generators, case.links, case.buses
    more = rule.more_generation
    comment = (
        f"Imported from MATPOWER, with demand times {rule.growth:g} and generation "
        f"times {more:g}.\n"
        f"A new circuit beside an existing one costs {rule.cost_fixed:g} + {rule.cost_per_mw:g} "
        f"per MW + {rule.cost_per_pu:g} per unit of reactance.\n"
        "That is a rule of thumb: put real costs in corridors.csv."
    )
    name, shedding = "".join(filter(str.isprintable, path.stem)), rule.curtailment_cost
    max_new = USUAL_MAX_NEW if rule.max_new is None else rule.max_new
    keys = {
        "name": name,
        "origin": case.origin,
        "base_mva": case.base_mva,
        "curtailment_cost": USUAL_CURTAILMENT_COST if shedding is None else shedding,
        "storage_cost": rule.storage_cost,
    }
    draft = Draft(comment, keys)
    draft.add(
        "buses",
        {"bus": buses, "demand_mw": case.demand_mw[0, 0] * rule.growth, "fixed_mw": case.fixed_mw},
    )

    rated = np.isfinite(corridors.capacity_mw)
    rating = np.where(rated, corridors.capacity_mw, corridors.capacity_mw[rated].max(initial=0))
    cost = rule.circuit_cost(rating, corridors.reactance_pu)
    existing = corridors.existing > 0
    columns = {
        "from": buses[corridors.start],
        "to": buses[corridors.end],
        "existing": corridors.existing,
        "max_new": np.where(existing, max_new, corridors.max_new),
        "reactance_pu": corridors.reactance_pu,
        "capacity_mw": corridors.capacity_mw,
        "cost": np.where(existing, cost, corridors.cost),
        "shift_deg": corridors.shift_deg,
    }
    if (corridors.emergency_mw > corridors.capacity_mw).any():
        columns["emergency_mw"] = corridors.emergency_mw
    limits = {"angle_min_deg": corridors.angle_min_deg, "angle_max_deg": corridors.angle_max_deg}
    draft.add(
        "corridors", columns | {key: _blank_if_infinite(values) for key, values in limits.items()}
    )

    if (generators.min_mw > 0).any():
        cause = (
            "generators' minimum outputs are set to 0, since a planning model may switch them off"
        )
        faults.warn(str(path), cause)
    most = np.where(generators.max_mw > 0, generators.max_mw * more, generators.max_mw)
    columns = {
        "name": generators.name,
        "bus": buses[generators.bus],
        "min_mw": np.minimum(generators.min_mw, 0),
        "max_mw": most,
    }
    costs = {"marginal_cost": generators.marginal_cost} if "gencost" in kept else {}
    draft.add("generators", columns | costs)
    if len(links.start):
        ends = {"from": buses[links.start], "to": buses[links.end]}
        names = ["min_mw", "max_mw", "loss_mw", "loss_share"]
        if links.marginal_cost.any():
            names += ["marginal_cost", "reverse_cost"]
        draft.add("dc_lines", ends | {name: getattr(links, name) for name in names})
    if profile is not None:
        _add_profile(draft, profile, case.demand_mw[0, 0], faults)
    elif rule.storage_cost is not None:
        faults.warn("--storage-cost", "storage is of no use in a single period; add --profile")
    return draft


def _blank_if_infinite(values: Array) -> Array:
    return np.where(np.isinf(values), np.nan, values)


def _add_profile(draft: Draft, path: Path, demand_mw: Array, faults: Faults) -> None:
    layout = Layout(["load"], (), schema.USUAL_NAMES["profile"], schema.UNITS, timed=True)
    table = Table(path.parent, path.name, "profile", layout, schema.MAX_PERIODS, Dialect(), faults)
    times = read_times(table, None)
    if not times.labels:
        faults.error(table.place, "has no periods")
    draft.add("profile", {"time": times.labels, "load": read_load(table, demand_mw)})
    draft.keys["interval_hours"] = round(times.step_hours or 1.0, 9)
    faults.raise_any()

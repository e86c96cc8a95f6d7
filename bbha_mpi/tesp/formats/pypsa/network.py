"""A PyPSA network's components, with an account of what has been read of each.

Whatever is left unread, and is not at its default, is then refused. So an attribute that no
converter knows, in this version of PyPSA or a later one, is never dropped in silence.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.tables.faults import Faults, quoted
from bbha_mpi.tesp.formats.pypsa.csv_folder import inputs
from bbha_mpi.tesp.formats.pypsa.names import case_names
from bbha_mpi.tesp.formats.pypsa.notes import Extent, Notes
from bbha_mpi.tesp.formats.pypsa.opening import Grid, checked

NOMINAL = {
    **dict.fromkeys(("generators", "storage_units", "links", "processes"), "p_nom"),
    **dict.fromkeys(("lines", "transformers"), "s_nom"),
    "stores": "e_nom",
}
KINDS = ("buses", "loads", *NOMINAL, "global_constraints")
# Labels, and what only a power flow or PyPSA's clustering depends on.
LABELS = {
    *("name", "unit", "location", "control", "weight", "terrain_factor", "color", "nice_name"),
    *("v_mag_pu_set", "v_mag_pu_min", "v_mag_pu_max", "q_set", "v_ang_min"),
}
# What PyPSA has already worked into the impedances, the costs and each component's dates.
WORKED_IN = {
    *("type", "carrier", "length", "num_parallel", "v_nom", "x", "y", "r", "g", "b", "model"),
    *("tap_ratio", "tap_side", "tap_position", "active", "build_year", "lifetime"),
    *("capital_cost", "overnight_cost", "discount_rate", "fom_cost"),
}
UNLIMITED = 1e13


class Sizes(NamedTuple):
    """In the component's own nominal unit. As in PyPSA, only its least exists if it may grow."""

    existing: float
    new: float
    price: float  # for all the time that it is in service
    module: float


class Asset:
    """One component. `label` is its name in the case."""

    def __init__(self, network: "PypsaNetwork", kind: str, name: str, row: dict[str, Any]) -> None:
        self._network, self.kind, self.name, self._row = network, kind, name, row
        self.label = network.labels.get((kind, name), name)
        self._read: set[str] = set()
        self._series_read: set[str] = set()

    def __getitem__(self, attribute: str) -> Any:
        self._read.add(attribute)
        return self._row[attribute]

    def get(self, attribute: str, default: Any = np.nan) -> Any:
        """For what not every kind of component has."""
        return self[attribute] if attribute in self._row else default

    def number(self, attribute: str) -> float:
        if np.isnan(value := float(self[attribute])):
            self.error(f"its {attribute} is missing")
        return value

    def series(self, attribute: str, may_lack: bool = False) -> Array:
        """By snapshot, or a single value for all. Where it `may_lack` one, that is NaN."""
        self._series_read.add(attribute)
        values, own = np.array([self.get(attribute)], float), self._own_series(attribute)
        if own is not None:
            values = own[:1] if (own == own[0]).all() else own
        if not (may_lack or np.isfinite(values).all()):
            self.error(f"its {attribute} is missing or infinite in some snapshots")
        return values if may_lack else np.nan_to_num(values, posinf=0.0, neginf=0.0)

    def _own_series(self, attribute: str) -> Array | None:
        table = self._network.grid.components[self.kind].dynamic.get(attribute)
        is_there = table is not None and self.name in table
        return table[self.name].to_numpy(float) if is_there else None

    def steady(self, attribute: str) -> float:
        """An attribute that a case cannot vary in time."""
        if len(self.series(attribute)) > 1:
            self.cannot_hold(f"the variation of its {attribute} in time is not modelled")
        return self.mean(attribute)

    def mean(self, attribute: str) -> float:
        if len(values := self.series(attribute)) == 1:
            return float(values[0])
        return float(np.average(values, weights=self._network.objective_weights))

    def pass_over(self, *attributes: str) -> None:
        """They make no difference to this component's part in the optimum."""
        self._read.update(attributes)
        self._series_read.update(attributes)

    def bus(self, attribute: str = "bus") -> str:
        """Its name in the case."""
        if (label := self._network.labels.get(("buses", self[attribute]))) is None:
            self.error(f"its {attribute} {quoted(self[attribute])} is not a bus")
        return label or ""

    @property
    def is_extendable(self) -> bool:
        return bool(self[f"{NOMINAL[self.kind]}_extendable"])

    @property
    def nominal(self) -> float:
        return _or_unlimited(self.number(NOMINAL[self.kind]))

    @cached_property
    def is_active_in(self) -> Array:
        """By investment period. A network without any has one, in which dates do not count."""
        years = self._network.years
        start = self.get("build_year", 0)
        return np.asarray(~((years < start) | (years >= start + self.get("lifetime", INF))))

    @cached_property
    def sizes(self) -> Sizes:
        nominal = NOMINAL[self.kind]
        least, most, module = (self.number(f"{nominal}_{end}") for end in ("min", "max", "mod"))
        self.pass_over(nominal)
        weight = self._network.period_weights @ self.is_active_in
        price = float(self._network.prices(self.kind)[self.name] * weight)
        if not self.is_extendable:
            if self.nominal < 0:
                self.error(f"its {nominal} is negative")
            return Sizes(self.nominal, 0.0, max(np.nan_to_num(price), 0.0), 0.0)
        least = max(least, 0.0)
        if most < least * (1 - 1e-9) or least >= UNLIMITED:
            self.error(f"its {nominal}_min is unlimited, or above its {nominal}_max")
        if not 0 <= price < INF:
            self.error("its capital cost is negative, missing or infinite")
        return Sizes(least, max(_or_unlimited(most) - least, 0.0), price, module)

    def extent(self) -> Extent | None:
        if self.kind == "loads":
            own = self._own_series("p_set")
            return Extent(np.nanmax(np.abs(self._row["p_set"] if own is None else own)), 0.0, "MW")
        if (nominal := NOMINAL.get(self.kind)) is None:
            return None
        scale = abs(self._row.get("sign", 1.0))
        size, most = (scale * _or_unlimited(self._row[k]) for k in (nominal, f"{nominal}_max"))
        new = max(most - size, 0.0) if self._row[f"{nominal}_extendable"] else 0.0
        return Extent(size, new, "MWh" if self.kind == "stores" else "MW")

    def note(self, cause: str) -> None:
        self._network.notes.about(self.kind, self.name, cause, self.extent())

    def cannot_hold(self, cause: str) -> None:
        """Refuse the import for this, unless what cannot be held is to be left out."""
        self._network.notes.cannot_hold(cause, self.kind, self.name, self.extent())

    def leave_out(self, why: str, matters: bool = False) -> None:
        """Drop the whole of it. That is refused if it `matters` to the optimum."""
        if matters:
            self.cannot_hold(f"{why}, which is not modelled")
        else:
            self.note(f"is left out, since {why}")
        self.pass_over(*self._row, *self._network.grid.components[self.kind].dynamic)

    def error(self, cause: str) -> None:
        network = self._network
        network.faults.error(f"{network.place}, {self.kind} {quoted(self.name)}", cause)

    def refuse_the_unread(self, defaults: dict[str, Any]) -> None:
        for name, default in defaults.items():
            value = default if name in self._read else self._row.get(name, default)
            own = None if name in self._series_read else self._own_series(name)
            varies = own is not None and (~np.isnan(own) & (own != default)).any()
            if varies or not (pd.isna(value) or value == default):
                self.cannot_hold(f"its {name} is not modelled")


def _or_unlimited(size: float) -> float:
    return INF if size >= UNLIMITED else float(size)


class PypsaNetwork:
    """`grid` is a checked copy. `assets` has those that are ever in service, by kind."""

    def __init__(self, original: Grid, place: str, notes: Notes) -> None:
        self.place, self.notes, self.faults = place, notes, Faults()
        self.grid = grid = checked(original, place, notes)
        self.labels = case_names(grid)
        self.objective_weights = np.abs(grid.snapshot_weightings["objective"].to_numpy(float))
        self.has_periods = bool(grid.has_investment_periods)
        self.years, self.period_weights, self.period_years = np.array([[np.nan], [1.0], [1.0]])
        if self.has_periods:
            weightings = grid.investment_period_weightings[["objective", "years"]]
            self.years = grid.investment_periods.to_numpy(float)
            self.period_weights, self.period_years = weightings.to_numpy(float).T
        self._prices: dict[str, dict[str, float]] = {}
        self.assets = {kind: self._in_service(kind) for kind in KINDS}

    def _in_service(self, kind: str) -> list[Asset]:
        found = []
        for name, row in self.grid.components[kind].static.to_dict("index").items():
            asset = Asset(self, kind, name, row)
            if asset.get("active", True) and asset.is_active_in.any():
                found.append(asset)
            else:
                asset.note("is left out, as it is in PyPSA, since it is never active")
        return found

    def prices(self, kind: str) -> dict[str, float]:
        """By name, a unit's cost for the time that the snapshots of one period stand for."""
        if kind not in self._prices:
            self._prices[kind] = dict(self.grid.components[kind].periodized_cost.to_pandas())
        return self._prices[kind]

    def carriers(self, attribute: str) -> dict[str, float]:
        """By name, for those that have any of it."""
        static = self.grid.components["carriers"].static
        values = pd.to_numeric(static[attribute], errors="coerce") if attribute in static else {}
        return {name: float(v) for name, v in values.items() if v != 0 and not np.isnan(v)}

    def refuse_the_unread(self) -> None:
        for kind, assets in self.assets.items():
            if not assets:
                continue
            component = self.grid.components[kind]
            names = inputs(component.defaults).difference([*LABELS, *WORKED_IN], sort=False)
            defaults = component.defaults.loc[names, "default"].to_dict()
            for asset in assets:
                asset.refuse_the_unread(defaults)
            for attribute, curves in component.piecewise.items():
                curved = set() if curves.empty else set(curves.columns.unique(0))
                for asset in (asset for asset in assets if asset.name in curved):
                    asset.cannot_hold(f"its piecewise {attribute} is not modelled")

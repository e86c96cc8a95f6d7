"""PyPSA's global constraints, and its other limits on totals."""

import re
from collections.abc import Iterable

import numpy as np

from bbha_mpi.problem.linear import INF
from bbha_mpi.tables.faults import quoted
from bbha_mpi.tesp.formats.pypsa.generators import fuel_per_output
from bbha_mpi.tesp.formats.pypsa.names import tidied
from bbha_mpi.tesp.formats.pypsa.network import NOMINAL, Asset
from bbha_mpi.tesp.formats.pypsa.notes import amount
from bbha_mpi.tesp.formats.pypsa.sheets import Sheets
from bbha_mpi.tesp.formats.pypsa.storage import initial_level

BOUNDS = {"<=": ("at_most",), ">=": ("at_least",), "==": ("at_least", "at_most")}
ONE_PORTS = ("generators", "storage_units", "stores")
ROUND_OFF = 1e-9
Weighted = Iterable[tuple[Asset, float]]


class Limits:
    """It is made once every component is in the sheets."""

    def __init__(self, sheets: Sheets) -> None:
        self._sheets, self._network = sheets, sheets.network
        self._extendable = [asset for asset in sheets.growth if asset.is_extendable]
        self._names = {row["limit"] for row in sheets.rows["limits"]}

    def add_all(self, tied: list[tuple[Asset, Asset]]) -> None:
        for constraint in self._network.assets["global_constraints"]:
            self._add_global(constraint)
        for link, twin in tied:
            if twin in self._sheets.growth:
                self._on_sizes(f"{link.label} twin", [(link, 1.0), (twin, -1.0)], "==", 0.0)
        for asset in self._extendable:
            if not np.isnan(size := asset.get(name := f"{NOMINAL[asset.kind]}_set")):
                self._on_sizes(f"{asset.label} {name}", [(asset, 1.0)], "==", size)
        self._add_energy_sums()
        self._add_limits_at_buses()
        if self._network.has_periods:
            self._add_growth_limits()

    def _add_global(self, constraint: Asset) -> None:
        kind, sense, year = (constraint[k] for k in ("type", "sense", "investment_period"))
        attribute, constant = constraint["carrier_attribute"], constraint.number("constant")
        if sense not in BOUNDS:
            constraint.error(f"its sense {quoted(sense)} is none of <=, >= and ==")
        elif not (np.isnan(year) or year in self._network.years):
            constraint.leave_out(f"the network has no investment period of {year:g}")
        elif kind in ("primary_energy", "operational_limit"):
            self._on_carriers(constraint)
        elif (weighted := self._sizes_counted(constraint, kind, attribute)) is None:
            constraint.leave_out(f"PyPSA's own model has no limit of the type {quoted(kind)}")
        else:
            in_period = self._network.years == year if not np.isnan(year) else slice(None)
            active = [pair for pair in weighted if pair[0].is_active_in[in_period].any()]
            self._on_sizes(constraint.name, active, sense, constant)

    def _sizes_counted(self, constraint: Asset, kind: str, attribute: str) -> Weighted | None:
        if kind == "tech_capacity_expansion_limit":
            return self._of_carrier(attribute, constraint.get("bus", ""))
        carriers = [text.strip() for text in re.sub(r"[][()]", "", attribute).split(",")]
        lines = [k for k in self._extendable if k.kind in ("lines", "links")]
        lines = [line for line in lines if line["carrier"] in carriers]
        if kind == "transmission_volume_expansion_limit":
            return [(line, line["length"]) for line in lines]
        if kind == "transmission_expansion_cost_limit":
            is_for_all = np.isnan(constraint["investment_period"])
            return [(line, self._capital_cost(line, is_for_all)) for line in lines]
        return None

    def _capital_cost(self, line: Asset, over_all_periods: bool) -> float:
        """Unlike its price, that leaves out the fixed cost of upkeep."""
        network = self._network
        cost = network.prices(line.kind)[line.name] - np.nan_to_num(line.get("fom_cost"))
        return float(cost * (network.period_weights @ line.is_active_in if over_all_periods else 1))

    def _of_carrier(self, carrier: str, bus: str = "") -> list[tuple[Asset, float]]:
        own = (asset for asset in self._extendable if asset.get("carrier", None) == carrier)
        return [(k, 1.0) for k in own if not bus or bus == k.get("bus", k.get("bus0"))]

    def _on_carriers(self, constraint: Asset) -> None:
        sheets, attribute = self._sheets, constraint["carrier_attribute"]
        is_primary = constraint["type"] == "primary_energy"
        rates = self._network.carriers(attribute) if is_primary else {attribute: 1.0}
        for store in self._network.assets["storage_units"] + self._network.assets["stores"]:
            is_counted = store["carrier"] in rates and store not in sheets.output
            if is_counted and initial_level(sheets, store) is not None:
                store.note(
                    f"the energy that it uses up is not counted by {quoted(constraint.name)}"
                )
        weighted = []
        for asset in (asset for asset in sheets.output if asset["carrier"] in rates):
            by_fuel = fuel_per_output(asset) if is_primary and asset.kind == "generators" else 1.0
            weighted.append((asset, rates[asset["carrier"]] * by_fuel))
        years, year = self._network.period_years, constraint["investment_period"]
        stages = np.flatnonzero(np.isnan(year) | (self._network.years == year))
        if not any(asset.is_active_in[stages].any() for asset, _ in weighted):
            return  # PyPSA too drops a constraint that counts nothing
        if len(stages) > 1:
            constraint.note("is on all investment periods together, and is shared evenly by year")
        yearly = constraint["constant"] / years[stages].sum() * sheets.timing.scale_of("generators")
        if is_primary and attribute == "co2_emissions" and constraint["sense"] == "<=":
            for owner in [sheets.stages[k] for k in stages] if sheets.stages else [sheets.keys]:
                owner["co2_cap_t"] = float(min(owner.get("co2_cap_t", INF), yearly))
        else:
            self._on_output(constraint.name, weighted, constraint["sense"], yearly, year)

    def _add_energy_sums(self) -> None:
        rows = {row["name"]: row for row in self._sheets.rows["generators"]}
        for asset in (k for k in self._sheets.output if k.kind == "generators"):
            for name, sense in (("e_sum_min", ">="), ("e_sum_max", "<=")):
                if not np.isfinite(mwh := asset[name]):
                    continue
                if (stages := asset.is_active_in.sum()) > 1:
                    asset.note(f"its {name} is shared evenly among the investment periods")
                mwh = float(mwh * self._sheets.timing.scale_of("generators") / stages)
                if sense == "<=" and asset["sign"] > 0 and mwh >= 0:
                    rows[asset.label]["max_mwh"] = mwh * asset["sign"]
                    continue
                for year in self._network.years[asset.is_active_in].tolist():
                    self._on_output(f"{asset.label} {name}", [(asset, 1.0)], sense, mwh, year)

    def _add_limits_at_buses(self) -> None:
        """Columns such as `nom_max_solar`, or `nom_max_solar_2030`."""
        years, static = self._network.years, self._network.grid.components["buses"].static
        for column in static.columns:
            if not (match := re.fullmatch(r"nom_(min|max)_(.+)", str(column))):
                continue
            carrier, _, year = match[2].rpartition("_")
            is_dated = year.isdecimal() and int(year) in years
            in_period = years == int(year) if is_dated else slice(None)
            for bus, size in static[column].dropna().items():
                own = self._of_carrier(carrier if is_dated else match[2], bus)
                own = [
                    k for k in own if k[0].kind in ONE_PORTS and k[0].is_active_in[in_period].any()
                ]
                self._on_sizes(f"{bus} {column}", own, ">=" if match[1] == "min" else "<=", size)

    def _add_growth_limits(self) -> None:
        relative = self._network.carriers("max_relative_growth")
        for carrier, most in self._network.grid.components["carriers"].static["max_growth"].items():
            own = [asset for asset, _ in self._of_carrier(carrier)]
            for stage, year in enumerate(self._network.years.tolist()):
                weights = {stage: 1.0, stage - 1: -max(relative.get(carrier, 0.0), 0.0)}
                weighted = [(k, weights.get(int(k.is_active_in.argmax()), 0.0)) for k in own]
                self._on_sizes(f"{carrier} growth {year:g}", weighted, "<=", most)

    def _on_output(
        self, name: str, weighted: Weighted, sense: str, constant: float, year: float
    ) -> None:
        if np.isfinite(constant):
            terms = [(self._sheets.output[asset], weight) for asset, weight in weighted]
            bounds = dict.fromkeys(BOUNDS[sense], constant)
            self._sheets.limit(self._unique(name), terms, bounds, year)

    def _on_sizes(self, name: str, weighted: Weighted, sense: str, constant: float) -> None:
        """On their whole nominal sizes, which in the case are those of the last stage."""
        growth, notes = self._sheets.growth, self._network.notes
        sized = [(growth[asset], weight) for asset, weight in weighted if weight]
        if not (sized and np.isfinite(constant)):
            return
        room = constant - sum(own.exists * weight for own, weight in sized)
        room *= abs(room) > ROUND_OFF * abs(constant)
        terms = [(counted, weight) for own, weight in sized for counted in own.added]
        only_grows = all(weight > 0 for _, weight in terms)
        if room < 0 and sense != ">=" and only_grows:
            notes.say(f"{quoted(name)} is passed by {amount(-room)} already, and allows no more")
            room = 0.0
        elif room > 0 and sense != "<=" and not terms:
            notes.say(f"{quoted(name)} is left out, since nothing that it counts may be built")
        bounds = dict.fromkeys(BOUNDS[sense], float(room))
        self._sheets.limit(self._unique(name), terms, bounds, self._network.years[-1])

    def _unique(self, name: str) -> str:
        name = tidied(name) or "limit"
        while name in self._names:
            name += "'"
        self._names.add(name)
        return name

"""PyPSA's limits on totals of energy and emissions."""

import numpy as np

from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.tables.faults import quoted
from bbha_mpi.tesp.formats.pypsa.generators import fuel_per_output
from bbha_mpi.tesp.formats.pypsa.network import Asset
from bbha_mpi.tesp.formats.pypsa.sheets import BOUNDS, Counted, Sheets, Term
from bbha_mpi.tesp.formats.pypsa.storage import LEVEL_ATTRIBUTES

ON_OPERATION = ("primary_energy", "operational_limit")
Weighted = list[tuple[Counted, float]]


def stages_of(sheets: Sheets, constraint: Asset) -> Array:
    """Whether a global constraint counts each stage. It counts none if it cannot be used."""
    years, year = sheets.network.years, constraint["investment_period"]
    if constraint["sense"] not in BOUNDS:
        constraint.error(f"its sense {quoted(constraint['sense'])} is none of <=, >= and ==")
        return np.zeros(len(years), bool)
    if not (np.isnan(year) or year in years):
        cause = f"its investment period of {year:g} is not the network's"
        constraint.leave_out(cause, matters=not sheets.network.has_periods)
    return np.asarray(np.isnan(year) | (years == year))


class OperatingLimits:
    """It is made once every component is in the sheets."""

    def __init__(self, sheets: Sheets) -> None:
        self._sheets, self._network = sheets, sheets.network

    def add_all(self) -> None:
        for constraint in self._network.assets["global_constraints"]:
            if constraint["type"] in ON_OPERATION:
                self._on_carriers(constraint, stages_of(self._sheets, constraint))
        rows = {row["name"]: row for row in self._sheets.rows["generators"]}
        for asset in (k for k in self._sheets.output if k.kind == "generators"):
            for name, sense in (("e_sum_min", ">="), ("e_sum_max", "<=")):
                if not np.isfinite(mwh := asset[name]):
                    continue
                mwh *= self._sheets.timing.scale_of("generators")
                is_most = sense == "<=" and asset["sign"] > 0 and mwh >= 0
                if is_most and asset.is_active_in.sum() == 1:
                    rows[asset.label]["max_mwh"] = float(mwh * asset["sign"])
                else:
                    output = [(self._sheets.output[asset], 1.0)]
                    self._add(f"{asset.label} {name}", output, 1.0 * asset.is_active_in, sense, mwh)

    def _on_carriers(self, constraint: Asset, is_counted: Array) -> None:
        """PyPSA counts each investment period as many times as it has `years`."""
        sheets, attribute = self._sheets, constraint["carrier_attribute"]
        sense, constant = constraint["sense"], constraint.number("constant")
        constraint.pass_over("bus")
        is_primary = constraint["type"] == "primary_energy"
        rates = self._network.carriers(attribute) if is_primary else {attribute: 1.0}
        if not (is_counted.any() and np.isfinite(constant)):
            return
        units = [k for k in sheets.output if k["carrier"] in rates and _serves(k, is_counted)]
        stores = self._stores_counted(constraint, rates, is_counted)
        if not (units or stores):
            return  # PyPSA too drops a constraint that counts nothing

        times = self._network.period_years * is_counted
        scale = sheets.timing.scale_of("generators") if units else 1.0
        weighted: Weighted = []
        for unit in units:
            by_fuel = self._fuel_counted(unit) if is_primary else 1.0
            weighted.append((sheets.output[unit], rates[unit["carrier"]] * by_fuel))
        for store in stores:  # whose final level counts once, and not as often as the cycle does
            rate, drawn = rates[store["carrier"]], sheets.drawn[store]
            constant -= rate * drawn.at_start * times.sum()
            weighted.append((drawn.final, -rate * scale / sheets.timing.cycles[0].weight))

        is_co2_cap = is_primary and attribute == "co2_emissions" and sense == "<="
        if is_co2_cap and is_counted.sum() == 1 and not stores:
            owner = sheets.stages[is_counted.argmax()] if sheets.stages else sheets.keys
            cap = constant * scale / times.sum()
            owner["co2_cap_t"] = float(min(owner.get("co2_cap_t", INF), cap))
        else:
            self._add(constraint.name, weighted, times, sense, constant * scale)

    def _fuel_counted(self, unit: Asset) -> float:
        if unit.kind != "generators":  # but a stock
            return 1.0
        unit.steady("efficiency")
        return fuel_per_output(unit)

    def _stores_counted(
        self, constraint: Asset, rates: dict[str, float], is_counted: Array
    ) -> list[Asset]:
        """PyPSA counts what is used up of each store that is not cyclic."""
        sheets, assets, stores = self._sheets, self._network.assets, []
        weights = [cycle.weight for cycle in sheets.timing.cycles]
        for store in assets["storage_units"] + assets["stores"]:
            is_cyclic = store[LEVEL_ATTRIBUTES[store.kind][0]]
            if is_cyclic or store["carrier"] not in rates or store in sheets.output:
                continue
            is_there = store in sheets.drawn and store.is_active_in[is_counted].all()
            has_energy = store.sizes.existing or store.sizes.new
            if is_there and np.allclose(weights, weights[0]):
                stores.append(store)
            elif has_energy and _serves(store, is_counted):
                store.cannot_hold(f"its part in {quoted(constraint.name)} is not modelled")
        return stores

    def _add(
        self, name: str, weighted: Weighted, times: Array, sense: str, constant: float
    ) -> None:
        """On the sum over the stages of a year's total, so many `times` in each."""
        sheets, years, stages = self._sheets, self._network.years, np.flatnonzero(times)
        if len(stages) == 1:
            terms = [Term(counted, weight, years[stages[0]]) for counted, weight in weighted]
            constant /= times[stages[0]]
        else:
            each_year = times / sheets.timing.stage_years
            terms = [
                Term(counted, weight * each_year[stage], years[stage])
                for counted, weight in weighted
                for stage in stages
            ]
        bounds = dict.fromkeys(BOUNDS[sense], float(constant))
        sheets.limit(name, terms, bounds, is_overall=len(stages) > 1)


def _serves(asset: Asset, is_counted: Array) -> bool:
    return bool(asset.is_active_in[is_counted].any())

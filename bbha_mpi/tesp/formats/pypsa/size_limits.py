"""PyPSA's limits on the sizes of what is extendable."""

import re
from collections.abc import Iterable

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.tables.faults import quoted
from bbha_mpi.tesp.formats.pypsa.network import NOMINAL, Asset
from bbha_mpi.tesp.formats.pypsa.notes import amount
from bbha_mpi.tesp.formats.pypsa.operating_limits import ON_OPERATION, stages_of
from bbha_mpi.tesp.formats.pypsa.sheets import BOUNDS, Growth, Sheets, Term

ONE_PORTS = ("generators", "storage_units", "stores")
ROUND_OFF = 1e-9
TOLERANCE = 1e-6  # of a limit, by which a solver might let the least sizes pass it
Weighted = Iterable[tuple[Asset, float]]


class SizeLimits:
    """It is made once every component is in the sheets."""

    def __init__(self, sheets: Sheets) -> None:
        self._sheets, self._network = sheets, sheets.network
        assets = (asset for kind in NOMINAL for asset in sheets.network.assets[kind])
        self._extendable = [asset for asset in assets if asset.is_extendable]

    def add_all(self, tied: list[tuple[Asset, Asset]]) -> None:
        for constraint in self._network.assets["global_constraints"]:
            if constraint["type"] not in ON_OPERATION:
                self._add_global(constraint, stages_of(self._sheets, constraint))
        for link, twin in tied:
            if twin in self._sheets.growth:
                self._on_sizes(f"{link.label} twin", [(link, 1.0), (twin, -1.0)], "==", 0.0)
        for asset in self._extendable:
            if not np.isnan(size := asset.get(name := f"{NOMINAL[asset.kind]}_set")):
                self._on_sizes(f"{asset.label} {name}", [(asset, 1.0)], "==", size)
        self._add_limits_at_buses()
        if self._network.has_periods:
            self._add_growth_limits()

    def keep_one_size_for_life(self) -> None:
        """Let nothing be added to a component after its first investment period.

        Sizes only grow, so one limit on all that is added later serves for them all. Whole circuits
        and links may come in any period, except in PyPSA's own model.
        """
        sheets, years, terms = self._sheets, self._network.years, []
        lines = sheets.rows["corridors"] + sheets.rows["dc_lines"]
        whole = {row["name"] for row in lines if row.get("max_new")}
        for asset, growth in sheets.growth.items():
            first = int(asset.is_active_in.argmax())
            for counted in growth.added if first < len(years) - 1 else ():
                is_whole = counted.column == "line" and counted.name in whole
                if sheets.rule.continuous or not is_whole:
                    in_own_units = counted._replace(nominal=1.0)
                    terms.append(Term(in_own_units, 1.0, years[-1]))
                    terms.append(Term(in_own_units, -1.0, years[first]))
        sheets.limit("one size for life", terms, {"at_most": 0.0}, is_overall=True)

    def _add_global(self, constraint: Asset, is_counted: Array) -> None:
        kind, attribute = constraint["type"], constraint["carrier_attribute"]
        constraint.pass_over("bus")
        if not is_counted.any():
            return
        if (weighted := self._sizes_counted(constraint, kind, attribute)) is None:
            constraint.leave_out(f"PyPSA's own model has no limit of the type {quoted(kind)}")
            return
        active = [pair for pair in weighted if pair[0].is_active_in[is_counted].any()]
        self._on_sizes(constraint.name, active, constraint["sense"], constraint.number("constant"))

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

    def _add_limits_at_buses(self) -> None:
        """Columns such as `nom_max_solar`, or `nom_max_solar_2030`."""
        years, static = self._network.years, self._network.grid.components["buses"].static
        carriers = self._network.grid.components["carriers"].static.index
        for column in static.columns:
            if not (match := re.fullmatch(r"nom_(min|max)_(.+)", str(column))):
                continue
            carrier, _, year = match[2].rpartition("_")
            is_dated = match[2] not in carriers and year.isdecimal() and int(year) in years
            carrier = carrier if is_dated else match[2]
            if carrier not in carriers:
                cause = "is not used, as in PyPSA, since it names none of the carriers"
                self._network.notes.say(f"the buses' column {quoted(column)} {cause}")
                continue
            in_period = years == int(year) if is_dated else slice(None)
            for bus, size in static[column].dropna().items():
                own = self._of_carrier(carrier, bus)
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

    def _on_sizes(self, name: str, weighted: Weighted, sense: str, constant: float) -> None:
        """On their whole nominal sizes, which in the case are those of the last stage."""
        growth, notes = self._sheets.growth, self._network.notes
        weighted = [(asset, weight) for asset, weight in weighted if weight]
        if not (weighted and np.isfinite(constant)):
            return
        terms, room, room_in_pypsa = [], constant, constant
        for asset, weight in weighted:
            own = growth.get(asset, Growth(asset.sizes.existing, []))
            if asset not in growth and asset.sizes.new:
                asset.cannot_hold(f"its part in {quoted(name)} is not modelled")
            room -= own.exists * weight
            room_in_pypsa -= asset.sizes.existing * weight
            terms += [Term(counted, weight, self._network.years[-1]) for counted in own.added]
        room *= abs(room) > ROUND_OFF * abs(constant)
        tolerance = TOLERANCE * abs(constant)
        if room < 0 and sense != ">=" and all(term.weight > 0 for term in terms):
            cause = f"{quoted(name)} is passed by {amount(-room)} already"
            if room_in_pypsa < -tolerance:
                notes.cannot_hold(f"{cause}, which PyPSA finds infeasible")
            else:
                notes.say(f"{cause}, and allows no more")
            room = 0.0
        elif room > tolerance and sense != "<=" and not terms:
            notes.cannot_hold(f"{quoted(name)} cannot be met: nothing that it counts may be built")
        self._sheets.limit(name, terms, dict.fromkeys(BOUNDS[sense], float(room)))

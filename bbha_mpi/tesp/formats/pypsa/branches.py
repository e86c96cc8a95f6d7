"""PyPSA's lines and transformers as corridors: of whole circuits, or with a rating by the MW."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from bbha_mpi.problem.linear import INF
from bbha_mpi.tesp.formats.pypsa.names import option_name
from bbha_mpi.tesp.formats.pypsa.network import Asset, PypsaNetwork
from bbha_mpi.tesp.formats.pypsa.sheets import Counted, Growth, Row, Sheets
from bbha_mpi.tesp.formats.pypsa.whole_units import (
    MOST_EXISTING,
    Units,
    check_lifetime,
    grows_and_retires,
    least_in_modules,
    whole_units,
)

BASE_MVA = 100.0
LEAST_REACTANCE = 1e-7  # per unit
NO_RATING = 1e-7  # MW, of a line that carries nothing and still holds its ends at one angle


def branches(network: PypsaNetwork) -> list[Asset]:
    return network.assets["lines"] + network.assets["transformers"]


def reactances(network: PypsaNetwork) -> dict[Asset, float]:
    """Per unit. As in PyPSA, resistance stands in where the first bus of an island is not AC."""
    buses, found = network.assets["buses"], {}
    number = {bus.label: k for k, bus in enumerate(buses)}
    ends = [[number.get(own.bus(end), 0) for end in ("bus0", "bus1")] for own in branches(network)]
    start, end = np.array(ends, int).reshape(-1, 2).T
    joined = sp.coo_array((np.ones(len(start)), (start, end)), (len(buses), len(buses)))
    _, firsts, island = np.unique(connected_components(joined, False)[1], True, True)
    for asset, first in zip(branches(network), firsts[island[start]].tolist(), strict=True):
        carrier = buses[first]["carrier"]
        if carrier not in ("AC", "DC"):
            asset.note("shares flow by its resistance, as in PyPSA, since its buses are not AC")
        found[asset] = BASE_MVA * float(asset["x_pu_eff" if carrier == "AC" else "r_pu_eff"])
        if abs(found[asset]) < LEAST_REACTANCE:
            asset.note(f"has no impedance, and is given {LEAST_REACTANCE:g} pu")
            found[asset] = LEAST_REACTANCE
    return found


def add_branches(sheets: Sheets) -> None:
    """In whole circuits, all may grow if none is extendable: that is what this program is for."""
    network, rule = sheets.network, sheets.rule
    is_any_chosen = any(asset.is_extendable for asset in branches(network))
    offers_all = not (is_any_chosen or rule.continuous or rule.max_new == 0)
    for asset, reactance in reactances(network).items():
        if asset.bus("bus0") == asset.bus("bus1"):
            asset.leave_out("it joins a bus to itself")
        elif not np.isfinite(reactance):
            has_size = bool(asset.sizes.existing or asset.sizes.new)
            asset.leave_out("its impedance is infinite or unknown", matters=has_size)
        else:
            _Branch(sheets, asset, reactance).add(offers_all)


class _Branch:
    def __init__(self, sheets: Sheets, asset: Asset, reactance: float) -> None:
        self._sheets, self._asset, self._reactance = sheets, asset, reactance
        self._share = asset.steady("s_max_pu")
        self._cells = {"from": asset.bus("bus0"), "to": asset.bus("bus1")} | self._angles()
        self._added: list[Counted] = []

    def _angles(self) -> Row:
        asset = self._asset
        least, most = (np.nan_to_num(asset.get(f"phase_shift_{end}")) for end in ("min", "max"))
        if least > most:
            asset.error("its phase_shift_min is above its phase_shift_max")
        if least < most:
            asset.pass_over("phase_shift")  # and its v_ang_max is left unread
            return {"shift_min_deg": max(least, -360.0), "shift_max_deg": min(most, 360.0)}
        shift = asset.steady("phase_shift") if asset.kind == "transformers" else 0.0
        cells, widest = {"shift_deg": shift} if shift else {}, asset["v_ang_max"]
        if widest < 360 and (asset.kind == "transformers" or asset["carrier"] == "AC"):
            cells |= {"angle_min_deg": -widest, "angle_max_deg": widest}
        return cells

    def add(self, offers_all: bool) -> None:
        asset, sizes = self._asset, self._asset.sizes
        is_continuous = self._sheets.rule.continuous or grows_and_retires(asset)
        exists = sizes.existing if is_continuous else asset.nominal
        may_grow = exists < INF and (asset.is_extendable or (offers_all and exists > 0))
        if self._share <= 0 or not (exists or may_grow):
            if not is_continuous:
                asset.leave_out("it can carry nothing")
                return
            self._row(asset.label, 1, 1.0, NO_RATING / (self._share or 1.0))
        elif is_continuous and sizes.module and sizes.new:
            exists = least_in_modules(asset)
            self._in_modules(whole_units(self._sheets, asset, 0.0, exists))
        elif is_continuous or not may_grow:
            self._by_the_mw(exists, sizes.new if may_grow else 0.0)
        else:
            self._in_circuits(whole_units(self._sheets, asset, self._circuit_size(), exists))
        self._sheets.growth[asset] = Growth(exists, self._added)

    def _circuit_size(self) -> float:
        """A line with a type has `num_parallel` of them, even if that is no whole number."""
        asset, count = self._asset, self._asset["num_parallel"]
        is_typed = asset.kind == "lines" and asset["type"]
        is_counted = 1 <= count <= MOST_EXISTING and count % 1 == 0
        return asset.nominal / (count if is_counted or (is_typed and count > 0) else 1)

    def _row(self, name: str, existing: int, times_reactance: float, nominal: float) -> Row:
        row = {"name": name} | self._cells | {"existing": existing, "max_new": 0}
        row["reactance_pu"] = self._reactance * times_reactance
        row["capacity_mw"] = nominal * (self._share or 1.0)
        row |= self._sheets.timing.dates(self._asset, existing > 0, may_grow=False)
        self._sheets.rows["corridors"].append(row)
        return row

    def _offer(self, row: Row, nominal_per_mw: float) -> None:
        dates = self._sheets.timing.dates(self._asset, exists=False, may_grow=True)
        row["earliest_year"] = dates["earliest_year"]
        if row["max_new"]:
            check_lifetime(self._asset)
        self._added.append(Counted("line", row["name"], "new_mw", nominal_per_mw))

    def _by_the_mw(self, exists: float, room: float) -> None:
        asset = self._asset
        circuits = 1
        if not room and 0 < exists == asset.nominal < INF:
            circuits = Units(self._circuit_size(), exists, 0.0, 0, 0).existing or 1
        row = self._row(
            asset.label, circuits, circuits, exists / circuits or NO_RATING * (not room)
        )
        if room:
            price = asset.sizes.price / self._share
            row |= {"new_max_mw": room * self._share, "new_cost_per_mw": price}
            self._offer(row, 1 / self._share)

    def _in_modules(self, units: Units) -> None:
        """PyPSA's modules keep the impedance, so each number of them replaces the line."""
        asset = self._asset
        self._row(asset.label, 1, 1.0, units.exists or NO_RATING)
        for count in range(1, units.max_new + 1):
            nominal = units.exists + count * units.size
            row = self._row(option_name(asset.label, count), 0, 1.0, nominal)
            cost = asset.sizes.price * (nominal - units.exists)
            row |= {"max_new": 1, "cost": cost, "replaces": asset.label}
            self._offer(row, (1 - units.exists / nominal) / self._share)

    def _in_circuits(self, units: Units) -> None:
        asset, name = self._asset, self._asset.label
        if units.has_room_for_part:
            asset.note("has room for less than a circuit, which is bought by the MW")
            self._by_the_mw(units.exists, units.room)
            return
        if not (units.exists or units.max_new):
            asset.leave_out("it can carry nothing")
            return
        if units.existing is None:
            self._row(name, 1, 1.0, units.exists)
            name = option_name(name, 1)
            if not units.max_new:
                return
        times_reactance = units.exists / units.size or (
            asset["num_parallel"] if asset["type"] else 1
        )
        row = self._row(name, units.existing or 0, times_reactance, units.size)
        if units.max_new:
            row |= {"max_new": units.max_new, "cost": self._cost(units.size, row["reactance_pu"])}
            row |= {"min_new": units.min_new} if units.min_new else {}
            self._offer(row, 1 / self._share)

    def _cost(self, size: float, reactance: float) -> float:
        asset, price = self._asset, self._asset.sizes.price
        if not asset.is_extendable:
            asset.note("may get new circuits, since no line is extendable; --max-new 0 offers none")
        if asset.is_extendable or price:
            return price * size
        asset.note("has no capital_cost, so the --cost options price its new circuits")
        return float(self._sheets.rule.circuit_cost(np.array(size), np.array(reactance)))

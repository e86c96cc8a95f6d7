"""Stores that are really a stock of fuel, or the air that takes CO2. They become generators.

That is exact for a store that loses nothing and is not cyclic, if its level could pass its limits
only at the end: because it only falls, or only rises, or has no limits.
"""

import numpy as np

from bbha_mpi.problem.linear import INF
from bbha_mpi.tesp.case import schema
from bbha_mpi.tesp.formats.pypsa.names import tidied
from bbha_mpi.tesp.formats.pypsa.network import Asset
from bbha_mpi.tesp.formats.pypsa.sheets import Counted, Row, Sheets, Term
from bbha_mpi.tesp.formats.pypsa.storage import LEVEL_ATTRIBUTES, initial_level


class Stocks:
    """It is made once everything but the stores is in the sheets."""

    def __init__(self, sheets: Sheets) -> None:
        self._sheets, rows = sheets, sheets.rows
        stores = [store.bus() for store in sheets.network.assets["stores"]]
        mixed = {row["bus"] for row in rows["generators"] + rows["storage"]}
        mixed |= {row[end] for row in rows["corridors"] for end in ("from", "to")}
        mixed |= {bus for bus in stores if stores.count(bus) > 1}
        self._fed, self._drained = set(mixed), set(mixed)
        for bus, mw in sheets.series["demand"].items():
            self._mark(bus, -mw)
        for row in rows["dc_lines"]:
            sent = np.array([row["min_mw"], row["max_mw"]])
            self._mark(row["from"], -sent)
            self._mark(row["to"], (1 - row["loss_share"]) * sent)
            for bus, share in schema.PORTS.items():
                if bus in row:
                    shares = sheets.series[f"dc_{share}"].get(row["name"], np.array(row[share]))
                    self._mark(row[bus], np.outer(shares, sent))

    def _mark(self, bus: str, injected: np.ndarray) -> None:
        self._fed |= {bus} if injected.max() > 0 else set()
        self._drained |= {bus} if injected.min() < 0 else set()

    def take(self, store: Asset) -> bool:
        """Whether it is a stock that the storage table could not hold, and so has been added."""
        sheets, sizes = self._sheets, store.sizes
        least, most = store.series("e_min_pu"), store.series("e_max_pu")
        is_steady = len(least) == len(most) == 1 and np.isnan(store.series("e_set", True)).all()
        loses = store.series("standing_loss").any()
        is_cyclic = store[LEVEL_ATTRIBUTES["stores"][0]]
        if is_cyclic or loses or not is_steady or (sizes.new and sizes.price):
            return False
        if len(sheets.timing.cycles) > 1:
            return False
        size, bus = sizes.existing + sizes.new, store.bus()
        lowest, highest = (share[0] and share[0] * size for share in (least, most))
        is_boundless = lowest == -INF and highest == INF
        if not (is_boundless or bus not in self._fed or bus not in self._drained):
            return False
        cost, co2 = store.series("marginal_cost"), sheets.emitters.get(store["carrier"], 0.0)
        initial = initial_level(sheets, store)
        if initial is None or not lowest <= initial <= highest:
            return False
        if not (cost.any() or co2 or lowest == -INF):
            return False
        self._add(store, cost, co2, initial - highest, initial - lowest)
        return True

    def _add(self, store: Asset, cost: np.ndarray, co2: float, least: float, most: float) -> None:
        """It gives between the `least` and the `most` MWh in all."""
        sheets, timing, bus = self._sheets, self._sheets.timing, store.bus()
        store.note("is a stock with no cycle, and is written as a generator")
        taken, given = (
            sheets.finite(store, max(mwh, 0.0) / timing.interval_hours if is_used else 0.0)
            for mwh, is_used in (
                (INF if bus in self._drained else -least, bus in self._fed),
                (INF if bus in self._fed else most, bus in self._drained),
            )
        )
        as_generated = timing.mean_scale_of("generators") / timing.mean_scale_of("stores")
        row: Row = {"name": store.label, "bus": bus, "technology": tidied(store["carrier"])}
        row |= {"min_mw": -taken, "max_mw": given, "marginal_cost": float(cost.mean())}
        sheets.rows["generators"].append(row | {"co2_t_per_mwh": co2 * as_generated})
        if len(cost) > 1:
            sheets.series["marginal_cost_table"][store.label] = cost
        sheets.output[store] = output = Counted("generator", store.label, "mwh", as_generated)
        bounds = {"at_least": least} if taken and least > -INF else {}
        bounds |= {"at_most": most} if given and most < INF else {}
        if bounds:
            bounds = {key: mwh * timing.scale_of("stores") for key, mwh in bounds.items()}
            sheets.limit(f"{store.label} level", [Term(output._replace(nominal=1.0), 1.0)], bounds)

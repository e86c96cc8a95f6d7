"""What a priced plan builds, costs and leaves unserved."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bbha_mpi.problem.decomposition import Arrays
from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.operation.network import Network

NOISE = 1e-6  # MW or MWh


@dataclass(frozen=True)
class Outcome:
    network: Network
    added: Array
    detail: Arrays

    @property
    def case(self) -> Case:
        return self.network.case

    def weighted(self, hourly: Array) -> float:
        """A rate per scenario and period, summed over time as the objective sums it."""
        return float(self.case.repeats @ hourly.sum(axis=(1, 2)) * self.case.interval_hours)

    @cached_property
    def costs(self) -> dict[str, float]:
        case, detail = self.case, self.detail
        storage = case.energy_cost @ detail["energy"] + case.power_cost * detail["power"].sum()
        return {
            "circuits": float(case.circuit_cost @ self.added),
            "storage": float(storage),
            "generation": self.weighted(detail["generation"] * case.generators.marginal_cost),
            "curtailment": self.weighted(detail["shed"] * case.curtailment_cost),
            "outage_curtailment": float(detail["outages"][:, 4].sum()),
        }

    @cached_property
    def spilled_mw(self) -> Array:
        unused = np.maximum(self.case.available_mw - self.detail["generation"], 0)
        return np.asarray(unused * self.case.generators.variable)

    @cached_property
    def power_mw(self) -> Array:
        """The new storage's rating; NaN where it has none."""
        storage = self.case.storage
        return (
            self.detail["power"]
            if storage.sizes_power
            else self.detail["energy"] / storage.duration_hours
        )

    @cached_property
    def stores(self) -> Array:
        """Buses with new storage."""
        return np.flatnonzero((self.detail["energy"] > NOISE) | (self.detail["power"] > NOISE))

    @cached_property
    def circuits(self) -> Array:
        return np.asarray(self.network.existing + self.added)

    @cached_property
    def loading(self) -> Array:
        """Each flow as a share of its limit in that direction."""
        flow, network = self.detail["flow"], self.network
        limit = self.circuits * np.where(flow > 0, network.flow_max, network.flow_min)
        return np.asarray(np.divide(flow, limit, out=np.zeros_like(flow), where=limit != 0))

    def ends(self, corridor: int) -> tuple[str, str]:
        buses = self.case.buses
        return str(buses[self.network.start[corridor]]), str(buses[self.network.end[corridor]])

    def plan(self) -> list[dict[str, Any]]:
        """`corridor`, the row of the table from 1, is there only where the ends do not tell."""
        pairs = [frozenset(pair) for pair in zip(self.network.start, self.network.end, strict=True)]
        count = Counter(pairs)
        return [
            dict(zip(("from", "to"), self.ends(k), strict=True))
            | {"circuits": int(self.added[k])}
            | ({"corridor": k + 1} if count[pairs[k]] > 1 else {})
            for k in np.flatnonzero(self.added).tolist()
        ]

    def fields(self) -> dict[str, Any]:
        detail, case = self.detail, self.case
        storage = [
            {
                "bus": str(case.buses[k]),
                "energy_mwh": float(detail["energy"][k]),
                "power_mw": None if np.isnan(self.power_mw[k]) else float(self.power_mw[k]),
            }
            for k in self.stores
        ]
        energy = {"demand": case.demand_mw, "curtailed": detail["shed"], "spilled": self.spilled_mw}
        return {
            "plan": self.plan(),
            "storage": storage,
            "costs": {kind: cost + 0.0 for kind, cost in self.costs.items()},
            "energy_mwh": {kind: round(self.weighted(mw), 6) + 0.0 for kind, mw in energy.items()},
            "warnings": self.warnings(),
        }

    def shedding(self) -> list[str]:
        """A line for each bus that sheds load, worst first, and for each outage that sheds more."""
        case, shed, lines = self.case, self.detail["shed"], []
        worst = shed.max(axis=(0, 1))
        for bus in np.argsort(-worst)[: (worst > NOISE).sum()]:
            scenario, period = np.unravel_index(np.argmax(shed[..., bus]), shed.shape[:2])
            when = f" at {case.times[period]}" * (case.periods > 1)
            when += f" in {case.scenarios[scenario]}" * (len(case.scenarios) > 1)
            energy = self.weighted(shed[..., [bus]])
            lines.append(
                f"bus {case.buses[bus]}: {energy:,.2f} MWh, up to {worst[bus]:,.2f} MW{when}"
            )
        return lines + [
            f"after losing a circuit of {name}: up to {mw:,.2f} MW more"
            for name, mw in self.outage_shedding()
        ]

    def outage_shedding(self) -> list[tuple[str, float]]:
        worst: dict[int, float] = {}
        for corridor, shed in self.detail["outages"][:, 2:4].tolist():
            worst[int(corridor)] = max(worst.get(int(corridor), 0.0), shed)
        return [(" - ".join(self.ends(k)), mw) for k, mw in sorted(worst.items()) if mw > NOISE]

    def warnings(self) -> list[str]:
        case, found = self.case, []
        both = np.minimum(self.detail["charge"], self.detail["discharge"]) > 1e-4
        if both.any():
            buses = ", ".join(case.buses[both.any(axis=(0, 1))][:5])
            found.append(
                f"storage charges and discharges at once in {both.any(axis=2).sum()} period(s), at "
                f"bus {buses}: it is losing energy that costs nothing or has nowhere else to go"
            )
        found += self._opposed_links()
        capped = np.abs(self.detail["flow"]) >= 0.999 * self.circuits * self.network.stand_in_mw
        capped &= np.isinf(case.corridors.capacity_mw) & (self.circuits > 0)
        if (case.corridors.reactance_pu < 0).any() and capped.any():
            found.append(
                f"an unlimited circuit carries {self.network.stand_in_mw:g} MW, which is the "
                "most that the model allows; give it a rating"
            )
        return found

    def _opposed_links(self) -> list[str]:
        links, sent = self.case.links, self.detail["link"]
        sending: dict[tuple[int, int], Array] = {}
        for k, ends in enumerate(zip(links.start.tolist(), links.end.tolist(), strict=True)):
            for way, used in ((ends, sent[..., k] > 1e-4), (ends[::-1], sent[..., k] < -1e-4)):
                sending[way] = sending.get(way, False) | used
        lossy = np.sort(np.c_[links.start, links.end][links.loss_share > 0], axis=1)
        return [
            f"the DC lines between {self.case.buses[a]} and {self.case.buses[b]} send power both "
            f"ways at once in {both} period(s), to lose energy that is free or paid for; if they "
            "are one line, the true cost may be higher"
            for a, b in np.unique(lossy, axis=0).tolist()
            if (both := int((sending[a, b] & sending[b, a]).sum()))
        ]

"""What a priced plan builds, costs and leaves unserved."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bbha_mpi.output.result import finite
from bbha_mpi.problem.linear import Array, Arrays
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.model.limits import ALL_STAGES
from bbha_mpi.tesp.network.network import Network
from bbha_mpi.tesp.results.investments import (
    NOISE,
    Investment,
    dated,
    entries,
    line_investments,
    sized_investments,
)


@dataclass(frozen=True)
class Outcome:
    network: Network
    added: Array  # stages by lines
    detail: Arrays

    @property
    def case(self) -> Case:
        return self.network.case

    def yearly(self, hourly: Array) -> Array:
        """A rate by scenario, period and item, as each stage's weighted total for each item."""
        case = self.case
        weights = np.eye(len(case.stages))[:, case.stage] * case.yearly * case.interval_hours
        return np.asarray(weights @ hourly.sum(axis=1))

    def total(self, hourly: Array) -> Array:
        """The same over all the years, undiscounted."""
        return np.asarray(self.case.stages.years @ self.yearly(hourly))

    @cached_property
    def sizes(self) -> Arrays:
        return self.network.model.decisions.sizes_in(self.detail)

    @cached_property
    def investments(self) -> list[Investment]:
        sized = sized_investments(self.case, self.network.model.decisions, self.sizes)
        return [*line_investments(self.case, self.added), *sized]

    def of_kind(self, *kinds: str) -> list[Investment]:
        return [item for item in self.investments if item.kind in kinds]

    @cached_property
    def co2_t(self) -> Array:
        """In a year of each stage."""
        return np.asarray(
            self.yearly(self.detail["generation"]) @ self.case.generators.co2_t_per_mwh
        )

    @cached_property
    def operating_costs(self) -> dict[str, Array]:
        """In a year of each stage."""
        case, detail = self.case, self.detail
        scenario, cost = detail["outages"][:, 0].astype(int), detail["outages"][:, 4]
        outages = np.bincount(case.stage[scenario], cost, len(case.stages))
        hourly: Arrays = {}
        for component in self.network.model.components:
            hourly |= component.running_costs(detail)
        costs = {kind: self.yearly(values).sum(axis=1) for kind, values in hourly.items()}
        return costs | {"outage_curtailment": outages / case.stages.running(case.discount_rate)}

    @cached_property
    def costs(self) -> dict[str, float]:
        """They add up to the objective. A kind that the case cannot have is left out."""
        case, candidates = self.case, self.network.candidates
        decisions = self.network.model.decisions
        circuits, links = candidates.split((candidates.line_cost * self.added).sum(axis=0))
        costs = {"circuits": circuits.sum(), "storage": 0.0}
        if len(case.links.extendable):
            costs["dc_lines"] = links.sum()
        for name, size in decisions.sizes.items():
            if len(size.rows):
                cost = (decisions.cost[decisions.numbers[name]] * self.sizes[name]).sum()
                costs[size.kind] = costs.get(size.kind, 0.0) + cost
        running = case.stages.running(case.discount_rate)
        costs |= {kind: running @ yearly for kind, yearly in self.operating_costs.items()}
        return {kind: float(cost) + 0.0 for kind, cost in costs.items()}

    @cached_property
    def available_mw(self) -> Array:
        return self.case.available_with(self.sizes["capacity"])

    @cached_property
    def spilled_mw(self) -> Array:
        unused = np.maximum(self.available_mw - self.detail["generation"], 0)
        return np.asarray(unused * self.case.generators.variable)

    @cached_property
    def overflow_mw(self) -> Array:
        """The inflow that is spilled, for each store that has any."""
        return np.maximum(self.case.inflow_mw - self.detail["intake"], 0.0)

    @cached_property
    def in_service(self) -> list[Array]:
        """Circuits by stage and corridor, and links by stage and DC line."""
        return self.network.candidates.split(self.network.candidates.in_service(self.added))

    @cached_property
    def circuits(self) -> Array:
        """As the flows are, by scenario, any period and corridor."""
        return np.asarray(self.in_service[0][self.case.stage, None])

    @cached_property
    def loading(self) -> Array:
        """Each flow as a share of its limit in that direction."""
        flow, network = self.detail["flow"], self.network
        bought = self.sizes.get("rating_mw", np.zeros((len(self.case.stages), 0)))
        limits = np.array([network.limits_with(mw) for mw in bought])[self.case.stage]
        limit = self.circuits * np.where(flow > 0, limits[:, 1:], limits[:, :1])
        return np.asarray(np.divide(flow, limit, out=np.zeros_like(flow), where=limit != 0))

    @cached_property
    def energy_mwh(self) -> dict[str, Array]:
        """In a year of each stage."""
        series = (
            self.case.demand_mw,
            self.detail["shed"],
            np.dstack([self.spilled_mw, self.overflow_mw]),
        )
        totals = (self.yearly(mw).sum(axis=1) for mw in series)
        return dict(zip(("demand", "curtailed", "spilled"), totals, strict=True))

    def fields(self) -> dict[str, Any]:
        case, years = self.case, self.case.stages.years
        return {
            "plan": [
                e | {"benefit": None} for e in entries(case, self.of_kind("circuits", "dc_lines"))
            ],
            "storage": entries(case, self.of_kind("storage")),
            "generation": entries(case, self.of_kind("new_generation")),
            "ratings": entries(case, self.of_kind("rating_mw", "link_mw")),
            "costs": self.costs,
            "energy_mwh": {k: _rounded(years @ mwh) for k, mwh in self.energy_mwh.items()},
            "emissions": self.emissions(),
            "limits": self.limits,
            "stages": self.stages(),
            "warnings": self.warnings(),
        }

    @cached_property
    def _shadow_prices(self) -> Array:
        """Of each limit. Where it is yearly, that is for one year and in that year's money."""
        case, rows = self.case, self.network.model.limits.rows
        years = case.stages.running(case.discount_rate)
        weight = [years[limit.stage] if limit.is_yearly else 1.0 for limit in rows]
        return np.maximum(-self.detail.get("limit_duals", np.array(np.nan)), 0.0) / np.array(weight)

    @cached_property
    def limits(self) -> list[dict[str, Any]]:
        model = self.network.model
        decided = model.decisions.point(self.network.candidates.plan(self.added), self.sizes)
        totals = model.limits.totals(self.detail, decided)
        return [
            {"name": limit.key}
            | ({"generator": limit.generator} if limit.generator else {})
            | ({"label": limit.label} if limit.label else {})
            | (dated(self.case, limit.stage) if limit.stage != ALL_STAGES else {})
            | {"limit": limit.stated, "value": finite(limit.offset + limit.per_unit * total)}
            | {"shadow_price": finite(price)}
            for limit, total, price in zip(
                model.limits.rows, totals, self._shadow_prices, strict=True
            )
        ]

    def emissions(self) -> list[dict[str, Any]]:
        case, stages = self.case, self.case.stages
        if not (case.generators.co2_t_per_mwh.any() or len(stages.capped)):
            return []
        shadow = np.full(len(stages), np.nan)
        shadow[stages.capped] = self._shadow_prices[: len(stages.capped)]
        columns = {"co2_t": self.co2_t, "cap_t": stages.co2_cap_t, "shadow_price": shadow}
        return [
            dated(case, k) | {name: finite(values[k]) for name, values in columns.items()}
            for k in range(len(stages))
        ]

    def stages(self) -> list[dict[str, Any]]:
        case, stages = self.case, self.case.stages
        return [
            dated(case, k)
            | {
                "years": int(stages.years[k]),
                "weight": float(stages.running(case.discount_rate)[k]),
                "capital_cost": sum((i.capital for i in self.investments if i.stage == k), 0.0),
                "operating_cost": float(sum(cost[k] for cost in self.operating_costs.values())),
                "demand_mwh": _rounded(self.energy_mwh["demand"][k]),
                "curtailed_mwh": _rounded(self.energy_mwh["curtailed"][k]),
            }
            for k in range(len(stages) * stages.dated)
        ]

    def shedding(self) -> list[str]:
        """A line for each bus that sheds load, worst first, and for each outage that sheds more."""
        case, shed, lines = self.case, self.detail["shed"], []
        worst, energies = shed.max(axis=(0, 1)), self.total(shed)
        for bus in np.argsort(-worst)[: (worst > NOISE).sum()]:
            scenario, period = np.unravel_index(np.argmax(shed[..., bus]), shed.shape[:2])
            when, energy = case.when(int(scenario), int(period)), energies[bus]
            lines.append(
                f"bus {case.buses[bus]}: {energy:,.2f} MWh, up to {worst[bus]:,.2f} MW{when}"
            )
        return lines + [
            f"after losing {name}: up to {mw:,.2f} MW more" for name, mw in self.outage_shedding()
        ]

    def outage_shedding(self) -> list[tuple[str, float]]:
        worst: dict[int, float] = {}
        for line, shed in self.detail["outages"][:, 2:4].tolist():
            worst[int(line)] = max(worst.get(int(line), 0.0), shed)
        return [(self.case.loss_of(k), mw) for k, mw in sorted(worst.items()) if mw > NOISE]

    def warnings(self) -> list[str]:
        case, found = self.case, []
        both = np.minimum(self.detail["charge"], self.detail["discharge"]) > 1e-4
        if both.any():
            buses = ", ".join(case.buses[np.unique(case.storage.bus[both.any(axis=(0, 1))])][:5])
            found.append(
                f"storage charges and discharges at once in {both.any(axis=2).sum()} period(s), at "
                f"bus {buses}: it is losing energy that costs nothing or has nowhere else to go"
            )
        found += self._opposed_links()
        capped = np.abs(self.detail["flow"]) >= 0.999 * self.circuits * self.network.stand_in_mw
        capped &= np.isinf(case.corridors.capacity_mw) & (self.circuits > 0)
        guessed = (case.corridors.reactance_pu < 0).any() or np.isinf(
            case.generators.new_max_mw
        ).any()
        if guessed and capped.any():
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


def _rounded(mwh: float | Array) -> float:
    return round(float(mwh), 6) + 0.0

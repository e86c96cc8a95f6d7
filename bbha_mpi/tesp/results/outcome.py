"""What a priced plan builds, costs and leaves unserved."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bbha_mpi.problem.linear import Array, Arrays
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.case.day_figures import Operated
from bbha_mpi.tesp.network.network import Network
from bbha_mpi.tesp.results.investments import (
    NOISE,
    Investment,
    line_investments,
    sized_investments,
)


@dataclass(frozen=True, eq=False)
class Outcome:
    network: Network
    added: Array  # stages by lines
    detail: Arrays

    @property
    def case(self) -> Case:
        return self.network.case

    def by_outlook(self, hourly: Array) -> Array:
        """A rate by scenario, period and item, as a year's total by outlook and item."""
        case = self.case
        weights = np.eye(len(case.outlooks))[:, case.outlook] * case.yearly_in_future
        return np.asarray(weights * case.interval_hours @ hourly.sum(axis=1))

    def expected(self, by_outlook: Array) -> Array:
        """By stage, with each future weighted by its probability."""
        case = self.case
        return np.asarray(np.kron(np.eye(len(case.stages)), case.futures.probability) @ by_outlook)

    def yearly(self, hourly: Array) -> Array:
        """A rate by scenario, period and item, as a year's expected total by stage and item."""
        return self.expected(self.by_outlook(hourly))

    def mean(self, hourly: Array) -> Array:
        """The same as a mean over time."""
        return np.asarray(self.yearly(hourly) / self.yearly(np.ones((*hourly.shape[:2], 1))))

    def total(self, hourly: Array) -> Array:
        """As `yearly`, over all the years and undiscounted."""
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
        """In a year of each outlook."""
        return np.asarray(
            self.by_outlook(self.detail["generation"]) @ self.case.generators.co2_t_per_mwh
        )

    def hourly_costs(self) -> Arrays:
        """By kind, the cost of an hour in each scenario and period, with one item for all."""
        case, outages = self.case, self.detail["outages"]
        hourly: Arrays = {}
        for component in self.network.model.components:
            hourly |= component.running_costs(self.detail)
        costs = {kind: values.sum(axis=2, keepdims=True) for kind, values in hourly.items()}
        scenario, period = outages[:, :2].T.astype(int)
        expected = np.zeros((*case.demand_mw.shape[:2], 1))
        hours = case.repeats[scenario] * case.interval_hours
        np.add.at(expected, (scenario, period, 0), outages[:, 4] / hours)
        at_risk = costs.pop("outage_curtailment", 0.0)
        return costs | {"outage_curtailment": at_risk + expected}

    @cached_property
    def operating_costs(self) -> dict[str, Array]:
        """By kind, in a year of each outlook."""
        return {kind: self.by_outlook(cost)[:, 0] for kind, cost in self.hourly_costs().items()}

    @cached_property
    def operating_cost(self) -> Array:
        """Of all kinds, in a year of each outlook."""
        return np.asarray(np.sum(list(self.operating_costs.values()), axis=0))

    @cached_property
    def investment_cost(self) -> float:
        """As the objective counts it."""
        return sum(cost for kind, cost in self.costs.items() if kind not in self.operating_costs)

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
        costs |= {
            kind: case.outlook_weight @ yearly for kind, yearly in self.operating_costs.items()
        }
        return {kind: float(cost) + 0.0 for kind, cost in costs.items()}

    @cached_property
    def available_mw(self) -> Array:
        return self.case.available_with(self.sizes["capacity"])

    @cached_property
    def shed_mw(self) -> Array:
        return _without_noise(self.detail["shed"])

    @cached_property
    def spilled_mw(self) -> Array:
        unused = _without_noise(self.available_mw - self.detail["generation"])
        return np.asarray(unused * self.case.generators.variable)

    @cached_property
    def overflow_mw(self) -> Array:
        """The inflow that is spilled, for each store that has any."""
        return _without_noise(self.case.inflow_mw - self.detail["intake"])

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
    def energy_mwh(self) -> Arrays:
        """In a year of each outlook."""
        spilled = np.dstack([self.spilled_mw, self.overflow_mw])
        series = {"demand": self.case.demand_mw, "curtailed": self.shed_mw, "spilled": spilled}
        return {name: self.by_outlook(mw).sum(axis=1) for name, mw in series.items()}

    def hourly_rent(self) -> Array:
        """By scenario and period: what loads pay, less what generators and stores are paid."""
        case, detail, price = self.case, self.detail, self.detail["price"]
        served = case.demand_mw + case.fixed_mw - detail["shed"]
        from_stores = detail["discharge"] - detail["charge"]
        rent = (price * served).sum(axis=2)
        rent -= (price[..., case.generators.bus] * detail["generation"]).sum(axis=2)
        rent -= (price[..., case.storage.bus] * from_stores).sum(axis=2)
        return np.asarray(rent)

    @cached_property
    def congestion_rent(self) -> Array:
        """In a year of each outlook."""
        return self.by_outlook(self.hourly_rent()[..., None])[:, 0]

    def by_period(self, name: str) -> Operated:
        """What days are chosen by, for a plan of that name."""
        return Operated(
            name,
            cost=np.sum(list(self.hourly_costs().values()), axis=0)[..., 0],
            unserved_mwh=self.shed_mw.sum(axis=2),
            co2_t=self.detail["generation"] @ self.case.generators.co2_t_per_mwh,
            congestion_rent=self.hourly_rent(),
        )

    def shedding(self) -> list[str]:
        """A line for each bus that sheds load, worst first, and for each outage that sheds more."""
        case, shed, lines = self.case, self.shed_mw, []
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


def _without_noise(mw: Array) -> Array:
    """What an LP leaves by rounding would show in a total, since that counts it many times."""
    return np.where(mw > NOISE, mw, 0.0)

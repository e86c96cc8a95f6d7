"""Prices a plan over every scenario and period, in time that grows with their number only.

Storage sizes couple the scenarios, so an inner cutting-plane loop chooses them. Each scenario is
given the sizes for nothing and may buy more at the full price. That makes every choice feasible
and bounds every slope, yet leaves the optimum alone: no scenario gains by buying for itself what
could be bought once for all. The loop's last duals weigh the scenarios' duals into a dual solution
of the whole LP, which gives the cut on circuits.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy.sparse as sp

from bbha_mpi.errors import LpFailure
from bbha_mpi.problem.linear import INF, Array, Arrays, Builder, power_of_two, typical
from bbha_mpi.problem.sharing import Answer, Share
from bbha_mpi.problem.solver import Solver
from bbha_mpi.settings import Tuning
from bbha_mpi.tesp.model.floors import cheapest_output
from bbha_mpi.tesp.network.network import Network
from bbha_mpi.tesp.operation.cuts import value_changes
from bbha_mpi.tesp.operation.scenario_lp import ScenarioLp, Topology

PRECISION = 2e-9
MAX_ROUNDS = 1000


@dataclass(frozen=True)
class Exact:
    """`height` and `changes` make the cut. If not `feasible`, they make a feasibility cut."""

    feasible: bool
    value: float
    height: float
    changes: Array
    detail: Arrays


class ExactPricing:
    def __init__(self, solver: Solver, network: Network, tuning: Tuning) -> None:
        self._solver, self._network = solver, network
        case, decisions = network.case, network.model.decisions
        self.scenarios = [
            ScenarioLp(solver, network, k, tuning) for k in range(len(case.scenarios))
        ]
        # Two, since a bee turns aside from its own plan to help with the scout's.
        self._topology = lru_cache(2)(lambda added: Topology(network, np.array(added, int)))
        self._cost = decisions.cost[decisions.plan_size :]
        self._most = np.minimum(decisions.upper[decisions.plan_size :], _most_of_use(network))

    def solve_subproblem(self, request: Array, number: int) -> Answer:
        """One scenario, for a request of circuits added, least sizes and likely sizes."""
        figures = self._solve_scenario(request, number)
        return Answer(float(figures["value"]) if figures["feasible"] else INF, figures=figures)

    def _solve_scenarios(self, share: Share, request: Array) -> list[Arrays]:
        return [answer.figures for answer in share(request, len(self.scenarios)).each]

    def _solve_scenario(self, request: Array, part: int) -> Arrays:
        network = self._network
        added = request[: network.corridors].astype(int)
        least, likely = request[network.corridors :].reshape(2, -1)
        stores = np.flatnonzero(likely[: len(network.case.storage)] > 0)
        operation = self.scenarios[part].solve(self._topology(tuple(added.tolist())), least, stores)
        answer = {
            "feasible": np.array(operation.feasible),
            "value": np.array(operation.value - operation.feasible * (self._cost @ least)),
            "changes": value_changes(network, added, operation),
        }
        if not operation.feasible:
            return answer
        return answer | operation.detail() | {
            "sizes": operation.x[operation.dispatch.sizes],
            "slope": np.maximum(operation.size_duals, 0.0) - self._cost,
        }  # fmt: skip

    def price(self, added: Array, share: Share, likely: Array | None = None) -> Exact:
        """`likely` is a guess at the storage sizes."""
        likely = np.zeros(len(self._cost)) if likely is None else np.clip(likely, 0, self._most)
        coupled = len(self.scenarios) > 1 and len(self._cost) > 0
        sizes = likely * coupled
        answers = self._solve_scenarios(share, np.r_[added, sizes, likely])
        for answer in answers:
            if not answer["feasible"]:
                return Exact(False, INF, float(answer["value"]), answer["changes"], {})
        if coupled:
            return self._choose_sizes(added, share, sizes, answers)
        value = sum(float(answer["value"]) for answer in answers)
        return Exact(
            True, value, value, np.sum([a["changes"] for a in answers], axis=0), _join(answers)
        )

    def _choose_sizes(
        self, added: Array, share: Share, sizes: Array, answers: list[Arrays]
    ) -> Exact:
        count, cost = len(answers), self._cost
        best, best_value = answers, INF
        unit = power_of_two(max(abs(self._attained(sizes, answers)) / 1e6, typical(cost) / 100))
        builder = Builder()
        builder.columns("size", len(cost), 0.0, self._most, cost / unit)
        builder.columns("scenario", count, -INF, INF, 1.0)
        lp = self._solver.lp(builder.model())
        # No scenario can cost less than its generators' cheapest output.
        floors = cheapest_output(self._network.model).sum(axis=1) / unit
        lp.set_bounds(len(cost) + np.arange(count), floors, np.full(count, INF))
        duals: list[tuple[int, Arrays]] = []
        estimates = floors * unit
        for _ in range(MAX_ROUNDS):
            if (value := self._attained(sizes, answers)) < best_value:
                best, best_value = answers, value
            new = [k for k in range(count) if answers[k]["value"] > estimates[k] + 2e-7 * unit]
            if new:
                slopes = np.array([answers[k]["slope"] for k in new])
                slopes[slopes > -1e-9 * cost] = 0.0  # rounding noise, which would ruin the scaling
                heights = np.array([answers[k]["value"] for k in new]) - slopes @ sizes
                rows = sp.csr_array(np.c_[-slopes / unit, np.eye(count)[new]])
                lp.add_rows(rows, heights / unit, np.full(len(new), INF))
                kept = ("changes", "price", "outages")
                duals += [(k, {name: answers[k][name] for name in kept}) for k in new]
            solution = lp.solve()
            if not solution.optimal:
                break
            bound = solution.objective * unit
            chosen = np.clip(solution.x[: len(cost)], 0, self._most)
            settled = not new and np.allclose(chosen, sizes, rtol=0, atol=1e-9)
            if settled or best_value - bound <= PRECISION * abs(best_value) + 1e-7 * unit:
                return _combine(best, best_value, min(bound, best_value), duals, solution.row_duals)
            sizes, estimates = chosen, solution.x[len(cost) :] * unit
            answers = self._solve_scenarios(share, np.r_[added, sizes, sizes])
        raise LpFailure("the storage sizes did not converge over the scenarios")

    def _attained(self, least: Array, answers: list[Arrays]) -> float:
        """The true cost of these operations, with each size at the most that any of them uses."""
        bought = np.array([answer["sizes"] for answer in answers])
        operating = sum(float(a["value"]) for a in answers) - ((bought - least) @ self._cost).sum()
        return float(operating + self._cost @ bought.max(axis=0))


def _most_of_use(network: Network) -> float:
    """In MWh or MW: what could hold, or waste in its losses, all that a cycle can supply.

    Without it, the first cuts would send a size that costs next to nothing to 1e15.
    """
    case = network.case
    hours = np.nanmax([1.0, case.interval_hours, *case.storage.duration_hours])
    loss = 1 - case.storage.round_trip
    return float(2 * hours * network.most_reaching_a_bus / loss[loss > 0].min(initial=1.0))


def _join(answers: list[Arrays]) -> Arrays:
    """The scenarios' operations as one, with each size at the most that any of them has."""
    series = [name for name, values in answers[0].items() if values.ndim == 3]
    detail = {name: np.concatenate([a[name] for a in answers]) for name in (*series, "outages")}
    sizes = answers[0].keys() & {"capacity", "energy", "power"}
    return detail | {name: np.max([a[name] for a in answers], axis=0) for name in sizes}


def _combine(
    best: list[Arrays], value: float, bound: float, duals: list[tuple[int, Arrays]], weights: Array
) -> Exact:
    detail = _join(best)
    detail["price"][:] = 0.0
    detail["outages"][:, -1] = 0.0
    changes = np.zeros_like(best[0]["changes"])
    for (scenario, dual), weight in zip(duals, weights, strict=True):
        if weight > 0:
            changes += weight * dual["changes"]
            detail["price"][scenario] += weight * dual["price"][0]
            pressure = dual["outages"] * [1, 1, 1, 0, 0, weight]
            detail["outages"] = np.r_[detail["outages"], pressure]
    return Exact(True, value, bound, changes, detail)

"""What a case's days are told apart by: their load and weather, and what plans did on them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.case.day_choice import Choice, Days

OUTCOMES_MATTER = 2.0  # times as much as the load and the weather, in telling days apart
COST_MATTERS = 3.0  # times as much as any other total
NOTABLE_SHEDDING = 1e-4  # of the demand. An error in less than that counts as a share of that


class Operated(NamedTuple):
    """What a plan did in the whole case. Arrays are an hour's worth, by scenario and period."""

    name: str
    cost: Array
    unserved_mwh: Array
    co2_t: Array
    congestion_rent: Array


class Weather:
    """The load and weather of some scenarios. `totals` are in MW, by day and period."""

    def __init__(self, case: Case, scenarios: Array, length: int) -> None:
        demand, units = case.demand_mw[scenarios], case.generators
        available = case.available_mw[scenarios]
        # Sites for generation count as if they shared the peak load.
        sites = case.new_share[scenarios][..., units.variable[units.extendable]]
        series = {
            "demand": demand,
            "variable generation": available[..., units.variable],
            "yield of new sites": sites * (demand.sum(axis=2).max() / max(sites.shape[2], 1)),
            "inflow": case.inflow_mw[scenarios],
        }
        totals = {name: mw.sum(axis=2).reshape(-1, length) for name, mw in series.items()}
        totals["net load"] = totals["demand"] - totals["variable generation"]
        self.totals = {name: mw for name, mw in totals.items() if mw.any()}
        self.weights = np.repeat(case.weights[scenarios], case.periods // length)
        self._short_mw = totals["demand"] - available.sum(axis=2).reshape(-1, length)
        self._details = np.dstack(list(series.values())).reshape(len(self.weights), -1)

    def days(self) -> Days:
        energy = np.array([mw.sum(axis=1) for mw in self.totals.values()])
        strains = {
            "the least margin in any period": self._short_mw.max(axis=1),
            "the least margin over a day": self._short_mw.mean(axis=1),
            "the peak demand": self.totals.get("demand", self._short_mw).max(axis=1),
        }
        features = np.hstack([*self.totals.values(), self._details])
        shares = _shares(energy.reshape(-1, len(self.weights)), self.weights)
        return Days(self.weights, features, shares, strains)

    def errors(self, choice: Choice) -> Iterator[str]:
        yield "Error, over the peak   in the mean  in the peak  in the duration curve"
        for name, mw in self.totals.items():
            few = mw[choice.kept]
            mean = np.average(mw.mean(axis=1), weights=self.weights)
            in_mean = np.average(few.mean(axis=1), weights=choice.weights) - mean
            in_curve = _duration_curve(few, choice.weights) - _duration_curve(mw, self.weights)
            errors = np.array([in_mean, few.max() - mw.max(), np.sqrt(np.mean(in_curve**2))])
            shares = (errors / np.abs(mw).max()).round(3) + 0.0
            yield "  {:<20}{:>+12.1%}{:>+13.1%}{:>23.1%}".format(name, *shares)


class Happenings:
    """What some plans did on each day. Arrays have a row for each plan in each of the `outlooks`.

    A day's figure is what a unit of its weight adds to a year's total.
    """

    def __init__(self, case: Case, plans: Sequence[Operated], outlooks: Array, length: int) -> None:
        def by_day(hourly: Array) -> Array:
            hours = case.yearly_in_future / case.weights * case.interval_hours
            added = hourly * hours[:, None]
            days = [added[case.outlook == outlook].reshape(-1, length) for outlook in outlooks]
            return np.asarray(np.sum(days, axis=2))

        self._cost = np.vstack([by_day(plan.cost) for plan in plans])
        self._unserved = np.vstack([by_day(plan.unserved_mwh) for plan in plans])
        self._co2 = np.vstack([by_day(plan.co2_t) for plan in plans])
        self._rent = np.vstack([by_day(plan.congestion_rent) for plan in plans])
        self._demand = np.tile(by_day(np.abs(case.demand_mw).sum(axis=2)), (len(plans), 1))
        self._labels = [_label(case, plan, outlook) for plan in plans for outlook in outlooks]

    def added_to(self, days: Days) -> Days:
        """Prices show where a plan only just copes, which its cost does not. So rents count too."""
        weights = days.weights
        cost = _shares(self._cost, weights)
        rent = _shares(self._rent, weights, least=np.abs(self._cost) @ weights)
        unserved = _shares(self._unserved, weights, NOTABLE_SHEDDING * self._demand @ weights)
        outcomes = OUTCOMES_MATTER * _standardised(np.vstack([cost, rent]).T)
        features = np.hstack([_standardised(days.features), outcomes])
        of_plans = np.vstack([COST_MATTERS * cost, rent, unserved, _shares(self._co2, weights)])
        shares = np.vstack([days.shares, of_plans / np.sqrt(len(cost))])
        strains = {"the highest cost": cost.sum(axis=0)}
        if unserved.any():
            strains["the most unserved energy"] = unserved.sum(axis=0)
        first_reason = next(iter(days.strains))
        return Days(weights, features, shares, strains | {first_reason: days.strains[first_reason]})

    def errors(self, weights: Array, choice: Choice) -> Iterator[str]:
        figures = {
            "operating cost": self._cost,
            "unserved MWh": self._unserved,
            "tonnes of CO2": self._co2,
        }
        for row, label in enumerate(self._labels):
            yield f"A year of {label}"
            yield f"{'on all days':>38}{'on these':>18}{'error':>9}"
            for name, by_day in figures.items():
                whole = by_day[row] @ weights
                few = by_day[row, choice.kept] @ choice.weights
                error = f"{round(few / whole - 1, 3) + 0.0:+.1%}" if whole else "-"
                yield f"  {name:<18}{whole:>18,.2f}{few:>18,.2f}{error:>9}"


def _label(case: Case, plan: Operated, outlook: int) -> str:
    stage, future = case.outlooks[outlook]
    year = f" in {case.stages.year[stage]:g}" if case.stages.dated else ""
    in_future = f", future {case.futures.name[future]}" if case.futures.are_given else ""
    return f"{plan.name}{year}{in_future}"


def _shares(by_day: Array, weights: Array, least: Array | float = 0.0) -> Array:
    """Each row over its weighted total, or over `least` if that is more."""
    total = np.maximum(np.abs(by_day) @ weights, least)
    return np.asarray(by_day / np.where(total > 0, total, 1.0)[:, None])


def _standardised(features: Array) -> Array:
    """All scaled alike, so that their variances over the days add up to 1."""
    return np.asarray(features / (np.sqrt(features.var(axis=0).sum()) or 1.0))


def _duration_curve(mw: Array, weights: Array) -> Array:
    shares = (np.arange(500) + 0.5) / 500
    each = np.repeat(weights, mw.shape[1])
    return np.asarray(np.quantile(mw.ravel(), shares, method="inverted_cdf", weights=each))

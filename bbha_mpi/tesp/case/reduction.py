"""Turns a long case into a few of its own days, weighted to stand for the rest."""

from collections.abc import Iterator
from copy import deepcopy
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import cut_tree, linkage
from scipy.optimize import lsq_linear

from bbha_mpi.errors import InputError
from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.case import schema
from bbha_mpi.tesp.case.carried_over import carry_credits, carry_peaks, spread_first_levels
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.case.keys import Keys, with_inherited_keys
from bbha_mpi.tesp.case.stage_reader import Scenario, scenarios_of
from bbha_mpi.tesp.case.writer import Draft

MOST_DAYS = 15_000  # whose distances from each other fit in memory
REWEIGHTING = 2.0  # the most that a day's weight is multiplied or divided by, to match the totals
TOTALS_MATTER = 15.0  # times as much as being near the means
PASSES = 3


class Days(NamedTuple):
    """Arrays are by day and period."""

    weights: Array
    totals: dict[str, Array]  # MW over the whole system
    details: Array  # MW at each bus and generator
    short: Array  # demand less all that is available


def reduce(draft: Draft, case: Case, count: int, place: str) -> tuple[Draft, list[str]]:
    """The reduced case, and lines on how well it fits. `case` is that of the `draft`."""
    length = round(24 / case.interval_hours)
    if not np.isclose(length * case.interval_hours, 24) or case.periods % length:
        cycle = f"{case.periods:,} period(s) of {case.interval_hours:g} h"
        raise InputError(f"{place}: its cycle of {cycle} is not a whole number of days")
    costs = case.curtailment_cost.reshape(-1, length, len(case.buses))
    if (costs != costs[0]).any():
        raise InputError(f"{place}: its curtailment costs differ by day, which scenarios' cannot")
    keys = deepcopy(draft.keys | draft.lists)
    scenarios = scenarios_of(keys | {"stages": with_inherited_keys(draft.stages)})
    scenarios = [scenario for scenario in scenarios if scenario.levels[0]["weight"]]
    reduced = Draft(f"{count} days that stand for {case.name}", dict(draft.keys))
    reduced.stages, fit = deepcopy(draft.stages), []
    reduced.futures = deepcopy(draft.futures)
    likeliest = case.in_future(int(case.futures.probability.argmax()))  # whose days stand for all
    kept_in_each: list[Array] = []
    apart = any({"scenarios", *schema.SERIES_KEYS} & stage.keys() for stage in draft.stages)
    for stage in range(len(case.stages)) if apart else [len(case.stages) - 1]:
        own = np.flatnonzero(likeliest.stage == stage)
        days = _days(likeliest, own, length)
        if not 1 <= count <= len(days.weights) <= MOST_DAYS:
            limit = f"has {len(days.weights):,} day(s), and the limit is {MOST_DAYS:,}"
            raise InputError(f"{place}: --days must be from 1 to as many as it has; it {limit}")
        kept, weights, hardest = choose(days, count)
        kept_in_each += [kept] * (1 if apart else len(case.stages))
        year = f"{case.stages.year[stage]:g}" * apart
        entries = [
            _day(draft, reduced, scenarios[own[k * length // case.periods]], k, case, year)
            | {"weight": round(weight, 6)}
            for k, weight in zip(kept.tolist(), weights.tolist(), strict=True)
        ]
        if apart:
            reduced.stages[stage]["scenarios"] = entries
        else:
            reduced.scenarios = entries
        fit += [f"Stage {year}"] * apart + list(_fit(days, kept, weights, hardest))
    for owner in (reduced.keys, *reduced.stages, *reduced.futures):
        for key in schema.SERIES_KEYS:
            owner.pop(key, None)
        for key in owner.keys() & set(schema.TABLE_KEYS):
            rows = slice(length if key == "curtailment_table" else None)
            reduced.tables[owner[key]] = {k: v[rows] for k, v in draft.tables[owner[key]].items()}
    carry_credits(draft, reduced, scenarios, case)
    fit += carry_peaks(reduced, case, kept_in_each, length)
    fit += spread_first_levels(reduced, case.periods // length)
    if case.periods > length and case.storage.has_inflow.any():
        fit.append("Each day is now a cycle, so a reservoir can use only that day's inflow.")
    reduced.keys["interval_hours"] = case.interval_hours  # which one day's times may not show
    reduced.keys["name"] = f"{case.name}, on {count} days"
    return reduced, fit


def _days(case: Case, scenarios: Array, length: int) -> Days:
    demand, units = case.demand_mw[scenarios], case.generators
    weather = case.available_mw[scenarios][..., units.variable]
    # Sites for generation count as if they shared the peak load.
    sites = case.new_share[scenarios][..., units.variable[units.extendable]]
    sites = sites * (demand.sum(axis=2).max() / max(sites.shape[2], 1))
    series = {"demand": demand, "variable generation": weather, "yield of new sites": sites}
    series["inflow"] = case.inflow_mw[scenarios]
    totals = {name: mw.sum(axis=2).reshape(-1, length) for name, mw in series.items()}
    totals["net load"] = totals["demand"] - totals["variable generation"]
    short = totals["demand"] - case.available_mw[scenarios].sum(axis=2).reshape(-1, length)
    details = np.dstack(list(series.values())).reshape(len(short), -1)
    weights = np.repeat(case.weights[scenarios], case.periods // length)
    return Days(weights, {name: mw for name, mw in totals.items() if mw.any()}, details, short)


def choose(days: Days, count: int) -> tuple[Array, Array, dict[int, str]]:
    """The days kept, their weights, and why each of the hardest is hard.

    The rest are clustered by Ward's method, and each cluster keeps one day.
    """
    strains = {
        "the least margin in any period": days.short.max(axis=1),
        "the least margin over a day": days.short.mean(axis=1),
        "the peak demand": days.totals.get("demand", days.short).max(axis=1),
    }
    hardest: dict[int, str] = {}
    for reason, strain in strains.items():
        if len(hardest) < count // 2:
            hardest.setdefault(int(strain.argmax()), reason)
    rest, wanted = np.setdiff1d(np.arange(len(days.weights)), list(hardest)), count - len(hardest)
    features = np.hstack([*days.totals.values(), days.details])[rest]
    cluster = np.arange(len(rest))
    if wanted < len(rest):
        cluster = cut_tree(linkage(features, "ward"), wanted)[:, 0]
    clusters = [np.flatnonzero(cluster == k) for k in range(wanted)]
    energy = np.array([mw.sum(axis=1) for mw in days.totals.values()]).reshape(
        -1, len(days.weights)
    )
    energy /= (np.abs(energy) @ days.weights + 1e-300)[:, None]
    typical, weights = _stand_ins(clusters, features, days.weights[rest], energy[:, rest])
    kept = np.r_[rest[typical], list(hardest)].astype(int)
    weights = np.r_[weights, days.weights[list(hardest)]]
    return np.sort(kept), weights[np.argsort(kept)], hardest


def _stand_ins(
    clusters: list[Array], features: Array, weights: Array, energy: Array
) -> tuple[Array, Array]:
    """A day near each cluster's mean and its weight, such that together they keep the `energy`."""
    sizes = np.array([weights[members].sum() for members in clusters])
    apart = np.zeros(len(weights))
    for members, size in zip(clusters, sizes, strict=True):
        mean = np.average(features[members], 0, weights[members])
        apart[members] = size * ((features[members] - mean) ** 2).sum(axis=1)
    chosen = np.array([members[apart[members].argmin()] for members in clusters])
    apart /= apart[chosen].sum() or 1.0
    for k in [*range(len(clusters))] * PASSES:
        others = energy[:, chosen] @ sizes - energy[:, chosen[k]] * sizes[k] - energy @ weights
        missed = TOTALS_MATTER * (others[:, None] + energy[:, clusters[k]] * sizes[k])
        chosen[k] = clusters[k][np.argmin(apart[clusters[k]] + (missed**2).sum(axis=0))]
    totals = TOTALS_MATTER**2 * np.r_[energy, [np.full(len(weights), 1 / weights.sum())]]
    near = np.sqrt(sizes / sizes.sum())
    matrix, target = np.r_[totals[:, chosen] * sizes, np.diag(near)], np.r_[totals @ weights, near]
    changed = sizes * lsq_linear(matrix, target, (1 / REWEIGHTING, REWEIGHTING), "bvls").x
    return chosen, changed * weights.sum() / changed.sum()


def _day(draft: Draft, reduced: Draft, scenario: Scenario, day: int, case: Case, year: str) -> Keys:
    """Adds its tables to `reduced`. Days are counted through all the scenarios."""
    length = round(24 / case.interval_hours)
    first = day * length % case.periods
    entry: Keys = {"name": f"day {day + 1}" if case.periods > length else scenario.get("name")}
    for key in schema.SERIES_KEYS:
        if name := scenario.get(key):
            entry[key] = f"{year}{'-' * bool(year)}day-{day + 1}-{key}.csv"
            columns = draft.tables[name].items()
            reduced.tables[entry[key]] = {k: v[first : first + length] for k, v in columns}
    return entry


def _fit(days: Days, kept: Array, weights: Array, hardest: dict[int, str]) -> Iterator[str]:
    for day, reason in hardest.items():
        yield f"Kept day {day + 1} for {reason}"
    yield "Error, over the peak   in the mean  in the peak  in the duration curve"
    for name, mw in days.totals.items():
        whole, few, peak = _curve(mw, days.weights), _curve(mw[kept], weights), np.abs(mw).max()
        mean = np.average(mw[kept].mean(axis=1), 0, weights) - np.average(
            mw.mean(axis=1), 0, days.weights
        )
        errors = (
            np.array([mean, mw[kept].max() - mw.max(), np.sqrt(np.mean((few - whole) ** 2))]) / peak
        )
        yield "  {:<20}{:>+12.1%}{:>+13.1%}{:>23.1%}".format(name, *(errors.round(3) + 0.0))


def _curve(mw: Array, weights: Array) -> Array:
    shares = (np.arange(500) + 0.5) / 500
    each = np.repeat(weights, mw.shape[1])
    return np.asarray(np.quantile(mw.ravel(), shares, method="inverted_cdf", weights=each))

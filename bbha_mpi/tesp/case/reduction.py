"""Turns a long case into a few of its own days, weighted to stand for the rest."""

from collections.abc import Callable, Sequence
from copy import deepcopy

import numpy as np

from bbha_mpi.errors import InputError
from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.case import schema
from bbha_mpi.tesp.case.carried_over import carry_credits, carry_peaks, spread_first_levels
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.case.day_choice import Choice, choose
from bbha_mpi.tesp.case.day_figures import Happenings, Operated, Weather
from bbha_mpi.tesp.case.keys import Keys, with_inherited_keys
from bbha_mpi.tesp.case.stage_reader import Scenario, scenarios_of
from bbha_mpi.tesp.case.writer import Draft

MOST_DAYS = 15_000  # whose distances from each other fit in memory


def reduce(
    draft: Draft,
    case: Case,
    count: int,
    place: str,
    operate: Callable[[], Sequence[Operated]] = tuple,
) -> tuple[Draft, list[str]]:
    """The reduced case, and lines on how well it fits. `case` is that of the `draft`.

    `operate` gives what some plans do in the whole case. It is called once all else is checked.
    """
    _check(case, count, place)
    plans, length = operate(), _day_length(case)
    keys = deepcopy(draft.keys | draft.lists)
    scenarios = scenarios_of(keys | {"stages": with_inherited_keys(draft.stages)})
    scenarios = [scenario for scenario in scenarios if scenario.levels[0]["weight"]]
    reduced = Draft(f"{count} days that stand for {case.name}", dict(draft.keys))
    reduced.stages, reduced.futures = deepcopy(draft.stages), deepcopy(draft.futures)

    stages = list(range(len(case.stages)))
    apart = any({"scenarios", *schema.SERIES_KEYS} & stage.keys() for stage in draft.stages)
    kept_in_each: list[Array] = []
    fit: list[str] = []
    for alike in [[stage] for stage in stages] if apart else [stages]:
        stage = alike[-1]
        choice, errors = _choice(case, alike, count, plans)
        kept_in_each += [choice.kept] * len(alike)
        year = f"{case.stages.year[stage]:g}" if apart else ""
        own = [scenario for scenario in scenarios if scenario.stage == stage]
        entries = [
            _day(draft, reduced, own[day * length // case.periods], day, case, year)
            | {"weight": round(weight, 6)}
            for day, weight in zip(choice.kept.tolist(), choice.weights.tolist(), strict=True)
        ]
        if apart:
            reduced.stages[stage]["scenarios"] = entries
            fit.append(f"Stage {year}")
        else:
            reduced.scenarios = entries
        fit += errors

    _copy_other_tables(draft, reduced, length)
    carry_credits(draft, reduced, scenarios, case)
    fit += carry_peaks(reduced, case, kept_in_each, length)
    fit += spread_first_levels(reduced, case.periods // length)
    if case.periods > length and case.storage.has_inflow.any():
        fit.append("Each day is now a cycle, so a reservoir can use only that day's inflow.")
    reduced.keys["interval_hours"] = case.interval_hours  # which one day's times may not show
    reduced.keys["name"] = f"{case.name}, on {count} days"
    return reduced, fit


def _day_length(case: Case) -> int:
    """In periods."""
    return round(24 / case.interval_hours)


def _check(case: Case, count: int, place: str) -> None:
    length = _day_length(case)
    if not np.isclose(length * case.interval_hours, 24) or case.periods % length:
        cycle = f"{case.periods:,} period(s) of {case.interval_hours:g} h"
        raise InputError(f"{place}: its cycle of {cycle} is not a whole number of days")
    costs = case.curtailment_cost.reshape(-1, length, len(case.buses))
    if (costs != costs[0]).any():
        raise InputError(f"{place}: its curtailment costs differ by day, which scenarios' cannot")
    for days in (np.bincount(case.outlook) * (case.periods // length)).tolist():
        if not 1 <= count <= days <= MOST_DAYS:
            limit = f"has {days:,} day(s), and the limit is {MOST_DAYS:,}"
            raise InputError(f"{place}: --days must be from 1 to as many as it has; it {limit}")


def _choice(
    case: Case, stages: list[int], count: int, plans: Sequence[Operated]
) -> tuple[Choice, list[str]]:
    """For stages that share their days, with lines on how well it fits.

    The load and weather are those of the last of them, in the likeliest future.
    """
    length, likeliest = _day_length(case), int(case.futures.probability.argmax())
    own = np.flatnonzero((case.stage == stages[-1]) & (case.future == likeliest))
    weather = Weather(case, own, length)
    if plans:
        outlooks = np.unique(case.outlook[np.isin(case.stage, stages)])
        happenings = Happenings(case, plans, outlooks, length)
        choice = choose(happenings.added_to(weather.days()), count)
        errors = [*weather.errors(choice), *happenings.errors(weather.weights, choice)]
    else:
        choice = choose(weather.days(), count)
        errors = list(weather.errors(choice))
    reasons = [f"Kept day {day + 1} for {reason}" for day, reason in choice.hardest.items()]
    return choice, reasons + errors


def _day(draft: Draft, reduced: Draft, scenario: Scenario, day: int, case: Case, year: str) -> Keys:
    """A day's entry, whose tables it adds to `reduced`. Days count through all the scenarios."""
    length = _day_length(case)
    first = day * length % case.periods
    entry: Keys = {"name": f"day {day + 1}" if case.periods > length else scenario.get("name")}
    for key in schema.SERIES_KEYS:
        if name := scenario.get(key):
            entry[key] = f"{year}{'-' * bool(year)}day-{day + 1}-{key}.csv"
            columns = draft.tables[name].items()
            reduced.tables[entry[key]] = {k: v[first : first + length] for k, v in columns}
    return entry


def _copy_other_tables(draft: Draft, reduced: Draft, length: int) -> None:
    """All but the series, which the days have in their own entries."""
    for owner in (reduced.keys, *reduced.stages, *reduced.futures):
        for key in schema.SERIES_KEYS:
            owner.pop(key, None)
        for key in owner.keys() & set(schema.TABLE_KEYS):
            rows = slice(length if key == "curtailment_table" else None)
            reduced.tables[owner[key]] = {k: v[rows] for k, v in draft.tables[owner[key]].items()}

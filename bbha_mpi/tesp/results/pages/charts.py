"""Operation over time: dispatch by technology, a year's patterns, and load that is not served."""

import re
from itertools import cycle

import numpy as np

from bbha_mpi.output import page
from bbha_mpi.output.page import BLUE, GREEN, INK, MUTED, ORANGE, RED, Html, Spec
from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.results.investments import NOISE, in_outlook
from bbha_mpi.tesp.results.outcome import Outcome
from bbha_mpi.tesp.results.pages import words

TECHNOLOGIES = 11  # that are told apart
COLOURS = {
    "solar|pv|sun": "#f4c430",
    "offshore": "#3f8fc4",
    "wind": "#74b9e3",
    "hydro|river|water": "#2c6ea3",
    "nuclear": "#b56bb0",
    "lignite|brown": "#8a6748",
    "coal": "#55504c",
    "gas|ccgt": "#e8925a",
    "oil|diesel|peak": "#a8452f",
    "bio|waste": "#8aa846",
    "^variable$": "#f4c430",
    "^generation$": "#aab3bf",
}
SPARE_COLOURS = (
    "#aab3bf",
    "#c9a66b",
    "#7f8fd0",
    "#d98fa6",
    "#6fb5a8",
    "#b3b35c",
    "#9c7fb8",
    "#7d8794",
)
WEEK_HOURS, LONGEST_VIEW = 168, 400  # a cycle of more periods is shown by the week
MOST_NUMBERS = 600_000  # in one figure
CURVE_POINTS, MANY_PERIODS, MANY_DAYS = 400, 96, 28
BARS = 30
START = "hour at which the period starts"


def by_technology(outcome: Outcome) -> dict[str, Array]:
    """MW by scenario and period, the steadiest first. A few generators stand for themselves."""
    units, output = outcome.case.generators, outcome.detail["generation"]
    unnamed = (
        units.name
        if len(units.name) <= TECHNOLOGIES
        else np.where(units.variable, "variable", "generation")
    )
    labels = np.where(units.technology != "", units.technology, unnamed)
    totals = {name: output[..., labels == name].sum(axis=2) for name in np.unique(labels).tolist()}
    ranked = sorted(
        (k for k in totals if np.abs(totals[k]).max() > NOISE),
        key=lambda k: -np.abs(totals[k]).sum(),
    )
    kept = sorted(ranked[:TECHNOLOGIES], key=lambda k: totals[k].std() / np.abs(totals[k]).mean())
    rest = (
        {"all the rest": np.sum([totals[k] for k in ranked[TECHNOLOGIES:]], axis=0)}
        if ranked[TECHNOLOGIES:]
        else {}
    )
    return {name: totals[name] for name in kept} | rest


def _colours(names: list[str]) -> list[str]:
    spare = cycle(SPARE_COLOURS)
    chosen: list[str] = []
    for name in names:
        fitting = (c for k, c in COLOURS.items() if re.search(k, name, re.I) and c not in chosen)
        chosen.append(
            next(fitting, None)
            or next(c for c in spare if c not in chosen or len(chosen) >= len(SPARE_COLOURS))
        )
    return chosen


def dispatch(outcome: Outcome) -> list[Html]:
    case, detail, hours = outcome.case, outcome.detail, outcome.case.interval_hours
    generated = by_technology(outcome)
    shed, charge = outcome.shed_mw.sum(axis=2), detail["charge"].sum(axis=2)
    technology = case.storage.technology
    for name in np.unique(technology[technology != ""])[:TECHNOLOGIES].tolist():
        generated[f"{name} (stored)"] = detail["discharge"][..., technology == name].sum(axis=2)
    is_apart = np.isin(np.char.add(technology, " (stored)"), list(generated))
    discharge = detail["discharge"][..., ~is_apart].sum(axis=2)
    layers = [*zip(generated, generated.values(), _colours(list(generated)), strict=True)]
    layers += [("from storage", discharge, GREEN), ("not served", shed, RED)]
    layers += [
        ("spilled", outcome.spilled_mw.sum(axis=2), "#f6ecd2"),
        ("to storage", -charge, "#8cc8b7"),
    ]
    layers = [layer for layer in layers if np.abs(layer[1]).max() > NOISE]
    demand = case.demand_mw.sum(axis=2) + case.fixed_mw.sum()
    length = (
        case.periods if case.periods <= LONGEST_VIEW else min(round(WEEK_HOURS / hours) or 1, 2016)
    )
    spans = [
        (s, slice(k, k + length))
        for s in range(len(demand))
        for k in range(0, case.periods, length)
    ]
    strain = sorted(spans, key=lambda span: (-round(shed[span].sum(), 3), -demand[span].max()))
    room = max(MOST_NUMBERS // ((length + 25) * (len(layers) + 1)), 1)
    kept = {(scenario, periods.start) for scenario, periods in strain[1:room]}
    shown = [strain[0], *(span for span in spans if (span[0], span[1].start) in kept)]
    views = {}
    for span in shown:
        times = case.times_of(span[0])
        since = f"from {times[span[1].start]}" * (length < case.periods)
        steps = {
            "x0": span[1].start * hours,
            "dx": hours,
            "name": "demand",
            "y": demand[span],
        }
        bars = [
            steps
            | {
                "type": "bar",
                "name": name,
                "y": mw[span],
                "marker": {"color": colour, "line": {"width": 0}},
            }
            for name, mw, colour in layers
        ]
        line = {
            "mode": "lines" if length > 1 else "markers",
            "line": {"color": INK, "shape": "hvh", "width": 1.5},
            "hovertext": [f"at {time}" for time in times[span[1]].tolist()],
        }
        views[", ".join(filter(None, (case.scenario_name(span[0]), since)))] = [*bars, steps | line]
    layout = {
        "barmode": "relative",
        "bargap": 0 if length > 1 else 0.7,
        "hovermode": "x unified",
        "xaxis": {"title": {"text": START}, "hoverformat": ",.2~f", "visible": length > 1},
        "yaxis": {"title": {"text": "MW"}, "hoverformat": ",.1f"},
    }
    hint = "The hardest is first." * (len(views) > 1)
    if len(views) < len(spans):
        hint += f" Only the hardest {len(views):,} of {len(spans):,} are here."
    return [page.figure(views, layout, 360, "Dispatch" + ":" * (len(views) > 1), hint)]


def over_the_year(outcome: Outcome) -> list[Html]:
    case, detail = outcome.case, outcome.detail
    demand, load = case.demand_mw.sum(axis=2), np.maximum(case.demand_mw, 0) + 1e-12
    series = {
        "Demand less wind and solar (MW)": demand
        - outcome.available_mw[..., case.generators.variable].sum(axis=2),
        f"Price paid by load ({words.per_mwh(case)})": np.average(detail["price"], 2, load),
        "From storage (MW)": (detail["discharge"] - detail["charge"]).sum(axis=2),
        "Spilled (MW)": outcome.spilled_mw.sum(axis=2),
        "Not served (MW)": outcome.shed_mw.sum(axis=2),
        "Demand (MW)": demand,
    }
    if not case.generators.variable.any():
        del series["Demand less wind and solar (MW)"]
    series = {
        name: v
        for name, v in series.items()
        if np.ptp(v) > 1e-9 * max(np.abs(v).max(), NOISE) and np.abs(v).max() > 1e-9
    }
    if not series or demand[case.outlook == 0].size < MANY_PERIODS:
        return []
    return [_duration_curves(outcome, series), *_day_by_hour(outcome, series)]


def _duration_curves(outcome: Outcome, series: dict[str, Array]) -> Html:
    case, shares = outcome.case, np.linspace(0, 1, CURVE_POINTS + 1)
    views: dict[str, list[Spec]] = {}
    for name, values in series.items():
        for stage, colour in zip(range(len(case.stages)), cycle((BLUE, ORANGE, GREEN, MUTED, RED))):
            own = case.stage == stage
            weights = np.repeat(case.yearly[own], case.periods)
            curve = np.quantile(
                values[own].ravel(), 1 - shares, method="inverted_cdf", weights=weights
            )
            trace = {
                "dx": 100 / CURVE_POINTS,
                "y": curve,
                "mode": "lines",
                "line": {"color": colour},
            }
            trace |= {
                "name": "".join(words.year(case, stage)),
                "layout": {"yaxis": {"title": {"text": name}}},
            }
            views.setdefault(name, []).append(trace)
    layout = {"xaxis": {"title": {"text": "% of the time at or above"}}, "hovermode": "x"}
    return page.figure(views, layout, 320, "Duration curve of")


def _day_by_hour(outcome: Outcome, series: dict[str, Array]) -> list[Html]:
    case, views, numbers = outcome.case, {}, 0
    length = round(24 / case.interval_hours)
    if length < 2 or not np.isclose(length * case.interval_hours, 24) or case.periods < length:
        return []
    for number, outlook in reversed(list(enumerate(case.outlooks))):
        when = words.outlook_cells(case, in_outlook(case, outlook))
        for name, values in series.items():
            days = values[case.outlook == number, : case.periods // length * length]
            days = days.reshape(-1, length)
            if len(days) >= MANY_DAYS and (numbers := numbers + days.size) <= MOST_NUMBERS:
                signed = days.min() < 0 < days.max()
                colours = (
                    {"colorscale": "RdBu", "zmid": 0}
                    if signed
                    else {"colorscale": "YlOrRd", "reversescale": True}
                )
                trace = {"type": "heatmap", "z": days.T, "x0": 1, "y0": 0}
                trace |= {
                    "dy": case.interval_hours,
                    "hovertemplate": "day %{x}, from hour %{y:.2~f}: %{z}<extra></extra>",
                    "colorbar": {"thickness": 12, "title": {"text": name, "side": "right"}},
                }
                views[", ".join([name, *when])] = [trace | colours]
    layout = {
        "xaxis": {"title": {"text": "day"}},
        "yaxis": {"title": {"text": START}, "dtick": 6},
    }
    return [page.figure(views, layout, 320, "Day by hour:")] if views else []


def shedding(outcome: Outcome) -> list[Html]:
    case, shed = outcome.case, outcome.shed_mw
    mwh, demand = outcome.total(shed), outcome.total(np.maximum(case.demand_mw, 0))
    worst = np.argsort(-mwh)[: (shed.max(axis=(0, 1)) > NOISE).sum()]
    if not len(worst):
        return []
    rows = []
    for bus in worst.tolist():
        scenario, period = np.unravel_index(shed[..., bus].argmax(), shed.shape[:2])
        peak = (
            f"{words.figure(shed[scenario, period, bus])} MW{case.when(int(scenario), int(period))}"
        )
        rows.append(
            [case.buses[bus], words.figure(mwh[bus]), words.share(mwh[bus] / demand[bus]), peak]
        )
    drawn = worst[:BARS]
    bars = {
        "type": "bar",
        "orientation": "h",
        "x": mwh[drawn],
        "y": case.buses[drawn],
        "marker": {"color": RED},
    }
    layout = {
        "xaxis": {"title": {"text": "MWh"}},
        "yaxis": {"type": "category", "autorange": "reversed"},
    }
    chart = page.figure(
        {"": [bars | {"hoverinfo": "x+y"}]},
        layout,
        90 + 24 * len(drawn),
        "Energy not served, by bus",
    )
    header = ["Bus", f"MWh {words.span(case)}", "Of its demand", "At worst"]
    return [chart, page.table(header, rows)]

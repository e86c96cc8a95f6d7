"""Judges every figure of a result by the reference model, with its LPs solved exactly."""

import math
from copy import deepcopy
from types import SimpleNamespace

import exact
import numpy as np
from networks import built

INF = math.inf
TOLERANCE = 1e-5  # of the objective
SMALL, LARGE = 1e-6, 2e-4  # of what all demand could emit: either side of the product's own step


def cost_of(case, entries):
    return exact.plan_cost(case, *built(case, SimpleNamespace(plan=entries)))


def together(entry, other):
    return entry is other or entry.get("project", 0) == other.get("project")


def nothing_built(case):
    buses = [bus | {"storage_max_mwh": 0} for bus in case["buses"]]
    units = [unit | {"new_max_mw": 0} for unit in case["generators"]]
    changed = {"buses": buses, "generators": units}
    for kind, most in (
        ("corridors", "new_max_mw"),
        ("dc_lines", "new_max_mw"),
        ("storage", "new_max_mwh"),
    ):
        changed[kind] = [row | {most: 0} for row in case.get(kind, [])]
    return cost_of(case | changed, [])


def faults(case, result):
    """A line for each figure that is wrong, or missing although there was time for it."""
    own = cost_of(case, result.plan)
    slack = TOLERANCE * max(abs(own), 1e-3 * max(line["cost"] for line in case["corridors"]))

    def differs(name, figure, right):
        if figure is None or not (
            figure == right or abs(figure - right) <= slack + 1e-5 * abs(right)
        ):
            yield f"{name} is {figure}, not {right}"

    yield from differs("the objective", result.objective, own)
    yield from differs("the sum of the costs", sum(result.costs.values()), own)
    baseline = INF if result.baseline_infeasible else result.baseline
    yield from differs("the baseline", baseline, nothing_built(case))
    for entry in result.plan:
        rise = cost_of(case, [other for other in result.plan if not together(entry, other)]) - own
        benefit = INF if "essential" in entry else entry["benefit"]
        yield from differs(f"the benefit of {entry}", benefit, rise)
    for entry in result.left_out:
        rise = cost_of(case, result.plan + [k for k in result.left_out if together(entry, k)]) - own
        benefit = -INF if "inoperable" in entry else entry["benefit"]
        yield from differs(f"the benefit of {entry}", benefit, -rise)
    for stage in range(len(result.emissions)):
        yield from _emission_faults(case, result, stage, own, slack)
    for limit in result.limits:
        yield from _limit_faults(case, result, limit, own) if limit["name"] != "co2_cap_t" else ()


def _limit_faults(case, result, limit, own):
    """Its value must be within it, and its shadow price a slope of the cost just past it."""
    name, stated, years = limit["name"], limit["limit"], [s["year"] for s in result.stages]
    stage = years.index(limit["year"]) if "year" in limit else 0
    sign = -1 if name in ("renewable_share_min", "reserve_margin", "at_least") else 1
    if limit["value"] is not None and sign * (limit["value"] - stated) > 1e-5 * max(abs(stated), 1):
        yield f"{limit} is not met"
    mwh = result.stages[stage]["demand_mwh"] if years else result.energy_mwh["demand"]
    growth = case["stages"][stage].get("demand_growth", 1) if years else 1
    peak = max(max(day["load"]) for day in case["scenarios"]) * growth
    peak = sum(bus["demand_mw"] * peak + bus.get("fixed_mw", 0) for bus in case["buses"])
    own_limit = next((k for k in case.get("limits", []) if k["limit"] == limit.get("label")), None)
    is_amount = name in ("max_mwh", "capital_budget") or own_limit
    units, usual = (1, stated) if is_amount else (peak if name == "reserve_margin" else mwh, 1)
    is_once = name == "capital_budget" or (own_limit and own_limit["terms"][0]["quantity"] != "mwh")
    if units <= 0 or not usual:
        return

    def saving(step):
        looser = deepcopy(case)
        owner = looser["stages"][stage] if "year" in limit else looser["keys"]
        if own_limit:
            owner = looser["limits"][case["limits"].index(own_limit)].setdefault("loosened", {})
            owner = owner.setdefault(limit.get("year", 0), {})
        elif name == "max_mwh" and years:
            owner = owner.setdefault("generators", {}).setdefault(limit["generator"], {})
        elif name == "max_mwh":
            owner = next(u for u in looser["generators"] if u["name"] == limit["generator"])
        owner[name] = stated + sign * step * usual
        return (own - cost_of(looser, result.plan)) / (step * usual * units * weight)

    weight = result.stages[stage]["weight"] if years and not is_once else 1
    most, least, price = saving(SMALL), saving(LARGE), limit["shadow_price"]
    margin = 1e-3 * most + 1e-7 * abs(own) / (LARGE * usual * units * weight) + 1e-12
    if price is None or not least - margin <= price <= most + margin:
        yield f"the shadow price of {limit} is not from {least} to {most}"


def _with_limits(case, stage, **limits):
    case = deepcopy(case)
    if "stages" in case:
        case["stages"][stage] |= limits
    else:
        case["stages"] = [{"year": 0, "years": 1} | limits]
    return case


def _emission_faults(case, result, stage, own, slack):
    year, weight = result.emissions[stage], result.stages[stage]["weight"] if result.stages else 1
    mwh = result.stages[stage]["demand_mwh"] if result.stages else result.energy_mwh["demand"]
    scale = abs(mwh) * max(abs(u.get("co2_t_per_mwh", 0)) for u in case["generators"]) or 1e4

    def cost_within(**limits):
        return cost_of(_with_limits(case, stage, **limits), result.plan)

    low, high = year["co2_t"] - SMALL * scale, year["co2_t"] + SMALL * scale
    cap = INF if year["cap_t"] is None else year["cap_t"]
    if low > cap or cost_within(least_co2_t=low, co2_cap_t=min(high, cap)) > own + slack:
        yield f"no best operation emits {year}"
    if cap < INF:
        steps = np.array([SMALL, LARGE]) * scale
        most, least = [(own - cost_within(co2_cap_t=cap + t)) / t / weight for t in steps]
        margin = 1e-3 * most + 1e-7 * abs(own) / steps[1] / weight + 1e-12
        price = year["shadow_price"]
        if price is None or not least - margin <= price <= most + margin:
            yield f"the shadow price of {year} is not from {least} to {most}"

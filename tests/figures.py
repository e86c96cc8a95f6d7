"""Judges every figure of a result by the reference model, with its LPs solved exactly."""

import math
from copy import deepcopy
from types import SimpleNamespace

import exact
import numpy as np
from networks import built
from reference import in_future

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
    yield from _benefit_faults(case, result, slack)
    if result.baseline is not None:
        yield from differs("the baseline's sum", sum(result.baseline_costs.values()), baseline)
    if result.futures:
        expected = sum(future["probability"] * future["total_cost"] for future in result.futures)
        yield from differs("the mean of the futures' costs", expected, own)
    for entry in result.emissions:
        yield from _emission_faults(case, result, entry, own, slack)
    for limit in result.limits:
        yield from _limit_faults(case, result, limit, own) if limit["name"] != "co2_cap_t" else ()


class _Outlook:
    """The stage and future that an entry of a result is for."""

    def __init__(self, case, result, entry):
        self.case, self.stages = case, case.get("stages", [{}])
        self.futures = case.get("futures", [{"name": "", "probability": 1}])
        self.stage = [s.get("year") for s in self.stages].index(entry.get("year"))
        self.future = [f["name"] for f in self.futures].index(entry.get("future", ""))
        self.years = result.stages[self.stage]["weight"] if result.stages else 1
        self.weight = self.years * self.futures[self.future]["probability"]
        stage = self.stages[self.stage]
        growths = [in_future(stage, self.stage, f)["demand_growth"] for f in self.futures]
        mean = np.dot(growths, [future["probability"] for future in self.futures])
        mwh = (
            result.stages[self.stage]["demand_mwh"]
            if result.stages
            else result.energy_mwh["demand"]
        )
        self.growth, self.mwh = growths[self.future], mwh * growths[self.future] / mean

    def changed(self, **changes):
        futures = deepcopy(self.futures)
        futures[self.future]["changes"] = {self.stage: changes}
        return self.case | {"futures": futures}


def _benefit_faults(case, result, slack):
    """Each project's rows must add up to its present value, and that to a benefit judged above."""
    count = len(case.get("stages", [0])) * len(case.get("futures", [0]))
    benefits = [entry["benefit"] for entry in result.plan + result.left_out]
    for first in range(0, len(result.benefits), count):
        rows = result.benefits[first : first + count]
        if (value := rows[0].get("present_value")) is None:
            continue
        change = sum(_Outlook(case, result, k).weight * k["operating_cost_change"] for k in rows)
        margin = slack + 1e-5 * abs(value)
        is_listed = any(
            abs(value - rows[0]["cost"] - k) <= margin for k in benefits if k is not None
        )
        if abs(value + change + rows[0]["other_investment_change"]) > margin or not is_listed:
            yield f"the rows {rows} do not add up"
    if any(benefit is not None for benefit in benefits) and not result.benefits:
        yield "the benefits have no rows"


def _limit_faults(case, result, limit, own):
    """Its value must be within it, and its shadow price a slope of the cost just past it."""
    name, stated = limit["name"], limit["limit"]
    sign = -1 if name in ("renewable_share_min", "reserve_margin", "at_least") else 1
    if limit["value"] is not None and sign * (limit["value"] - stated) > 1e-5 * max(abs(stated), 1):
        yield f"{limit} is not met"
    own_limit = next((k for k in case.get("limits", []) if k["limit"] == limit.get("label")), None)
    is_once = name == "capital_budget" or (own_limit and own_limit["terms"][0]["quantity"] != "mwh")
    units, usual, weight = 1, stated, 1
    if not is_once:
        outlook = _Outlook(case, result, limit)
        weight = outlook.years if name == "reserve_margin" else outlook.weight
    if name == "reserve_margin":
        peak = max(max(day["load"]) for day in case["scenarios"]) * outlook.growth
        units, usual = sum(b["demand_mw"] * peak + b.get("fixed_mw", 0) for b in case["buses"]), 1
    elif name in ("renewable_share_min", "max_unserved_share"):
        units, usual = outlook.mwh, 1
    if units <= 0 or not usual:
        return

    def saving(step):
        change = {name: stated + sign * step * usual}
        if own_limit:
            change = {"loosened": {own_limit["limit"]: change}}
        elif name == "max_mwh":
            change = {"generators": {limit["generator"]: change}}
        looser = _for_all_futures(case, limit, change) if is_once else outlook.changed(**change)
        return (own - cost_of(looser, result.plan)) / (step * usual * units * weight)

    most, least, price = saving(SMALL), saving(LARGE), limit["shadow_price"]
    margin = 1e-3 * most + 1e-7 * abs(own) / (LARGE * usual * units * weight) + 1e-12
    if price is None or not least - margin <= price <= most + margin:
        yield f"the shadow price of {limit} is not from {least} to {most}"


def _for_all_futures(case, limit, change):
    """With a change to a limit on what is built."""
    case, years = deepcopy(case), [stage["year"] for stage in case.get("stages", [])]
    if "year" in limit:
        case["stages"][years.index(limit["year"])] |= change
    elif "loosened" in change:
        for future in case.setdefault("futures", [{"probability": 1}]):
            future["changes"] = {0: change}
    else:
        case["keys"] |= change
    return case


def _emission_faults(case, result, entry, own, slack):
    outlook = _Outlook(case, result, entry)
    dirtiest = max(abs(unit.get("co2_t_per_mwh", 0)) for unit in case["generators"])
    scale, weight = abs(outlook.mwh) * dirtiest or 1e4, outlook.weight

    def cost_within(**limits):
        return cost_of(outlook.changed(**limits), result.plan)

    low, high = entry["co2_t"] - SMALL * scale, entry["co2_t"] + SMALL * scale
    cap = INF if entry["cap_t"] is None else entry["cap_t"]
    if low > cap or cost_within(least_co2_t=low, co2_cap_t=min(high, cap)) > own + slack:
        yield f"no best operation emits {entry}"
    if cap < INF:
        steps = np.array([SMALL, LARGE]) * scale
        most, least = [(own - cost_within(co2_cap_t=cap + t)) / t / weight for t in steps]
        margin = 1e-3 * most + 1e-7 * abs(own) / steps[1] / weight + 1e-12
        price = entry["shadow_price"]
        if price is None or not least - margin <= price <= most + margin:
            yield f"the shadow price of {entry} is not from {least} to {most}"

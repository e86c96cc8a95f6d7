"""Judges every figure of a result by the reference model, with its LPs solved exactly."""

import math
from copy import deepcopy
from types import SimpleNamespace

import exact
import numpy as np
from networks import LIMITS, built
from reference import in_future

INF = math.inf
TOLERANCE = 1e-5  # of the objective
NEXT_TO_NOTHING = 1e-12  # MW or MWh
BUDGETS = ("capital_budget", "at_most")
SMALL, LARGE = 1e-6, 2e-4  # of what all demand could emit: either side of the product's own step


def cost_of(case, entries):
    return exact.plan_cost(case, *built(case, SimpleNamespace(plan=entries)))


def together(entry, other):
    return entry is other or entry.get("project", 0) == other.get("project")


def with_no_sizes(case):
    """The same model, with every size held at nothing.

    An offer can matter whatever its size, so it is shrunk and not withdrawn: a store with no limit
    on power can take a surplus, and a line that may be bought may be lost.
    """

    def most_mwh(row, key, is_rated):
        return 0 if is_rated else min(row.get(key, INF), NEXT_TO_NOTHING)

    def is_rated(bus):
        return bool((case["keys"] | bus).keys() & {"storage_power_cost", "storage_duration_hours"})

    changed = {
        kind: [
            row | {"new_max_mw": min(row.get("new_max_mw", 0), NEXT_TO_NOTHING)}
            for row in case[kind]
        ]
        for kind in ("generators", "corridors", "dc_lines")
    }
    changed["buses"] = [
        bus | {"storage_max_mwh": most_mwh(bus, "storage_max_mwh", is_rated(bus))}
        for bus in case["buses"]
    ]
    changed["storage"] = [
        store | {"new_max_mwh": most_mwh(store, "new_max_mwh", "existing_mw" in store)}
        for store in case.get("storage", [])
    ]
    return case | changed


def with_no_limits(case, keys=(*LIMITS, "co2_cap_t", "at_least", "at_most")):
    if isinstance(case, dict):
        return {key: with_no_limits(case[key], keys) for key in case if key not in keys}
    return [with_no_limits(item, keys) for item in case] if isinstance(case, list) else case


def with_limits_at(case, missed, values):
    """With each of a result's limits moved to the value beside it."""
    case = deepcopy(case)
    years = [stage.get("year") for stage in case.get("stages", [{}])]
    for limit, value in zip(missed, values, strict=True):
        name = limit["name"]
        if name == "capital_budget":
            owner = case["stages"][years.index(limit["year"])] if "year" in limit else case["keys"]
            owner[name] = value
            continue
        for future in case.setdefault("futures", [{"probability": 1}]):
            if limit.get("future") not in (None, future.get("name")):
                continue
            change = future.setdefault("changes", {}).setdefault(years.index(limit.get("year")), {})
            for table, key in (("loosened", "label"), ("generators", "generator")):
                if key in limit:
                    change = change.setdefault(table, {}).setdefault(limit[key], {})
            change[name] = value
    return case


def given_plan_faults(case, plan, cost, missed):
    """Judges the cost of a plan that need not meet the limits, and how far it is said to miss them.

    It must cost what it would if each limit were where it comes to, and be able to come no nearer.
    """

    def cost_past(shares):
        """With each limit moved by that share of the way to what the plan comes to."""
        stated, values = (np.array([k[key] for k in missed]) for key in ("limit", "value"))
        return cost_of(with_limits_at(case, missed, stated + shares * (values - stated)), plan)

    if cost == INF:
        if cost_of(with_no_limits(case), plan) < INF:
            yield "is called infeasible, but can be operated"
        return
    least, most = cost_past(1 + 1e-4), cost_past(1 + 1e-9)
    slack = TOLERANCE * max(abs(cost), 1e-3 * max(line["cost"] for line in case["corridors"]))
    if not least - slack <= cost <= most + slack:
        yield f"is {cost}, not from {least} to {most}, missing {missed}"
    for number, limit in enumerate(missed):
        if cost_past(np.where(np.arange(len(missed)) == number, 0.98, 1 + 1e-9)) < INF:
            yield f"could come nearer to {limit}"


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
    if baseline is None:
        yield "the baseline is missing"
    else:
        missed = result.baseline_missed_limits
        for fault in given_plan_faults(with_no_sizes(case), [], baseline, missed):
            yield f"the baseline {fault}"

    def variant_faults(entry, plan, rise):
        """One that only a budget rules out must be priced. Over a budget, it may size more."""
        right = cost_of(case, plan) - own
        if right == INF and rise == INF:
            right = cost_of(with_no_limits(case, ["capital_budget"]), plan) - own
        elif right == INF and cost_of(with_no_limits(case, BUDGETS), plan) - own <= rise + slack:
            return
        yield from differs(f"the rise in cost for {entry}", rise, right)

    for entry in (*result.plan, *result.left_out):
        is_inoperable = bool(entry.keys() & {"essential", "inoperable"})
        if entry["benefit"] is None and not is_inoperable:
            yield f"{entry} has no benefit"
        elif any(entry is other for other in result.plan):
            plan = [other for other in result.plan if not together(entry, other)]
            yield from variant_faults(entry, plan, INF if is_inoperable else entry["benefit"])
        else:
            plan = result.plan + [other for other in result.left_out if together(entry, other)]
            yield from variant_faults(entry, plan, INF if is_inoperable else -entry["benefit"])
    for row in result.benefits[:: _outlooks(case)]:
        if row.get("with_required") and "present_value" in row:
            rise = (row["present_value"] - row["cost"]) * (1 if row["status"] == "built" else -1)
            right = exact.plan_cost(case, *_with_joint(case, result, row)) - own
            if not (right == INF and row["missed_with"] + row["missed_without"]):
                yield from differs(f"the rise in cost for {row}", rise, right)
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


def _outlooks(case):
    return len(case.get("stages", [0])) * len(case.get("futures", [0]))


def _with_joint(case, result, row):
    """The circuits and links, less all that a joint row names, or with one more step of each."""
    names, years = row["project"].split(" + "), [k["year"] for k in case.get("stages", [])]
    first = years.index(row["build_year"]) if years else 0
    plans = [np.array(counts, int, ndmin=2) for counts in built(case, result)]
    for counts, kind in zip(plans, ("corridors", "dc_lines"), strict=True):
        for k, line in enumerate(case[kind]):
            if line.get("project", line.get("name")) not in names:
                continue
            if row["status"] == "built":
                counts[:, k] = 0
            else:
                counts[first:, k] += line["max_new"] if "project" in line else 1
    return [(counts if years else counts[0]).tolist() for counts in plans]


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
    count = _outlooks(case)
    benefits = [entry["benefit"] for entry in result.plan + result.left_out]
    for first in range(0, len(result.benefits), count):
        rows = result.benefits[first : first + count]
        if (value := rows[0].get("present_value")) is None:
            continue
        change = sum(_Outlook(case, result, k).weight * k["operating_cost_change"] for k in rows)
        margin = slack + 1e-5 * abs(value)
        is_listed = rows[0].get("with_required") or any(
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

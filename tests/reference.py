"""The planning model written out row by row, sharing no code with the product.

Given a plan it is an LP on the circuits in service, with no big-M. Without one it is the
undecomposed MILP, with a crude big-M that is plainly large enough.
"""

import itertools
import math
from collections import defaultdict

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, milp

INF = math.inf


class Program:
    def __init__(self):
        self.columns, self.entries, self.rows = [], [], []

    def var(self, low=0.0, high=INF, cost=0.0, integer=False):
        self.columns.append((low, high, cost, integer))
        return len(self.columns) - 1

    def row(self, terms, low=-INF, high=INF):
        self.entries += [(value, len(self.rows), column) for value, column in terms]
        self.rows.append((low, high))

    def matrix(self):
        values, rows, columns = zip(*self.entries, strict=True)
        return sp.csr_array((values, (rows, columns)), shape=(len(self.rows), len(self.columns)))

    def solve(self):
        low, high, cost, integer = np.array(self.columns, float).T
        matrix = self.matrix()
        unit = np.abs(cost[cost != 0]).min() if cost.any() else 1.0
        found = milp(
            cost / unit,
            integrality=integer,
            bounds=Bounds(low, high),
            constraints=LinearConstraint(matrix, *np.array(self.rows).T),
            options={"mip_rel_gap": 1e-9, "presolve": False},
        )
        assert found.status in (0, 2), found.message
        return (found.fun * unit, found.x) if found.status == 0 else (INF, None)


def annuity(keys, years):
    if "discount_rate" not in keys:
        return 1.0
    return 1 / sum((1 + keys["discount_rate"]) ** -year for year in range(1, years + 1))


def cost(case, plan=None):
    """The least total cost, for these circuits per corridor or for the best ones."""
    model, built = program(case, plan)
    value, x = model.solve()
    if plan is None and x is not None:  # so that no big-M leak is in the figure
        return cost(case, [round(sum(x[column] for column in line)) for line in built])
    return value


def program(case, plan):
    keys, model = case["keys"], Program()
    built = []
    for k, line in enumerate(case["corridors"]):
        price = line["cost"] * annuity(keys, line.get("lifetime_years"))
        if plan is None:
            built.append([model.var(0, 1, price, True) for _ in range(line["max_new"])])
            for earlier, later in itertools.pairwise(built[-1]):
                model.row([(1, earlier), (-1, later)], 0)
        else:
            model.var(plan[k], plan[k], price)
            built.append(plan[k])
    sizes = {}
    for bus in case["buses"]:
        price = bus.get("storage_cost", keys.get("storage_cost"))
        most = 0 if price is None else bus.get("storage_max_mwh", INF)
        factor = annuity(keys, keys.get("storage_lifetime_years"))
        if most or bus.get("storage_existing_mwh"):
            power = model.var(0, INF if most else 0, keys.get("storage_power_cost", 0) * factor)
            sizes[bus["bus"]] = (model.var(0, most, (price or 0) * factor), power)
    for day in case["scenarios"]:
        _operate(model, case, day, built, sizes)
    return model, built


def every_plan(case):
    return itertools.product(*(range(line["max_new"] + 1) for line in case["corridors"]))


def _operate(model, case, day, built, sizes):
    keys, periods = case["keys"], len(day["load"])
    hours, weight = keys["interval_hours"], day["weight"]
    if "discount_rate" in keys:
        weight *= 8760 / (periods * hours) / sum(s["weight"] for s in case["scenarios"])
    units = case["generators"] + [
        {"name": "", "bus": b["bus"], "max_mw": b["gen_max_mw"]} for b in case["buses"]
    ]
    most = [
        [u["max_mw"] * day["availability"].get(u["name"], [1] * periods)[t] for u in units]
        for t in range(periods)
    ]
    output = [
        [
            model.var(min(u.get("min_mw", 0), mw), mw, weight * hours * u.get("marginal_cost", 0))
            for u, mw in zip(units, row, strict=True)
        ]
        for row in most
    ]
    level = [{bus: model.var() for bus in sizes} for _ in range(periods)]
    for t in range(periods):
        held, demand, shed, price = defaultdict(list), {}, {}, {}
        for k, bus in enumerate(case["buses"]):
            name = bus["bus"]
            demand[name] = bus["demand_mw"] * day["load"][t]
            price[name] = (
                weight
                * hours
                * (
                    case["curtailment_table"][t][k]
                    if case["curtailment_table"]
                    else keys["curtailment_cost"]
                )
            )
            shed[name] = model.var(
                0, max(demand[name], 0) * keys.get("allow_curtailment", True), price[name]
            )
            held[name].append((1, shed[name]))
            if name in sizes:
                held[name] += _store(
                    model, keys, bus, sizes[name], level[t][name], level[t - 1][name]
                )
        for k, unit in enumerate(units):
            ramp = unit.get("ramp_mw_per_hour", INF) * hours
            model.row([(1, output[t][k]), (-1, output[t - 1][k])], -ramp, ramp)
        outages = [
            k
            for k, line in enumerate(case["corridors"])
            if "security" in keys and line.get("outage", 1)
        ]
        for lost in [None, *outages]:
            supply = defaultdict(list, {name: list(terms) for name, terms in held.items()})
            for k, unit in enumerate(units):
                limits = 0, most[t][k], min(unit.get("min_mw", 0), most[t][k])
                mw = output[t][k] if lost is None else model.var(min(limits), max(limits))
                supply[unit["bus"]].append((1, mw))
            for bus in case["buses"] * (lost is not None and keys.get("allow_curtailment", True)):
                name = bus["bus"]
                more = model.var(cost=price[name])
                load = max(demand[name], 0) + max(bus.get("fixed_mw", 0), 0)
                model.row([(1, more), (1, shed[name])], high=load)
                supply[name].append((1, more))
            _network(model, case, built, lost, supply, demand)


def _store(model, keys, bus, size, level, previous):
    one_way, hours = math.sqrt(keys.get("storage_efficiency", 1)), keys["interval_hours"]
    charge, discharge = model.var(), model.var()
    model.row(
        [(1, level), (-1, previous), (-one_way * hours, charge), (hours / one_way, discharge)], 0, 0
    )
    model.row([(1, level), (-1, size[0])], high=bus.get("storage_existing_mwh", 0))
    for flow in (charge, discharge):
        if "storage_power_cost" in keys:
            model.row([(1, flow), (-1, size[1])], high=bus["storage_existing_mw"])
        elif "storage_duration_hours" in keys:
            model.row(
                [(1, flow), (-1 / keys["storage_duration_hours"], size[0])],
                high=bus["storage_existing_mw"],
            )
    return [(1, discharge), (-1, charge)]


def _network(model, case, built, lost, supply, demand):
    """Angles are in degrees, on a base of 100 MVA."""
    angle = {bus["bus"]: model.var(-INF) for bus in case["buses"]}
    per_degree = [100 * math.pi / 180 / line["reactance_pu"] for line in case["corridors"]]
    column = "capacity_mw" if lost is None else "emergency_mw"
    ratings = [line.get(column, line["capacity_mw"]) for line in case["corridors"]]
    reach = [
        min(mw / abs(b) + 4, 40 if "angle_max_deg" in line else INF)
        for line, b, mw in zip(case["corridors"], per_degree, ratings, strict=True)
    ]
    for k, (line, b) in enumerate(zip(case["corridors"], per_degree, strict=True)):
        new = built[k] if isinstance(built[k], list) else [None] * built[k]
        circuits = ([None] * line["existing"] + new)[k == lost :]
        across, shift = (
            [(1, angle[line["from"]]), (-1, angle[line["to"]])],
            line.get("shift_deg", 0),
        )
        low, high = line.get("angle_min_deg", -INF), line.get("angle_max_deg", INF)
        rating, big = min(ratings[k], abs(b) * (reach[k] + 4)), sum(reach) + 50
        for switch in circuits:
            flow = model.var(-rating, rating)
            supply[line["from"]].append((-1, flow))
            supply[line["to"]].append((1, flow))
            for terms, least, most in (
                ([*across, (-1 / b, flow)], shift, shift),
                (across, low, high),
            ):
                off = [] if switch is None else [(big, switch)]
                model.row(terms + off, high=most + big if off else most)
                model.row(terms + [(-v, c) for v, c in off], low=least - big if off else least)
            if switch is not None:
                model.row([(1, flow), (-rating, switch)], high=0)
                model.row([(1, flow), (rating, switch)], low=0)
    load = {bus["bus"]: demand[bus["bus"]] + bus.get("fixed_mw", 0) for bus in case["buses"]}
    for line in case["dc_lines"]:
        sent = model.var(line["min_mw"], line["max_mw"])
        supply[line["from"]].append((-1, sent))
        supply[line["to"]].append((1 - line["loss_share"], sent))
        load[line["to"]] += line["loss_mw"]
    for name, mw in load.items():
        model.row(supply[name], mw, mw)

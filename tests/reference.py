"""The planning model written out row by row, sharing no code with the product.

Given a plan it is an LP on the circuits in service, with no big-M. Without one it is the
undecomposed MILP, with a crude big-M that is plainly large enough.
"""

import itertools
import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, milp

INF = math.inf
LEVELS = ("level_min", "level_max")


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
        values, rows, columns = zip(*(entry for entry in self.entries if entry[0]), strict=True)
        return sp.csr_array((values, (rows, columns)), shape=(len(self.rows), len(self.columns)))

    def solve(self):
        low, high, cost, integer = np.array(self.columns, float).T
        matrix = self.matrix()
        unit = np.abs(cost[cost != 0]).min() if cost.any() else 1.0
        for presolve in (False, True):  # the second only where the first fails on its numbers
            found = milp(
                cost / unit,
                integrality=integer,
                bounds=Bounds(low, high),
                constraints=LinearConstraint(matrix, *np.array(self.rows).T),
                options={"mip_rel_gap": 1e-9, "presolve": presolve},
            )
            if found.status in (0, 2):
                break
        assert found.status in (0, 2), found.message
        return (found.fun * unit, found.x) if found.status == 0 else (INF, None)


def annuity(keys, years):
    if "discount_rate" not in keys:
        return 1.0
    return 1 / sum((1 + keys["discount_rate"]) ** -year for year in range(1, years + 1))


def cost(case, plan=None, links=None):
    """The least total cost, for these circuits per corridor or for the best ones.

    With stages, each is a list for every stage, of what has been built by then.
    """
    model, built = program(case, plan, links)
    value, x = model.solve()
    if plan is None and x is not None:  # so that no big-M leak is in the figure
        plan, links = (
            [[round(sum(x[column] for column in line)) for line in stage[k]] for stage in built]
            for k in (0, 1)
        )
        return cost(case, plan, links) if "stages" in case else cost(case, plan[0], links[0])
    return value


def obeys(case, plan, links):
    """Whether those circuits and links, as `cost` takes them, keep the lines' rules."""
    model, stages = Program(), case.get("stages", [{"year": 0}])
    plan, links = (plan, links) if "stages" in case else ([plan], [links])
    model.row([(1, model.var())])
    so_far = []
    for counts in zip(plan, links, strict=True):
        built = [
            [
                [model.var(k < n, k < n) for k in range(line.get("max_new", 0))]
                for line, n in zip(case[kind], own, strict=True)
            ]
            for kind, own in zip(("corridors", "dc_lines"), counts, strict=True)
        ]
        so_far.append(built)
        _obey_rules(model, case | {"stages": stages}, so_far)
    return model.solve()[0] < INF


def worth(case, first, last):
    """Of 1 in each of these years."""
    start, rate = case["stages"][0]["year"], case["keys"].get("discount_rate", 0)
    return sum((1 + rate) ** (start - year) for year in range(first, last))


def program(case, plan, links=None):
    """Each stage buys more, and pays for that until the horizon."""
    if "stages" not in case:
        plan, links = plan and [plan], links and [links]
        case = case | {"stages": [{"year": 0, "years": 1}]}
    keys, model, stages = case["keys"], Program(), case["stages"]
    end = stages[-1]["year"] + stages[-1]["years"]
    held, built, spent = {}, [], defaultdict(list)
    overall = defaultdict(list)  # by limit and future, the terms of those on the whole horizon
    model.var(1, 1, keys.get("fixed_cost", 0))

    def stock(name, stage, price, years, low=0.0, high=INF, integer=False):
        cost = price
        if "discount_rate" in keys and price:
            cost *= annuity(keys, years) * worth(case, stage["year"], end)
        total, new = model.var(low, high, integer=integer), model.var(cost=cost)
        model.row([(1, total), (-1, new), *([(-1, held[name])] if name in held else [])], 0, 0)
        held[name] = total
        spent[stage["year"]].append((price, new))
        return total

    def offer(name, stage, row, price, most):
        most = most if stage["year"] >= _earliest(row) or not stage["year"] else 0
        return stock(name, stage, price, row.get("lifetime_years"), 0, most)

    def whole(kind, stage, counts):
        """For each line, a count that is given, or else a binary for each candidate."""
        lines = []
        for k, line in enumerate(case[kind]):
            terms = stage, line.get("cost", 0), line.get("lifetime_years")
            if counts is None:
                most = line.get("max_new", 0)
                lines.append([stock((kind, k, n), *terms, 0, 1, True) for n in range(most)])
                for earlier, later in itertools.pairwise(lines[-1]):
                    model.row([(1, earlier), (-1, later)], 0)
            else:
                stock((kind, k), *terms, counts[k], counts[k])
                lines.append(counts[k])
        return lines

    for number, stage in enumerate(stages):
        circuits = whole("corridors", stage, None if plan is None else plan[number] if plan else [])
        none = None if plan is None else [0] * len(case["dc_lines"])
        built.append((circuits, whole("dc_lines", stage, links[number] if links else none)))
        if plan is None:
            _obey_rules(model, case, built)
        serving = _in_service(model, case, stage, built[-1])
        sizes, years = {}, keys.get("storage_lifetime_years")
        for bus in case["buses"]:
            name, price = bus["bus"], bus.get("storage_cost", (keys | stage).get("storage_cost"))
            most = 0 if price is None else bus.get("storage_max_mwh", INF)
            if most or bus.get("storage_existing_mwh"):
                per_mw = keys.get("storage_power_cost", 0)
                power = stock((name, "MW"), stage, per_mw, years, 0, INF if most else 0)
                sizes[name] = stock((name, "MWh"), stage, price or 0, years, 0, most), power
        new = {
            u["name"]: offer(u["name"], stage, u, u["new_cost_per_mw"], u["new_max_mw"])
            for u in as_of(case, stage, "generators")
            if u.get("new_max_mw")
        }
        for kind in ("corridors", "dc_lines"):
            for k, line in enumerate(case[kind]):
                if most := line.get("new_max_mw"):
                    new[kind, k] = offer(
                        (kind, k, "MW"), stage, line, line["new_cost_per_mw"], most
                    )
        for store in as_of(case, stage, "storage"):
            name, most = store["name"], store.get("new_max_mwh", 0)
            mwh = offer((name, "MWh"), stage, store, store.get("new_cost_per_mwh", 0), most)
            mw = offer((name, "MW"), stage, store, store.get("new_cost_per_mw", 0), most and INF)
            if "duration_hours" in store:
                model.row([(1, mwh), (-store["duration_hours"], mw)], 0, 0)
            new[name] = mwh, mw
        span = stage.get("weight", worth(case, stage["year"], stage["year"] + stage["years"]))
        bought = dict(new)
        for key, row in _offers(case):
            usual = row.get("retire_year", INF) if _is_only_new(row) else INF
            if key in new and stage["year"] >= row.get("new_retire_year", usual):
                none = model.var(0, 0)
                new[key] = (none, none) if isinstance(new[key], tuple) else none
        for k, future in enumerate(case.get("futures", [{"probability": 1}])):
            own, totals = in_future(stage, number, future), defaultdict(list)
            for day in case["scenarios"]:
                weight = span * future["probability"]
                _operate(model, case, own, weight, day, serving, sizes, new, totals)
            _limit(model, case, own, totals, sizes, new)
            for limit in case.get("limits", []):
                counted = _counted(case, stage, limit)
                terms = _own_terms(model, case, counted, totals, bought, built[-1])
                if limit.get("scope") == "horizon":
                    overall[limit["limit"], k] += terms
                elif limit.get("year", stage["year"]) == stage["year"]:
                    bounds = limit | own.get("loosened", {}).get(limit["limit"], {})
                    model.row(terms, bounds.get("at_least", -INF), bounds.get("at_most", INF))
        model.row(spent[stage["year"]], high=stage.get("capital_budget", INF))
    model.row(sum(spent.values(), []), high=keys.get("capital_budget", INF))
    for (name, _), terms in overall.items():
        limit = next(limit for limit in case["limits"] if limit["limit"] == name)
        model.row(terms, limit.get("at_least", -INF), limit.get("at_most", INF))
    return model, built


def in_future(stage, number, future):
    """A stage, which has this number, as it turns out in that future.

    `changes` is for a test to alter one stage of one future, and is no part of a case file.
    """
    own = {k: v[number] if isinstance(v, list) else v for k, v in future.items()}
    changed = stage | {key: own[key] for key in own.keys() & {"co2_price", "co2_cap_t"}}
    changed["demand_growth"] = stage.get("demand_growth", 1) * own.get("demand_growth", 1)
    changes = future.get("changes", {}).get(number, {})
    units = defaultdict(dict)
    for owner in (stage, future, changes):
        for name, row in owner.get("generators", {}).items():
            units[name] |= row
    return changed | changes | {"generators": units}


def _offers(case):
    """Each row that may be built in any amount, by its key among the sizes."""
    yield from ((row["name"], row) for row in case["generators"] + case.get("storage", []))
    yield from ((("dc_lines", k), row) for k, row in enumerate(case["dc_lines"]))


def _counted(case, stage, limit):
    """A limit's terms in a stage. Over the horizon, operation counts in each of its years."""
    if limit.get("scope") != "horizon":
        return limit["terms"]
    counted = []
    for term in limit["terms"]:
        is_built = term["quantity"].startswith("new_")
        usual = case["stages"][-1] if is_built else stage
        if term.get("year", usual["year"]) == stage["year"]:
            counted.append(term | {"weight": term["weight"] * (1 if is_built else stage["years"])})
    return counted


def _own_terms(model, case, counted, totals, bought, built):
    terms, lines = [], [(k, n) for k in ("corridors", "dc_lines") for n in range(len(case[k]))]
    for term in counted:
        weight, name = term["weight"], term.get("generator", term.get("store"))
        if term["quantity"] == "mwh":
            terms += [(weight * hours, output) for hours, output in totals[name]]
        elif term["quantity"] == "final_mwh":
            terms += [(weight * times, level) for times, level in totals["final", name]]
        elif "store" in term:
            terms.append((weight, bought[name][term["quantity"] == "new_mw"]))
        elif "generator" in term:
            terms += [(weight, bought[name])] if name in bought else []
        else:
            kind, k = next((k, n) for k, n in lines if case[k][n].get("name") == term["line"])
            line, own = case[kind][k], built[kind == "dc_lines"][k]
            each = line.get("capacity_mw", max(-line.get("min_mw", 0), line.get("max_mw", 0)))
            own = own if isinstance(own, list) else [model.var(own, own)] * bool(own)
            terms += [(weight * each, count) for count in own]
            terms += [(weight, bought[kind, k])] if (kind, k) in bought else []
    return terms


def _existing(line):
    return line.get("existing", 0 if line.get("max_new") else 1)


def _is_only_new(row):
    if "is_only_new" in row:
        return row["is_only_new"]
    if "from" in row:
        return not _existing(row)
    return not any(row.get(name) for name in ("max_mw", "existing_mwh", "existing_mw"))


def _is_listed(case, number):
    """Whether the loss of this line, counted through both tables, must be survived."""
    line = (case["corridors"] + case["dc_lines"])[number]
    may_be_built = bool(line.get("max_new") or line.get("new_max_mw"))
    if number < len(case["corridors"]):
        usual = may_be_built or not any("outage" in other for other in case["corridors"])
    else:
        is_plant = line["loss_share"] < 0 or any(f"bus{port}" in line for port in "234")
        usual = may_be_built and not is_plant
    return "security" in case["keys"] and line.get("outage", usual)


def _risk_price(case, stage, shedding):
    """Of a MWh: 99% of the least that serving it saves, beside any generator that is cheaper."""
    carbon, costs = (case["keys"] | stage).get("co2_price", 0), [0]
    for unit, day in itertools.product(as_of(case, stage, "generators"), case["scenarios"]):
        usual = [unit.get("marginal_cost", 0)]
        fuel = day.get("marginal_cost_table", {}).get(unit["name"], usual)
        costs += [cost + carbon * unit.get("co2_t_per_mwh", 0) for cost in fuel]
    return 0.99 * (shedding - max([0, *(cost for cost in costs if cost < 0.999 * shedding)]))


def _firm(model, credit, mw, mwh):
    """Each of those is what exists, and the terms of what is new."""
    firm = model.var()
    model.row([(1, firm), *((-credit * share, size) for share, size in mw[1])], high=credit * mw[0])
    model.row([(4, firm), *((-share, size) for share, size in mwh[1])], high=mwh[0])
    return 1, firm


def _earliest(row):
    """The year before which nothing is built of it."""
    return max(row.get("earliest_year", 0), row.get("commission_year", 0) * _is_only_new(row))


def _is_there(row, stage):
    return row.get("commission_year", 0) <= stage["year"] < row.get("retire_year", INF)


def _obey_rules(model, case, so_far):
    """In the last of the stages so far. A given plan need not."""
    number, built = len(so_far) - 1, so_far[-1]
    stages, lines = case["stages"], case["corridors"] + case["dc_lines"]
    year, own = stages[number]["year"], [*built[0], *built[1]]
    following = stages[number + 1]["year"] if number + 1 < len(stages) else None
    begun, rivals = {}, defaultdict(set)
    for line, binaries in zip(lines, own, strict=True):
        if not binaries:
            continue
        begun[line.get("name")] = first = binaries[0]
        if "project" in line:
            first = begun.setdefault(line["project"], first)
            for binary in binaries:
                model.row([(1, binary), (-1, first)], 0, 0)
        if 0 < year < _earliest(line):
            model.row([(1, first)], 0, 0)
        if following is None or following > line.get("latest_year", INF):
            model.row([(1, binary) for binary in binaries], line.get("min_new", 0))
        for column in line.keys() & {"exclusive_group", "replaces"}:
            rivals[column, line[column]].add(first)
    for line in lines:
        if "requires" in line:
            model.row([(1, begun[line["name"]]), (-1, begun[line["requires"]])], high=0)
    before = [*so_far[-2][0], *so_far[-2][1]] if number else [[]] * len(lines)
    for old, earlier in zip(lines, before, strict=True):
        project = [
            old,
            *(k for k in lines if "project" in old and k.get("project") == old["project"]),
        ]
        is_overdue = number and year > min(k.get("latest_year", INF) for k in project)
        for first in rivals.get(("replaces", old.get("name")), ()) if not is_overdue else ():
            least = max(old.get("min_new", 0), any("min_new" in k for k in project))
            model.row([(-least, first), *((1, k) for k in earlier)], low=0)
    for firsts in rivals.values():
        model.row([(1, first) for first in firsts], high=1)


def _in_service(model, case, stage, built):
    """By table and line, what exists and what is new. Each has None if it is surely in service, or
    else a binary for that.
    """
    lines, serving = case["corridors"] + case["dc_lines"], []
    new = [k if isinstance(k, list) else [None] * k for k in (*built[0], *built[1])]
    for line, own in zip(lines, new, strict=True):
        existing = _existing(line) * _is_there(line, stage)
        ousters = [
            k[0]
            for other, k in zip(lines, new, strict=True)
            if k and other.get("replaces", 0) == line.get("name")
        ]
        switches = [] if None in ousters else [None] * existing + own
        for k, switch in enumerate(switches * bool(ousters)):
            switches[k] = on = model.var(0, 1, integer=True)
            there = model.var(1, 1) if switch is None else switch
            model.row([(1, on), (-1, there), *((1, ouster) for ouster in ousters)], low=0)
            model.row([(1, on), (-1, there)], high=0)
            for ouster in ousters:
                model.row([(1, on), (1, ouster)], high=1)
        serving.append(switches)
    return serving[: len(case["corridors"])], serving[len(case["corridors"]) :]


def as_of(case, stage, kind):
    """The rows of a table as they stand in a stage."""
    rows = [row | stage.get(kind, {}).get(row["name"], {}) for row in case.get(kind, [])]
    for row, whole_row in zip(rows, case.get(kind, []), strict=True):
        row["is_only_new"] = _is_only_new(whole_row)  # whatever of it serves in this stage
        if not _is_there(row, stage):
            gone = ("max_mw", "min_mw", "existing_mwh", "initial_mwh")
            row.update({name: 0 for name in gone if name in row}, is_retired=True)
    return rows


def _limit(model, case, stage, totals, sizes, new):
    limits, demanded = case["keys"] | stage, sum(totals["demanded"])
    model.row(totals["co2"], stage.get("least_co2_t", -INF), limits.get("co2_cap_t", INF))
    if "renewable_share_min" in limits:
        model.row(totals["renewable"], low=limits["renewable_share_min"] * demanded)
    if "max_unserved_share" in limits:
        model.row(totals["unserved"], high=limits["max_unserved_share"] * demanded)
    firm, more = sum(bus["gen_max_mw"] for bus in case["buses"]), []
    for unit in as_of(case, stage, "generators"):
        model.row(totals[unit["name"]], high=unit.get("max_mwh", INF))
        least = min(min(day["availability"].get(unit["name"], [1])) for day in case["scenarios"])
        credit = unit.get("capacity_credit", least)
        firm += max(credit * unit["max_mw"], 0)
        more += [(credit, new[unit["name"]])] if unit["name"] in new else []
    for store in as_of(case, stage, "storage"):
        if "existing_mw" in store:
            mwh, mw = new[store["name"]]
            power = store["existing_mw"] * ("is_retired" not in store), [(1, mw)]
            energy = store.get("existing_mwh", 0), [(1, mwh)]
            more.append(_firm(model, store.get("capacity_credit", 1), power, energy))
    for bus in (case["keys"] | bus for bus in case["buses"] if bus["bus"] in sizes):
        mwh, mw = sizes[bus["bus"]]
        if "storage_power_cost" in bus or "storage_duration_hours" in bus:
            rating = (
                (1, mw) if "storage_power_cost" in bus else (1 / bus["storage_duration_hours"], mwh)
            )
            power = bus.get("storage_existing_mw", 0), [rating]
            more.append(_firm(model, 1, power, (bus.get("storage_existing_mwh", 0), [(1, mwh)])))
    if "reserve_margin" in limits:
        model.row(more, low=(1 + limits["reserve_margin"]) * max(*totals["load"], 0) - firm)


def every_plan(case):
    return itertools.product(*(range(line["max_new"] + 1) for line in case["corridors"]))


def _operate(model, case, stage, span, day, built, sizes, new, totals):
    """Adds to the `totals` that a year's limits are on."""
    keys, periods = case["keys"], len(day["load"])
    hours, weight = keys["interval_hours"], day["weight"]
    if "discount_rate" in keys:
        weight *= 8760 / (periods * hours) / sum(s["weight"] for s in case["scenarios"])
    tonnes, weight = weight * hours, weight * span
    units = as_of(case, stage, "generators")
    units += [{"name": "", "bus": b["bus"], "max_mw": b["gen_max_mw"]} for b in case["buses"]]
    carbon = (keys | stage).get("co2_price", 0)

    def produce(unit, t, least, most, cost=0.0):
        if unit["name"] not in new:
            return model.var(least, most, cost)
        mw, share = (
            model.var(least, INF, cost),
            day["availability"].get(unit["name"], [1] * periods),
        )
        model.row([(1, mw), (-share[t], new[unit["name"]])], high=most)
        return mw

    most = [
        [u["max_mw"] * day["availability"].get(u["name"], [1] * periods)[t] for u in units]
        for t in range(periods)
    ]

    def least(unit, t):
        """Of what exists, and the share of what is new."""
        if (shares := day.get("must_run", {}).get(unit["name"])) is None:
            return unit.get("min_mw", 0), 0
        available = day["availability"].get(unit["name"], [1] * periods)[t]
        return shares[t] * unit["max_mw"], min(shares[t], available)

    def run(unit, t, mw):
        costs = day.get("marginal_cost_table", {}).get(unit["name"])
        cost = costs[t] if costs else unit.get("marginal_cost", 0)
        cost += carbon * unit.get("co2_t_per_mwh", 0)
        fixed, share = least(unit, t)
        column = produce(unit, t, min(fixed, mw), mw, weight * hours * cost)
        if share and unit["name"] in new:
            model.row([(1, column), (-share, new[unit["name"]])], low=min(fixed, mw))
        return column

    output = [
        [run(u, t, mw) for u, mw in zip(units, row, strict=True)] for t, row in enumerate(most)
    ]
    level = [{bus: model.var() for bus in sizes} for _ in range(periods)]
    stored = [
        (
            store["bus"],
            _table_store(model, store, day, new[store["name"]], hours, weight, tonnes, totals),
        )
        for store in as_of(case, stage, "storage")
    ]
    for t in range(periods):
        held, demand, shed, price, stores = defaultdict(list), {}, {}, {}, {}
        for k, bus in enumerate(case["buses"]):
            name = bus["bus"]
            demand[name] = bus["demand_mw"] * day["load"][t] * stage.get("demand_growth", 1)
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
            stores[name] = [each[t] for at, each in stored if at == name]
            totals["unserved"].append((tonnes, shed[name]))
            totals["demanded"].append(tonnes * max(demand[name], 0))
            if name in sizes:
                levels = level[t][name], level[t - 1][name]
                stores[name].append(_store(model, keys, bus, sizes[name], *levels))
            for store in stores[name]:
                held[name] += [(1, store.discharge), (-1, store.charge)]
        totals["load"].append(
            sum(demand.values()) + sum(b.get("fixed_mw", 0) for b in case["buses"])
        )
        for k, unit in enumerate(units):
            totals["co2"].append((tonnes * unit.get("co2_t_per_mwh", 0), output[t][k]))
            totals["renewable"].append((tonnes * unit.get("renewable", 0), output[t][k]))
            totals[unit["name"]].append((tonnes, output[t][k]))
            up = unit.get("ramp_mw_per_hour", INF)
            down = unit.get("ramp_down_mw_per_hour", up)
            if t or keys.get("cyclic_ramps", True):
                model.row([(1, output[t][k]), (-1, output[t - 1][k])], -down * hours, up * hours)
        lines, is_held = (
            case["corridors"] + case["dc_lines"],
            keys.get("security") == "n-1-preventive",
        )
        outages = [k for k in range(len(lines)) if _is_listed(case, k)]
        at_risk = {}
        if any("outage_hours_per_year" not in keys | lines[k] for k in outages):
            for name, cost in price.items():
                each = _risk_price(case, stage, cost / (weight * hours))
                at_risk[name] = model.var(cost=weight * hours * each)
        settings = {} if is_held else None
        for lost in [None, *outages]:
            supply = defaultdict(list, {name: list(terms) for name, terms in held.items()})
            for k, unit in enumerate(units):
                limits = 0, most[t][k], min(least(unit, t)[0], most[t][k])
                mw = output[t][k] if lost is None else produce(unit, t, min(limits), max(limits))
                if is_held and lost is not None:
                    model.row([(1, mw), (-1, output[t][k])], high=0)
                supply[unit["bus"]].append((1, mw))
            for name in stores if lost is not None and not is_held else ():
                supply[name] += [(1, _respond(model, store, hours)) for store in stores[name]]
            for bus in case["buses"] * (lost is not None and keys.get("allow_curtailment", True)):
                name = bus["bus"]
                more, line = [], keys | lines[lost]
                if "outage_hours_per_year" in line:
                    circuits = max(_existing(line) * _is_there(line, stage), 1)
                    chance = circuits * line["outage_hours_per_year"] / 8760
                    more.append((1, model.var(cost=price[name] * chance)))
                if at_risk:
                    more.append((1, model.var()))
                    model.row([more[-1], (-1, at_risk[name])], high=0)
                load = max(demand[name], 0) + max(bus.get("fixed_mw", 0), 0)
                model.row([*more, (1, shed[name])], high=load)
                supply[name] += more
            _corridors(model, case, built[0], new, lost, supply, settings)
            links = [_link_at(line, day, t) for line in case["dc_lines"]]
            _links(model, case, links, built[1], new, lost, supply, settings, weight * hours)
            for bus in case["buses"]:
                mw = demand[bus["bus"]] + bus.get("fixed_mw", 0)
                model.row(supply[bus["bus"]], mw, mw)


class Running(NamedTuple):
    """A store in one period. Each of its limits is a constant and some terms."""

    charge: int
    discharge: int
    level: int
    efficiencies: tuple
    mwh: tuple
    charge_mw: tuple = (INF, [])
    discharge_mw: tuple = (INF, [])


def _respond(model, store, hours):
    """Gives the column of what a store adds to its schedule after an outage."""
    more, (into, out_of) = model.var(-INF, INF), store.efficiencies
    net = [(1, store.discharge), (-1, store.charge), (1, more)]
    for sign, (mw, terms) in ((1, store.discharge_mw), (-1, store.charge_mw)):
        model.row([(sign * a, k) for a, k in net] + [(-a, k) for a, k in terms], high=mw)
    # It gives no more than what it would have had with no schedule in this period.
    before = [(1, store.level), (-hours * into, store.charge)]
    model.row([*before, (hours / out_of, store.charge), (-hours / out_of, more)], low=0)
    mwh, terms = store.mwh
    model.row([(1, store.level), (-hours * into, more)] + [(-a, k) for a, k in terms], high=mwh)
    return more


def _table_store(model, store, day, size, hours, weight, yearly_hours, totals):
    """Gives it as it is `Running` in each period."""
    periods, is_gone = len(day["load"]), "is_retired" in store
    level, terms = [model.var() for _ in range(periods)], []
    kept, efficiency = (
        (1 - store.get("loss_per_hour", 0)) ** hours,
        store.get("discharge_efficiency", 1),
    )
    for t in range(periods):
        inflow = day.get("inflow", {}).get(store["name"], [0] * periods)[t]
        # As a column, all the inflow can be spilled, where a rounded product would leave a trace.
        charge, spill, arriving = model.var(), model.var(0, inflow), model.var(inflow, inflow)
        discharge = model.var(cost=weight * hours * store.get("marginal_cost", 0))
        change = [(1, level[t]), (hours / efficiency, discharge), (hours, spill)]
        change += [(-hours * store.get("charge_efficiency", 1), charge), (-hours, arriving)]
        if t == 0 and "initial_mwh" in store:
            gained = kept * store["initial_mwh"]
        else:
            change, gained = [*change, (-kept, level[t - 1])], 0
        model.row(change, gained, gained)
        model.row([(1, level[t]), (-1, size[0])], high=store.get("existing_mwh", 0))
        low, high = (day.get(k, {}).get(store["name"], [""] * periods)[t] for k in LEVELS)
        model.row([(1, level[t])], -INF if low == "" else low, INF if high == "" else high)
        ratings = []
        if "existing_mw" in store:
            charging = store.get("charge_mw", store["existing_mw"])
            is_reservoir = store.get("charge_mw") == 0
            model.row([(1, discharge), (-1, size[1])], high=store["existing_mw"] * (not is_gone))
            model.row([(1, charge), (is_reservoir - 1, size[1])], high=charging * (not is_gone))
            ratings.append((charging * (not is_gone), [(1 - is_reservoir, size[1])]))
            ratings.append((store["existing_mw"] * (not is_gone), [(1, size[1])]))
        if store.get("renewable"):
            used = yearly_hours * efficiency
            totals["renewable"] += [(used, arriving), (-used, spill)]
        efficiencies = store.get("charge_efficiency", 1), efficiency
        mwh = store.get("existing_mwh", 0), [(1, size[0])]
        terms.append(Running(charge, discharge, level[t], efficiencies, mwh, *ratings))
    totals["final", store["name"]].append((yearly_hours / hours, level[-1]))
    return terms


def _store(model, keys, bus, size, level, previous):
    keys = keys | bus
    one_way, hours = math.sqrt(keys.get("storage_efficiency", 1)), keys["interval_hours"]
    charge, discharge = model.var(), model.var()
    model.row(
        [(1, level), (-1, previous), (-one_way * hours, charge), (hours / one_way, discharge)], 0, 0
    )
    model.row([(1, level), (-1, size[0])], high=bus.get("storage_existing_mwh", 0))
    rating = INF, []
    if "storage_power_cost" in keys:
        rating = bus["storage_existing_mw"], [(1, size[1])]
    elif "storage_duration_hours" in keys:
        rating = bus["storage_existing_mw"], [(1 / keys["storage_duration_hours"], size[0])]
    for flow in (charge, discharge) if rating[1] else ():
        model.row([(1, flow), *((-a, k) for a, k in rating[1])], high=rating[0])
    mwh = bus.get("storage_existing_mwh", 0), [(1, size[0])]
    return Running(charge, discharge, level, (one_way, one_way), mwh, rating, rating)


def _corridors(model, case, serving, bought, lost, supply, settings):
    """Angles are in degrees, on a base of 100 MVA. `settings` keeps what holds through outages."""
    angle = {bus["bus"]: model.var(-INF) for bus in case["buses"]}
    per_degree = [100 * math.pi / 180 / line["reactance_pu"] for line in case["corridors"]]
    column = "capacity_mw" if lost is None else "emergency_mw"
    own = [line.get(column, line["capacity_mw"]) for line in case["corridors"]]
    ratings = [
        mw + line.get("new_max_mw", 0) for mw, line in zip(own, case["corridors"], strict=True)
    ]
    reach = [
        min(mw / abs(b) + 6, 40 if "angle_max_deg" in line else INF)
        for line, b, mw in zip(case["corridors"], per_degree, ratings, strict=True)
    ]
    for k, (line, b) in enumerate(zip(case["corridors"], per_degree, strict=True)):
        circuits, shift = serving[k][k == lost :], line.get("shift_deg", 0)
        across = [(1, angle[line["from"]]), (-1, angle[line["to"]])]
        if "shift_min_deg" in line:
            tap = model.var(line["shift_min_deg"], line["shift_max_deg"])
            across.append((-1, tap if settings is None else settings.setdefault(k, tap)))
        low, high = line.get("angle_min_deg", -INF), line.get("angle_max_deg", INF)
        rating, big = min(ratings[k], abs(b) * (reach[k] + 6)), sum(reach) + 50
        for switch in circuits:
            flow = model.var(-rating, rating)
            for sign in (1, -1) * (("corridors", k) in bought):
                model.row(
                    [(sign, flow), (-1 / line["existing"], bought["corridors", k])], high=own[k]
                )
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


def _link_at(line, day, t):
    """A DC line's row in one period, with the `least_share` and `most_share` of a new MW."""
    rating = max(-line["min_mw"], line["max_mw"])
    row = line | {"least_share": min(line["min_mw"], 0) / rating}
    row["most_share"] = max(line["max_mw"], 0) / rating
    for key in (key for key in day if key.startswith("dc_")):
        value = day[key].get(line.get("name"), [""] * (t + 1))[t]
        if value == "":
            continue
        if key == "dc_flow_min":
            row |= {"min_mw": value * rating, "least_share": value}
        elif key == "dc_flow_max":
            row |= {"max_mw": value * rating, "most_share": value}
        else:
            row[key.removeprefix("dc_")] = value
    return row


def _links(model, case, links, serving, bought, lost, supply, settings, weighted_hours):
    """Each direction has its own flow and limits. Both are held, if either loses power."""
    for k, (line, switches) in enumerate(zip(links, serving, strict=True)):
        number, mw = len(case["corridors"]) + k, bought.get(("dc_lines", k))
        every = [model.var(1, 1) if s is None else s for s in switches]
        ons, sharing = every[number == lost :], max(len(every), 1)
        kept = 1 - (number == lost) / sharing
        hours, cost = weighted_hours * (lost is None), line.get("marginal_cost", 0)
        forth = model.var(cost=hours * cost)
        back = model.var(cost=hours * line.get("reverse_cost", cost))
        for flow, sign in ((forth, 1), (back, -1)):
            for side, end, bound in (("min", "least", sign), ("max", "most", -sign)):
                terms = [(bound, flow)]
                terms += [(-bound * max(sign * line[f"{side}_mw"], 0), on) for on in ons]
                if mw is not None:
                    terms.append((-bound * kept * max(sign * line[f"{end}_share"], 0), mw))
                model.row(terms, low=0)
        sent = [(1, forth), (-1, back)]
        held = [[(1, forth)], [(1, back)]] if line["loss_share"] > 0 else [sent]
        for way, flow in enumerate(held * (settings is not None)):
            before = [(-sign, column) for sign, column in settings.setdefault((number, way), flow)]
            if number != lost:
                model.row(flow + before, 0, 0)
            elif set(switches) <= {None}:
                left = [((sharing - 1) * s, c) for s, c in before]
                model.row([(sharing * s, c) for s, c in flow] + left, 0, 0)
            else:
                _hold_what_is_left(model, case["dc_lines"][k], every, flow, before)
        loss = line["loss_share"]
        arrives, needs = (1 - loss, 1) if loss > 0 else (1, 1 - loss)  # of a flow backward
        supply[line["from"]] += [(-1, forth), (arrives, back)]
        supply[line["to"]] += [(1 - loss, forth), (-needs, back)]
        supply[line["to"]] += [(-line["loss_mw"], on) for on in ons]
        for port in (port for port in "234" if f"bus{port}" in line):
            supply[line[f"bus{port}"]] += [(line[f"share{port}"] * s, flow) for s, flow in sent]


def _hold_what_is_left(model, line, ons, sent, before):
    """Each link in service sends the same, and the first is lost."""
    big, each = 2 * max(-line["min_mw"], line["max_mw"]), []
    for on in ons:
        each.append(model.var(-INF))
        for sign in (1, -1):
            model.row([(sign, each[-1]), (-big, on)], high=0)
            model.row([(sign, each[-1]), (-sign, each[0]), (big, on)], high=big)
    model.row(before + [(1, flow) for flow in each], 0, 0)
    model.row(sent + [(-1, flow) for flow in each[1:]], 0, 0)

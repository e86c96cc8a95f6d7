"""Seeded cases and MIPs that are small enough to enumerate, with numbers of every size."""

import copy
import math
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from bbha_mpi import Mip

INF = math.inf
MOST_PLANS = 18
MONEY = ("cost", "marginal_cost", "curtailment_cost", "storage_cost", "storage_power_cost")


class Draw:
    def __init__(self, *seed):
        self.rng = np.random.default_rng(seed)

    def size(self, low, high):
        """Log-uniform, to four digits."""
        return float(f"{low * (high / low) ** self.rng.random():.4g}")

    def chance(self, probability):
        return bool(self.rng.random() < probability)

    def one_of(self, *options):
        return options[self.rng.integers(len(options))]


def awkward_case(seed):
    """In the form of `networks.random_case`. One in five has every feature at once."""
    draw = Draw(seed, 11)
    everything = draw.chance(0.2)

    def has(probability):
        return draw.chance(probability) or everything

    usual_mw, usual_pu = draw.size(1, 10_000), draw.size(0.01, 0.5)
    wild = draw.one_of(0.0, 0.2, 1.0)

    def mw():
        return draw.size(0.01, 30_000) if draw.chance(wild) else usual_mw * draw.size(0.3, 3)

    count, days = draw.one_of(2, 3, 3, 4, 4, 5), 2 if has(0.2) else 1
    secure, stores, physics = has(0.25), has(0.4), has(0.25)
    periods = draw.one_of(2, 3) if stores else draw.one_of(1, 1, 2, 3)
    periods = min(periods, 2) if secure else periods
    names = [f"b{k}" for k in range(count)]
    buses = [{"bus": b, "demand_mw": mw() * draw.chance(0.7), "gen_max_mw": 0} for b in names]
    keys = {
        "interval_hours": draw.one_of(0.5, 1.0, 3.0),
        "curtailment_cost": draw.one_of(0.01, 300.0, 1e4, 1e4, 1e6, 1e7),
        "allow_curtailment": draw.chance(0.85),
        "decimal": ".",
    }
    case = {"keys": keys, "buses": buses, "dc_lines": [], "curtailment_table": None}
    case["corridors"] = _corridors(draw, names, mw, usual_pu, wild)
    case["generators"] = _generators(draw, names, mw, sum(b["demand_mw"] for b in buses), has)
    case["scenarios"] = [
        {
            "name": f"s{day}",
            "weight": draw.one_of(1.0, 1.0, 365.0, 8760.0, draw.size(0.01, 100)),
            "load": [draw.size(0.2, 1.2) for _ in range(periods)],
            "availability": {},
        }
        for day in range(days)
    ]
    for day in case["scenarios"] * has(0.3):
        day["availability"]["g1"] = [draw.one_of(0, 1, draw.size(0.01, 1)) for _ in range(periods)]
    if has(0.25):
        keys |= {"discount_rate": 0.07, "circuit_lifetime_years": 40, "storage_lifetime_years": 12}
        for line in case["corridors"]:
            line["lifetime_years"] = 40
    if has(0.15):
        case["curtailment_table"] = [[draw.size(1, 1e7) for _ in names] for _ in range(periods)]
    if secure:
        keys["security"] = "n-1"
        for k, line in enumerate(case["corridors"]):
            line["outage"] = int(k < 3 and draw.chance(0.8))
            line["emergency_mw"] = line["capacity_mw"] * (1, 1, 1.2, 50, INF)[(seed + k) % 5]
    if stores:
        _add_storage(draw, case, mw)
    if physics:
        _add_physics(draw, case, mw)
    return _in_money(case, draw.one_of(1, 1, 1e-3, 1e-6, 1e-9))


def _corridors(draw, names, mw, usual_pu, wild):
    kinds = [(1e5, 1e8), (1e5, 1e8), (10, 1e5), (0, 0), (1e-6, 1e-2), (1e11, 1e13)]
    usual, lines, plans = draw.one_of(*kinds), [], 1
    for k in range(draw.rng.integers(len(names) - 1, len(names) + 2)):
        a, b = draw.rng.choice(len(names), 2, replace=False)
        if k < len(names) - 1:
            a, b = draw.rng.integers(k + 1), k + 1
        low, high = draw.one_of(*kinds) if draw.chance(0.25) else usual
        new = min(draw.one_of(0, 1, 1, 2), MOST_PLANS // plans - 1)
        plans *= new + 1
        pu = draw.size(1e-5, 2) if draw.chance(wild) else usual_pu * draw.size(0.3, 3)
        lines.append(
            {
                "from": names[a],
                "to": names[b],
                "existing": draw.one_of(0, 0, 1, 1, 1, 2),
                "max_new": new,
                "reactance_pu": pu,
                "capacity_mw": draw.one_of(INF, 99_999.0) if draw.chance(0.15) else mw(),
                "cost": draw.size(low, high) if high else 0.0,
            }
        )
    return lines


def _generators(draw, names, mw, demand, has):
    units = [
        {
            "name": f"g{k}",
            "bus": draw.one_of(*names),
            "max_mw": max(demand, 1) * draw.size(0.8, 3) if k == 0 else mw(),
            "min_mw": 0,
            "marginal_cost": draw.one_of(0, draw.size(5, 300), draw.size(0.01, 1e3)),
            "ramp_mw_per_hour": INF,
        }
        for k in range(draw.one_of(2, 3))
    ]
    if has(0.15):
        units[0]["ramp_mw_per_hour"] = units[0]["max_mw"] * draw.size(0.01, 0.5)
    if has(0.15):
        units[1]["marginal_cost"] = -draw.size(1, 50)
    if draw.chance(0.1):
        units[0]["min_mw"] = units[0]["max_mw"] * draw.size(1e-4, 0.1)
    if has(0.2):
        pump = -mw()
        most = draw.one_of(0, 0, mw(), pump / 50)
        units.append(units[-1] | {"name": "pump", "min_mw": pump, "max_mw": most})
    return units


def _add_storage(draw, case, mw):
    keys = case["keys"]
    keys["storage_cost"] = draw.one_of(draw.size(1e4, 5e5), draw.size(1, 1e4), 1e-3, 0)
    keys["storage_efficiency"] = draw.one_of(1, 0.85)
    rating = draw.one_of(
        {}, {"storage_power_cost": draw.size(1, 1e6)}, {"storage_duration_hours": draw.size(1, 6)}
    )
    keys |= rating
    for bus in case["buses"]:
        bus["storage_max_mwh"] = draw.one_of(0, mw(), INF)
        bus["storage_existing_mwh"] = mw() * draw.chance(0.15)
        if rating:
            bus["storage_existing_mw"] = bus["storage_existing_mwh"] * draw.size(0.1, 1)


def _add_physics(draw, case, mw):
    for line in case["corridors"]:
        line["shift_deg"] = draw.one_of(-1, 1) * draw.size(1e-3, 3) * draw.chance(0.1)
        line["angle_min_deg"], line["angle_max_deg"] = -draw.size(5, 40), draw.size(5, 40)
    first, last = case["buses"][0], case["buses"][-1]
    last["fixed_mw"] = draw.one_of(1, 1, -1) * draw.size(0.01, 1)
    if draw.chance(0.3):
        first["net_load"] = -draw.size(0.01, 0.3) * (last["demand_mw"] or 1)
    link = {"from": first["bus"], "to": last["bus"], "min_mw": 0, "max_mw": mw()}
    case["dc_lines"].append(link | {"loss_mw": 0, "loss_share": draw.one_of(0, 0.03)})
    first["demand_mw"] = first.pop("net_load", first["demand_mw"])


def _in_money(case, factor):
    for row in (case["keys"], *case["corridors"], *case["generators"]):
        row |= {name: row[name] * factor for name in MONEY if name in row}
    if table := case["curtailment_table"]:
        case["curtailment_table"] = [[cost * factor for cost in row] for row in table]
    return case


def with_prohibitive_shedding(case, seed):
    """Load is shed at 1e9 to 1e14 times the dearest fuel, but at no more than 1e10."""
    fuel = max(abs(unit["marginal_cost"]) for unit in case["generators"]) or 1e-3
    cost = min(fuel * Draw(seed, 20).size(1e9, 1e14), 1e10)
    keys = case["keys"] | {"curtailment_cost": cost, "allow_curtailment": True}
    return case | {"keys": keys, "curtailment_table": None}


def disguised(case, seed):
    """The same case in other units, with rows permuted and corridors reversed.

    Also gives what its costs are multiplied by, and each corridor's place in the original.
    """
    draw, case = Draw(seed, 12), copy.deepcopy(case)
    money, base = draw.one_of(1e-3, 0.7, 1e3), draw.one_of(0.1, 1, 10)
    if max(line["cost"] for line in case["corridors"]) > 1e11:
        money = min(money, 1)
    case["keys"]["base_mva"] = 100 * base
    for line in case["corridors"]:
        line["reactance_pu"] *= base
        if draw.chance(0.5):
            line["from"], line["to"] = line["to"], line["from"]
            if "shift_deg" in line:
                angles = -line["shift_deg"], -line["angle_max_deg"], -line["angle_min_deg"]
                line["shift_deg"], line["angle_min_deg"], line["angle_max_deg"] = angles
    orders = {}
    for name in ("buses", "corridors", "generators", "scenarios"):
        orders[name] = draw.rng.permutation(len(case[name]))
        case[name] = [case[name][k] for k in orders[name]]
    if table := case["curtailment_table"]:
        case["curtailment_table"] = [[row[k] for k in orders["buses"]] for row in table]
    return _in_money(case, money), money, orders["corridors"]


def awkward_mip(seed):
    """A model, and the continuous variables to keep in its master.

    Rows have room round a point, except that a few are missed on purpose. Slack at a penalty and
    big-M rows are common, and rows and continuous columns may be in any unit.
    """
    draw = Draw(seed, 13)
    rng, integers, kept = draw.rng, draw.one_of(2, 3, 4, 5), draw.one_of(0, 0, 0, 1, 2)
    widths = rng.integers(1, 5, rng.integers(1, 4))
    first = integers + kept
    size = first + widths.sum()
    lower, upper = np.zeros(size), rng.choice([4.0, 12.0, INF], size)
    upper[:integers] = 1 if integers > 3 or draw.chance(0.5) else rng.integers(1, 4, integers)
    lower[integers:][rng.random(size - integers) < 0.15] = -3
    point = np.round(rng.uniform(lower, np.minimum(upper, 5)))
    cost = np.round(rng.uniform(-4, 9, size), 2)
    cost = np.where((upper == INF) & draw.chance(0.9), np.abs(cost), cost)
    usual = draw.one_of(1, 1, 0, 1e-6, 1e-3, 1e4, 1e9)
    cost[:integers] *= [
        draw.one_of(0, 1e-6, 1, 1e9) if draw.chance(0.2) else usual for _ in range(integers)
    ]
    rows = [np.r_[rng.integers(-3, 4, first), np.zeros(size - first)]] * draw.chance(0.5)
    switched = []
    for start, width in zip(first + np.cumsum(widths) - widths, widths, strict=True):
        for _ in range(rng.integers(1, 4)):
            rows.append(np.zeros(size))
            rows[-1][:first] = rng.integers(-6, 7, first) * (rng.random(first) < 0.5)
            rows[-1][start : start + width] = rng.integers(-4, 5, width)
        if draw.chance(0.5):
            cost[start], lower[start], point[start] = draw.size(1e3, 1e7), 0, 0
        if draw.chance(0.3):
            switched.append(np.zeros(size))
            switched[-1][[start + width - 1, rng.integers(integers)]] = 1, -draw.size(1e2, 1e7)
    at_point = np.array(rows) @ point + draw.chance(0.15) * rng.uniform(-9, 9, len(rows))
    below, above = (rng.choice([0.37, 1.53, 4.1, INF], len(rows)) for _ in range(2))
    sense = draw.one_of(1, 1, -1)
    mip = Mip(
        cost=sense * cost * draw.one_of(1e-9, 1e-6, 1e-3, 1, 1, 1e3),
        matrix=sp.csr_array(np.array(rows + switched)),
        row_lower=np.r_[at_point - below, [-INF] * len(switched)],
        row_upper=np.r_[at_point + above, [0.0] * len(switched)],
        lower=lower,
        upper=upper,
        integer=np.arange(size) < integers,
        maximize=sense < 0,
        offset=draw.one_of(0.0, 0.0, 0.0, -20.5, 1e6),
    )
    if draw.chance(0.03):  # a column that pays, and that nothing holds back
        mip.cost[-1], upper[-1] = -sense * abs(mip.cost[-1]), INF
        mip.matrix.data[mip.matrix.indices == size - 1] = 0.0
    return mip, [f"x{k}" for k in range(integers, first)]


def penalised(mip, seed):
    """Some rows may be missed, at a penalty up to 1e14 times the usual cost. Few plans pay it."""
    draw, count = Draw(seed, 19), mip.matrix.shape[0]
    usual = np.median(np.abs(mip.cost[~mip.integer])) or 1.0
    penalty = min(usual * draw.size(1e9, 1e14), 1e13) * (-1 if mip.maximize else 1)
    rows = draw.rng.choice(count, draw.rng.integers(1, count + 1), replace=False)
    slack = np.eye(count)[:, rows] * draw.rng.choice([-1, 1], len(rows))
    return replace(
        mip,
        cost=np.r_[mip.cost, np.full(len(rows), penalty)],
        matrix=sp.csr_array(np.c_[mip.matrix.toarray(), slack]),
        lower=np.r_[mip.lower, np.zeros(len(rows))],
        upper=np.r_[mip.upper, np.full(len(rows), INF)],
        integer=np.r_[mip.integer, np.zeros(len(rows), bool)],
    )


def rescaled(mip, seed):
    """The same model with its rows permuted, and its rows and continuous columns in other units."""
    draw, height = Draw(seed, 14), len(mip.row_lower)
    digits, order = draw.one_of(1, 3, 6), draw.rng.permutation(height)
    rows = 10.0 ** draw.rng.integers(-digits, digits + 1, height)
    units = np.where(mip.integer, 1, 10.0 ** draw.rng.integers(-digits, digits + 1, len(mip.cost)))
    units = np.where(np.abs(mip.cost) * units < 1e13, units, 1)
    return replace(
        mip,
        cost=mip.cost * units,
        matrix=sp.csr_array((mip.matrix.toarray() * rows[:, None] * units)[order]),
        row_lower=(mip.row_lower * rows)[order],
        row_upper=(mip.row_upper * rows)[order],
        lower=mip.lower / units,
        upper=mip.upper / units,
    )


def fragile(case, seed):
    """With every corridor's outage, and tiny, huge and negative reactances.

    Its few corridors leave many a bridge, and many an island that only a candidate joins.
    """
    draw = Draw(seed, 23)
    case["keys"]["security"] = draw.one_of("n-1", "n-1-preventive")
    del case["scenarios"][1:]
    for line in case["corridors"]:
        line["outage"] = int(draw.chance(0.85))
        line["emergency_mw"] = line["capacity_mw"] * draw.one_of(1, 1, 1.2, 3)
        if draw.chance(0.3):
            line["reactance_pu"] = draw.one_of(draw.size(1e-6, 1e-4), draw.size(2, 50))
        if line["capacity_mw"] < INF and draw.chance(0.12):
            line["reactance_pu"] *= -draw.size(0.1, 0.9)
    return case

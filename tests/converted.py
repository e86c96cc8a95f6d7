"""Gives a random case what networks from other programs bring: any of `networks.CONVERTED`."""

import numpy as np
from awkward import Draw

INF = np.inf


def with_converted(case, seed, kinds):
    """The case is from `networks.newer`, and may have projects too."""
    draw = Draw(seed, 21)
    for k, line in enumerate(case["corridors"] + case["dc_lines"]):
        line.setdefault("name", f"L{k}")
    for kind in kinds:
        globals()[f"_{kind}"](case, draw)
    if "ports" in kinds and seed % 7 < 3:
        _link_series(case, draw)
    return case


def _over_time(case, key, name, value):
    for day in case["scenarios"]:
        day.setdefault(key, {})[name] = [value() for _ in day["load"]]


def _fuel(case):
    return max(abs(unit["marginal_cost"]) for unit in case["generators"])


def _must_run(case, draw):
    for unit in (unit for unit in case["generators"] if draw.chance(0.4)):
        signs = (1, 1, 0) if unit.get("new_max_mw") else (1, 0, -1)
        _over_time(
            case, "must_run", unit["name"], lambda s=signs: draw.one_of(*s) * draw.size(0.01, 0.3)
        )
    if draw.chance(0.7):  # or a surplus would often have nowhere to go
        for bus in case["buses"]:
            dump = {"name": f"dump {bus['bus']}", "bus": bus["bus"], "min_mw": -60, "max_mw": 0}
            case["generators"].append(dump | {"marginal_cost": -_fuel(case)})


def _timed_costs(case, draw):
    fuel = _fuel(case)
    if draw.chance(0.4):
        case["keys"]["fixed_cost"] = draw.one_of(1, -1) * fuel * draw.size(1, 1e3)
    for unit in (unit for unit in case["generators"] if draw.chance(0.5)):
        signs = (1,) if unit.get("new_max_mw") == INF else (1, 1, 1, -0.2)
        _over_time(
            case,
            "marginal_cost_table",
            unit["name"],
            lambda s=signs: draw.one_of(*s) * fuel * draw.size(0.1, 3),
        )


def _levels(case, draw):
    for store in case["storage"]:
        mwh = min(store["existing_mwh"] + store.get("new_max_mwh", 0), 60)
        for key, low, high in (("level_min", 0.01, 0.2), ("level_max", 0.2, 0.9)):
            if draw.chance(0.6):
                _over_time(
                    case,
                    key,
                    store["name"],
                    lambda a=low, b=high, e=mwh: e * draw.size(a, b) if draw.chance(0.5) else "",
                )


def _ramps(case, draw):
    case["keys"]["cyclic_ramps"] = draw.chance(0.3)
    for unit in (unit for unit in case["generators"] if draw.chance(0.5)):
        unit["ramp_down_mw_per_hour"] = draw.one_of(INF, draw.size(2, 40), draw.size(2, 40))


def _ports(case, draw):
    names = [bus["bus"] for bus in case["buses"]]
    circuit = float(np.mean([line["cost"] for line in case["corridors"]]))
    life = {"lifetime_years": 15} if "discount_rate" in case["keys"] else {}
    for k in range(2):
        ends = dict(zip(("from", "to"), draw.rng.choice(names, 2, False).tolist(), strict=True))
        link = {"name": f"C{k}", "min_mw": -draw.size(5, 30) * draw.chance(0.4), "loss_mw": 0}
        link |= {"max_mw": draw.size(5, 60), "existing": draw.one_of(0, 1)} | ends
        link["loss_share"] = draw.one_of(0, 0.6, -0.3, 0.05)
        link["marginal_cost"] = cost = _fuel(case) * draw.size(0.01, 0.5)
        link |= {"reverse_cost": cost * draw.one_of(-1, -0.5, 0, 3)} if draw.chance(0.6) else {}
        for port in (port for port in "24" if draw.chance(0.4)):
            link[f"bus{port}"] = draw.one_of(*names)
            link[f"share{port}"] = draw.one_of(1, -1) * draw.size(0.05, 0.5)
        if draw.chance(0.6):
            is_one_way = not link["min_mw"] and draw.chance(0.6)
            link |= life | {"new_max_mw": INF if is_one_way else draw.size(5, 100)}
            link["new_cost_per_mw"] = circuit * draw.size(0.001, 0.03)
        case["dc_lines"].append(link)
    for line in (line for line in case["corridors"] if line.get("new_max_mw") and draw.chance(0.4)):
        line["capacity_mw"] = 0


def _link_series(case, draw):
    """A cell in five is blank. The last scenario of several lacks some of the columns."""
    fuel = _fuel(case)
    for link in case["dc_lines"]:
        least = max(link["min_mw"], 0) / link["max_mw"]
        most = link["max_mw"] / max(-link["min_mw"], link["max_mw"])
        usual_cost = max(link.get("marginal_cost", 0), -link.get("reverse_cost", 0))
        values = {
            "dc_flow_min": lambda m=most: draw.one_of(0, -2, 0.3 * m) * draw.size(0.05, 0.5),
            "dc_flow_max": lambda m=least: max(draw.size(0.15, 1), 1.01 * m),
            "dc_loss_share": lambda: draw.one_of(0, 1, 1, -1) * draw.size(0.02, 0.6),
            "dc_marginal_cost": lambda c=usual_cost: c + fuel * draw.size(0.01, 1),
            "dc_reverse_cost": lambda: fuel * draw.size(0.01, 1),
        }
        for port in (port for port in "24" if f"bus{port}" in link):
            values[f"dc_share{port}"] = lambda: draw.one_of(1, -1) * draw.size(0.05, 0.5)
        for key in (key for key in values if draw.chance(0.4)):
            _over_time(
                case, key, link["name"], lambda v=values[key]: v() if draw.chance(0.8) else ""
            )
            if len(case["scenarios"]) > 1 and draw.chance(0.3):
                del case["scenarios"][-1][key][link["name"]]
        if link.get("new_max_mw") == INF and link.get("reverse_cost", 0) < 0:
            link["new_max_mw"] = draw.size(5, 100)  # since it may now go backward, and be paid


def _own_limits(case, draw):
    keys, days = case["keys"], case["scenarios"]
    hours = len(days[0]["load"]) * keys["interval_hours"] * sum(day["weight"] for day in days)
    hours = 8760 if "discount_rate" in keys else hours
    output = [{"generator": unit["name"], "quantity": "mwh"} for unit in case["generators"]]
    built = [{"generator": u["name"]} for u in case["generators"] if u.get("new_max_mw")]
    built += [
        {"line": line["name"]}
        for line in case["corridors"] + case["dc_lines"]
        if (line.get("max_new") or line.get("new_max_mw")) and line.get("capacity_mw", 0) < INF
    ]
    built = [term | {"quantity": "new_mw"} for term in built]
    built += [
        {"store": store["name"], "quantity": draw.one_of("new_mw", "new_mwh")}
        for store in case["storage"]
        if store.get("new_max_mwh")
    ]
    case["limits"], years = [], [stage["year"] for stage in case.get("stages", [])]
    for k in range(draw.one_of(1, 2, 2)):
        is_built = bool(built) and draw.chance(0.65)
        own, usual = (built, 60) if is_built else (output, 40 * hours)
        signs = (1, 1, -1) if is_built and draw.chance(0.4) else (1,)
        chosen = [term for term in own if draw.chance(0.5)] or own[:1]
        terms = [term | {"weight": draw.one_of(*signs) * draw.size(0.3, 3)} for term in chosen]
        least, most = usual * draw.size(0.005, 0.2), usual * draw.size(0.2, 2)
        bounds = draw.one_of(
            {"at_least": least},
            {"at_most": most},
            {"at_most": most * (len(signs) > 1)},
            {"at_least": least, "at_most": most},
            {"at_least": 0, "at_most": 0} if is_built else {"at_most": least},
        )
        year = {"year": draw.one_of(*years)} if years and draw.chance(0.6) else {}
        case["limits"].append({"limit": f"limit {k}", "terms": terms} | bounds | year)


def with_wider_limits(case, seed):
    """Gives a case's own limits stores' final levels to count, and the whole horizon to hold for.

    It also adds one that keeps some sizes as they are in the first stage.
    """
    draw, stages = Draw(seed, 23), case.get("stages", [])
    years = [stage["year"] for stage in stages]
    for store in (store for store in case["storage"] if draw.chance(0.7)):
        store.setdefault("initial_mwh", store["existing_mwh"] * draw.size(0.1, 1))
        if store.get("new_max_mwh") == INF and draw.chance(0.7):
            store["new_max_mwh"] = draw.size(10, 200)
    ending = [store for store in case["storage"] if "initial_mwh" in store]
    for limit in case["limits"]:
        is_output = limit["terms"][0]["quantity"] == "mwh"
        for store in ending * is_output:
            sign = 1 if store.get("new_max_mwh") == INF else draw.one_of(1, -1, -1)
            term = {"store": store["name"], "quantity": "final_mwh"}
            limit["terms"].append(term | {"weight": sign * draw.size(0.3, 3)})
        if draw.chance(0.6):
            limit.pop("year", None)
            limit["scope"] = "horizon"
            for term in limit["terms"] * bool(years):
                term.update({"year": draw.one_of(*years)} if draw.chance(0.4) else {})
            for bound in limit.keys() & {"at_least", "at_most"}:
                limit[bound] *= 2 if is_output and years else 1
    sized = [{"generator": unit["name"]} for unit in case["generators"] if unit.get("new_max_mw")]
    sized += [{"line": line["name"]} for line in case["dc_lines"] if line.get("new_max_mw")]
    if sized and years and draw.chance(0.5):
        terms = [term | {"quantity": "new_mw", "weight": 1} for term in sized]
        terms += [term | {"weight": -1, "year": years[0]} for term in terms]
        case["limits"].append({"limit": "once", "scope": "horizon", "at_most": 0, "terms": terms})
    return case


def _lifetimes(case, draw):
    years = [stage["year"] for stage in case.get("stages", [])]
    plant = case["generators"] + case["storage"]
    lines = case["corridors"] + case["dc_lines"]
    has_deadline = any("latest_year" in line for line in lines)
    for row in (plant + lines) * bool(years):
        would_be_late = has_deadline and row.get("max_new") and not row["existing"]
        if draw.chance(0.25) and row.get("retire_year", INF) > years[1] and not would_be_late:
            row["commission_year"] = years[1]
    for row in (plant + case["dc_lines"]) * bool(years):
        if (row.get("new_max_mw") or row.get("new_max_mwh")) and draw.chance(0.4):
            row["new_retire_year"] = draw.one_of(*years[1:])
    for stage in case.get("stages", []) * ("discount_rate" not in case["keys"]):
        stage.update({"weight": draw.size(0.3, 8)} if draw.chance(0.6) else {})

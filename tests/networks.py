"""Seeded random small cases, as plain data that `reference.py` solves without the product."""

import copy
import itertools
import json
from types import SimpleNamespace

import numpy as np

FEATURES = ("scenarios", "generators", "batteries", "outages", "money", "prices", "physics")
EXTENSIONS = ("siting", "links", "stores", "price", "cap", "stages")
LIMITS = (
    "capital_budget",
    "renewable_share_min",
    "reserve_margin",
    "max_unserved_share",
    "max_mwh",
)
NEWER = ("table", *LIMITS, "dates", "by_mw")
RULES = ("project", "exclusive", "requires", "years", "committed")
PLANNING = (*RULES, "replaces", "shifters", "preventive", "link_outages", "hours")
CONVERTED = ("must_run", "timed_costs", "levels", "ramps", "ports", "own_limits", "lifetimes")
SERIES = ("inflow", "must_run", "marginal_cost_table", "level_min", "level_max")
SERIES += ("dc_flow_min", "dc_flow_max", "dc_loss_share", "dc_share2", "dc_share4")
SERIES += ("dc_marginal_cost", "dc_reverse_cost")
TABLES = ("buses", "corridors", "generators", "dc_lines", "storage")
NEVER_INHERITED = ("year", "years", "weight", "capital_budget")


def random_case(seed, features=(), most_new=2):
    """Every few seeds have islands, parallel corridors, no demand, a shortage or no candidates."""
    rng = np.random.default_rng([seed, len(features)])
    count, periods = int(rng.integers(2, 7)), int(rng.choice([1, 2, 4, 6]))
    if {"batteries", "generators", "prices"} & set(features):
        periods = max(periods, 3)
    if "outages" in features:
        count, periods = min(count, 4), min(periods, 3)
    money = float(rng.choice([1e-3, 1, 1, 1e3]))  # the same case in other currencies

    def number(low, high, digits=1):
        return round(float(rng.uniform(low, high)), digits)

    buses = [
        {
            "bus": f"b{k}",
            "demand_mw": number(20, 120) * (rng.random() < 0.75) * (seed % 13 != 5),
            "gen_max_mw": number(80, 400)
            * (k == 0 or rng.random() < 0.3)
            / (8 if seed % 7 == 3 else 1),
        }
        for k in range(count)
    ]
    corridors = []
    for _ in range(rng.integers(count - 1, count + 3)):
        a, b = rng.choice(count, 2, replace=False)
        corridors.append(
            {
                "from": f"b{a}",
                "to": f"b{b}",
                "existing": int(rng.choice([0, 0, 1, 1, 2])),
                "max_new": int(rng.integers(0, most_new + 1)) * (seed % 11 != 4),
                "reactance_pu": number(0.02, 0.6, 3),
                "capacity_mw": number(20, 110),
                "cost": number(10, 70) * money,
            }
        )
    keys = {
        "interval_hours": float(rng.choice([0.5, 1, 3])),
        "curtailment_cost": money * float(rng.choice([0.4, 5, 1000])),
    }
    if rng.random() < 0.75 or "batteries" in features:
        keys["storage_cost"] = number(0.02, 0.5, 3) * money
    days = 1 if "scenarios" not in features else int(rng.integers(2, 5))
    scenarios = [
        {
            "name": f"s{k}",
            "weight": 1.0 if days == 1 else number(0.1, 3, 2),
            "load": [float(rng.choice([0.3, 1, number(0.2, 1.1, 2)])) for _ in range(periods)],
            "availability": {},
        }
        for k in range(days)
    ]
    case = {"keys": keys, "buses": buses, "corridors": corridors, "scenarios": scenarios}
    case |= {"generators": [], "dc_lines": [], "curtailment_table": None}

    if "generators" in features:
        for k in range(rng.integers(2, 5)):
            variable = rng.random() < 0.4
            case["generators"].append(
                {
                    "name": f"g{k}",
                    "bus": f"b{rng.integers(count)}",
                    "max_mw": number(30, 200),
                    "min_mw": 0,
                    "marginal_cost": number(-0.02 if variable else 0.02, 0.3, 3) * money,
                    "ramp_mw_per_hour": number(3, 40) if rng.random() < 0.5 else float("inf"),
                }
            )
            for scenario in scenarios if variable else ():
                scenario["availability"][f"g{k}"] = [number(0, 1, 2) for _ in range(periods)]
        for bus in buses:
            bus["gen_max_mw"] *= 0.2
    if "batteries" in features:
        keys["storage_efficiency"] = float(rng.choice([0.64, 0.9, 1]))
        rating = [
            {"storage_power_cost": number(0.02, 0.4, 2) * money},
            {"storage_duration_hours": number(1, 6)},
            {},
        ][seed % 3]
        keys |= rating
        for bus in buses:
            bus["storage_existing_mwh"] = number(5, 60) * (rng.random() < 0.3)
            if rating:
                bus["storage_existing_mw"] = number(3, 20) * (bus["storage_existing_mwh"] > 0)
    if "outages" in features:
        keys["security"] = "n-1"
        for corridor in corridors if seed % 2 else ():
            corridor["outage"] = int(rng.random() < 0.6)
    if "money" in features:
        keys |= {
            "discount_rate": float(rng.choice([0, 0.07])),
            "circuit_lifetime_years": 40,
            "storage_lifetime_years": 12,
        }
        for corridor in corridors:
            corridor["cost"] *= 2e4
            corridor["lifetime_years"] = int(rng.choice([25, 50]))
        for key in {"storage_cost", "storage_power_cost"} & set(keys):
            keys[key] *= 1e4
    if "prices" in features:
        case["curtailment_table"] = [
            [number(0.05, 6, 2) * money for _ in buses] for _ in range(periods)
        ]
        for bus in buses if "storage_cost" in keys else ():
            bus["storage_cost"] = keys["storage_cost"] * number(0.5, 2)
            bus["storage_max_mwh"] = float(rng.choice([0, 25, np.inf]))
    if "physics" in features:
        keys["allow_curtailment"] = bool(seed % 3)
        for corridor in corridors:
            corridor["shift_deg"] = number(-4, 4) * (rng.random() < 0.3)
            corridor["angle_min_deg"], corridor["angle_max_deg"] = -number(5, 40), number(5, 40)
            corridor["max_new"] = max(corridor["max_new"], 1)
            if rng.random() < 0.15:
                corridor["reactance_pu"] *= -0.3
            if rng.random() < 0.15:
                corridor["capacity_mw"] = float("inf")
        buses[-1]["fixed_mw"] = number(-8, 8)
        case["dc_lines"].append(
            {
                "from": "b0",
                "to": buses[-1]["bus"],
                "min_mw": 0,
                "max_mw": 30,
                "loss_mw": 0.5,
                "loss_share": 0.03,
            }
        )
    for corridor in corridors if "outages" in features and seed % 5 < 3 else ():
        corridor["emergency_mw"] = corridor["capacity_mw"] * float(rng.choice([1, 1.25, 3]))
    return case


def extended(seed, extensions, features=()):
    """A case with generators, and with these of `EXTENSIONS`."""
    case = random_case(seed, ("generators", *features), most_new=1 + seed % 2)
    rng, keys = np.random.default_rng([seed, 13]), case["keys"]
    names, periods = [bus["bus"] for bus in case["buses"]], len(case["scenarios"][0]["load"])
    circuit = float(np.mean([line["cost"] for line in case["corridors"]]))
    fuel = max(abs(unit["marginal_cost"]) for unit in case["generators"])
    life = {"lifetime_years": 20} if "discount_rate" in keys else {}

    def number(low, high):
        return float(f"{rng.uniform(low, high):.3g}")

    if "siting" in extensions:
        for k in range(2):
            unit = {"name": f"n{k}", "bus": str(rng.choice(names)), "max_mw": 0}
            case["generators"].append(unit | {"marginal_cost": fuel * number(0, 1) * k})
        for day in case["scenarios"]:
            day["availability"]["n0"] = [max(number(-0.3, 1), 0) for _ in range(periods)]
        for unit in case["generators"][-3:]:
            most = np.inf if rng.random() < 0.4 and unit["marginal_cost"] >= 0 else number(10, 150)
            unit.update(life, new_max_mw=most, new_cost_per_mw=circuit * number(0.002, 0.03))
    if "links" in extensions:
        for k in range(2):
            ends = dict(zip(("from", "to"), rng.choice(names, 2, False).tolist(), strict=True))
            limits = {"min_mw": [-number(10, 60), number(0, 3)][k], "max_mw": number(20, 90)}
            losses = {"loss_mw": number(0, 1) * k, "loss_share": 0.04 * (k or seed % 4 == 3)}
            counts = {"existing": int(rng.choice([0, 0, 2])), "max_new": 2 - k}
            cost = {"cost": circuit * number(0.2, 1.2)} | life
            case["dc_lines"].append(ends | limits | losses | counts | cost)
    if "stores" in extensions:
        keys.setdefault("storage_cost", circuit / 300)
        keys |= {"storage_lifetime_years": 12} if life else {}
        for bus in case["buses"]:
            bus["storage_efficiency"] = float(rng.choice([0.5, 0.8, 1]))
            if "storage_power_cost" not in keys and rng.random() < 0.7:
                bus["storage_duration_hours"] = number(1, 8)
                bus.setdefault("storage_existing_mw", bus.get("storage_existing_mwh", 0) / 2)
    if {"price", "cap"} & set(extensions):
        for unit in case["generators"]:
            unit["co2_t_per_mwh"] = number(0.2, 1.1) * (unit["name"] != "n0") * (rng.random() < 0.8)
    if "price" in extensions:
        keys["co2_price"] = fuel * number(0.2, 3)
    hours = 8760 if life else periods * keys["interval_hours"] * len(case["scenarios"])
    tonnes = hours * sum(bus["demand_mw"] for bus in case["buses"]) * 0.2
    if "cap" in extensions:
        keys["co2_cap_t"] = tonnes * number(0, 1) * (seed % 9 != 8)
    if "stages" in extensions:
        years = [2030, 2033, 2041][: 2 + seed % 2]
        case["stages"] = [
            {"year": year, "years": int(rng.integers(2, 4)), "demand_growth": number(0.3, 0.6) * k}
            for k, year in enumerate(years, 1)
        ]
        change = {"max_mw": number(0, 90), "marginal_cost": fuel * number(0.5, 2)}
        case["stages"][1]["generators"] = {"g0": change}
        case["stages"][0] |= {"co2_cap_t": np.inf} if "cap" in extensions and seed % 3 == 0 else {}
        case["stages"][1] |= {"co2_price": fuel * 4} if "price" in extensions else {}
        if seed % 4 == 1:  # so that the file's last stage inherits most of it
            case["stages"][2] = copy.deepcopy(case["stages"][1]) | {"year": years[2]}
    return case


def shortened(case, periods, corridors):
    """With at most so many of each, for the reference model's sake."""
    del case["corridors"][corridors:]
    for day in case["scenarios"]:
        for series in (day["load"], *day["availability"].values(), case["curtailment_table"] or []):
            del series[periods:]
    return case


def newer(case, seed, kinds):
    """Gives a case from `extended` these of `NEWER`."""
    rng, keys, days = np.random.default_rng([seed, 19]), case["keys"], case["scenarios"]
    names, periods = [bus["bus"] for bus in case["buses"]], len(days[0]["load"])
    circuit = float(np.mean([line["cost"] for line in case["corridors"]]))
    fuel = max(abs(unit["marginal_cost"]) for unit in case["generators"])
    life = {"lifetime_years": 15} if "discount_rate" in keys else {}
    stages = case.get("stages", [])

    def number(low, high):
        return float(f"{rng.uniform(low, high):.3g}")

    def maybe(chance=0.5, **cells):
        return cells if rng.random() < chance else {}

    def put(name, low, high):
        """On the case, or on some of its stages."""
        for owner in [keys] if not stages or rng.random() < 0.5 else rng.permutation(stages)[:2]:
            owner[name] = number(low, high)

    case["storage"] = []
    for k in range(rng.integers(1, 4) * ("table" in kinds)):
        store = {"name": f"s{k}", "bus": str(rng.choice(names[:2])), "technology": f"kind {k}"}
        store |= maybe(charge_efficiency=number(0.4, 1)) | maybe(
            discharge_efficiency=number(0.5, 1)
        )
        store |= maybe(0.3, loss_per_hour=number(0.001, 0.2)) | maybe(
            0.3, capacity_credit=number(0, 1)
        )
        store |= maybe(0.3, marginal_cost=fuel * number(0, 0.5))
        exists = rng.random() < 0.65
        store |= {"existing_mwh": number(5, 200) * exists, "existing_mw": number(5, 50) * exists}
        if not exists or rng.random() < 0.4:
            store |= life | {"new_max_mwh": float(rng.choice([np.inf, number(10, 200)]))}
            store["new_cost_per_mwh"] = circuit * number(0.0005, 0.01)
            per_mw, hours = (
                {"new_cost_per_mw": circuit * number(0.001, 0.01)},
                {"duration_hours": number(1, 30)},
            )
            store |= [per_mw, hours, per_mw | hours][rng.integers(3)]
        if exists and rng.random() < 0.6:
            store |= maybe(0.8, charge_mw=number(0, 20) * (rng.random() < 0.3)) | maybe(renewable=1)
            for day in days:
                day.setdefault("inflow", {})[store["name"]] = [
                    number(0, 40) for _ in range(periods)
                ]
        store |= maybe(0.3, initial_mwh=store["existing_mwh"] * number(0, 1))
        case["storage"].append(store)
    for unit in case["generators"]:
        unit["renewable"] = int(unit["name"] in days[0]["availability"] or unit["name"] == "g1")
        unit.update(maybe(0.3, capacity_credit=number(0, 1)))
    hours = 8760 if life else periods * keys["interval_hours"] * sum(day["weight"] for day in days)
    for unit in case["generators"][:2] * ("max_mwh" in kinds):
        unit["max_mwh"] = hours * unit["max_mw"] * number(0, 0.3)
    for name, low, high in (
        ("capital_budget", 0, 2 * circuit),
        ("renewable_share_min", 0, 0.6),
        ("reserve_margin", -0.2, 0.8),
        ("max_unserved_share", 0, 0.7),
    ):
        if name in kinds:
            put(name, low, high)
    if "by_mw" in kinds:
        for line in case["corridors"]:
            if line["existing"] and line["capacity_mw"] < np.inf and rng.random() < 0.6:
                line |= {
                    "max_new": 0,
                    "new_max_mw": number(5, 200),
                    "new_cost_per_mw": circuit * number(0.001, 0.03),
                }
        ends = dict(zip(("from", "to"), rng.choice(names, 2, False).tolist(), strict=True))
        link = ends | {"min_mw": -number(5, 30) * (rng.random() < 0.6), "max_mw": number(5, 30)}
        link |= {
            "loss_mw": 0,
            "loss_share": 0.03 * (link["min_mw"] == 0 or seed % 4 == 1),
            "existing": int(rng.integers(2)),
        }
        most = float(rng.choice([np.inf, number(5, 80)]))
        case["dc_lines"].append(
            link | life | {"new_max_mw": most, "new_cost_per_mw": circuit * number(0.001, 0.03)}
        )
        for link in case["dc_lines"]:
            link.update(maybe(marginal_cost=fuel * number(0, 0.4)))
    for row in (case["generators"] + case["storage"]) * ("dates" in kinds and bool(stages)):
        row.update(maybe(0.3, retire_year=stages[-1]["year"]) | maybe(0.3, earliest_year=2031))
        for stage, price in itertools.product(stages, ("new_cost_per_mw", "new_cost_per_mwh")):
            if price in row and rng.random() < 0.5:
                changes = stage.setdefault("storage" if "existing_mwh" in row else "generators", {})
                changes.setdefault(row["name"], {})[price] = row[price] * number(0.3, 2)
    if "dates" in kinds and stages and "storage_cost" in keys:
        stages[-1]["storage_cost"] = keys["storage_cost"] * number(0.2, 3)
    return case


def with_projects(case, seed, kinds):
    """Gives a case from `extended` these of `PLANNING`."""
    rng, keys, corridors = np.random.default_rng([seed, 20]), case["keys"], case["corridors"]
    years = [stage["year"] for stage in case.get("stages", [])]
    names = [bus["bus"] for bus in case["buses"]]

    def number(low, high):
        return float(f"{rng.uniform(low, high):.3g}")

    def some(rows, chance):
        return [row for row in rows if rng.random() < chance]

    def one_of(rows):
        return rows[rng.integers(len(rows))]

    def steer(line):
        for name in line.keys() & {"shift_deg", "angle_min_deg", "angle_max_deg"}:
            del line[name]
        line |= {"shift_min_deg": number(-6, 1), "shift_max_deg": number(1, 6)}

    for k, line in enumerate(corridors + case["dc_lines"]):
        line["name"] = f"L{k}"
    for line in some(corridors, 0.3 * ("shifters" in kinds)):
        steer(line)
    for k in range(rng.integers(1, 4) * ("replaces" in kinds)):
        whole = [line for line in corridors + case["dc_lines"] if not line.get("new_max_mw")]
        if not whole:
            break
        old, like = one_of(whole[:2] if rng.random() < 0.5 else whole), one_of(corridors)
        ends = [old["from"], old["to"]] if rng.random() < 0.8 else rng.choice(names, 2, False)
        new = {key: like[key] for key in like.keys() & {"lifetime_years", "shift_deg", "outage"}}
        new |= dict(zip(("from", "to"), rng.permutation(ends).tolist(), strict=True))
        new |= {"name": f"R{k}", "replaces": old["name"], "max_new": int(rng.choice([1, 1, 2]))}
        new |= {"existing": int(rng.random() < 0.1), "cost": like["cost"] * number(0.02, 0.6)}
        new |= {"reactance_pu": number(0.02, 0.6), "capacity_mw": number(30, 220)}
        if "shifters" in kinds and rng.random() < 0.4:
            steer(new)
        corridors.append(new)
    for link in some(case["dc_lines"], 0.3 * ("replaces" in kinds)):
        old = [line for line in corridors if not (line.get("new_max_mw") or "replaces" in line)]
        link.update({"replaces": one_of(old)["name"]} if link.get("max_new") and old else {})
    lines = corridors + case["dc_lines"]
    _add_rules([line for line in lines if line.get("max_new")], lines, years, kinds, rng)
    for line in some(lines, 0.3 * ("years" in kinds and bool(years))):
        line.update({"retire_year": one_of(years)} if line.get("existing", 1) else {})
    for line in some(lines, 0.4 * ("years" in kinds and bool(years))):
        line.update({"earliest_year": 2031} if line.get("new_max_mw") else {})
    if {"preventive", "link_outages", "hours"} & set(kinds):
        keys["security"] = "n-1-preventive" if "preventive" in kinds else "n-1"
        listed = rng.permutation(len(corridors))[:3]
        for k, line in enumerate(corridors):
            line["outage"] = int(k in listed)
            if k in listed[1:] and line["max_new"]:  # for which that is the default
                del line["outage"]
    for link in some(case["dc_lines"], 0.7 * ("link_outages" in kinds)):
        link["outage"] = 1
    if "hours" in kinds:
        keys |= {"outage_hours_per_year": number(1, 500)} if rng.random() < 0.7 else {}
        for line in some(lines, 0.3):
            line["outage_hours_per_year"] = number(0, 3000) * (rng.random() < 0.9)
    return case


def _add_rules(candidates, lines, years, kinds, rng):
    """No two contradict: a rule points only to earlier choices, and what it ties has no rival."""
    order = [candidates[k] for k in rng.permutation(len(candidates))]
    replaced, choices = [line["replaces"] for line in lines if "replaces" in line], []
    for line in order:
        last = choices[-1] if choices else []
        is_apart = not any(
            line["name"] == k.get("replaces") or line.get("replaces") == k["name"] for k in last
        )
        if last and is_apart and "project" in kinds and rng.random() < 0.4:
            last.append(line)
            for member in last:
                member["project"] = f"P{len(choices)}"
        else:
            choices.append([line])
    free = []
    for choice in choices:
        has_rival = any(replaced.count(line.get("replaces")) > 1 for line in choice)
        if "exclusive" in kinds and rng.random() < 0.5:
            choice[-1]["exclusive_group"], has_rival = (
                f"G{rng.integers(2) * (len(choices) > 4)}",
                True,
            )
        needs = (
            free[rng.integers(len(free))]
            if free and "requires" in kinds and rng.random() < 0.5
            else None
        )
        if needs:
            choice[0]["requires"] = needs[-1].get(
                "project" if rng.random() < 0.5 else "", needs[-1]["name"]
            )
        if "years" in kinds and years and rng.random() < 0.3:
            choice[-1]["earliest_year"] = 2031
        if "committed" in kinds and not has_rival and rng.random() < 0.3:
            choice[0]["min_new"] = int(rng.integers(1, choice[0]["max_new"] + 1))
            is_held = any("earliest_year" in line for line in candidates)
            choice[0] |= (
                {"latest_year": 2035 if is_held else 2031} if years and rng.random() < 0.6 else {}
            )
        free += [choice] * (not has_rival)
    _free_what_must_be_replaced(choices)


def _free_what_must_be_replaced(choices):
    """A line is not committed if its replacement is, or is required, for that may be refused."""
    required = {line.get("requires") for choice in choices for line in choice} - {None}
    replaced = {
        line.get("replaces")
        for choice in choices
        if any("min_new" in k or required & {k["name"], k.get("project")} for k in choice)
        for line in choice
    }
    for choice in choices:
        if any(line["name"] in replaced for line in choice):
            choice[0].pop("min_new", None)
            choice[0].pop("latest_year", None)


def with_futures(case, seed):
    """Gives a case from `extended` two or three, each of which changes some of what it may."""
    rng, keys, stages = np.random.default_rng([seed, 22]), case["keys"], case.get("stages", [{}])
    units = case["generators"]
    fuel = max(abs(unit["marginal_cost"]) for unit in units)
    days, is_yearly = case["scenarios"], "discount_rate" in keys
    hours = 8760 if is_yearly else len(days[0]["load"]) * keys["interval_hours"] * len(days)
    tonnes = hours * sum(abs(bus["demand_mw"]) for bus in case["buses"]) * 0.2

    def number(low, high):
        return float(f"{rng.uniform(low, high):.3g}")

    chances = [[0.5, 0.5], [0.999, 0.001], [0.25, 0.125, 0.625]][rng.integers(3)]
    case["futures"] = [{"name": f"f{k}", "probability": p} for k, p in enumerate(chances)]
    for future in case["futures"]:
        ranges = {"demand_growth": (0.3, 1.5)}
        if "co2_t_per_mwh" in units[0]:
            ranges |= {"co2_price": (0, 3 * fuel), "co2_cap_t": (0, tonnes)}
        for key in (key for key in ranges if rng.random() < 0.6):
            values = [number(*ranges[key]) for _ in stages]
            future[key] = values if rng.random() < 0.4 else values[0]
        for unit in (unit for unit in units[:3] if rng.random() < 0.3):
            most = max(unit["max_mw"] * number(0.5, 1.5), unit.get("min_mw", 0))
            cells = {"marginal_cost": fuel * number(0, 2), "max_mw": most}
            cells["max_mwh"] = hours * abs(most) * number(0.1, 0.6)
            own = {name: value for name, value in cells.items() if rng.random() < 0.5}
            if any(unit["name"] in day.get("marginal_cost_table", {}) for day in days):
                own.pop("marginal_cost", None)  # which would be refused
            future.setdefault("generators", {})[unit["name"]] = own
    return case


def built(case, result):
    """Circuits and links, as `reference.cost` takes them."""
    plans = []
    for stage in case.get("stages", [{"year": 0}]):
        so_far = [entry for entry in result.plan if entry.get("year", 0) <= stage["year"]]
        links = [
            sum(entry["circuits"] for entry in so_far if entry.get("dc_line") == k + 1)
            for k in range(len(case["dc_lines"]))
        ]
        circuits = SimpleNamespace(plan=[entry for entry in so_far if "dc_line" not in entry])
        plans.append((added(case, circuits), links))
    return tuple(zip(*plans, strict=True)) if "stages" in case else plans[0]


def added(case, result):
    counts = [0] * len(case["corridors"])
    for entry in result.plan:
        rows = [
            k
            for k, c in enumerate(case["corridors"])
            if (c["from"], c["to"]) == (entry["from"], entry["to"])
        ]
        counts[entry.get("corridor", rows[0] + 1) - 1] += entry["circuits"]
    return counts


def awkward(case, seed):
    """The same network with costs, sizes and reactances of very different orders."""
    rng, keys = np.random.default_rng([seed, 77]), case["keys"]
    power, circuits = 10 ** rng.uniform(-2, 2.3), 10 ** rng.uniform(-4, 2)
    for row in (row for name in TABLES for row in case.get(name, [])):
        for name in row:
            if name.endswith(("_mw", "_mwh", "_mw_per_hour")) and "_per_mw" not in name:
                row[name] *= power
    for owner in (keys, *case.get("stages", [])):
        for name in owner.keys() & {"co2_cap_t", "capital_budget"}:
            owner[name] *= power
    for future in case.get("futures", []):
        for row in (future, *future.get("generators", {}).values()):
            for name in row.keys() & {"co2_cap_t", "max_mw", "max_mwh"}:
                row[name] = np.multiply(row[name], power).tolist()
    for day in case["scenarios"]:
        for key in ("inflow", "level_min", "level_max"):
            for series in day.get(key, {}).values():
                series[:] = [amount and amount * power for amount in series]
    for limit in case.get("limits", []):
        limit |= {name: limit[name] * power for name in limit.keys() & {"at_least", "at_most"}}
    for corridor in case["corridors"]:
        cost = corridor["cost"] * power * circuits * 10 ** rng.uniform(-1, 1)
        corridor["cost"] = min(cost, 1e13)  # which is the most that a table may hold
        corridor["reactance_pu"] *= 10 ** rng.uniform(-2, 0.5) / power
    keys["curtailment_cost"] *= 10 ** rng.uniform(0, 2)
    return case


def _toml(value):
    return json.dumps(value) if isinstance(value, bool) else repr(value)


def _as_typed(stages):
    """Each of ours has all that holds in it. In a file, it has only what it does not inherit."""

    def settings(stage):
        found = {(key,): value for key, value in stage.items() if not isinstance(value, dict)}
        for kind in stage.keys() & {"generators", "storage"}:
            for name, row in stage[kind].items():
                found |= {(kind, name, column): value for column, value in row.items()}
        return {k: v for k, v in found.items() if k[0] not in NEVER_INHERITED}

    typed = stages[:1]
    for before, stage in itertools.pairwise(stages):
        if settings(before).keys() - settings(stage).keys():
            typed.append(stage | {"inherits": False})
        else:
            changed = [k for k in stage if k in NEVER_INHERITED or stage[k] != before.get(k)]
            typed.append({key: stage[key] for key in changed})
    return typed


def write_case(case, folder):
    folder.mkdir(exist_ok=True)

    def table(name, rows):
        columns = list(dict.fromkeys(key for row in rows for key in row))
        lines = [columns, *([str(row.get(column, "")) for column in columns] for row in rows)]
        (folder / f"{name}.csv").write_text("".join(",".join(line) + "\n" for line in lines))
        return f"{name}.csv"

    def over_time(name, series):
        rows = zip(*series.values(), strict=True)
        return table(
            name, [{"time": t} | dict(zip(series, row, strict=True)) for t, row in enumerate(rows)]
        )

    keys = dict(case["keys"])
    tables = case | {"buses": [b | {"demand_mw": abs(b["demand_mw"])} for b in case["buses"]]}
    for name in TABLES:
        if case.get(name):
            keys[name] = table(name, tables[name])
    if limits := case.get("limits"):
        own = [{name: v for name, v in limit.items() if name != "terms"} for limit in limits]
        rows = [cells | term for cells, k in zip(own, limits, strict=True) for term in k["terms"]]
        keys["limits"] = table("limits", rows)
    if case["curtailment_table"]:
        columns = zip(case["buses"], zip(*case["curtailment_table"], strict=True), strict=True)
        keys["curtailment_table"] = over_time("costs", {bus["bus"]: cost for bus, cost in columns})
    text = "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())
    for day in case["scenarios"]:
        text += f'[[scenarios]]\nname = "{day["name"]}"\nweight = {day["weight"]}\n'
        if min(bus["demand_mw"] for bus in case["buses"]) < 0:
            net = {b["bus"]: [b["demand_mw"] * x for x in day["load"]] for b in case["buses"]}
            text += f'demand = "{over_time(day["name"], net)}"\n'
        else:
            text += f'profile = "{over_time(day["name"], {"load": day["load"]})}"\n'
        if day["availability"]:
            text += f'availability = "{over_time(day["name"] + "-wind", day["availability"])}"\n'
        for key in (key for key in SERIES if day.get(key)):
            text += f'{key} = "{over_time(day["name"] + "-" + key, day[key])}"\n'
    sections = {"stages": _as_typed(case.get("stages", [])), "futures": case.get("futures", [])}
    for section, label in (("stages", "year"), ("futures", "name")):
        for given in sections[section]:
            entry = dict(given)
            for kind in given.keys() & {"generators", "storage"}:
                own = [{"name": name} | row for name, row in given[kind].items()]
                entry[kind] = table(f"{kind}-{given[label]}", own)
            text += f"[[{section}]]\n" + "".join(f"{k} = {_toml(v)}\n" for k, v in entry.items())
    (folder / "case.toml").write_text(text)
    return folder / "case.toml"

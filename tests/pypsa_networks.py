"""Seeded random PyPSA networks, and what PyPSA itself makes of them."""

import logging
import warnings

import numpy as np
import pandas as pd
import pypsa
from awkward import Draw

pypsa.options.general.allow_network_requests = False
NOMINAL = {"generators": "p_nom", "storage_units": "p_nom", "links": "p_nom", "stores": "e_nom"}
NOMINAL |= {"processes": "p_nom", "lines": "s_nom", "transformers": "s_nom"}
YEARS = [2030, 2040, 2050]


def optimum(grid):
    """Its cost less that of what exists of each extendable part. Infinite if there is none."""
    logging.disable(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            status, _ = grid.optimize(
                multi_investment_periods=grid.has_investment_periods,
                include_objective_constant=False,
                solver_options={"output_flag": False, "mip_rel_gap": 1e-9},
                log_to_console=False,
                progress=False,
                io_api="direct",
            )
    finally:
        logging.disable(logging.NOTSET)
    if status != "ok":
        return np.inf
    cost = grid.objective
    for kind, nominal in NOMINAL.items():
        component = grid.components[kind]
        rows, weights = component.static, 1.0
        if rows.empty:
            continue
        if grid.has_investment_periods:
            by_period = grid.investment_period_weightings["objective"].items()
            weights = sum(weight * component.get_active_assets(year) for year, weight in by_period)
        exists = nominal if kind in ("lines", "transformers", "links") else f"{nominal}_min"
        least = rows[exists] * component.periodized_cost.to_pandas() * weights
        cost -= least[rows[f"{nominal}_extendable"] & rows["active"]].sum()
    return float(cost)


def two_buses():
    """A line of 60 MW leads from cheap power to a town, which has dear power of its own."""
    grid = pypsa.Network()
    grid.set_snapshots(pd.date_range("2030-01-01", periods=4, freq="h"))
    grid.add("Bus", ["A", "B"], v_nom=380)
    grid.add("Line", "l", bus0="A", bus1="B", x=10, r=1, s_nom=60)
    grid.add("Generator", ["cheap", "dear"], bus=["A", "B"], p_nom=500, marginal_cost=[10, 50])
    grid.add("Load", "town", bus="B", p_set=pd.Series([30.0, 100, 80, 50], grid.snapshots))
    return grid


def random_network(seed, has_periods=False):
    """With nothing that the import leaves out."""
    with warnings.catch_warnings(action="ignore"):
        return _Maker(seed, has_periods).grid


class _Maker:
    def __init__(self, seed, has_periods):
        self.draw, self.grid, self.has_periods = Draw(seed, 22), pypsa.Network(), has_periods
        self.buses = ["a", "b", "c", "d", "e"]
        self.add_time()
        self.grid.add(
            "Carrier", ["gas", "coal", "wind", "AC", "DC"], co2_emissions=[0.2, 0.34, 0, 0, 0]
        )
        self.grid.add("Bus", self.buses, v_nom=[380, 380, 380, 220, 220])
        self.add_branches()
        self.add_links()
        self.add_loads_and_generators()
        self.add_storage()
        self.add_conversions()
        self.add_constraints()
        self.add_sectors()

    def add_time(self):
        draw, grid = self.draw, self.grid
        self.hours = draw.one_of(1, 1, 3)
        grid.set_snapshots(pd.date_range("2030-01-01", periods=6, freq=f"{self.hours}h"))
        if self.has_periods:
            grid.set_investment_periods(YEARS)
            grid.investment_period_weightings["objective"] = [8.1, 5.3, 3.7]
            grid.investment_period_weightings["years"] = 10.0
        grid.snapshot_weightings["stores"] = float(self.hours)
        grid.snapshot_weightings["objective"] = 100.0
        grid.snapshot_weightings["generators"] = draw.one_of(100.0, 7.0)

    def series(self, low, high):
        count = len(self.grid.snapshots)
        return pd.Series(self.draw.rng.uniform(low, high, count).round(3), self.grid.snapshots)

    def maybe(self, chance, **values):
        return values if self.draw.chance(chance) else {}

    def size(self, nominal, usual, price, chance=0.5, may_be_late=True):
        """It is fixed, or extendable from some least size."""
        draw, dates = self.draw, {}
        if self.has_periods and may_be_late:
            dates = {
                "build_year": draw.one_of(2020, 2020, 2035),
                "lifetime": draw.one_of(99, 25, 14),
            }
        if not draw.chance(chance):
            return {nominal: usual * draw.size(0.5, 2)} | dates
        least = usual * draw.size(0.1, 1) * draw.chance(0.5)
        values = {nominal: draw.one_of(least, usual), f"{nominal}_min": least}
        values |= self.maybe(0.4, **{f"{nominal}_max": least + usual * draw.size(0.3, 3)})
        cost = price * draw.size(0.2, 3)
        return values | {f"{nominal}_extendable": True, "capital_cost": cost} | dates

    def add_branches(self):
        draw, grid = self.draw, self.grid
        typed = {"type": "Al/St 240/40 4-bundle 380.0", "num_parallel": draw.one_of(1, 2, 1.6)}
        for name in ("ab", "bc", "ca", "de"):
            values = typed if name == "ab" else {"x": draw.size(5, 40), "r": 1.0, "b": 1e-5}
            values = values | self.size("s_nom", 80, 2e3, may_be_late=name == "bc")
            values |= self.maybe(0.4, s_max_pu=0.7) | self.maybe(0.15, v_ang_max=draw.size(0.5, 3))
            grid.add("Line", name, bus0=name[0], bus1=name[1], length=draw.size(30, 90), **values)
        for name in ("cd", "be"):
            values = self.size("s_nom", 100, 1e3, 0.3, may_be_late=False)
            values |= {"s_nom": values["s_nom"] or 50} | self.maybe(0.4, tap_ratio=1.05)
            values |= draw.one_of(
                {}, {"phase_shift": 1.0}, {"phase_shift_min": -3, "phase_shift_max": 2}
            )
            grid.add("Transformer", name, bus0=name[0], bus1=name[1], x=0.1, r=0.002, **values)

    def add_links(self):
        draw = self.draw
        for name in ("ae", "db"):
            values = self.size("p_nom", 40, 3e3) | self.maybe(0.5, marginal_cost=draw.size(0.1, 5))
            values |= draw.one_of({"efficiency": 0.95}, {"p_min_pu": -0.9, "p_max_pu": 0.9})
            self.grid.add(
                "Link", name, bus0=name[0], bus1=name[1], carrier="DC", length=70, **values
            )

    def add_loads_and_generators(self):
        draw, add = self.draw, self.grid.add
        for bus in "bcde":
            add("Load", bus, bus=bus, p_set=self.series(20, 90))
        add("Load", "more", bus="b", p_set=15)
        sign = draw.one_of(1, 1e-3)
        for bus in "bcde":
            shedding = {"p_nom": draw.one_of(120, 1e9) / sign, "marginal_cost": 900 * sign}
            add("Generator", f"{bus} load", bus=bus, sign=sign, **shedding)
        for bus in self.buses:
            add("Generator", f"dump {bus}", bus=bus, sign=-1, p_nom=200, marginal_cost=50)
        coal = {"p_nom": 250, "efficiency": 0.4} | self.maybe(
            0.3, e_sum_max=draw.size(3e3, 8e4) if not self.has_periods else np.inf
        )
        coal |= draw.one_of({}, {"p_min_pu": 0.01}, {"p_min_pu": self.series(0, 0.015)})
        coal |= self.maybe(0.3, ramp_limit_up=0.1) | self.maybe(0.3, ramp_limit_down=0.2)
        cost = draw.one_of(20, self.series(5, 60))
        add("Generator", "coal", bus="a", carrier="coal", marginal_cost=cost, **coal)
        gas = self.size("p_nom", 100, 8e3, 0.8) | {"efficiency": 0.55, "p_max_pu": 0.9}
        gas |= self.maybe(0.3, p_min_pu=0.05)
        add("Generator", "gas", bus="d", carrier="gas", marginal_cost=60, **gas)
        for bus in "ae":
            wind = self.size("p_nom", 80, 1.5e4, 0.8) | self.maybe(0.3, marginal_cost=-5)
            add(
                "Generator",
                f"wind {bus}",
                bus=bus,
                carrier="wind",
                p_max_pu=self.series(0, 1.1),
                **wind,
            )
        if draw.chance(0.3):
            add("Generator", "chp", bus="c", p_nom=30, p_set=self.series(0, 30), marginal_cost=70)
        if draw.chance(0.3):
            market = {"p_nom": 25, "p_min_pu": -1, "marginal_cost": self.series(10, 90)}
            add("Generator", "market", bus="b", **market)

    def cycling(self, cyclic, initial, level):
        is_cyclic = self.draw.chance(0.6)
        values = {cyclic: True} if is_cyclic else {initial: level}
        return values | {f"{cyclic if is_cyclic else initial}_per_period": self.has_periods}

    def add_storage(self):
        draw, add = self.draw, self.grid.add
        names = "cyclic_state_of_charge", "state_of_charge_initial"
        for bus in "ea":
            unit = self.size("p_nom", 20, 2e3) | {"max_hours": draw.size(1, 12)}
            exists = unit.get("p_nom_min", unit["p_nom"]) * unit["max_hours"]
            unit |= self.cycling(*names, exists * draw.one_of(0, 0.4, 1))
            unit |= self.maybe(0.5, standing_loss=0.02) | self.maybe(0.5, marginal_cost=3)
            unit |= self.maybe(0.3, inflow=self.series(0, 9))
            add("StorageUnit", bus, bus=bus, efficiency_store=0.9, efficiency_dispatch=0.8, **unit)
        dam = {"p_nom": 30, "p_min_pu": 0, "efficiency_store": 0, "max_hours": 50}
        dam |= {"inflow": self.series(0, 25)} | self.cycling(*names, 100)
        levels = self.series(10, 20).where(np.arange(len(self.grid.snapshots)) % 6 == 5)
        dam |= self.maybe(0.3 * ("cyclic_state_of_charge" in dam), state_of_charge_set=levels)
        add("StorageUnit", "dam", bus="c", efficiency_dispatch=0.9, **dam)

    def add_conversions(self):
        draw, add = self.draw, self.grid.add
        if draw.chance(0.6):
            add("Bus", "battery", carrier="battery")
            store = self.size("e_nom", 90, 300, 0.7) | self.cycling("e_cyclic", "e_initial", 0)
            store |= self.maybe(0.4, standing_loss=0.01) | self.maybe(0.3, e_max_pu=0.9)
            is_fixed = "e_nom_extendable" not in store
            store |= self.maybe(
                0.4 * is_fixed * (not self.has_periods), e_min_pu=self.series(0, 0.05)
            )
            add("Store", "battery", bus="battery", **store)
            for name, ends in (("charger", ("d", "battery")), ("discharger", ("battery", "d"))):
                link = self.size("p_nom", 25, 500, 0.8) | {"efficiency": 0.95}
                add("Link", name, bus0=ends[0], bus1=ends[1], **link)
        if draw.chance(0.6):
            add("Bus", ["fuel", "heat"], carrier=["gas", "heat"])
            if self.has_periods or draw.chance(0.5):
                add(
                    "Generator",
                    "well",
                    bus="fuel",
                    carrier="gas",
                    p_nom_extendable=True,
                    marginal_cost=22,
                )
            else:
                stock = {"e_nom": 900, "e_initial": draw.size(100, 900), "marginal_cost": 22}
                add("Store", "stock", bus="fuel", carrier="gas", **stock)
            plant = self.size("p_nom", 90, 3e3, 0.8) | {"efficiency": 0.4, "efficiency2": 0.3}
            add("Link", "plant", bus0="fuel", bus1="c", bus2="heat", marginal_cost=2, **plant)
            add("Link", "pump", bus0="b", bus1="heat", efficiency=2.8, p_nom=20)
            add("Load", "heat", bus="heat", p_set=self.series(10, 30))
            add("Generator", "heat shedding", bus="heat", p_nom=50, marginal_cost=400)

    def add_constraints(self):
        draw, grid = self.draw, self.grid
        hours = grid.snapshot_weightings["generators"].iloc[:6].sum()
        dated = {"investment_period": draw.one_of(*YEARS)} if self.has_periods else {}
        hours *= 10 if self.has_periods else 1

        def add(chance, kind, attribute, sense, constant, **more):
            if draw.chance(chance):
                values = {"carrier_attribute": attribute, "sense": sense, "constant": constant}
                grid.add("GlobalConstraint", f"{kind} {attribute}", type=kind, **values, **more)

        add(0.5, "primary_energy", "co2_emissions", "<=", hours * draw.size(30, 120), **dated)
        add(0.3, "operational_limit", "coal", "<=", hours * draw.size(20, 90), **dated)
        add(0.2, "operational_limit", "gas", ">=", hours * draw.size(1, 5), **dated)
        add(0.3, "transmission_volume_expansion_limit", "AC, DC", "<=", self.least("length") + 2e3)
        cost = self.least("capital_cost") * (17.1 if self.has_periods else 1) + 5e4
        add(0.3, "transmission_expansion_cost_limit", "AC", "<=", cost)
        add(
            0.3,
            "tech_capacity_expansion_limit",
            "wind",
            "<=",
            200,
            **self.maybe(0.5, bus="a" if grid.generators.p_nom_extendable["wind a"] else ""),
        )
        if self.has_periods and draw.chance(0.4):
            grid.carriers.loc["wind", "max_growth"] = 170.0

    def add_sectors(self):
        """Links that vary in time or must run, stores with a price, and limits on all periods."""
        draw, grid, add = self.draw, self.grid, self.grid.add
        add("Bus", ["warmth", "air"], carrier=["heat", "co2"])
        add("Load", "warmth", bus="warmth", p_set=self.series(10, 30))
        add("Generator", "boiler", bus="warmth", p_nom=50, marginal_cost=300)
        add("Generator", "vent", bus="warmth", sign=-1, p_nom=500, marginal_cost=40)
        pump = self.size("p_nom", 8, 3e3, 0.7) | {"efficiency": draw.one_of(3, self.series(1, 4))}
        pump |= draw.one_of({}, {"p_min_pu": 0.6}, {"p_min_pu": self.series(0, 0.5)})
        pump |= self.maybe(0.4, p_max_pu=self.series(0.6, 1.2))
        pump |= self.maybe(0.4, marginal_cost=self.series(-3, 9))
        pump |= self.maybe(0.3, bus2="e", efficiency2=self.series(-0.2, 0.2))
        add("Link", "heat pump", bus0="c", bus1="warmth", start_up_cost=9, **pump)
        cable = self.size("p_nom", 15, 4e3) | {"p_min_pu": draw.one_of(-1, self.series(-1, 0))}
        cable |= {"efficiency": draw.one_of(0.93, self.series(0.8, 1))}
        cable |= self.maybe(0.3, marginal_cost=draw.one_of(2, self.series(0, 4)))
        add("Link", "lossy", bus0="b", bus1="d", **cable)
        if draw.chance(0.4):
            rates = {"rate0": draw.one_of(-1, -1.5), "rate1": self.series(1, 3)}
            add("Process", "kiln", bus0="e", bus1="warmth", **rates, **self.size("p_nom", 5, 2e3))
        tank = self.size("e_nom", 40, 200) | self.cycling("e_cyclic", "e_initial", 12)
        tank |= self.maybe(0.5, standing_loss=0.03)
        tank |= self.maybe(0.6, marginal_cost=draw.one_of(4, self.series(0, 9)))
        add("Store", "tank", bus="warmth", **tank)
        if draw.chance(0.3):
            spent = {"efficiency_store": 0, "inflow": self.series(0, 9), "max_hours": np.inf}
            spent |= self.cycling("cyclic_state_of_charge", "state_of_charge_initial", 9)
            add("StorageUnit", "lake", bus="a", p_nom=7, **spent)

        add("Carrier", "co2")
        grid.carriers["soot"] = [
            {"co2": -1.0, "coal": 1e-4}.get(k, 0.0) for k in grid.carriers.index
        ]
        air = {"e_nom": 500, "e_min_pu": -1, "e_initial": 5, "e_initial_per_period": True}
        add("Store", "air", bus="air", carrier="co2", **air)
        add("Generator", "stove", bus="air", p_nom=4, marginal_cost=-30)
        add("Link", "capture", bus0="air", bus1="warmth", p_nom=3, marginal_cost=60)
        years = 1
        if self.has_periods:
            grid.investment_period_weightings["years"] = [10.0, 7.0, 4.0]
            years = 21
        limit = {"type": "primary_energy", "sense": "<="}
        if draw.chance(0.6):
            most = years * draw.size(15, 60)
            add("GlobalConstraint", "soot", carrier_attribute="soot", constant=most, **limit)
        hours = grid.snapshot_weightings["generators"].iloc[:6].sum()
        if draw.chance(0.4):
            most = years * hours * draw.size(30, 120)
            add("GlobalConstraint", "budget", constant=most, **limit)
        if draw.chance(0.3):
            grid.generators.loc["coal", "e_sum_max"] = hours * draw.size(50, 300)

    def least(self, column):
        lines, links = self.grid.lines, self.grid.links
        return (lines[column] @ lines.s_nom_min) + (links[column] @ links.p_nom_min)

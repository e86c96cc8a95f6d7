"""The case format: its keys, its tables' columns, and its limits on size."""

from math import inf, nan
from typing import NamedTuple

from bbha_mpi.tables.numbers import LARGEST, Number

MAX_BUSES = 100_000
MAX_CORRIDORS = 300_000
MAX_GENERATORS = 100_000
MAX_STORES = 100_000
MAX_CANDIDATES = 1_000_000
MAX_PERIODS = 200_000
MAX_SCENARIOS = 10_000  # over all stages and futures
MAX_STAGES = 30
MAX_FUTURES = 100
MAX_LIMIT_ROWS = 1_000_000
MAX_CELLS = 100_000_000  # scenarios x periods x (buses + corridors + generators)

AMOUNT = Number()
OPTIONAL = Number(nan)
SIGNED = Number(0.0, least=-LARGEST)
LIMIT = Number(inf, unlimited=True)
YEARS = Number(nan, most=1000, nonzero=True, unlimited=True)
COORDINATE = Number(nan, least=-LARGEST)
SHARE = Number(most=1)
NET_DEMAND = Number(least=-LARGEST)
MULTIPLIER = Number(most=1e6)
WEIGHT = Number(most=1e9)
YEAR = Number(nan, whole=True, most=9999)
FRACTION = Number(nan, most=1)
EFFICIENCY = Number(1.0, least=0.01, most=1)
OUTAGE_HOURS = Number(nan, most=8760)
LIMIT_KEYS = {
    "capital_budget": LIMIT,
    "renewable_share_min": FRACTION,
    "max_unserved_share": FRACTION,
    "reserve_margin": Number(nan, least=-1, most=3),
}

NUMBER_KEYS = {
    "interval_hours": Number(nan, least=1e-4, most=1e5),
    "curtailment_cost": OPTIONAL,
    "storage_cost": OPTIONAL,
    "storage_max_mwh": LIMIT,
    "storage_efficiency": EFFICIENCY,
    "storage_power_cost": OPTIONAL,
    "storage_duration_hours": Number(nan, least=1e-3, most=1e5),
    "base_mva": Number(100.0, nonzero=True, most=1e6),
    "discount_rate": Number(nan, most=1),
    "circuit_lifetime_years": YEARS,
    "storage_lifetime_years": YEARS,
    "outage_hours_per_year": OUTAGE_HOURS,
    "fixed_cost": Number(0.0, least=-1e18, most=1e18),
    "co2_price": Number(0.0),
    "co2_cap_t": Number(inf, least=-LARGEST, unlimited=True),
} | LIMIT_KEYS
STAGE_NUMBERS = {
    "year": Number(whole=True, most=9999),
    "years": Number(whole=True, nonzero=True, most=1000),
    "demand_growth": MULTIPLIER,
}


class ByName(NamedTuple):
    """A table over time, with a column for any `of` the buses, generators, stores or DC lines."""

    of: str
    rule: Number
    unit: str


LINK_SERIES = {
    "dc_flow_min": ByName("DC line", Number(nan, least=-1, most=1), "shares"),
    "dc_flow_max": ByName("DC line", Number(nan, least=-1, most=1), "shares"),
    "dc_loss_share": ByName("DC line", Number(nan, least=-100, most=1), "shares"),
    "dc_share2": ByName("DC line", Number(nan, least=-1e6, most=1e6), "shares"),
    "dc_share3": ByName("DC line", Number(nan, least=-1e6, most=1e6), "shares"),
    "dc_share4": ByName("DC line", Number(nan, least=-1e6, most=1e6), "shares"),
    "dc_marginal_cost": ByName("DC line", Number(nan, least=-LARGEST), "money/MWh"),
    "dc_reverse_cost": ByName("DC line", Number(nan, least=-LARGEST), "money/MWh"),
}
BY_NAME = {
    "demand": ByName("bus", NET_DEMAND, "MW"),
    "availability": ByName("generator", SHARE, "shares"),
    "must_run": ByName("generator", Number(least=-1, most=1), "shares"),
    "marginal_cost_table": ByName("generator", Number(least=-LARGEST), "money/MWh"),
    "inflow": ByName("store", AMOUNT, "MW"),
    "level_min": ByName("store", OPTIONAL, "MWh"),
    "level_max": ByName("store", OPTIONAL, "MWh"),
    "curtailment_table": ByName("bus", AMOUNT, "money/MWh"),
} | LINK_SERIES
# The tables that a scenario may have.
SERIES_KEYS = ("profile", *(key for key in BY_NAME if key != "curtailment_table"))
TABLE_KEYS = (
    "buses",
    "corridors",
    "generators",
    "dc_lines",
    "storage",
    "limits",
    "curtailment_table",
    *SERIES_KEYS,
)
CHOICE_KEYS = {"security": ("none", "n-1", "n-1-preventive"), "decimal": (".", ",")}
TEXT_KEYS = ("name", "cost_unit", "encoding", "origin", *TABLE_KEYS, *CHOICE_KEYS)
CASE_FLAGS = ("allow_curtailment", "cyclic_ramps")
FLAG_KEYS = (*CASE_FLAGS, "inherits")
LIST_KEYS = ("scenarios", "stages", "futures")
TEXT_LISTS = ("warnings", "stand_ins")
KEYS = (*NUMBER_KEYS, *TEXT_KEYS, *LIST_KEYS, *CASE_FLAGS, *TEXT_LISTS, "format_version", "columns")
SCENARIO_KEYS = ("name", "weight", *SERIES_KEYS)
# What a stage's own copy of these tables may change.
STAGE_COLUMNS = {
    "buses": ("demand_mw",),
    "generators": ("max_mw", "marginal_cost", "new_cost_per_mw", "max_mwh"),
    "storage": ("new_cost_per_mwh", "new_cost_per_mw"),
}
STAGE_KEYS = (
    *(*STAGE_NUMBERS, "weight", "co2_price", "co2_cap_t", "storage_cost", *LIMIT_KEYS),
    *(*SERIES_KEYS, *STAGE_COLUMNS, "scenarios", "inherits"),
)
# What a stage sets holds until a later one changes it, but for these. Tables are inherited by cell.
NOT_INHERITED = ("year", "years", "weight", "capital_budget", "inherits", *STAGE_COLUMNS)
BY_STAGE_IN_A_FUTURE = ("demand_growth", "co2_price", "co2_cap_t")  # one number, or a list
FUTURE_KEYS = ("name", "probability", "generators", *BY_STAGE_IN_A_FUTURE)
FUTURE_COLUMNS = ("max_mw", "marginal_cost", "max_mwh")  # of its own table of generators
ENTRY_KEYS = {"scenarios": SCENARIO_KEYS, "stages": STAGE_KEYS, "futures": FUTURE_KEYS}

BUS_NUMBERS = {
    "demand_mw": Number(advice="; a fixed injection goes in 'fixed_mw'"),
    "gen_max_mw": AMOUNT,
    "fixed_mw": SIGNED,
    "curtailment_cost": OPTIONAL,
    "storage_cost": OPTIONAL,
    "storage_max_mwh": Number(nan, unlimited=True),
    "storage_existing_mwh": Number(0.0),
    "storage_existing_mw": OPTIONAL,
    "storage_efficiency": Number(nan, least=0.01, most=1),
    "storage_duration_hours": NUMBER_KEYS["storage_duration_hours"],
    "x": COORDINATE,
    "y": COORDINATE,
    "longitude": Number(nan, least=-360, most=360),
    "latitude": Number(nan, least=-90, most=90),
}
# When a thing may be built, and when what exists of it comes and goes.
DATES = dict.fromkeys(("earliest_year", "commission_year", "retire_year"), YEAR)
# What corridors and DC lines both have, beside a `name`.
LINE_TEXTS = ("project", "exclusive_group", "requires", "replaces")
LINE_NUMBERS = {
    "min_new": Number(0, whole=True, most=100),
    "latest_year": YEAR,
    "outage_hours_per_year": OUTAGE_HOURS,
} | DATES
CORRIDOR_NUMBERS = {
    "existing": Number(whole=True, most=1000),
    "max_new": Number(whole=True, most=100),
    "reactance_pu": Number(least=-1e6, most=1e6, nonzero=True),
    "capacity_mw": Number(nonzero=True, unlimited=True, advice="; for no limit write 'unlimited'"),
    "emergency_mw": Number(nan, unlimited=True),
    "cost": AMOUNT,
    "shift_deg": Number(0.0, least=-360, most=360),
    "angle_min_deg": Number(-inf, least=-360, most=360),
    "angle_max_deg": Number(inf, least=-360, most=360),
    "lifetime_years": YEARS,
    "new_max_mw": Number(0.0, unlimited=True),
    "new_cost_per_mw": OPTIONAL,
    "shift_min_deg": Number(nan, least=-360, most=360),
    "shift_max_deg": Number(nan, least=-360, most=360),
} | LINE_NUMBERS
SMALLEST_REACTANCE = 1e-8
GENERATOR_NUMBERS = {
    "max_mw": Number(least=-LARGEST),
    "min_mw": SIGNED,
    "marginal_cost": SIGNED,
    "ramp_mw_per_hour": LIMIT,
    "ramp_down_mw_per_hour": Number(nan, unlimited=True),
    "co2_t_per_mwh": SIGNED,
    "new_max_mw": Number(0.0, unlimited=True),
    "new_cost_per_mw": OPTIONAL,
    "lifetime_years": YEARS,
    "capacity_credit": FRACTION,
    "max_mwh": LIMIT,
    "new_retire_year": YEAR,
} | DATES
STORE_NUMBERS = {
    "existing_mwh": OPTIONAL,
    "existing_mw": Number(nan, unlimited=True),
    "charge_mw": Number(nan, unlimited=True),
    "charge_efficiency": EFFICIENCY,
    "discharge_efficiency": EFFICIENCY,
    "loss_per_hour": Number(0.0, most=1),
    "marginal_cost": Number(0.0),
    "initial_mwh": OPTIONAL,
    "new_max_mwh": Number(nan, unlimited=True),
    "new_cost_per_mwh": OPTIONAL,
    "new_cost_per_mw": OPTIONAL,
    "duration_hours": NUMBER_KEYS["storage_duration_hours"],
    "lifetime_years": YEARS,
    "capacity_credit": FRACTION,
    "new_retire_year": YEAR,
} | DATES
# The further buses that a DC line may feed or draw on, each with its share of what is sent.
PORTS = {"bus2": "share2", "bus3": "share3", "bus4": "share4"}
LINK_NUMBERS = {
    "min_mw": Number(least=-LARGEST),
    "max_mw": Number(least=-LARGEST),
    "loss_mw": Number(0.0),
    "loss_share": Number(0.0, least=-100, most=1),
    "existing": Number(nan, whole=True, most=1000),
    "max_new": Number(0, whole=True, most=100),
    "cost": OPTIONAL,
    "lifetime_years": YEARS,
    "marginal_cost": SIGNED,
    "reverse_cost": Number(nan, least=-LARGEST),
    "new_max_mw": Number(0.0, unlimited=True),
    "new_cost_per_mw": OPTIONAL,
    "new_retire_year": YEAR,
    **dict.fromkeys(PORTS.values(), Number(0.0, least=-1e6, most=1e6)),
} | LINE_NUMBERS
LIMIT_NUMBERS = {
    "weight": Number(1.0, least=-LARGEST),
    "at_least": Number(nan, least=-1e18, most=1e18),
    "at_most": Number(nan, least=-1e18, most=1e18),
    "year": YEAR,
}

# A column in MW, MWh, degrees or years says so in its name.
UNITS = {
    name: unit
    for name in (*BUS_NUMBERS, *CORRIDOR_NUMBERS, *GENERATOR_NUMBERS, *LINK_NUMBERS, *STORE_NUMBERS)
    for ending, unit in (("_mw", "MW"), ("_mwh", "MWh"), ("_deg", "degrees"), ("_years", "years"))
    if name.endswith(ending)
} | {
    **dict.fromkeys(("load", "loss_share", "storage_efficiency"), "shares"),
    **dict.fromkeys(("charge_efficiency", "discharge_efficiency", "capacity_credit"), "shares"),
    "loss_per_hour": "shares",
    "new_cost_per_mwh": "money/MWh",
    "duration_hours": "hours",
    "outage_hours_per_year": "hours",
    **dict.fromkeys(
        ("marginal_cost", "reverse_cost", "curtailment_cost", "storage_cost"), "money/MWh"
    ),
    "cost": "money",
    "new_cost_per_mw": "money/MW",
    "co2_t_per_mwh": "t/MWh",
    "storage_duration_hours": "hours",
    "reactance_pu": "per unit",
    "ramp_mw_per_hour": "MW/h",
    "ramp_down_mw_per_hour": "MW/h",
}
_BUS = ("bus_id", "bus_i", "bus_name", "bus_number", "node", "node_id")
ENDS = {
    "from": ("from_bus", "bus_from", "frombus", "f_bus", "fbus", "bus0", "from_node"),
    "to": ("to_bus", "bus_to", "tobus", "t_bus", "tbus", "bus1", "to_node"),
}
_MOST = ("p_nom", "pmax", "p_max", "capacity")
# What other programs and published data call the columns, by table.
USUAL_NAMES: dict[str, dict[str, tuple[str, ...]]] = {
    "buses": {
        "bus": (*_BUS, "name", "id"),
        "demand_mw": ("load", "p_set", "pd", "peak_demand", "peak_load"),
        "gen_max_mw": ("p_nom", "pmax", "generation", "max_generation", "gen_capacity"),
        "longitude": ("lon", "lng", "long"),
        "latitude": ("lat",),
    },
    "corridors": ENDS
    | {
        "existing": ("num_parallel", "n0", "existing_circuits", "circuits"),
        "max_new": ("max_new_circuits", "candidates", "max_added"),
        "reactance_pu": ("x", "br_x"),
        "capacity_mw": ("s_nom", "rate_a", "ratea", "rating", "fmax", "limit"),
        "cost": ("capital_cost", "construction_cost", "investment_cost", "capex"),
    },
    "generators": {
        "name": ("generator", "gen", "unit", "id", "gen_id", "gen_uid"),
        "bus": _BUS,
        "max_mw": _MOST,
        "min_mw": ("pmin", "p_min"),
        "marginal_cost": ("variable_cost", "srmc"),
        "technology": ("carrier", "fuel", "tech"),
    },
    "storage": {"name": ("store", "unit", "id"), "bus": _BUS, "technology": ("carrier", "tech")},
    "dc_lines": ENDS | {"min_mw": ("pmin", "p_min"), "max_mw": _MOST},
    "profile": {"load": ("demand", "multiplier", "factor", "load_factor")},
}

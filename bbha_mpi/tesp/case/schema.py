"""The case format, version 1: its keys, its tables' columns, and its limits on size."""

from math import inf, nan

from bbha_mpi.tables.numbers import LARGEST, Number

FORMAT_VERSION = 1

MAX_BUSES = 100_000
MAX_CORRIDORS = 300_000
MAX_GENERATORS = 100_000
MAX_CANDIDATES = 1_000_000
MAX_PERIODS = 200_000
MAX_SCENARIOS = 10_000
MAX_CELLS = 100_000_000  # scenarios x periods x (buses + corridors + generators)

AMOUNT = Number()
OPTIONAL = Number(nan)
SIGNED = Number(0.0, least=-LARGEST)
LIMIT = Number(inf, unlimited=True)
YEARS = Number(nan, most=1000, nonzero=True)
COORDINATE = Number(nan, least=-LARGEST)
SHARE = Number(most=1)
MULTIPLIER = Number(most=1e6)
WEIGHT = Number(nonzero=True, most=1e9)

NUMBER_KEYS = {
    "interval_hours": Number(1.0, least=1e-4, most=1e5),
    "curtailment_cost": OPTIONAL,
    "storage_cost": OPTIONAL,
    "storage_max_mwh": LIMIT,
    "storage_efficiency": Number(1.0, least=0.01, most=1),
    "storage_power_cost": OPTIONAL,
    "storage_duration_hours": Number(nan, least=1e-3, most=1e5),
    "base_mva": Number(100.0, nonzero=True, most=1e6),
    "discount_rate": Number(nan, most=1),
    "circuit_lifetime_years": YEARS,
    "storage_lifetime_years": YEARS,
}
SERIES_KEYS = ("profile", "demand", "availability")
TABLE_KEYS = ("buses", "corridors", "generators", "dc_lines", "curtailment_table", *SERIES_KEYS)
CHOICE_KEYS = {"security": ("none", "n-1"), "decimal": (".", ",")}
TEXT_KEYS = ("name", "cost_unit", "encoding", *TABLE_KEYS, *CHOICE_KEYS)
KEYS = (*NUMBER_KEYS, *TEXT_KEYS, "format_version", "allow_curtailment", "scenarios")
SCENARIO_KEYS = ("name", "weight", *SERIES_KEYS)

BUS_NUMBERS = {
    "demand_mw": Number(advice="; a fixed injection goes in 'fixed_mw'"),
    "gen_max_mw": AMOUNT,
    "fixed_mw": SIGNED,
    "curtailment_cost": OPTIONAL,
    "storage_cost": OPTIONAL,
    "storage_max_mwh": Number(nan, unlimited=True),
    "storage_existing_mwh": Number(0.0),
    "storage_existing_mw": OPTIONAL,
    "x": COORDINATE,
    "y": COORDINATE,
    "longitude": Number(nan, least=-360, most=360),
    "latitude": Number(nan, least=-90, most=90),
}
CORRIDOR_NUMBERS = {
    "existing": Number(whole=True, most=1000),
    "max_new": Number(whole=True, most=100),
    "reactance_pu": Number(least=-1e6, most=1e6, nonzero=True),
    "capacity_mw": Number(nonzero=True, unlimited=True, advice="; for no limit write 'unlimited'"),
    "cost": AMOUNT,
    "shift_deg": Number(0.0, least=-360, most=360),
    "angle_min_deg": Number(-inf, least=-360, most=360),
    "angle_max_deg": Number(inf, least=-360, most=360),
    "lifetime_years": YEARS,
}
SMALLEST_REACTANCE = 1e-8
GENERATOR_NUMBERS = {
    "max_mw": Number(least=-LARGEST),
    "min_mw": SIGNED,
    "marginal_cost": SIGNED,
    "ramp_mw_per_hour": LIMIT,
}
LINK_NUMBERS = {
    "min_mw": Number(least=-LARGEST),
    "max_mw": Number(least=-LARGEST),
    "loss_mw": Number(0.0),
    "loss_share": Number(0.0, most=1),
}

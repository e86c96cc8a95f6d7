"""Units as headings give them, and what turns them into the units of a column."""

import re
import unicodedata

from bbha_mpi.tables import money

MONEY = "money"
_POWER = {
    f"{prefix}{unit}": mw
    for prefix, mw in (("k", 1e-3), ("m", 1.0), ("g", 1e3))
    for unit in ("w", "va", "we", "wel")
}
_ENERGY = {"mwh": 1.0, "kwh": 1e-3, "gwh": 1e3, "twh": 1e6}
_SHARE = {
    **dict.fromkeys(("pu", "perunit", "share", "fraction", "0-1"), 1.0),
    **dict.fromkeys(("%", "percent", "pct"), 0.01),
}
_SHARE_IN_A_TIME = {
    f"{share}/{time}": size
    for share, size in (("%", 0.01), ("1", 1.0))
    for time in ("h", "hour", "a", "yr", "year")
}
_MASS = {"g": 1e-6, "kg": 1e-3, "t": 1.0, "tonne": 1.0, "tonnes": 1.0, "kt": 1e3, "megat": 1e6}
_TONNES = {f"{mass}{gas}": t for mass, t in _MASS.items() for gas in ("", "co2", "co2e", "co2eq")}
FACTORS: dict[str, dict[str, float]] = {
    "MW": _POWER,
    "MWh": _ENERGY,
    "MW/h": {
        f"{power}/{time}": mw * hourly
        for power, mw in _POWER.items()
        for time, hourly in (("h", 1), ("hr", 1), ("hour", 1), ("min", 60))
    },
    "t/MWh": {
        f"{mass}/{energy}": tonnes / mwh
        for mass, tonnes in _TONNES.items()
        for energy, mwh in _ENERGY.items()
    },
    "t": {f"{mass}{per}": t for mass, t in _TONNES.items() for per in ("", "/a", "/yr", "/year")},
    "hours": dict.fromkeys(("h", "hr", "hrs", "hour", "hours", "h/a", "h/yr", "h/year"), 1.0)
    | {"min": 1 / 60},
    "per unit": _SHARE,
    "shares": _SHARE | _SHARE_IN_A_TIME,
    "degrees": {"deg": 1.0, "degree": 1.0, "degrees": 1.0, "°": 1.0, "rad": 57.29577951308232},
    "years": dict.fromkeys(("a", "y", "yr", "yrs", "year", "years"), 1.0),
}
NOTHING = ("", "-", "#", "1", "no")
# These end the names of columns, such as retire_year, and so are units only in brackets.
_ALSO_WORDS = (*FACTORS["hours"], *FACTORS["t"], "year", "fraction", "degree")
_BRACKETED = re.compile(r"(.*?)\s*(?:[(\[]([^(\[]*)[)\]]|\bin\s+(\S+)|(%))")


def _tidy(unit: str) -> str:
    text = unicodedata.normalize("NFKC", unit)
    text = text.replace("Mt", "megat").casefold()  # MT and mt are as often a metric ton
    text = re.sub(r"(?:^|[\s_])per[\s_](?!unit)", "/", text)
    return re.sub(r"[\s._'’()\[\]]", "", text)


def is_unit(text: str) -> bool:
    unit = _tidy(text)
    known = unit in NOTHING or (unit not in _ALSO_WORDS and _is_physical(unit))
    known |= unit.startswith("/") and unit[1:] in _POWER | _ENERGY  # after a sum of money
    sum_of = money_in(text)
    return known or (sum_of is not None and sum_of.is_understood)


def _is_physical(tidy: str) -> bool:
    return any(tidy in factors for factors in FACTORS.values())


def is_in(unit: str, kind: str) -> bool:
    return _tidy(unit) in FACTORS[kind]


def split(label: str) -> tuple[str, str]:
    """'Demand (kW)', 'Demand in kW' and 'demand_kw' are each Demand and kW."""
    if match := _BRACKETED.fullmatch(label):
        return match[1], match[2] or match[3] or match[4] or ""
    for gap in re.finditer(r"[\s_,]+", label):
        if len(unit := label[gap.end() :]) > 1 and is_unit(unit):
            return label[: gap.start()], unit
    return label, ""


def money_in(unit: str) -> money.Money | None:
    """What is in front of any 'per', if anything is."""
    word = _tidy(money.without_basis(unit)).partition("/")[0]
    return None if word in NOTHING else money.parse(word, unit)


def factor(unit: str, wanted: str) -> float | None:
    """None if `unit` measures something else. Money is left in its own currency and scale.

    Where no unit is `wanted`, any will do that is not a multiple, as kW and per cent are.
    """
    text = _tidy(unit)
    if text in NOTHING:
        return 1.0
    if not wanted:
        return 1.0 if all(own.get(text, 1.0) == 1.0 for own in FACTORS.values()) else None
    if not wanted.startswith(MONEY):
        return FACTORS[wanted].get(text)
    sum_of, _, per = _tidy(money.without_basis(unit)).partition("/")
    wanted_per = wanted.partition("/")[2]
    if _is_physical(sum_of):
        return None
    if not per:
        return 1.0
    if not wanted_per:
        return 1.0 if per in ("circuit", "cct", "line", "link") else None
    size = FACTORS[wanted_per].get(per)
    return size and 1 / size

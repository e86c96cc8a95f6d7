"""Units as headings give them, and what turns them into the units of a column."""

import re

MONEY = "money"
_POWER = {"mw": 1.0, "mva": 1.0, "kw": 1e-3, "kva": 1e-3, "gw": 1e3, "gva": 1e3}
_ENERGY = {"mwh": 1.0, "kwh": 1e-3, "gwh": 1e3, "twh": 1e6}
_SHARE = {"pu": 1.0, "perunit": 1.0, "share": 1.0, "%": 0.01, "percent": 0.01, "pct": 0.01}
FACTORS: dict[str, dict[str, float]] = {
    "MW": _POWER,
    "MWh": _ENERGY,
    "MW/h": {
        f"{power}/{time}": mw * hourly
        for power, mw in _POWER.items()
        for time, hourly in (("h", 1), ("hr", 1), ("hour", 1), ("min", 60))
    },
    "t/MWh": {
        f"{mass}{gas}/{energy}": tonnes / mwh
        for mass, tonnes in (("t", 1.0), ("tonne", 1.0), ("tonnes", 1.0), ("kg", 1e-3), ("g", 1e-6))
        for gas in ("", "co2")
        for energy, mwh in _ENERGY.items()
    },
    "hours": {"h": 1.0, "hours": 1.0, "min": 1 / 60},
    "per unit": _SHARE,
    "shares": _SHARE,
    "degrees": {"deg": 1.0, "degrees": 1.0, "°": 1.0, "rad": 57.29577951308232},
    "years": dict.fromkeys(("a", "y", "yr", "yrs", "years"), 1.0),
}
NOTHING = ("", "-", "#", "1", "no")
_SCALES = {
    "": 1.0, "k": 1e3, "thousand": 1e3, "thousands": 1e3, "000": 1e3, "1000": 1e3, "m": 1e6,
    "mn": 1e6, "mm": 1e6, "mio": 1e6, "million": 1e6, "millions": 1e6, "b": 1e9, "bn": 1e9,
    "billion": 1e9, "billions": 1e9,
}  # fmt: skip
_SYMBOLS = {"$": "usd", "us$": "usd", "€": "eur", "£": "gbp", "¥": "jpy", "r$": "brl", "₹": "inr"}
_CODES = "usd|eur|gbp|aud|cad|nzd|chf|jpy|cny|inr|brl|cop|mxn|clp|zar|sek|nok|dkk|pln|try|krw"
_SCALE = "|".join(_SCALES)
_CURRENCY = re.compile(
    rf"({_SCALE})({_CODES}|{'|'.join(map(re.escape, _SYMBOLS))})({_SCALE})(?:\d{{4}})?"
)
_BRACKETED = re.compile(r"(.*?)\s*(?:[(\[]([^(\[]*)[)\]]|\bin\s+(\S+)|(%))")


def _tidy(unit: str) -> str:
    text = re.sub(r"(?:^|[\s_])per[\s_](?!unit)", "/", unit.casefold())
    return re.sub(r"[\s._'’()\[\]]", "", text)


def is_unit(text: str) -> bool:
    unit = _tidy(text)
    known = unit in NOTHING or any(unit in FACTORS[kind] for kind in FACTORS if kind != "hours")
    known |= unit.startswith("/") and unit[1:] in _POWER | _ENERGY  # after a sum of money
    return known or bool(_CURRENCY.fullmatch(unit.partition("/")[0]))


def split(label: str) -> tuple[str, str]:
    """'Demand (kW)', 'Demand in kW' and 'demand_kw' are each Demand and kW."""
    if match := _BRACKETED.fullmatch(label):
        return match[1], match[2] or match[3] or match[4] or ""
    for gap in re.finditer(r"[\s_,]+", label):
        if len(unit := label[gap.end() :]) > 1 and is_unit(unit):
            return label[: gap.start()], unit
    return label, ""


def currency(unit: str) -> tuple[str, float] | None:
    """Its code, and how many of it one unit is."""
    if not (match := _CURRENCY.fullmatch(money(unit))):
        return None
    return _SYMBOLS.get(match[2], match[2]), _SCALES[match[1]] * _SCALES[match[3]]


def money(unit: str) -> str:
    """What is in front of any 'per'."""
    return _tidy(unit).partition("/")[0]


def factor(unit: str, wanted: str) -> float | None:
    """None if `unit` measures something else. Money is left in its own currency and scale."""
    text = _tidy(unit)
    if text in NOTHING or not wanted:
        return 1.0
    if not wanted.startswith(MONEY):
        return FACTORS[wanted].get(text)
    per, wanted_per = text.partition("/")[2], wanted.partition("/")[2]
    if not per:
        return None if text in _POWER or text in _ENERGY else 1.0
    if not wanted_per:
        return 1.0 if per in ("circuit", "cct", "line") else None
    size = FACTORS[wanted_per].get(per)
    return size and 1 / size

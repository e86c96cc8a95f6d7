"""Units of money as people write them, such as kEUR, $m or 2025 M$."""

import re
from typing import NamedTuple

_SCALES = {
    "": 1.0,
    **dict.fromkeys(("k", "t", "tsd", "thousand", "thousands", "000", "000s", "1000"), 1e3),
    **dict.fromkeys(("m", "mn", "mm", "mln", "mio", "million", "millions"), 1e6),
    **dict.fromkeys(("b", "bn", "mrd", "billion", "billions"), 1e9),
}
_CODES = "usd eur gbp aud cad nzd chf jpy cny inr brl cop mxn clp zar sek nok dkk pln try krw"
# The currencies that each word or sign may stand for.
_CURRENCIES = {code: code for code in _CODES.split()} | {
    **dict.fromkeys(("$", "dollar", "dollars"), "usd aud cad nzd cop mxn clp"),
    **dict.fromkeys(("us$", "$us", "usdollars"), "usd"),
    **dict.fromkeys(("a$", "au$"), "aud"),
    **dict.fromkeys(("c$", "ca$"), "cad"),
    **dict.fromkeys(("€", "euro", "euros"), "eur"),
    **dict.fromkeys(("£", "pounds"), "gbp"),
    "nz$": "nzd",
    "r$": "brl",
    "¥": "jpy cny",
    "₹": "inr",
}
_SCALE = "|".join(_SCALES)
_FORM = re.compile(rf"({_SCALE})({'|'.join(map(re.escape, _CURRENCIES))})({_SCALE})")
_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")
_BASIS = re.compile(rf"{_YEAR.pattern}|\b(?:real|nominal|constant|prices|in|of)\b|,", re.I)


class Money(NamedTuple):
    """A unit that is not understood is a currency of its own, like no other."""

    currencies: frozenset[str]  # that it may be
    scale: float
    year: str  # of its prices, if it says
    is_understood: bool

    def is_like(self, other: "Money") -> bool:
        """Whether the two differ at most in scale."""
        years = {self.year, other.year} - {""}
        return bool(self.currencies & other.currencies) and len(years) < 2


def without_basis(unit: str) -> str:
    """Without the words that say which year's prices it is in."""
    return _BASIS.sub("", unit)


def parse(word: str, unit: str = "") -> Money:
    """`word` is the tidied part of `unit` that is in front of any 'per'."""
    year = "".join(_YEAR.findall(unit)[:1])
    if match := _FORM.fullmatch(word):
        currencies = frozenset(_CURRENCIES[match[2]].split())
        return Money(currencies, _SCALES[match[1]] * _SCALES[match[3]], year, True)
    return Money(frozenset([word]), 1.0, year, False)

"""Dates and clock times, as people and their programs write them."""

import re
from contextlib import suppress
from datetime import date, datetime
from functools import lru_cache
from typing import NamedTuple

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
UNIVERSAL = ("Z", "UTC", "GMT")
ZONES = {
    "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3,
    "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7,
    "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "JST": 9,
}  # fmt: skip
_RANGE = re.compile(r"^(\d\d?:\d\d)[-–]\d\d?:\d\d$|^(.*?:\d\d)\s+(?:[-–]|to)\s+.*?\d:\d\d")
_COMPACT = re.compile(r"((?:19|20|21)\d{6})[T:_ ]?(\d\d)?(\d\d)?(\d\d)?(Z)?")
_CLOCK = re.compile(
    r"(?P<front>.*?)[ T_,]*(?<![\d:])(?P<hour>\d{1,4})"
    r"(?:[:h](?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?|h\b|(?=\s*[ap]\.?m\b))"
    r"\s*(?:(?P<half>[ap])\.?m\b\.?)?\s*\(?(?P<zone>[a-z][a-z_/]*)?"
    r"\s*(?:(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?)?\)?",
    re.I,
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s*", re.I)
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_DATES = [
    re.compile(form, re.I)
    for form in (
        r"(?P<year>\d{4})[-/.]?(?P<month>(?<=\D)\d\d?|\d\d)[-/.]?(?P<day>(?<=\D)\d\d?|\d\d)",
        r"(?P<either>\d\d?)[-/.](?P<day>\d\d?)(?:[-/.](?P<year>\d{4}|\d\d)?)?",
        _DAY + r"[-. ]*(?P<name>[a-z]{3,9})\.?[-, ]*(?P<year>\d{4}|\d\d)?",
        r"(?P<name>[a-z]{3,9})[-. ]*" + _DAY + r"(?:[-, ]+(?P<year>\d{4}))?",
    )
]


class Date(NamedTuple):
    year: int  # 0 if there is none
    month: int  # 0 for a day that is only counted
    day: int
    either: bool = False  # whether the month and the day could be the other way round

    def ordinal(self, swapped: bool, usual_year: int) -> int:
        """Raises ValueError."""
        month, day = (self.day, self.month) if swapped and self.either else self[1:3]
        return date(self.year or usual_year, month, day).toordinal() if self.month else self.day


class Moment(NamedTuple):
    date: Date | None
    hours: float  # on the clock
    offset: float | None = None  # hours ahead of UTC
    local: bool = True  # whether its clock could change without the label saying so


def parse_moment(label: str) -> Moment | None:
    """Of a range, such as 00:00 - 01:00, its start."""
    if label[4:5] == "-":
        with suppress(ValueError):
            iso = datetime.fromisoformat(label)
            hours = iso.hour + iso.minute / 60 + (iso.second + iso.microsecond / 1e6) / 3600
            offset = None if (zone := iso.utcoffset()) is None else zone.total_seconds() / 3600
            return Moment(Date(iso.year, iso.month, iso.day), hours, offset, offset is None)
    if match := _COMPACT.fullmatch(label):
        hours = sum(int(part or 0) / 60**k for k, part in enumerate(match.groups()[1:4]))
        return Moment(parse_date(match[1]), hours, 0.0 if match[5] else None, not match[5])
    if match := _CLOCK.fullmatch(_RANGE.sub(r"\1\2", label)):
        return _with_clock(match)
    day = parse_date(label)
    return Moment(day, 0.0) if day and (day.year or not re.fullmatch(r"[\d.]+", label)) else None


def _with_clock(match: re.Match[str]) -> Moment:
    hour, half, zone = int(match["hour"]), match["half"], (match["zone"] or "").upper()
    hours = hour % 12 + 12 * (half.lower() == "p") if half else float(hour)
    hours += (
        int(match["minute"] or 0) / 60 + float((match["second"] or "0").replace(",", ".")) / 3600
    )
    offset: float | None = 0.0 if zone in UNIVERSAL else ZONES.get(zone)
    if match["sign"]:
        offset = int(match["hours"]) + int(match["minutes"] or 0) / 60
        offset *= -1 if match["sign"] == "-" else 1
    local = not (match["sign"] or zone in UNIVERSAL)
    return Moment(parse_date(match["front"]), hours, offset, local)


@lru_cache(1024)
def parse_date(text: str) -> Date | None:
    text = _WEEKDAY.sub("", text)
    if counted := re.fullmatch(r"day\s*(\d{1,6})", text, re.I):
        return Date(0, 0, int(counted[1]))
    for form in _DATES:
        if match := form.fullmatch(text):
            parts = {key: value for key, value in match.groupdict().items() if value}
            name, year = parts.get("name", "")[:3].lower(), int(parts.get("year", 0))
            if name and name not in MONTHS:
                return None
            month = MONTHS.index(name) + 1 if name else int(parts.get("month") or parts["either"])
            year += 2000 * (len(parts.get("year", "")) == 2)
            return Date(year, month, int(parts["day"]), "either" in parts) if month else None
    return None

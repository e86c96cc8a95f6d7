"""Joins the columns that give a row's time into one label."""

from itertools import groupby, pairwise
from statistics import median

from bbha_mpi.tables.moments import MONTHS, parse_moment
from bbha_mpi.tables.table import Table


def time_labels(table: Table, interval_hours: float) -> tuple[str, list[str]]:
    """The column that changes from row to row, or "" if there is none; and each row's label."""
    order = ("time", "hour", "period", "date", "day", "month", "year", "index")
    column = next((name for name in order if name in table), "")
    if column == "period" and "index" in table and _is_one_year(table.texts("period", blanks=True)):
        column = "index"  # as in PyPSA's pairs of an investment period and a timestep
    if not column:
        return "", [str(row + 1) for row in range(len(table))]
    if any(map(str.isdigit, "".join(table.texts(column, blanks=True)[:1]))):  # Sum may be summer
        for name in order:
            table.refuse_totals(name)
    own = table.texts(column)
    first = parse_moment(own[0]) if own else None
    days = None if first and first.date else _days(table)
    counts = [int(text) for text in own if text.isdecimal()]
    if column in ("date", "day"):
        return column, days if days and "month" in table else own
    if column == "month" and "year" in table:
        return column, list(map(" ".join, zip(own, table.texts("year"), strict=True)))
    if len(counts) == len(own) and column == "hour" and "minute" in table:
        own = [
            f"{hour:02}:{minute:0>2}"
            for hour, minute in zip(counts, table.texts("minute"), strict=True)
        ]
    elif days and len(counts) == len(own):
        if len(set(days)) > 1 and all(a < b for a, b in pairwise(counts)):
            return column, own  # it runs on from day to day
        own = _clock(days, counts, 1.0 if column == "hour" else None, interval_hours)
    return column, list(map(" ".join, zip(days, own, strict=True))) if days else own


def _is_one_year(labels: list[str]) -> bool:
    return len(set(labels)) == 1 and len(labels[0]) == 4 and labels[0].isdecimal()


def _days(table: Table) -> list[str] | None:
    if "date" in table:
        return [text.removesuffix(" 00:00:00") for text in table.texts("date")]
    if "day" not in table:
        return None
    days = table.texts("day")
    if "month" not in table:
        return [f"day {day}" if day.isdecimal() else day for day in days]
    years = table.texts("year") if "year" in table else [""] * len(table)
    return list(map(_date, years, table.texts("month"), days))


def _date(year: str, month: str, day: str) -> str:
    if month.isdecimal() and 1 <= int(month) <= len(MONTHS):
        if year:
            return f"{year}-{month:0>2}-{day:0>2}"
        month = MONTHS[int(month) - 1].title()
    return f"{day} {month} {year}".strip()


def _clock(days: list[str], counts: list[int], hours: float | None, interval: float) -> list[str]:
    """When each numbered hour or period of its day begins."""
    first = 0 if 0 in counts else 1
    if all(count % 100 < 60 for count in counts) and max(counts) >= 1000:
        return [f"{count // 100:02}:{count % 100:02}" for count in counts]
    if hours is None:
        runs = [
            [n for _, n in run]
            for _, run in groupby(zip(days, counts, strict=True), lambda p: p[0])
        ]
        step = min((b - a for a, b in pairwise(counts) if b > a), default=1)
        lasts = [max(run) for run in runs[:-1]]
        hours = 24 / (median(lasts) - first + step) if lasts else interval / step
    seconds = (round((count - first) * hours * 3600) for count in counts)
    return [f"{s // 3600:02}:{s // 60 % 60:02}" + f":{s % 60:02}" * bool(s % 60) for s in seconds]

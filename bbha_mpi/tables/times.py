"""Checks that a table's times step evenly, and compares them with another table's."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.tables import numbers
from bbha_mpi.tables.faults import quoted
from bbha_mpi.tables.moments import Moment, parse_moment
from bbha_mpi.tables.names import heading
from bbha_mpi.tables.table import Table
from bbha_mpi.tables.time_columns import time_labels

SECOND = 1 / 3600
SLACK = 1.5 * SECOND
CLOCK_CHANGE_MONTHS = (3, 4, 9, 10, 11)
HOURLY_COUNTS = (24, 168, 8760, 8784)  # rows, numbered one by one, that are likely to be hours
DAILY_COUNTS = (24, 48, 96, 168, 288)
HOURS_IN = np.array([1.0, 1 / 60, SECOND, 24.0])  # an hour, a minute, a second and a day
# In front of a number, these make it a time. With any other word it may be a name, as P90 is.
COUNTED_IN = ("h", "hr", "he", "hour", "t", "time", "period", "step", "min", "day", "week")
_NUMBERED = re.compile(r"(\D+?)(\d{1,9})")


@dataclass(frozen=True)
class Times:
    """`step_hours` is known where the labels are dates, clock times or hours.

    `readings` has hours on the clock, from a common date if `dated`, for each way to read them.
    """

    labels: list[str]
    step_hours: float | None = None
    readings: list[Array] = field(default_factory=list)
    dated: bool = False
    offsets: Array | None = None
    counts: Array | None = None
    given: bool = True

    def first_difference(self, other: "Times", by_date: bool) -> int | None:
        """The first row whose time plainly differs from the other table's."""
        if self.readings and other.readings:
            mine, theirs = self.offsets, other.offsets
            shift = 0.0 if mine is None or theirs is None else mine - theirs
            gaps = [a - b - shift for a in self.readings for b in other.readings]
            if not (by_date and self.dated and other.dated):
                gaps = [(gap + 12) % 24 - 12 for gap in gaps]
            differs = min((np.abs(gap) > SLACK for gap in gaps), key=np.sum)
        elif self.readings or other.readings or not (self.given and other.given and by_date):
            return None
        elif self.counts is not None and other.counts is not None:
            differs = ~np.isclose(self.counts, other.counts, rtol=1e-9, atol=0.01)
        else:
            differs = np.char.lower(self.labels) != np.char.lower(other.labels)
        return int(differs.argmax()) if differs.any() else None

    def is_out_of_step(self, other: "Times") -> bool:
        """Whether matching the two by row would plainly pair different times of day.

        Without time zones, an hour or a period apart may be summer time, or a period's end.
        """
        if not (self.readings and other.readings):
            return self.labels != other.labels and sorted(self.labels) == sorted(other.labels)
        gap = self.readings[0][0] - other.readings[0][0]
        if self.offsets is not None and other.offsets is not None:
            gap, allowed = gap - self.offsets[0] + other.offsets[0], 0.0
        elif self.offsets is None and other.offsets is None:
            allowed = max(self.step_hours or 24.0, 1.0)
        else:
            return False
        return bool(abs((gap + 12) % 24 - 12) > allowed + SLACK)


def read_times(table: Table, interval_hours: float | None) -> Times:
    """Reports uneven or repeated times, and any that disagree with `interval_hours`."""
    return _Reader(table, interval_hours).read()


def is_same_step(hours: float, other_hours: float) -> bool:
    return abs(hours - other_hours) <= 0.01 * other_hours


class _Reader:
    def __init__(self, table: Table, interval_hours: float | None) -> None:
        self._table, self._interval = table, interval_hours
        self._column, self._labels = time_labels(table, interval_hours or 1.0)

    def read(self) -> Times:
        table, labels = self._table, self._labels
        if not self._column and len(table):
            self._check_gaps()
        if not (self._column and labels and all(labels)):
            return Times(labels, given=False)
        moments = list(map(parse_moment, labels))
        if all(moments):
            return self._read_moments([moment for moment in moments if moment])
        if (counts := _numbers(labels)) is not None:
            return self._read_numbers(counts, strict=True)
        numbered = [match for label in labels if (match := _NUMBERED.fullmatch(label))]
        if len(numbered) == len(labels) and len({match[1] for match in numbered}) == 1:
            counts = np.array([float(match[2]) for match in numbered])
            return self._read_numbers(counts, strict=heading(numbered[0][1]) in COUNTED_IN)
        self._check_words(
            [m or re.fullmatch(r"[\d.,/-]+", t) for m, t in zip(moments, labels, strict=True)]
        )
        return Times(labels)

    def _check_gaps(self) -> None:
        """With no times, a blank row may be a period whose values are missing."""
        table = self._table
        rows = [table.row_number(row) for row in range(len(table))]
        is_one_column = len(table.header.labels) == 1
        blanks = {*table.skipped, *(table.empty_lines if is_one_column else ())}
        is_double_spaced = len(rows) > 2 and all(number + 1 in blanks for number in rows[:-1])
        if is_double_spaced:
            blanks -= {number - 1 for number in rows}
        for number in sorted(blanks):
            if rows[0] < number < rows[-1] or (number == rows[0] - 1 and number in table.skipped):
                cause = "is blank, and no times show whether it is a period; fill it, or delete it"
                table.refuse_row(number, cause)
        if rows[-1] + 1 in table.skipped:
            cause = "is taken for the last period, since only blank cells follow it"
            table.warn(len(table) - 1, cause)

    def _uneven(self, row: int, strict: bool = True, excuse: str = "") -> None:
        """Of the step after this row."""
        cause = f"{quoted(self._labels[row + 1])} after {quoted(self._labels[row])} "
        if strict and not excuse:
            self._table.error(row + 1, self._column, cause + "makes the time steps uneven")
        else:
            cause += excuse or "makes the time steps uneven"
            self._table.warn(row + 1, cause + "; each row is still one period")

    def _read_moments(self, moments: list[Moment]) -> Times:
        hours = np.array([moment.hours for moment in moments])
        zones = [moment.offset for moment in moments]
        offsets = None if None in zones else np.array(zones, float)
        shift = 0.0 if offsets is None else offsets
        readings = [24.0 * days + hours for days in _day_numbers(moments)]
        if readings:
            wrong = [len(_irregular(np.diff(reading - shift), SLACK)[1]) for reading in readings]
            readings = [r for r, count in zip(readings, wrong, strict=True) if count == min(wrong)]
            steps = min((np.diff(reading - shift) for reading in readings), key=np.sum)
        else:
            steps = np.diff(hours - shift) % 24
            steps[(steps == 0) & (np.array(self._labels[1:]) != self._labels[:-1])] = 24.0
        dated = bool(readings) and all(moment.date and moment.date.month for moment in moments)
        if not readings and len({re.sub(r"\d+:\d.*", "", label) for label in self._labels}) > 1:
            self._table.warn(0, "only the clock times are checked: the dates are in no known form")
        usual, rows = _irregular(steps, SLACK)
        # Days picked from a year are often strung together, under dates that are not ISO's.
        strung = "time" in self._table and ("date" in self._table or self._labels[0][4:5] != "-")
        for row in rows:
            extra = steps[row] - usual
            excuse = _excuse(readings[0][row : row + 2], extra, moments[row]) if dated else ""
            days_apart = steps[row] != 0 and abs((extra + 12) % 24 - 12) < SLACK
            self._uneven(row, not (strung and days_apart), excuse)
        self._check_step(usual)
        return Times(self._labels, usual or None, readings or [hours], dated, offsets)

    def _read_numbers(self, counts: Array, strict: bool) -> Times:
        steps = np.diff(counts)
        usual, rows = _irregular(steps, None)
        cycle = round((counts.max() - counts.min()) / usual) + 1 if usual else 0
        if cycle in DAILY_COUNTS or cycle * (self._interval or 0) in (24, 168):
            rows = [k for k in rows if (counts[k], counts[k + 1]) != (counts.max(), counts.min())]
        if rows and counts.max() >= 1000 and not (counts % 1).any() and (counts % 100 < 60).all():
            moments = [Moment(None, count // 100 + count % 100 / 60) for count in counts.tolist()]
            if not _irregular(np.diff([moment.hours for moment in moments]) % 24, SLACK)[1]:
                return self._read_moments(moments)  # such as 0030 for half past midnight
        for row in rows:
            self._uneven(row, strict or steps[row] == 0)
        return Times(self._labels, self._hours_in(usual, cycle), counts=counts)

    def _hours_in(self, step: float, cycle: int) -> float | None:
        """The length of a step between times that are plain numbers, if they show it."""
        stated = self._interval
        if self._column == "hour" and step:
            self._check_step(step)
            return step
        if step == 1 and cycle in HOURLY_COUNTS and stated and not is_same_step(1.0, stated):
            self._table.warn(None, f"its times look like hours, but 'interval_hours' is {stated:g}")
        is_in_some_unit = np.isclose(step * HOURS_IN, stated or 1.0, rtol=0.04).any()
        if step in (0, 1) or is_in_some_unit:
            return None
        if stated is None and step < 1:  # which cannot be a count, nor minutes
            return step
        if stated is None:
            cause = f"its times step by {step:g}, in no known unit; set 'interval_hours'"
            self._table.error(1, self._column, cause)
        else:
            self._check_step(step)
        return None

    def _check_step(self, hours: float) -> None:
        if hours and (stated := self._interval) and not is_same_step(hours, stated):
            cause = (
                f"its times step by {hours:g} h, but 'interval_hours' is {stated:g}; leave out "
                "that key, or this column if the key is right"
            )
            self._table.error(1, self._column, cause)

    def _check_words(self, timelike: list[object]) -> None:
        """Any different words will do, but a word among times is a stray row."""
        stray, seen = sum(map(bool, timelike)) >= len(timelike) / 2, set()
        for row, label in enumerate(self._labels):
            if label in seen:
                self._table.error(row, self._column, f"{quoted(label)} is repeated")
            elif stray and not timelike[row]:
                self._table.error(
                    row, self._column, f"{quoted(label)} is not a time, as the others are"
                )
            seen.add(label)
        if len(seen) > 2 and any(character.isdigit() for character in self._labels[0]):
            cause = f"{quoted(self._labels[0])} is in no known form, so the times are not checked"
            is_date_and_time = len(re.findall(r"\d+", self._labels[0])) >= 3
            if is_date_and_time and self._interval is None:
                self._table.error(0, self._column, f"{cause}; set 'interval_hours' to their step")
            else:
                self._table.warn(0, cause)


def _numbers(labels: list[str]) -> Array | None:
    with suppress(ValueError):
        values = np.array([numbers.parse(text, "," if "," in text else ".") for text in labels])
        return values if np.isfinite(values).all() else None
    return None


def _day_numbers(moments: list[Moment]) -> Iterator[Array]:
    """For each order of day and month that gives real dates."""
    dates = [moment.date for moment in moments if moment.date]
    if len(dates) == len(moments):
        leap = any({day.month, day.day} == {2, 29} for day in dates)
        for swapped in (False, True)[: 1 + any(day.either for day in dates)]:
            with suppress(ValueError):
                days = np.array([day.ordinal(swapped, 2004 if leap else 2001) for day in dates])
                new_years = np.r_[0, np.diff(days) < -300] * (not dates[0].year)
                yield days + (365 + leap) * np.cumsum(new_years)


def _irregular(steps: Array, slack: float | None) -> tuple[float, list[int]]:
    """The usual step, and the rows after which it is another. Plain decimals are often rounded."""
    forward = np.sort(steps[steps > 0])
    usual = float(forward[(len(forward) - 1) // 2]) if len(forward) else 0.0
    wrong = np.abs(steps - usual) > (0.03 * usual if slack is None else slack)
    return usual, np.flatnonzero(wrong | (steps <= 0)).tolist()


def _excuse(hours: Array, extra: float, moment: Moment) -> str:
    """The calendar's own reason for a step between two times that is `extra` hours too long."""
    before, after = (datetime.min + timedelta(hours=h - 24) for h in hours.tolist())
    with suppress(ValueError):
        if abs(extra - 24) < SLACK and before.date() < date(after.year, 2, 29) < after.date():
            return "leaves out 29 February"
    weekdays = {(before - timedelta(hours=2)).weekday(), after.weekday()}
    sunday = 6 in weekdays or not (moment.date and moment.date.year)
    at_night = after.month in CLOCK_CHANGE_MONTHS and after.hour <= 4
    changes = moment.local and abs(abs(extra) - 1) < SLACK and sunday and at_night
    return "looks like a change of the clocks" if changes else ""

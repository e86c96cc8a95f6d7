"""Checks that a time column steps evenly."""

import re
from datetime import UTC, datetime

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.tables import numbers
from bbha_mpi.tables.faults import quoted
from bbha_mpi.tables.table import Table

_CLOCK = re.compile(r"(?:.*[ T])?(\d{1,4}):(\d\d)(?::(\d\d(?:\.\d+)?))?\s*(?:([ap])\.?m\.?)?", re.I)
_FIGURES = re.compile(r"[\d.,/-]+")
SECOND = 1 / 3600


def step_hours(table: Table, labels: list[str]) -> float | None:
    """Report uneven or repeated times. Give the step, if the labels are dates or clock times."""
    if len(labels) < 2 or not all(labels):
        return None
    for read in (_dates, _clock, _plain):
        try:
            steps = read(labels)
            break
        except ValueError:
            continue
    else:
        _check_labels(table, labels)
        return None
    usual = float(np.median(steps)) if len(steps) > 2 else float(steps[0])
    slack = 0.03 * abs(usual) if read is _plain else 1.5 * SECOND  # decimals are often rounded
    for row in np.flatnonzero((np.abs(steps - usual) > slack) | (steps <= 0)).tolist():
        cause = f"{quoted(labels[row + 1])} after {quoted(labels[row])} makes the time steps uneven"
        table.error(row + 1, "time", cause)
    return None if read is _plain else usual


def _check_labels(table: Table, labels: list[str]) -> None:
    """Any different words will do, but a word among times is a stray row, such as a total."""
    timelike = [bool(_CLOCK.fullmatch(label) or _FIGURES.fullmatch(label)) for label in labels]
    stray, seen = sum(timelike) >= len(labels) / 2, set()
    for row, label in enumerate(labels):
        if label in seen:
            table.error(row, "time", f"{quoted(label)} is repeated")
        elif stray and not timelike[row]:
            table.error(row, "time", f"{quoted(label)} is not a time, as the others are")
        seen.add(label)


def _dates(labels: list[str]) -> Array:
    if not all("-" in label for label in labels):
        raise ValueError
    moments = [datetime.fromisoformat(label) for label in labels]
    return np.diff([m.replace(tzinfo=m.tzinfo or UTC).timestamp() for m in moments]) / 3600


def _clock(labels: list[str]) -> Array:
    """Any date in front is passed over, since 01/02 can be read two ways."""
    hours = []
    for label in labels:
        if not (match := _CLOCK.fullmatch(label)):
            raise ValueError
        hour = int(match[1]) % 12 + 12 * (match[4].lower() == "p") if match[4] else int(match[1])
        hours.append(hour + int(match[2]) / 60 + float(match[3] or 0) * SECOND)
    steps = np.diff(hours) % 24
    return np.where((steps == 0) & (np.array(labels[1:]) != labels[:-1]), 24.0, steps)


def _plain(labels: list[str]) -> Array:
    values = [numbers.parse(label, "," if "," in label else ".") for label in labels]
    if not np.isfinite(values).all():
        raise ValueError
    return np.diff(values)

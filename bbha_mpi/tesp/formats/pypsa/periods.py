"""A plan in each of a network's investment periods, and the dates of what stays the same."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple, TypeVar

import numpy as np

from bbha_mpi.problem.linear import INF
from bbha_mpi.tesp.formats.built import Built
from bbha_mpi.tesp.formats.pypsa.network import PypsaNetwork

State = TypeVar("State")
ROUNDING = 1e-7  # of a solver, within which two sizes are the same


class Run(NamedTuple):
    """Investment periods in a row, by their numbers, and PyPSA's attributes that keep to them."""

    periods: range
    dates: dict[str, float]


def in_each_period(built: Built, network: PypsaNetwork) -> list[Built]:
    """Nothing is built after the plan's own stage. A network with no periods has just that one."""
    if not network.has_periods:
        return [built]
    so_far = {own.stage: own for own in (*built.earlier, built)}
    stages = np.maximum(built.case.stages.year.searchsorted(network.years, "right") - 1, 0)
    return [replace(so_far.get(stage, built), stage=stage) for stage in stages.tolist()]


def runs(network: PypsaNetwork, states: Sequence[State | None]) -> Iterator[tuple[Run, State]]:
    """Each run of periods in which something has one state. None is out of service."""
    years = np.r_[network.years, INF]
    for state, own in groupby(range(len(states)), states.__getitem__):
        numbers = list(own)
        periods = range(numbers[0], numbers[-1] + 1)
        if state is None:
            continue
        if not network.has_periods:
            yield Run(periods, {}), state
            continue
        start, end = years[periods.start], years[periods.stop]
        yield Run(periods, {"build_year": int(start), "lifetime": end - start}), state


def steadied(sizes: Sequence[float]) -> list[float]:
    """Each size, or the one before it where they differ only by rounding."""
    steady = list(sizes[:1])
    for size in sizes[1:]:
        is_same = np.isclose(size, steady[-1], rtol=ROUNDING, atol=ROUNDING)
        steady.append(steady[-1] if is_same else size)
    return steady

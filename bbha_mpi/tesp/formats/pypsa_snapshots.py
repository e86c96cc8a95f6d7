"""PyPSA's weighted snapshots as scenarios, whose periods are all equally long."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bbha_mpi.errors import InputError
from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.case import schema
from bbha_mpi.tesp.formats.pypsa_network import PypsaNetwork

MANY_SCENARIOS = 100


class Cycles(NamedTuple):
    snapshots: Array  # by scenario and period
    weights: Array
    interval_hours: float


def cycles(source: PypsaNetwork, has_stores: bool) -> Cycles:
    """Runs of one weight become scenarios, unless repeating the longer snapshots does better."""
    weightings = source.grid.snapshot_weightings
    cost, hours = (np.array(weightings[name], float) for name in ("objective", "stores"))
    counted = np.flatnonzero(cost > 0)
    if not len(counted) or not np.isfinite(np.r_[cost, hours]).all():
        raise InputError(f"{source.path}: its snapshot_weightings are missing, or all zero")
    if len(counted) < len(cost):
        source.note(f"{len(cost) - len(counted):,} snapshot(s) of no weight are left out")
    cost, hours = cost[counted], hours[counted]
    length = np.gcd.reduce(np.r_[np.flatnonzero(np.diff(cost)) + 1, len(cost)])
    even = not np.ptp(hours) and hours[0] > 0
    if not even and (has_stores or len(cost) > MANY_SCENARIOS * length):
        minutes = np.round(hours * 60).astype(int)
        step = max(np.gcd.reduce(minutes), 1)
        exact = np.allclose(minutes, hours * 60) and np.allclose(hours * cost[0], cost * hours[0])
        if exact and minutes.min() > 0 and minutes.sum() <= step * schema.MAX_PERIODS:
            return Cycles(np.repeat(counted, minutes // step)[None], cost[:1] / hours[0], step / 60)
    interval = float(hours[0]) if even else 1.0
    if has_stores and not even:
        source.note("the stores' snapshot_weightings are not modelled: each snapshot is an hour")
    if has_stores and length < len(cost):
        source.note(f"snapshots' weights differ, so stores cycle within each {length:,} of them")
    return Cycles(counted.reshape(-1, length), cost[::length] / interval, interval)


def times(source: PypsaNetwork, snapshots: Array, interval_hours: float) -> Array:
    """Their own, if they are as far apart as they are long. Otherwise the hours from the first."""
    own = source.grid.snapshots[snapshots]
    step = pd.Timedelta(hours=interval_hours)
    if isinstance(own, pd.DatetimeIndex) and (own[1:] - own[:-1] == step).all():
        return np.array(own.strftime("%Y-%m-%d %H:%M"), str)
    return np.arange(len(own)) * interval_hours

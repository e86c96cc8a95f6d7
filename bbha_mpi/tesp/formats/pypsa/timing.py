"""PyPSA's weighted snapshots as scenarios whose periods are all equally long, by stage."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bbha_mpi.errors import InputError
from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.case import schema
from bbha_mpi.tesp.formats.pypsa.network import Asset, PypsaNetwork

MANY_SCENARIOS = 100


class Cycle(NamedTuple):
    stage: int
    snapshots: Array
    weight: float


class Timing:
    """Each run of snapshots with one weight is a scenario, or several that are equally long.

    Where snapshots differ in length, the longer ones are first repeated, if that is needed.
    """

    def __init__(self, network: PypsaNetwork, is_ordered: bool) -> None:
        """It `is_ordered` if stores or ramps tie one snapshot to the next."""
        self._network, self._is_ordered, grid = network, is_ordered, network.grid
        self._weightings = grid.snapshot_weightings
        cost, hours = (self._weightings[name].to_numpy(float) for name in ("objective", "stores"))
        self._times = grid.snapshots.get_level_values(-1)
        years = grid.snapshots.get_level_values(0) if network.has_periods else None
        self.stage = 0 * cost.astype(bool) if years is None else network.years.searchsorted(years)
        snapshots = np.flatnonzero(cost > 0)
        is_whole = len(set(self.stage[snapshots].tolist())) == len(network.years)
        if not (is_whole and np.isfinite(np.r_[cost, hours]).all()):
            raise InputError(f"{network.place}: its snapshot_weightings are missing, or all zero")
        if left := len(cost) - len(snapshots):
            network.notes.cannot_hold(
                f"operation in {left:,} snapshot(s) of no weight is not modelled"
            )
        self.interval_hours, repeats = self._steps(snapshots, cost[snapshots], hours[snapshots])
        self.is_repeated = bool((repeats > 1).any())
        weights = np.repeat(cost[snapshots] / repeats / self.interval_hours, repeats)
        snapshots = np.repeat(snapshots, repeats)
        length = self._common_length(snapshots, weights)
        self.cycles = [
            Cycle(int(self.stage[own[0]]), own, float(weight))
            for own, weight in zip(snapshots.reshape(-1, length), weights[::length], strict=True)
        ]
        if is_ordered and len(self.cycles) > len(network.years):
            network.notes.cannot_hold(
                f"its snapshots differ in weight, which makes each {length:,} of them a scenario. "
                "What stores and ramps carry from one to the next is not modelled"
            )

    def _common_length(self, snapshots: Array, weights: Array) -> int:
        changes = ~np.isclose(weights[1:], weights[:-1], 1e-9, 0) | (
            np.diff(self.stage[snapshots]) > 0
        )
        return int(np.gcd.reduce(np.r_[np.flatnonzero(changes) + 1, len(snapshots)]))

    def _steps(self, snapshots: Array, cost: Array, hours: Array) -> tuple[float, Array]:
        """The length of a period, and how many of those each snapshot becomes."""
        once = np.ones(len(snapshots), int)
        if hours[0] > 0 and np.allclose(hours, hours[0], 1e-9, 0):
            return float(hours[0]), once
        is_many = len(snapshots) > MANY_SCENARIOS * self._common_length(snapshots, cost)
        minutes = np.round(hours * 60).astype(int)
        step = max(int(np.gcd.reduce(minutes)), 1)
        is_exact = minutes.min() > 0 and np.allclose(minutes, hours * 60)
        if (
            (self._is_ordered or is_many)
            and is_exact
            and minutes.sum() <= step * schema.MAX_PERIODS
        ):
            return step / 60, minutes // step
        if self._network.assets["storage_units"] or self._network.assets["stores"]:
            cause = (
                "the stores' snapshot_weightings have no common step. Their length is not modelled"
            )
            self._network.notes.cannot_hold(cause)
        return 1.0, once

    def mean_scale_of(self, weighting: str) -> float:
        own, cost = self._weightings[weighting].sum(), self._weightings["objective"].sum()
        return float(cost / own) if own > 0 else 1.0

    @property
    def stage_years(self) -> Array:
        """How long each stage lasts in the case, whatever PyPSA weights it by."""
        if not self._network.has_periods:
            return np.ones(1)
        last = max(round(self._network.period_years[-1]), 1)
        return np.r_[np.diff(self._network.years), last]

    def scale_of(self, weighting: str) -> float:
        """What a total with that weighting is multiplied by, to be weighted as costs are."""
        own, cost = self._weightings[weighting], self._weightings["objective"]
        scale = self.mean_scale_of(weighting)
        if not np.allclose(cost, scale * own):
            self._network.notes.cannot_hold(
                f"a limit counts by the snapshot_weightings of the {weighting}, which are not in "
                "proportion to the objective's. That difference is not modelled"
            )
        return scale

    def name(self, cycle: Cycle, number: int) -> str:
        first = str(self._times[cycle.snapshots[0]])
        return f"{number}: {first}" if self.is_repeated or not self._times.is_unique else first

    def times(self, cycle: Cycle) -> Array:
        """Their own, if they are as far apart as they are long. Otherwise hours from the first."""
        own, step = self._times[cycle.snapshots], pd.Timedelta(hours=self.interval_hours)
        if isinstance(own, pd.DatetimeIndex) and (own[1:] - own[:-1] == step).all():
            return np.array(own.strftime("%Y-%m-%d %H:%M"), str)
        return np.arange(len(own)) * self.interval_hours

    def stages(self) -> list[dict[str, Any]]:
        network = self._network
        if not network.has_periods:
            return []
        stages = [
            {"year": int(year), "weight": float(weight), "inherits": False}
            for year, weight in zip(network.years, network.period_weights, strict=True)
        ]
        stages[-1]["years"] = int(self.stage_years[-1])
        return stages

    def dates(self, asset: Asset, exists: bool, may_grow: bool) -> dict[str, float]:
        """The cells that keep it, old and new, to the investment periods in which it is active."""
        years, active = self._network.years, np.flatnonzero(asset.is_active_in)
        first = years[active[0]] if active[0] else np.nan
        end = years[active[-1] + 1] if active[-1] + 1 < len(years) else np.nan
        cells = {"commission_year": first, "retire_year": end} if exists else {}
        return cells | ({"earliest_year": first, "new_retire_year": end} if may_grow else {})

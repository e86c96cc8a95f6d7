"""Reads the futures, and gives each of them its own copy of every scenario."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bbha_mpi.problem.linear import Array, Arrays
from bbha_mpi.tables.faults import quoted
from bbha_mpi.tables.names import Names
from bbha_mpi.tesp.case import schema
from bbha_mpi.tesp.case.assets import Generators
from bbha_mpi.tesp.case.futures import Futures
from bbha_mpi.tesp.case.keys import Keys
from bbha_mpi.tesp.case.overlay import rows_with_any
from bbha_mpi.tesp.case.series import Series
from bbha_mpi.tesp.case.source import Source
from bbha_mpi.tesp.case.stage_reader import changes_in, scenarios_of
from bbha_mpi.tesp.case.stages import Stages

ROUNDED = 0.0101  # by which the probabilities may miss 1, as three of 0.33 do


class Copies(NamedTuple):
    """For each scenario of the case: which of those in the file it copies, and for what."""

    original: Array
    stage: Array
    future: Array


class FutureReader:
    """A future with a probability of 0 is checked like any other, and then left out."""

    def __init__(self, source: Source, stages: Stages) -> None:
        self._source, self._stages = source, stages
        self._entries: list[Keys] = source.keys["futures"]
        self._probability = np.array([entry["probability"] for entry in self._entries])
        self._kept = np.flatnonzero(self._probability)
        self._growth = self._by_stage("demand_growth", np.ones(len(stages)))
        stage = np.array([scenario.stage for scenario in scenarios_of(source.keys)])
        future, original = np.indices((max(len(self._kept), 1), len(stage))).reshape(2, -1)
        order = np.argsort(stage[original], kind="stable")
        self.copies = Copies(original[order], stage[original[order]], future[order])

    def _place(self, number: int, key: str) -> str:
        return f"{self._source.place}, future {number + 1}, key '{key}'"

    def _by_stage(self, key: str, usual: Array) -> Array:
        """By future and stage. One number holds in every stage."""
        values = np.tile(usual, (len(self._entries), 1))
        for number, entry in enumerate(self._entries):
            given = entry.get(key, usual)
            if np.size(given) != len(usual) and isinstance(given, list):
                cause = f"has {len(given)} number(s), but the case has {len(usual)} stage(s)"
                self._source.faults.error(self._place(number, key), cause)
            else:
                values[number] = given
        return values[self._kept]

    def futures(self, generators: Generators, named: Names, by_stage: Arrays) -> Futures:
        """`by_stage` has the generators' columns as the stages leave them."""
        if not self._entries:
            return Futures()
        self._check_probabilities()
        probability = self._probability[self._kept]
        return Futures(
            np.array([entry["name"] for entry in self._entries], str)[self._kept],
            probability / (probability.sum() or 1.0),
            self._by_stage("co2_price", self._stages.co2_price),
            self._by_stage("co2_cap_t", self._stages.co2_cap_t),
            **self._generators(generators, named, by_stage),
        )

    def _check_probabilities(self) -> None:
        total = self._probability.sum()
        if abs(total - 1) > ROUNDED:
            self._source.error("futures", f"their 'probability' adds up to {total:g}, and not to 1")

    def _generators(self, generators: Generators, named: Names, by_stage: Arrays) -> Arrays:
        if not any("generators" in entry for entry in self._entries):
            return {}
        count, is_absent = len(self._entries), ~self._stages.has_existing(generators)
        columns = {name: np.tile(by_stage[name], (count, 1, 1)) for name in schema.FUTURE_COLUMNS}
        for number, entry in enumerate(self._entries):
            changes = changes_in(self._source, entry, "generators", named, "future")
            for name, (rows, values) in changes.items():
                columns[name][number][:, rows] = values
        columns["max_mw"][:, is_absent] = 0.0  # a table cannot bring back what is not in service
        return {name: values[self._kept] for name, values in columns.items()}

    def copied(self, series: Series) -> Series:
        """With the scenarios of `copies`, and each future's demand."""
        if not self._entries:
            return series
        original, stage, future = self.copies

        def copy(values: Array) -> Array:
            if len(rows_with_any(values)):
                return np.asarray(values[original])
            return np.broadcast_to(np.nan, (len(original), *values.shape[1:]))

        demand = series.demand_mw[original] * self._growth[future, stage, None, None]
        by_name = {key: copy(values) for key, values in series.by_name.items()}
        return replace(series, demand_mw=demand, by_name=by_name)

    def check_timed_costs(self, futures: Futures, usual: Array, timed: Array, named: Names) -> None:
        """A cost that is given for each period would hide a future's own.

        `usual` is the stages' costs, and `timed` is as `Series.by_name` has it.
        """
        if not len(futures.marginal_cost):
            return
        rows = rows_with_any(timed)
        is_hidden = (futures.marginal_cost != usual)[..., rows].any(axis=1)
        for future, place in np.argwhere(is_hidden).tolist():
            cause = (
                f"the 'marginal_cost' of generator {quoted(named.names[rows[place]])} is not used "
                "where a 'marginal_cost_table' gives it one; leave out one of the two"
            )
            self._source.faults.error(self._place(self._kept[future], "generators"), cause)

"""Writes a priced plan into a copy of the PyPSA network or MATPOWER file that it came from."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from bbha_mpi.errors import InputError
from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.formats.built import NOISE, Built, Warn
from bbha_mpi.tesp.results.outcome import Outcome


@dataclass(frozen=True)
class HandBack:
    """The plan in each stage. It is far smaller than its operation, and goes with a result."""

    stages: list[Built]

    @staticmethod
    def of(outcome: Outcome) -> "HandBack":
        stages = [_built(outcome, stage) for stage in range(len(outcome.case.stages))]
        return HandBack([replace(own, earlier=tuple(stages[: own.stage])) for own in stages])

    def _in(self, year: float | None) -> Built:
        """What is built by then, or in the end."""
        years = self.stages[0].case.stages.year
        if year is not None and np.isnan(years[0]):
            raise InputError(f"year {year:g}: the case has no stages, and so no years")
        if year is not None and not year >= years[0]:
            raise InputError(f"year {year:g}: is before the first stage, of {years[0]:g}")
        return self.stages[-1 if year is None else int(years.searchsorted(year, "right")) - 1]

    def to_network(self, network: Any, year: float | None, warn: Warn) -> Any:
        from bbha_mpi.tesp.formats.pypsa.applying import applied

        return applied(self._in(year), network, "network", warn)

    def to_file(self, original: Path, out: Path, year: float | None, warn: Warn) -> None:
        from bbha_mpi.tesp.formats import matpower_applying
        from bbha_mpi.tesp.formats.pypsa import applying

        is_matpower = original.suffix.lower() == ".m"
        write = matpower_applying.write_applied if is_matpower else applying.write_applied
        write(self._in(year), original, out, warn)


def _built(outcome: Outcome, stage: int) -> Built:
    case, sizes = outcome.case, outcome.network.model.decisions.sizes

    def new(name: str, rows: int) -> Array:
        amounts = np.zeros(rows)
        if name in sizes:
            amounts[sizes[name].rows] = outcome.sizes[name][stage]
        return amounts

    stores, mwh = case.storage, new("energy", len(case.storage))
    bought = new("rating_mw", case.lines.corridors), new("link_mw", len(case.links.start))
    return Built(
        case,
        stage,
        added=outcome.added[stage],
        is_replaced=outcome.network.candidates.is_replaced(outcome.added)[stage],
        line_mw=np.concatenate(bought),
        generation_mw=new("capacity", len(case.generators.bus)),
        store_mwh=mwh,
        store_mw=np.where(stores.sizes_power, new("power", len(stores)), _rating(case, mwh)),
        sheds_load=outcome.detail["shed"].max(axis=(0, 1)) > NOISE / 100,
    )


def _rating(case: Case, mwh: Array) -> Array:
    return np.where(case.storage.mw_per_mwh > 0, mwh * case.storage.mw_per_mwh, INF)

"""Says which kind of N-1 a result has, what is at risk, and what was shed in advance."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.solvers import OpenSolver
from bbha_mpi.tables.faults import some_of
from bbha_mpi.tesp.operation.parameters import PARTS
from bbha_mpi.tesp.operation.part_model import Contents, PartModels, SparseModel
from bbha_mpi.tesp.operation.parts import Parts
from bbha_mpi.tesp.operation.solution import OUTAGE_COLUMNS
from bbha_mpi.tesp.results.investments import NOISE
from bbha_mpi.tesp.results.outcome import Outcome
from bbha_mpi.tesp.shortcuts.state_lp import StateLp


def security(outcome: Outcome) -> dict[str, Any]:
    """The result's field, which is empty if no outage is listed."""
    case, lines = outcome.case, outcome.case.lines
    if not case.is_secure:
        return {}
    is_penalty = np.isnan(lines.column("outage_hours_per_year")[lines.outages])
    return {
        "kind": "n-1-preventive" if case.is_preventive else "n-1",
        "outages": len(lines.outages),
        "outage_costs": "penalty"
        if is_penalty.all()
        else "mixed"
        if is_penalty.any()
        else "expected",
        "at_risk": list(_at_risk(outcome)),
        "shed_in_advance": list(_shed_in_advance(outcome)),
    }


def warnings(outcome: Outcome, summary: dict[str, Any]) -> Iterator[str]:
    if not summary:
        return
    if at_risk := summary["at_risk"]:
        yield (
            f"{sum(entry['mwh'] for entry in at_risk):,.6g} MWh is served but at risk, at bus "
            f"{some_of([entry['bus'] for entry in at_risk])}: an outage would interrupt it. Its "
            "cost is a penalty; give 'outage_hours_per_year' for an expected cost"
        )
    if shed := summary["shed_in_advance"]:
        outages = list(dict.fromkeys(name for entry in shed for name in entry["outages"]))
        yield (
            f"{sum(entry['mwh'] for entry in shed):,.6g} MWh is shed in advance with the network "
            f"intact, at bus {some_of([entry['bus'] for entry in shed])}, because of the outage of "
            f"{some_of(outages)}"
        )


def _at_risk(outcome: Outcome) -> Iterator[dict[str, Any]]:
    """Load that is served, but that an outage with no hours would interrupt."""
    if "at_risk" in outcome.detail:
        outages = outcome.detail["outages"]
        interrupting = outages[outages[:, OUTAGE_COLUMNS.index("shed_mw")] > NOISE]
        yield from _by_bus(outcome, outcome.detail["at_risk"], interrupting)


def _by_bus(outcome: Outcome, mw: Array, outages: Array) -> Iterator[dict[str, Any]]:
    """An entry for each bus with any of this load, the most first, and its periods' outages."""
    case = outcome.case
    scenario, period, line = outages[:, :3].T.astype(int)
    mwh, peak = outcome.total(mw), mw.max(axis=(0, 1))
    for bus in np.argsort(-mwh, kind="stable")[: np.count_nonzero(peak > NOISE)].tolist():
        causes = np.unique(line[mw[scenario, period, bus] > NOISE]).tolist()
        figures = {"bus": str(case.buses[bus]), "mwh": float(mwh[bus]), "peak_mw": float(peak[bus])}
        yield figures | {"outages": [case.lines.label(k) for k in causes]}


def _shed_in_advance(outcome: Outcome) -> Iterator[dict[str, Any]]:
    """By bus, the most first: load that would be served, were no outage listed."""
    shed = outcome.detail["shed"]
    scenario, period = outcome.detail["outages"][:, :2].T.astype(int)
    is_suspect = np.zeros(shed.shape[:2], bool)
    is_suspect[scenario, period] = shed[scenario, period].sum(axis=1) > NOISE
    if not is_suspect.any():
        return
    unsecured = _shed_without_outages(outcome, is_suspect)
    # Buses of one price may trade places, so only what is shed in all is compared.
    more, in_all = (
        np.maximum(shed - unsecured, 0.0),
        np.maximum((shed - unsecured).sum(axis=2), 0.0),
    )
    share = np.divide(in_all, more.sum(axis=2), np.zeros(in_all.shape), where=in_all > NOISE)
    yield from _by_bus(outcome, more * share[..., None], outcome.detail["outages"])


def _shed_without_outages(outcome: Outcome, is_asked: Array) -> Array:
    """The plan's `shed`, with each of those periods operated alone and its stores as they were."""
    case, detail, model = outcome.case, outcome.detail, outcome.network.model
    parts = Parts(outcome.network, PARTS.longest)
    models, point = PartModels(parts), parts.point_of(parts.candidates.plan(outcome.added), detail)
    single, shed = StateLp(OpenSolver(), models), detail["shed"].copy()
    held = Contents(tuple(np.flatnonzero(~model.storage.fleet.may_idle).tolist()))
    for number, (scenario, start, stop) in enumerate(parts.spans):
        if len(periods := np.flatnonzero(is_asked[scenario, start:stop])):
            stored = np.zeros((stop - start, len(case.buses)))
            given = (
                detail["discharge"][scenario, start:stop] - detail["charge"][scenario, start:stop]
            )
            np.add.at(stored.T, case.storage.bus, given.T)
            found = single.intact(SparseModel(models, number, held), point, stored, periods)
            cells = scenario, start + periods[:, None], model.shedding.buses
            shed[cells] = np.where(np.isnan(found), shed[cells], found)
    return shed

"""Says which kind of N-1 a result has, what its outage costs mean, and what was shed in advance."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.solvers import OpenSolver
from bbha_mpi.tables.faults import some_of
from bbha_mpi.tesp.operation.parameters import PARTS
from bbha_mpi.tesp.operation.part_model import Contents, PartModel, PartModels
from bbha_mpi.tesp.operation.parts import Parts
from bbha_mpi.tesp.results.investments import NOISE
from bbha_mpi.tesp.results.outcome import Outcome
from bbha_mpi.tesp.shortcuts.state_lp import StateLp

ADVICE = "give 'outage_hours_per_year' for an expected cost"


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
        "shed_in_advance": list(_shed_in_advance(outcome)),
    }


def warnings(outcome: Outcome, summary: dict[str, Any]) -> Iterator[str]:
    if not summary:
        return
    if summary["outage_costs"] != "expected" and outcome.outage_shedding():
        yield (
            "the cost of load shed after outages is a penalty: it is counted as if each outage "
            f"happened in every period; {ADVICE}"
        )
    if shed := summary["shed_in_advance"]:
        outages = list(dict.fromkeys(name for entry in shed for name in entry["outages"]))
        yield (
            f"{sum(entry['mwh'] for entry in shed):,.6g} MWh is shed in advance with the network "
            f"intact, at bus {some_of([entry['bus'] for entry in shed])}, because of the outage of "
            f"{some_of(outages)}"
            + f". That avoids a penalty; {ADVICE}"
            * (summary["outage_costs"] != "expected")
        )


def _shed_in_advance(outcome: Outcome) -> Iterator[dict[str, Any]]:
    """By bus, the most first: load that would be served, were no outage listed."""
    case, shed = outcome.case, outcome.detail["shed"]
    scenario, period, line = outcome.detail["outages"][:, :3].T.astype(int)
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
    advance = more * share[..., None]
    mwh, peak = outcome.total(advance), advance.max(axis=(0, 1))
    for bus in np.argsort(-mwh, kind="stable")[: np.count_nonzero(peak > NOISE)].tolist():
        causes = np.unique(line[advance[scenario, period, bus] > NOISE]).tolist()
        figures = {"bus": str(case.buses[bus]), "mwh": float(mwh[bus]), "peak_mw": float(peak[bus])}
        yield figures | {"outages": [case.lines.label(k) for k in causes]}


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
            found = single.intact(PartModel(models, number, held), point, stored, periods)
            cells = scenario, start + periods[:, None], model.shedding.buses
            shed[cells] = np.where(np.isnan(found), shed[cells], found)
    return shed

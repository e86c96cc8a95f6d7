"""What a plan rests on, in sentences."""

import json
from collections.abc import Iterator

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.results.pages import words
from bbha_mpi.tesp.results.pages.words import counted, figure


def _range(values: Array) -> str:
    low, high = figure(values.min()), figure(values.max())
    return low if low == high else f"{low} to {high}"


def assumptions(case: Case) -> Iterator[str]:
    stages, own = case.stages, case.outlook == 0
    cycle = f"{counted(case.periods, 'period')} of {case.interval_hours:g} h"
    scaled = ", scaled to a year of 8,760 hours" * case.annualised
    yield f"Operation is modelled over {counted(own.sum(), 'scenario')} of {cycle}{scaled}."
    if case.annualised:
        rate = f"{case.discount_rate:.2%}"
        yield f"Capital is repaid by an annuity: equal yearly sums over each lifetime, at {rate}."
    else:
        yield "There is no discount rate: capital costs are added to operating costs as they are."
    if stages.dated:
        starts = words.listed([f"{y:g}" for y in stages.year])
        end = stages.year[-1] + stages.years[-1] - 1
        value = f" Present values are for {stages.year[0]:g}." * case.annualised
        yield f"Things can be built in {starts}. Costs are counted to the end of {end:g}.{value}"
    if len(futures := case.futures) > 1:
        yield f"One plan must serve {len(futures)} futures, and meet the limits in each of them."
    loaded = case.demand_mw.max(axis=(0, 1)) > 0
    if case.allow_curtailment and loaded.any():
        price = f"{_range(case.curtailment_cost[:, loaded])} {case.cost_unit}".rstrip()
        yield f"Load that is not served costs {price} a MWh."
    elif not case.allow_curtailment:
        yield "All load must be served."
    if case.co2_price.any():
        yield f"Emissions cost {_range(case.co2_price)} {case.cost_unit}".rstrip() + " a tonne."
    if len(caps := case.co2_cap_t[np.isfinite(case.co2_cap_t)]):
        is_capped = np.isfinite(case.co2_cap_t).reshape(len(stages), -1).any(axis=0)
        some = f", in future {words.listed(futures.name[is_capped].tolist())}" * (
            not is_capped.all()
        )
        yield f"Emissions are capped at {_range(caps)} t {words.time_basis(case)}{some}."
    kind = "preventive" if case.is_preventive else "corrective"
    secure = "No outage is allowed for."
    if case.is_secure:
        lines = counted(len(case.lines.outages), "line")
        secure = f"One circuit or link may be lost in any of {lines}, under {kind} N-1."
    yield f"{secure} Power flow is DC, with perfect foresight and no unit commitment."
    if changed := json.loads(case.overrides):
        pairs = (f"{key} {'removed' if v is None else f'= {v}'}" for key, v in changed.items())
        yield f"Changed from the case's file: {', '.join(pairs)}."

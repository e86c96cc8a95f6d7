"""A priced plan, as the fields of `result.json` give it."""

from typing import Any

import numpy as np

from bbha_mpi.output.progress import amount
from bbha_mpi.output.result import finite
from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.model.limits import ALL_FUTURES, ALL_STAGES, limit_name
from bbha_mpi.tesp.results import room
from bbha_mpi.tesp.results.cautions import cautions
from bbha_mpi.tesp.results.investments import Entries, dated, entries, in_future, in_outlook
from bbha_mpi.tesp.results.outcome import Outcome


def fields(outcome: Outcome) -> dict[str, Any]:
    case = outcome.case
    lines = entries(case, outcome.of_kind("circuits", "dc_lines"))
    energy = {k: case.stages.years @ outcome.expected(v) for k, v in outcome.energy_mwh.items()}
    return {
        "plan": [entry | {"benefit": None} for entry in lines],
        "storage": entries(case, outcome.of_kind("storage")),
        "generation": entries(case, outcome.of_kind("new_generation")),
        "ratings": entries(case, outcome.of_kind("rating_mw", "link_mw")),
        "costs": outcome.costs,
        "energy_mwh": {kind: _rounded(mwh) for kind, mwh in energy.items()},
        "emissions": emissions(outcome),
        "limits": limits(outcome),
        "missed_limits": missed_limits(outcome),
        "stages": stages(outcome),
        "futures": futures(outcome),
        "benefits_complete": False,
        "warnings": [*(f"this plan {how}" for how in misses(outcome)), *cautions(outcome)],
    }


def _rounded(mwh: float | Array) -> float:
    return round(float(mwh), 6) + 0.0


def _shadow_prices(outcome: Outcome) -> Array:
    """Of each limit. Where it is yearly, that is for one year and in that year's money.

    One that is missed has none. One on operation is what the room would save if its future came,
    as a price on emissions is.
    """
    case, own = outcome.case, outcome.network.model.limits
    years = case.stages.running(case.discount_rate)
    weight = np.array([years[limit.stage] if limit.is_yearly else 1.0 for limit in own.rows])
    weight[: len(own.quotas)] = case.outlook_weight[[quota.outlook for quota in own.quotas]]
    duals = outcome.detail.get("limit_duals", np.array(np.nan))
    return np.where(room.are_missed(outcome), np.nan, np.maximum(-duals, 0.0) / weight)


def limits(outcome: Outcome) -> Entries:
    case, model = outcome.case, outcome.network.model
    decided = model.decisions.point(outcome.network.candidates.plan(outcome.added), outcome.sizes)
    totals, prices = model.limits.totals(outcome.detail, decided), _shadow_prices(outcome)
    listed: Entries = [
        {"name": limit.key}
        | ({"generator": limit.generator} if limit.generator else {})
        | ({"label": limit.label} if limit.label else {})
        | (dated(case, limit.stage) if limit.stage != ALL_STAGES else {})
        | (in_future(case, limit.future) if limit.future != ALL_FUTURES else {})
        | {"limit": limit.stated, "value": finite(limit.offset + limit.per_unit * total)}
        | {"shadow_price": finite(price)}
        for limit, total, price in zip(model.limits.rows, totals, prices, strict=True)
    ]
    for row in np.flatnonzero(room.are_missed(outcome)).tolist():
        entry, shortfall = listed[row], totals[row] - model.limits.rows[row].bound
        entry |= {"missed_by": abs(entry["value"] - entry["limit"]), "shortfall": float(shortfall)}
    return listed


def missed_limits(outcome: Outcome) -> Entries:
    return [entry for entry in limits(outcome) if "missed_by" in entry]


def misses(outcome: Outcome) -> list[str]:
    """A phrase for each limit that is missed, to follow the words "this plan"."""
    return [
        f"misses {limit_name(outcome.case, limit)} by {amount(entry['missed_by'])}: "
        f"it comes to {amount(entry['value'])}"
        for limit, entry in zip(outcome.network.model.limits.rows, limits(outcome), strict=True)
        if "missed_by" in entry
    ]


def emissions(outcome: Outcome) -> Entries:
    case, capped = outcome.case, np.flatnonzero(np.isfinite(outcome.case.co2_cap_t))
    if not (case.generators.co2_t_per_mwh.any() or len(capped)):
        return []
    shadow = np.full(len(case.outlooks), np.nan)
    shadow[capped] = _shadow_prices(outcome)[: len(capped)]
    columns = {"co2_t": outcome.co2_t, "cap_t": case.co2_cap_t, "shadow_price": shadow}
    return [
        in_outlook(case, outlook) | {name: finite(values[k]) for name, values in columns.items()}
        for k, outlook in enumerate(case.outlooks)
    ]


def stages(outcome: Outcome) -> Entries:
    case, operating_cost = outcome.case, outcome.expected(outcome.operating_cost)
    energy = {kind: outcome.expected(mwh) for kind, mwh in outcome.energy_mwh.items()}
    return [
        dated(case, k)
        | {
            "years": int(case.stages.years[k]),
            "weight": float(case.stages.running(case.discount_rate)[k]),
            "capital_cost": sum((i.capital for i in outcome.investments if i.stage == k), 0.0),
            "operating_cost": float(operating_cost[k]),
            "demand_mwh": _rounded(energy["demand"][k]),
            "curtailed_mwh": _rounded(energy["curtailed"][k]),
        }
        for k in range(len(case.stages) * case.stages.dated)
    ]


def futures(outcome: Outcome) -> Entries:
    """Over all stages. Each `total_cost` is what the objective would be, were that one certain."""
    case = outcome.case

    def over_stages(weights: Array, by_outlook: Array) -> Array:
        return np.asarray(weights @ by_outlook.reshape(len(case.stages), -1))

    operating_cost = over_stages(case.stages.running(case.discount_rate), outcome.operating_cost)
    amounts = {name: over_stages(case.stages.years, v) for name, v in _amounts(outcome).items()}
    return [
        {"name": str(case.futures.name[k]), "probability": float(case.futures.probability[k])}
        | {"total_cost": outcome.investment_cost + float(operating_cost[k])}
        | {"operating_cost": float(operating_cost[k])}
        | {name: _rounded(values[k]) for name, values in amounts.items()}
        for k in range(len(case.futures) * case.futures.are_given)
    ]


def future_totals(outcome: Outcome) -> Entries:
    """A row for a year of each future and stage, which repeats the future's `total_cost`."""
    case, amounts = outcome.case, _amounts(outcome)
    return [
        {"future": entry["name"], "probability": entry["probability"]}
        | dated(case, stage)
        | {"operating_cost": float(outcome.operating_cost[k])}
        | {name: _rounded(values[k]) for name, values in amounts.items()}
        | {"total_cost": entry["total_cost"]}
        for number, entry in enumerate(futures(outcome))
        for k, (stage, future) in enumerate(case.outlooks)
        if future == number
    ]


def _amounts(outcome: Outcome) -> dict[str, Array]:
    return {"co2_t": outcome.co2_t} | {f"{k}_mwh": v for k, v in outcome.energy_mwh.items()}

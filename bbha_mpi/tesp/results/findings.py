"""What can be told about a case without solving it."""

from collections.abc import Iterator

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.tables.faults import some_of
from bbha_mpi.tesp import strategy
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.model.limits import limit_name
from bbha_mpi.tesp.network.big_m import components
from bbha_mpi.tesp.network.network import Network

WORRYING_RANGE = 1e7
LISTED, MOST_LIMITS, NAMED_BUSES = 10, 40, 8


def findings(network: Network) -> Iterator[str]:
    case = network.case
    built, possible = _islands(network, False), _islands(network, True)
    periods = f"{case.periods:,} period{'s' * (case.periods > 1)} of {case.interval_hours:g} h"
    named = f", from {case.times[0]} to {case.times[-1]}" * (case.periods > 1)
    yield f"Cycle: {periods}{named}"
    yield f"Operated {strategy.described(network, strategy.part_periods(network))}"
    yield from _stages(case)
    yield from _futures(case)
    yield from (
        f"Limit: {limit_name(case, limit)}" for limit in network.model.limits.rows[:MOST_LIMITS]
    )
    yield from _stores(case)
    yield from _projects(case)
    yield f"Islands: {built.max() + 1} now, {possible.max() + 1} with every candidate built"
    for island in np.argsort(-np.bincount(built), kind="stable")[1 : LISTED + 1]:
        yield f"  apart now: {_names(network, built == island)}"
    load, supply = case.demand_mw + case.fixed_mw, case.available_mw.sum(axis=2)
    yield (
        f"Adequacy: peak demand {load.sum(axis=2).max():,.1f} MW, generation up to "
        f"{supply.max():,.1f} MW"
    )
    if len(new := case.generators.new_max_mw[case.generators.extendable]):
        most = "any amount" if np.isinf(new).any() else f"up to {new.sum():,.1f} MW"
        yield f"  {most} more may be built"
    short = [
        line
        for island in range(possible.max() + 1)
        for line in _shortfall(network, possible == island)
    ]
    yield from short[:LISTED] or [
        "  generation covers demand in every period, if the network can carry it"
    ]
    yield "Ranges:"
    for name, values in _coefficients(network).items():
        sizes = np.abs(values[np.isfinite(values) & (values != 0)])
        if sizes.size:
            worry = "  <- worryingly wide: expect slow or imprecise LPs" * bool(
                sizes.max() > WORRYING_RANGE * sizes.min()
            )
            yield f"  {name:<22}{sizes.min():>10.3g} to {sizes.max():.3g}{worry}"


def unreachable_load(network: Network) -> Iterator[str]:
    """A warning for each place with load that no plan can join to any source of power."""
    case = network.case
    island = _islands(network, True)
    load = case.demand_mw + case.fixed_mw
    generating = case.generators.bus[network.model.generators.most_mw.max(axis=(0, 1)) > 0]
    filled = case.storage.bus[case.storage.has_inflow | (case.storage.initial_mwh > 0)]
    supplied = np.r_[island[generating], island[filled], island[load.min(axis=(0, 1)) < 0]]
    stranded = np.setdiff1d(island[load.max(axis=(0, 1)) > 0], supplied)
    fate = "it is always shed" if case.allow_curtailment else "no plan is feasible"
    for number in stranded[:LISTED]:
        buses = island == number
        yield (
            f"{_names(network, buses)}: no corridor, built or candidate, leads to a generator from "
            f"up to {load[..., buses].sum(axis=2).max():,.6g} MW of load, so {fate}"
        )
    if len(stranded) > LISTED:
        yield f"no corridor reaches the load of {len(stranded) - LISTED:,} more islands either"


def _islands(network: Network, all_built: bool) -> Array:
    kinds = (network.case.corridors, network.case.links)
    ends = [
        np.c_[k.start, k.end][k.existing + (k.max_new + (k.new_max_mw > 0)) * all_built > 0]
        for k in kinds
    ]
    line, bus, _ = network.case.links.ports
    ends.append(np.c_[network.case.links.start[line], bus])
    return components(network.buses, *np.vstack(ends).T)


def _stages(case: Case) -> Iterator[str]:
    stages, demand = case.stages, (case.demand_mw + case.fixed_mw).sum(axis=2)
    weights = stages.running(case.discount_rate)
    for k in range(len(stages) * stages.dated):
        span = f"{stages.year[k]:g} to {stages.year[k] + stages.years[k] - 1:g}"
        peak = f"peak demand {demand[case.stage == k].max():,.1f} MW"
        yield f"Stage {span}: {peak}; a year's operation counts {weights[k]:.4g} times"


def _futures(case: Case) -> Iterator[str]:
    futures, demand = case.futures, (case.demand_mw + case.fixed_mw).sum(axis=2)
    for k in range(len(futures) * futures.are_given):
        peak = f"peak demand {demand[case.future == k].max():,.1f} MW"
        yield f"Future {futures.name[k]}: probability {futures.probability[k]:.4g}; {peak}"


def _stores(case: Case) -> Iterator[str]:
    stores = case.storage
    for technology in dict.fromkeys(stores.technology[stores.name != ""].tolist()):
        own = (stores.technology == technology) & (stores.name != "")
        text = f"Storage{f', {technology}' * bool(technology)}: {own.sum():,} store(s)"
        text += f" with {stores.existing_mwh[own].sum():,.6g} MWh"
        if (inflow := case.inflow_mw[..., own[stores.has_inflow]]).size:
            text += f" and a mean inflow of {inflow.sum(axis=2).mean():,.6g} MW"
        yield text + "; more may be built" * bool(stores.new_max_mwh[own].any())


def _projects(case: Case) -> Iterator[str]:
    lines = case.lines
    for project in list(dict.fromkeys(lines.project[lines.project != ""].tolist()))[:MOST_LIMITS]:
        own = np.flatnonzero(lines.project == project).tolist()
        yield f"Project {project}: {', '.join(map(lines.label, own))}"
    for why, choices in lines.rivals[:MOST_LIMITS]:
        yield f"At most one of {', '.join(map(lines.choice_label, choices))}, which {why}"
    if case.is_secure:
        kind = "preventive" if case.is_preventive else "corrective"
        yield f"Security: {kind} N-1, for {len(lines.outages):,} outage(s)"


def _names(network: Network, buses: Array) -> str:
    names = network.case.buses[buses].tolist()
    return ("bus " if len(names) == 1 else "buses ") + some_of(names, NAMED_BUSES)


def _shortfall(network: Network, buses: Array) -> Iterator[str]:
    case = network.case
    supply = network.model.generators.most_mw[..., buses[case.generators.bus]].sum(axis=2)
    deficit = case.demand_mw[..., buses].sum(axis=2) + case.fixed_mw[buses].sum() - supply
    if deficit.max() > 1e-6 and (case.links.net_share <= 0).all():
        stores, is_here = case.storage, buses[case.storage.bus]
        is_filled = (is_here & (stores.has_inflow | (stores.initial_mwh > 0))).any()
        storable = is_filled or (is_here.any() and deficit.sum(axis=1).max() <= 1e-6)
        remedy = (
            "storage must make it up"
            if storable
            else "load will be shed"
            if case.allow_curtailment
            else "no plan is feasible"
        )
        where = "the system" if buses.all() else _names(network, buses)
        yield f"  generation falls short by up to {deficit.max():,.1f} MW at {where}: {remedy}"


def _coefficients(network: Network) -> dict[str, Array]:
    case, decisions = network.case, network.model.decisions
    hours = np.array([case.repeats.min(), case.repeats.max()]) * case.interval_hours
    running = np.r_[
        np.unique(case.running_cost), np.unique(case.curtailment_cost) * case.allow_curtailment
    ]
    power = np.r_[
        case.demand_mw.max(axis=(0, 1)), case.generators.max_mw, case.corridors.capacity_mw
    ]
    return {
        "power (MW)": power,
        "reactance (pu)": network.reactance,
        "circuit cost": np.r_[case.circuit_cost, case.link_cost],
        "cost per MW or MWh": np.r_[
            np.outer(hours, running).ravel(), decisions.cost[decisions.by_stage].sum(axis=0)
        ],
        "big-M over rating": np.r_[1.0, network.spread() / network.reactance / network.rating],
    }

"""Finds a bus, period or outage at which a plan cannot be operated.

Time blocks are a relaxation, so a few periods in detail, with the rest averaged, show a true cause.
"""

import time
from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from bbha_mpi.errors import SolverError
from bbha_mpi.problem.linear import INF, Array, Arrays
from bbha_mpi.solvers import OpenSolver
from bbha_mpi.tesp.model.blocks import Blocks, Group, Outage
from bbha_mpi.tesp.model.generators import peak_demand
from bbha_mpi.tesp.model.timeline import INTACT
from bbha_mpi.tesp.network.network import Network
from bbha_mpi.tesp.operation.compact_lp import CompactLp
from bbha_mpi.tesp.operation.solution import Operation
from bbha_mpi.tesp.results.limits_at_fault import limits_at_fault

PATIENCE_SECONDS = 10.0
CORRIDOR_STATES = 5000  # in one LP


def cause(network: Network, added: Array, sizes: Arrays | None = None) -> str:
    """Why these lines are infeasible, with any storage and generation or with those `sizes`.

    If the network has limits, the lines must be all that could be built.
    """
    if clash := _ramp_clash(network):
        return clash
    solver, deadline = OpenSolver(), time.monotonic() + PATIENCE_SECONDS
    candidates = network.candidates
    circuits, plan = candidates.split(candidates.in_service(added))[0], candidates.plan(added)
    for blocks in _closer_looks(network, candidates.in_service(added).max(axis=0)):
        try:
            lp = CompactLp(solver, network, blocks)
            links = np.flatnonzero(lp.dispatch.places[: len(plan)] >= 0)
            lp.fix(lp.dispatch.places[links], plan[links])
            operation = lp.solve(circuits[lp.dispatch.timeline.stage[0]] - network.existing)
        except SolverError:
            continue
        if not operation.feasible:
            return _describe(network, operation)
        if time.monotonic() > deadline:
            break
    if network.model.limits.rows and (fault := limits_at_fault(network, added)):
        return fault
    if sizes and any(own.size for own in sizes.values()):
        return "its lines might do with more storage or generation than it builds"
    return "no single bus, period or outage was found to blame"


def _ramp_clash(network: Network) -> str | None:
    case = network.case
    generators, most = case.generators, network.model.generators.most_mw
    up, down = generators.ramps * case.interval_hours
    from_before, from_after = np.roll(most, 1, axis=1) + up, np.roll(most, -1, axis=1) + down
    if not case.cyclic_ramps:
        from_before[:, 0] = from_after[:, -1] = INF
    reach = np.minimum(from_before, from_after)
    for scenario, period, unit in np.argwhere(case.must_run_mw > reach + 1e-7):
        return (
            f"generator {generators.name[unit]} at bus {case.buses[generators.bus[unit]]} cannot "
            f"ramp between its least output{case.when(scenario, period)} and what is "
            "available just before or after"
        )
    return None


def _most_of_use(network: Network) -> Array:
    """What each generator could give, with the peak demand for any that is unlimited."""
    return np.nan_to_num(network.model.generators.most_mw, posinf=peak_demand(network.case))


def _closer_looks(network: Network, in_service: Array) -> Iterator[Blocks]:
    """Stretches of each scenario, hardest first; then those with each outage; then with all."""
    case, length = network.case, max(CORRIDOR_STATES // max(network.corridors, 1), 1)
    net = case.demand_mw.sum(axis=2) - _most_of_use(network).sum(axis=2)
    stretches = [
        (scenario, range(first, min(first + length, case.periods)))
        for scenario in range(len(net))
        for first in range(0, case.periods, length)
    ]
    stretches.sort(key=lambda stretch: -net[stretch].max())
    listed = case.lines.outages[in_service[case.lines.outages] > 0].tolist()
    first = [0] * (not (case.cyclic_ramps and case.storage.is_cyclic.all()))  # which starts afresh
    few = 1 < len(listed) <= length / case.periods
    for lost in [[], *([line] for line in listed), *[listed] * few]:
        for scenario, periods in stretches:
            starts = tuple(sorted({*periods, periods.stop % case.periods, *first}))
            outages = tuple(Outage(scenario, t, line) for t in periods for line in lost)
            yield Blocks((Group((scenario,), starts),), outages)


def _describe(network: Network, operation: Operation) -> str:
    """The phase-one prices weigh what each bus needs from the network, or must give to it."""
    case, dispatch, price = network.case, operation.dispatch, operation.price
    states, generators = dispatch.timeline, case.generators
    at_bus = sp.eye_array(len(case.buses), format="csr")[generators.bus]
    shed = states.mean(np.maximum(states.own(case.demand_mw), 0.0))[states.period]
    shed += np.outer(states.lost != INTACT, case.outage_shed_mw)
    least = states.of(case.must_run_mw)[states.period]
    most = states.of(_most_of_use(network))[states.period]
    least = np.where((states.lost == INTACT)[:, None], least, np.minimum(least, 0))
    need = dispatch.load - shed * case.allow_curtailment - most @ at_bus
    blame = price * np.where(price > 0, need, dispatch.load - least @ at_bus)
    if blame.max(initial=0.0) <= 0 and operation.congestion.any():
        state, corridor = divmod(int(np.abs(operation.congestion).argmax()), network.corridors)
        what = f"no flow on {case.lines.label(corridor)} meets both its limits and the voltage law"
    else:
        blame = blame if blame.max() > 0 else np.abs(price)
        state, bus = divmod(int(blame.argmax()), len(case.buses))
        fault = "cannot get the power that it needs" if price[state, bus] > 0 else "has a surplus"
        what = f"bus {case.buses[bus]} {fault}" + " with nowhere to go" * bool(
            price[state, bus] <= 0
        )
    scenarios, periods = np.nonzero(states.block_of == states.period[state])
    what += case.when(scenarios[0], periods[0] if len(periods) == 1 else None)
    if (lost := states.lost[state]) != INTACT:
        what += f" after losing {case.loss_of(lost)}"
    return what

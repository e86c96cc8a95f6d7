"""Chooses between time blocks and parts, and how long a part is, by measuring the case."""

import numpy as np

from bbha_mpi.problem.linear import typical
from bbha_mpi.tesp.operation.floors import Rows, merit_order
from bbha_mpi.tesp.operation.network import Network
from bbha_mpi.tesp.operation.parameters import PARTS
from bbha_mpi.tesp.planning.parameters import BLOCKS, SPLITTING

DAY = 24  # periods, at the least


def part_periods(network: Network) -> int:
    """The most periods in a part, or 0 for time blocks; for an extended case, for one LP."""
    case = network.case
    periods, stores = case.demand_mw[..., 0].size, len(case.storage.buses)
    if case.is_extended:
        return 0 if _is_small(network) else _stretch(network)
    if periods > 1 and stores and case.corridors.outage.any():  # which blocks' master leaves out
        return days(network)
    if (
        periods == 1 or periods * network.corridors <= BLOCKS.master.corridor_states
    ):  # the master can hold it all
        return 0
    # On a large network, congestion makes fuel costs vary even where the merit order is flat.
    congested = network.is_large and len(np.unique(case.running_cost)) > 1
    if not congested and averages_well(network):
        return 0
    return _stretch(network)


def _is_small(network: Network) -> bool:
    """Whether a tree can hold all of operation, in every one of its nodes."""
    case, binaries = network.case, network.candidates.size
    periods = case.demand_mw[..., 0].size
    in_a_state = len(case.generators.bus) + 2 * network.buses + network.corridors
    in_a_state += network.max_new.sum() + len(case.links.start)
    columns = periods * (
        in_a_state * (1 + case.corridors.outage.sum()) + 2 * len(case.storage.buses)
    )
    return bool(columns <= SPLITTING.small_lp or columns * (1 + binaries) <= SPLITTING.small_tree)


def _stretch(network: Network) -> int:
    case = network.case
    periods, stores = case.demand_mw[..., 0].size, len(case.storage.buses)
    ramps = np.isfinite(case.generators.ramp_mw_per_hour).any()
    large = (
        network.corridors >= SPLITTING.many_corridors and stores * periods <= SPLITTING.schedules
    )
    if periods <= SPLITTING.few_periods and not ramps and (large or not stores):
        return 1
    return days(network)


def days(network: Network) -> int:
    case = network.case
    if case.periods <= PARTS.longest:
        return case.periods
    return int(np.clip(round(24 / case.interval_hours), DAY, PARTS.longest))


def averages_well(network: Network) -> bool:
    """Whether what averaging hides is a small part of the fuel, and less than a circuit costs."""
    case = network.case
    rows = Rows.of(case, case.available_mw)
    weights = np.repeat(case.repeats / case.repeats.sum() / case.periods, case.periods)
    exact = weights @ merit_order(case, rows)
    averaged = merit_order(case, rows.mixed(weights[None], rows.scenario[:1]))[0]
    hours = case.repeats.sum() * case.periods * case.interval_hours
    little = min(SPLITTING.averaging_loss * abs(exact), typical(case.circuit_cost) / hours)
    return bool(exact - averaged <= little)

"""Chooses how a case is solved, by measuring it: by time blocks, by parts, or as one LP."""

from dataclasses import dataclass
from enum import Enum

import numpy as np

from bbha_mpi.problem.linear import typical
from bbha_mpi.tesp.model.floors import MeritOrder
from bbha_mpi.tesp.model.split import parts_of_a_cycle
from bbha_mpi.tesp.network.network import Network
from bbha_mpi.tesp.operation.parameters import PARTS
from bbha_mpi.tesp.operation.parts import suits_factors, suits_level_sets
from bbha_mpi.tesp.shortcuts.parameters import BLOCKS


@dataclass(frozen=True)
class StrategyParameters:
    """Where one way overtakes another, in the `crossover` and `studies` suites."""

    averaging_loss: float = 0.005  # of the copper plate's cost, past which blocks stall
    many_corridors: int = 400  # from which stores make a day's LP far slower than its hours'
    schedules: int = 600_000  # store-periods that a master can choose from
    few_periods: int = 400  # that a master can hold a cut for each of
    # By shift factors: how many parts give enough cuts and work for the ranks, and the corridors
    # times periods under which a part costs more to call than to solve, or over which pivots slow.
    factor_parts: int = 24
    least_corridor_periods: int = 2600
    most_corridor_periods: int = 16_500
    few_days: int = 4  # under which such a case's stores are scheduled by the master
    long_parts: int = 28  # by level sets: one for each owner among 32 ranks
    part_columns: int = 15_000  # unless that would make their pivots slow
    day: int = 24  # periods, at the least
    small_lp: int = 4000  # columns that a tree can hold, however many nodes it has
    small_tree: int = 100_000  # the same times its binaries, for a tree of few nodes
    few_binaries: int = 3  # whose plans are priced sooner than a tree could hold the LP
    narrow: int = 25  # columns a period, at which a part costs more to call than to solve
    quick_lp: int = 50_000  # columns that the simplex solves in a second, with one store at most
    short_cycle_lp: int = 100_000  # columns that are solved whole, in place of by level sets
    largest_lp: int = 1_500_000  # the same where its parts are tightly coupled
    most_linking: int = 200  # sizes and stores, past which they are


STRATEGY = StrategyParameters()


class Way(Enum):
    PARTS = "in parts"
    BLOCKS = "by time blocks"
    ONE_LP = "as one LP"


def way(network: Network, periods: int, as_printed: bool = False) -> Way:
    """The one that goes with these `part_periods`. The paper has no time blocks."""
    if periods:
        return Way.PARTS
    is_whole = as_printed or network.model.is_extended or _is_quick_lp(network)
    return Way.ONE_LP if is_whole else Way.BLOCKS


def described(network: Network, periods: int, as_printed: bool = False) -> str:
    if (chosen := way(network, periods, as_printed)) is not Way.PARTS:
        return chosen.value
    case = network.case
    count = len(case.scenarios) * parts_of_a_cycle(case, periods)
    length = min(periods, case.periods)
    return f"in {count:,} part{'s' * (count > 1)} of up to {length} period{'s' * (length > 1)}"


def has_few_plans(network: Network) -> bool:
    return network.candidates.size <= STRATEGY.few_binaries


def part_periods(network: Network) -> int:
    """The most periods in a part, or 0 if the case does not go by parts."""
    case = network.case
    periods = case.demand_mw[..., 0].size
    if _is_quick_lp(network):
        return 0
    if network.model.is_extended:
        return 0 if _is_small(network) else _stretch(network)
    if periods == 1 or periods * network.corridors <= BLOCKS.master.corridor_states:
        return 0  # since that master can hold it all
    # On a large network, congestion makes fuel costs vary even where the merit order is flat.
    congested = network.is_large and len(np.unique(case.running_cost)) > 1
    return 0 if not congested and averages_well(network) else _stretch(network)


def lp_columns(network: Network) -> int:
    """About how many the undecomposed model has."""
    case = network.case
    in_a_state = len(case.generators.bus) + 2 * network.buses + network.corridors
    in_a_state += network.max_new.sum() + len(case.links.start)
    in_a_period = in_a_state * (1 + len(case.lines.outages)) + 3 * len(case.storage)
    return int(case.demand_mw[..., 0].size * in_a_period)


def _is_quick_lp(network: Network) -> bool:
    """Whether there is no line to choose, and the LP that is left is best solved whole."""
    case, columns = network.case, lp_columns(network)
    is_narrow = columns <= STRATEGY.narrow * case.demand_mw[..., 0].size
    is_quick = columns <= STRATEGY.quick_lp and len(case.storage) <= 1
    is_slow_by_parts = _is_tightly_coupled(network) and columns <= STRATEGY.largest_lp
    is_short_cycle = suits_level_sets(network) and columns <= STRATEGY.short_cycle_lp
    is_better_whole = is_slow_by_parts or is_short_cycle
    return not network.candidates.size and (is_narrow or is_quick or is_better_whole)


def _is_tightly_coupled(network: Network) -> bool:
    """Whether its parts would take hundreds of rounds to agree on the sizes and the levels."""
    case, decisions = network.case, network.model.decisions
    if not suits_level_sets(network):
        return False
    if case.periods <= PARTS.longest:  # so it starts short, and its cycles share only the sizes
        return True
    linking = np.count_nonzero(decisions.upper > 0) + len(case.storage)
    return bool(linking > STRATEGY.most_linking)


def _is_small(network: Network) -> bool:
    """Whether a tree can hold all of operation, in every one of its nodes."""
    columns = lp_columns(network)
    return (
        columns <= STRATEGY.small_lp
        or columns * (1 + network.candidates.size) <= STRATEGY.small_tree
    )


def _stretch(network: Network) -> int:
    case = network.case
    periods, stores = case.demand_mw[..., 0].size, len(case.storage)
    has_ramps = len(case.generators.ramped) > 0
    if suits_level_sets(network) and case.periods > PARTS.longest:
        quick = STRATEGY.part_columns * periods // lp_columns(network)
        return max(min(-(-periods // STRATEGY.long_parts), quick), days(network))
    if suits_factors(network):
        return _stretch_by_factors(network)
    is_large = network.corridors >= STRATEGY.many_corridors
    is_few = periods <= STRATEGY.few_periods
    if is_few and not has_ramps and (not stores or (is_large and _may_schedule(network))):
        return 1
    return days(network)


def _may_schedule(network: Network) -> bool:
    """Whether the master could choose every store's power in every period."""
    case = network.case
    store_periods = len(case.storage) * case.demand_mw[..., 0].size
    return store_periods <= STRATEGY.schedules and network.model.storage.averages


def _stretch_by_factors(network: Network) -> int:
    """Short enough for many cuts and many ranks, unless stores or ramps tie a day together."""
    case = network.case
    periods, day = case.demand_mw[..., 0].size, days(network)
    worth_a_call = STRATEGY.least_corridor_periods // max(network.corridors, 1)
    quick = STRATEGY.most_corridor_periods // max(network.corridors, 1)
    short = int(np.clip(max(min(periods // STRATEGY.factor_parts, quick), worth_a_call), 1, day))
    if len(case.generators.ramped):
        return day
    if not len(case.storage):
        return short
    has_few_days = periods < STRATEGY.few_days * day
    is_large = network.corridors >= STRATEGY.many_corridors
    return 1 if has_few_days and is_large and _may_schedule(network) else day


def days(network: Network) -> int:
    case = network.case
    if case.periods <= PARTS.longest:
        return case.periods
    return int(np.clip(round(24 / case.interval_hours), STRATEGY.day, PARTS.longest))


def averages_well(network: Network) -> bool:
    """Whether what averaging hides is a small part of the fuel, and less than a circuit costs."""
    case, merit_order = network.case, MeritOrder.of(network.model)
    exact = np.average(merit_order.hourly_cost().mean(axis=1), weights=case.repeats)
    averaged = merit_order.averaged(case.repeats).hourly_cost().item()
    hours = case.repeats.sum() * case.periods * case.interval_hours
    little = min(STRATEGY.averaging_loss * abs(exact), typical(case.circuit_cost) / hours)
    return bool(exact - averaged <= little)

"""The numbers that steer the planning decompositions. None can make a bound or a cost untrue.

They were set while profiling, not by a sweep. Each class names the benchmarks to judge a change
by.
"""

from dataclasses import dataclass
from typing import NamedTuple


class Fit(NamedTuple):
    slack: float  # how far below the exact cost the blocks may lie
    corridor_states: int  # the size that they may grow to
    fewest_states: int  # that they may have all the same


@dataclass(frozen=True)
class BlockParameters:
    """Judged by the time to prove the published cases with storage."""

    ladder: Fit = Fit(0.002, 1600, 4)
    master: Fit = Fit(0.02, 800, 2)
    relearn_after: float = 0.05  # improvement in the incumbent


BLOCKS = BlockParameters()


@dataclass(frozen=True)
class SplittingParameters:
    """Where one decomposition overtakes another, on the published cases and the `studies` suite."""

    averaging_loss: float = 0.005  # of the copper plate's cost, past which blocks stall
    many_corridors: int = 400  # from which stores make a day's LP far slower than its hours'
    schedules: int = 600_000  # store-periods that a master can choose from
    small_lp: int = 4000  # columns that a tree can hold, however many nodes it has
    small_tree: int = 100_000  # the same times its binaries, for a tree of few nodes
    few_periods: int = 400  # that a master can hold a cut for each of


SPLITTING = SplittingParameters()


@dataclass(frozen=True)
class MoveParameters:
    """The bees' moves by time blocks. Judged on the published cases (the `first-plan` suite)."""

    cost_noise: float = 0.6  # the widest standard deviation of the log of a cost, in a repair
    barred_markup: float = 50.0  # on what a move has just removed
    least_loading: float = 0.05  # that a circuit's cost is spread over, in its markup
    markup_memory: float = 0.9  # the power to which markups are raised between repairs
    most_refusals: int = 6  # of a small fraction of a circuit, before one is built
    overbuild: float = 0.15  # of a site's fitness, past which pruning seldom saves a move
    prune_trials: int = 25  # circuits near a change that are tried for removal
    peak_setbacks: int = 2  # rounds in which circuits overload as many as they relieve


MOVES = MoveParameters()


@dataclass(frozen=True)
class PartMoveParameters:
    """The bees' moves by parts. Judged by the plans that the `studies` suite ends with."""

    rounds_up_from: tuple[float, float] = (0.25, 0.5)  # a fraction drawn from this range
    first_steps: int = 4  # of a circuit each, in a site's first flight
    fewest_steps: int = 2  # in any flight
    lookahead: int = 4  # steps that lose, in the hope of a pair that gains
    mate_discount: float = 0.2  # on the loss of a first step that the mate has taken
    good_flight: float = 0.3  # the share of the promised saving that earns more steps
    bundle: int = 20  # sensitivities: half the nearest, and half the latest
    history: int = 100  # that they are chosen from
    history_bytes: int = 2**27  # and their memory
    sizing_gain: float = 1e-6  # of the cost, that a step in the stores must promise to be tried
    least_store: float = 0.002  # MWh that a bee builds, for each MW of a typical circuit
    near_miss: float = 0.3  # a plan's loss, as a share of the cost of the circuits changed
    rescue_steps: int = 4  # in the stores, that a near miss is given
    resizing_radius: float = 0.08  # after a change of circuits
    patience: int = 4  # plans tried in vain, before a site is crossed with a fitter one
    memory: float = 0.6  # of the earlier flights of a kind, in the rate at which it is saving
    least_share: float = 0.2  # of the work, for either kind of flight
    others_sizing: float = 0.25  # of the first bee's chance of a step in the stores
    sites: int = 4  # that a bee remembers the operation of
    overload_price: float = 0.3  # of the mean price, for a MW that a removal forces elsewhere


PART_MOVES = PartMoveParameters()


@dataclass(frozen=True)
class RelaxationParameters:
    """Judged on the `studies` suite."""

    new_stores: int = 2  # a step; more only spread the same storage over a slower LP
    bound_work: float = 0.3  # on the master without its box, as a share of the rest
    slow_master: float = 0.1  # work for a step, which outlasts a round of the exchange
    towards_centre: float = 0.5  # how far a node's point is drawn to the root's, to be cut


RELAXATION = RelaxationParameters()


@dataclass(frozen=True)
class MarketParameters:
    """Trade in allowances under a cap. Judged on `rts73-12+stages` and `island-stages`."""

    spread: float = 1.4  # the factor between the master's price and those to buy and to sell
    least_spread: float = 0.02  # of the first price
    dearest: float = 1e3  # times the first price
    safety: float = 2.0  # a margin under a cap tends to so many times the misses
    memory: float = 0.75  # and fades no faster than this
    widest_margin: float = 0.04  # of a cap
    markup: float = 5.0  # on allowances, in redispatching a plan that emitted too much
    redispatches: float = 2.0  # that may fail
    retry: float = 0.15  # the share that is tried after that


MARKET = MarketParameters()


@dataclass(frozen=True)
class OutageCutParameters:
    """Judged by the time to prove the IEEE 24-bus system with outages."""

    trials: int = 8  # outages that are tried at one point
    cuts: int = 3  # that are taken from it
    thorough_cuts: int = 50  # the same, at the root and at plans
    memory: float = 0.7  # of an outage's promise, at each trial
    patience: float = 0.002  # promise that it regains while it waits


OUTAGE_CUTS = OutageCutParameters()

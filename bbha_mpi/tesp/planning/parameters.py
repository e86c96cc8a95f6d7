"""The numbers that steer the planning decompositions. None can make a bound or a cost untrue.

They were set while profiling, not by a sweep. Each class names the benchmarks to judge a change
by.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class RelaxationParameters:
    """Judged on the `studies` suite."""

    new_stores: int = 2  # a step; more only spread the same storage over a slower LP
    bound_work: float = 0.3  # on the master without its box, as a share of the rest
    slow_master: float = 0.1  # work for a step, which outlasts a round of the exchange
    modest_lines: float = 0.1  # of the cost, up to which a secure root starts with all of them
    rough_precision: float = 4e-3  # of the cost, within which a root by shift factors is solved
    negligible_share: float = 0.02  # of a circuit, that is not rounded up
    rounding_gap: float = 0.25  # of the gap at the last rounding up, at which another is due
    towards_centre: float = 0.5  # how far a node's point is drawn to the root's, to be cut


RELAXATION = RelaxationParameters()


@dataclass(frozen=True)
class MarketParameters:
    """Trade in allowances under a cap. Judged on `rts73-12+stages` and `island-stages`."""

    spread: float = 1.4  # the factor between the master's price and those to buy and to sell
    least_spread: float = 0.05  # of the first price, to which the spread applies as well
    dearest: float = 1e3  # times the first price
    nearly: float = 0.99
    rises_to_leap: int = 2
    leap: float = 2.0
    safety: float = 2.0  # a margin under a cap tends to so many times the misses
    memory: float = 0.75  # and fades no faster than this
    widest_margin: float = 0.04  # of a cap
    markup: float = 5.0  # on allowances, in redispatching a plan that emitted too much
    redispatches: float = 2.0  # that may fail
    retry: float = 0.15  # the share that is tried after that


MARKET = MarketParameters()


@dataclass(frozen=True)
class FineParameters:
    """What parts pay for whatever they miss, by level sets, as multiples of a typical MWh's cost.

    Judged on the `pypsa` suite's years.
    """

    first: float = 10.0
    rise: float = 10.0
    highest: float = 1e6
    near: float = 0.15  # of the cost: the gap at which they rise, if the best point pays any
    fewest_rounds: int = 4  # between two rises, in which the steps may learn to pay none


FINES = FineParameters()


@dataclass(frozen=True)
class WaterParameters:
    """Trade in reservoirs' water. Judged on `rts73-year+hydro`."""

    spread: float = 1.03  # the factor between a price and those to buy and to sell
    longest_step: float = 0.25  # in the log of a price
    least_step: float = 0.01
    shortening: float = 0.5
    lengthening: float = 1.1
    most_rounds: int = 40
    radius: float = 0.7  # of the master's box
    stride: float = 0.4  # of the way to the box's best point
    least_store: float = 0.1  # MWh for each MW of a typical circuit; short steps never close one
    near: float = 0.045  # of the cost; the bound is worked out once a step promises less
    closing: float = 0.002  # of the cost; the market shuts once a step promises less


WATER = WaterParameters()

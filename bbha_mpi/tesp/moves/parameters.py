"""The numbers that steer the bees' moves. None can make a bound or a cost untrue.

They were set while profiling, not by a sweep. Each class names the benchmarks to judge it by.
"""

from dataclasses import dataclass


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
    steered: float = 0.5  # of its rating, at most, that a phase shifter is taken to move
    overload_price: float = 0.3  # of the mean price, for a MW that a removal forces elsewhere


PART_MOVES = PartMoveParameters()

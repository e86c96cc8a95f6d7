"""The numbers that steer the master and its tree. None can make a bound or a cost untrue.

They were set while profiling, not by a sweep, and are judged on the `studies` and `scaling` suites.
Work is what `Solver.work` counts, which is roughly seconds.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class BoxParameters:
    """These close the relaxation to 0.1% in 15 rounds on 73 buses, and in 27 on 123."""

    first_radius: float = 0.15  # of each variable's width
    least_radius: float = 0.01
    widest_radius: float = 1e4
    growth: float = 1.6  # after a good step
    shrinkage: float = 0.7  # after a bad one
    good_step: float = 0.4  # the share of the promised saving that earns a wider box
    large_groups_at_once: int = 10  # that enter the master's LP


BOX = BoxParameters()


@dataclass(frozen=True)
class LevelParameters:
    """With the lines fixed, these close 73 buses to 0.01% in 45 rounds, and a box in over 150."""

    share: float = 0.4  # of the gap, that a step should promise
    change: float = 2.0  # the most that the radius is multiplied or divided by
    stride: float = 0.5  # of the way to the box's best point
    foreseen: float = 0.01  # of the promise. A trial that surprises less is followed by a full step


LEVEL = LevelParameters()


@dataclass(frozen=True)
class BranchingParameters:
    root_gap: float = 0.03  # left in the relaxation when branching starts, as a share of the gap
    notable_rise: float = 0.01  # of the gap, for which a node is cut again before branching
    vain_work: float = 10.0  # on cuts that did not, for each unit of work on the nodes' own LPs
    hint_every: int = 50  # nodes, of which one goes to the bees
    reliable: int = 4  # trials, after which a pseudocost is trusted
    most_trials: int = 20  # at one node


BRANCHING = BranchingParameters()


@dataclass(frozen=True)
class LevelSetParameters:
    """Judged on the `pypsa` suite's years."""

    share: float = 0.5  # of the promised saving, by which the level is above the cuts' least cost
    stride: float = 0.5  # of the way from the best point to the middle, which keeps LPs warm
    good_step: float = 0.15  # the share of the promised saving that earns a wider box
    shrinkage: float = 0.8  # after a step that loses more than was promised
    least_gap: float = 1e-7  # of the cost, under which the box's corners take over
    patience: int = 20  # steps in a row that save nothing, after which they do too
    kept_rounds: int = 40  # whose cuts are in its LP
    most_solves: int = 5  # for one point, each with more of the pool's cuts
    negligible: float = 0.002  # of the promised saving: the cost of a size, or a cut's violation
    infeasibility: float = 1e-6  # by which a feasibility cut may be violated
    free_size: float = 2.0  # times what the cuts' best point has of a size that costs nothing


LEVEL_SET = LevelSetParameters()

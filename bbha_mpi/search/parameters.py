"""The numbers that steer the search. None can make a bound or a cost untrue.

They were set while profiling, not by a sweep. Each class names the benchmarks to judge a change
by. Work is what `Solver.work` counts, which is roughly seconds.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class BeeParameters:
    """Judged on the published cases, by the time to their optima (the `first-plan` suite)."""

    stale_flights: int = 20  # without improvement, after which a site is abandoned
    stale_per_unit: int = 6  # more for each variable that its plan sets
    candidates: int = 64  # plans that a Hamming flight draws
    repair_steps: int = 30  # to bring them back within the master's rows
    mended: int = 8  # of them that break a rule, which are mended where the problem can
    completions: int = 3  # of them whose continuous variables an LP sets
    shortlist: int = 50  # plans that may wait to be priced exactly
    exact_share: float = 1.0  # of the rest of the work, that exact pricing may take
    lead_flights: int = 4  # for which a plan must lead, to be priced exactly
    most_flights: int = 15  # without such a pricing, after which the leader gets one
    overdue: float = 0.1  # of the time limit, past which a run with no answer waits no longer
    patience: int = 200  # iterations without improvement, where there is no limit and no proof
    failed_flights: int = 20  # in a row, for LPs that cannot be solved, which end the run
    head_start: float = 0.3  # work for the bees of a lone rank before its tree starts
    turn_seconds: float = 0.1  # for each rank that shares the core
    # The share of them that a rank takes once flights have stopped paying.
    least_turns: float = 0.25


BEES = BeeParameters()


@dataclass(frozen=True)
class PayoffParameters:
    """How flights share a rank with the proof. Set so that neither the plan nor the proof of the
    published cases and the realistic studies is starved.
    """

    least_share: float = 0.15  # of the other work, that flights always get
    persistence: float = 3.0  # times their last success's work, for which they get an equal share
    first_flights: int = 8  # that count as successes, since a new site takes a few to settle
    grace: float = 2.0  # times the seconds that the last success took, for which bees only fly
    least_flying: float = 0.05  # of the time of a bee that has a subtree
    most_flying: float = 0.6  # at or below which a bee takes one
    notable: float = 0.005  # of the gap, for an improvement to count as a success


PAYOFF = PayoffParameters()


@dataclass(frozen=True)
class TreeParameters:
    """A solver's tree. Judged by the time to prove the published cases and the two-stage MIPs."""

    patience: int = 12  # underrated plans before the master is tightened; doubles each time
    small_tree: int = 300  # open nodes, below which a tightened master restarts from the root
    cut_depth: float = 2e-4  # by which a cut must pass a fractional point, as a share of its cost
    suggestion_share: float = 0.15  # of the work, on plans that the solver's heuristics propose
    fractional_work: float = 3e-4  # on new cuts for each fractional point, on average
    hint_every: int = 10  # fractional points, of which one goes to the bees
    root_rounds: int = 200  # of cuts before branching, at most
    root_step: float = 0.5  # from the centre towards the LP's optimum: the usual in-out halving
    root_progress: float = 1e-4  # of the bound, per round, below which they are tailing off
    rounding_work: float = 0.15  # of the rest, in our own tree, where no bees find plans
    pool_rounds: int = 60  # in which one LP takes cuts from the pool, at most


TREE = TreeParameters()


@dataclass(frozen=True)
class RootHelpParameters:
    """Judged on the `scaling` suite."""

    stretches: tuple[float, ...] = (0.5, 2.0, 0.25, 4.0)  # of the scout's box, one for each leader
    least_gap: float = 0.005  # for which a split bound is worth asking for
    left_to_tree: float = 0.001  # the gap that such a bound never closes
    niceness: int = 10  # of the thread that works on its pieces


ROOT_HELP = RootHelpParameters()


@dataclass(frozen=True)
class LendingParameters:
    """Loading a tree takes tenths of a second, which a small one or one near its end would not
    repay. Judged on the cases at peak load (the `speed-up` suite).
    """

    earliest_seconds: float = 10.0  # for the first bee, since a loan slows a shorter proof
    flying_ranks: float = 0.5  # of the bees', that keep flying while flights pay in full
    fewest_nodes: int = 120  # in a tree that lends; with fewer, it has not learnt where to branch
    pace_seconds: float = 0.25  # over which a tree's progress is measured
    paces_left: float = 6.0  # at that rate, below which it is about to end
    nodes_a_taker: int = 4  # the fewest that a loan should start with, or some would end at once
    term_share: float = 0.01  # of the job so far, for which nodes of our own tree are lent
    next_loan_seconds: float = 0.02  # for which a borrower waits, before it flies instead
    lowest_share: float = 0.03  # of the returned nodes, that are out on loan at one time
    bound_seconds: float = 0.05  # between a borrower's reports of its bound
    listing_seconds: float = 1.0  # between its lists of nodes, at least
    listing_share: float = 0.02  # of its time that they take, at most


LENDING = LendingParameters()


@dataclass(frozen=True)
class ExchangeParameters:
    """Set to keep the exchange under 5% of the time (the `ranks` and `round-model` suites)."""

    round_seconds: float = 0.025  # of rest between rounds
    longest_rest: float = 2.0  # however many ranks there are
    cheap_ranks: int = 6  # whose news a rank can read at that pace in a small share of its time
    cheap_ranks_in_teams: int = 16  # the same where most ranks are owners, which read none
    worth_deflating: int = 2**16  # bytes for each rank, past which sending is quicker
    backlog_rounds: int = 4  # whose worth of cuts may wait to be sent
    round_bytes: int = 2 * 2**20  # of cuts, over all ranks


EXCHANGE = ExchangeParameters()


@dataclass(frozen=True)
class PostParameters:
    """The pauses between polls for letters. Set to cost a busy rank about 1% of its time."""

    busy_seconds: float = 0.003
    collective_seconds: float = 0.001  # while a round of the exchange is under way
    idle_seconds: float = 0.0004  # while the search waits for a letter
    transfer_seconds: float = 0.0002  # while a letter is on its way
    flowing_seconds: float = 1.0  # after a letter, for which another is expected
    most_crowding: float = 5.0  # the factor by which they grow where ranks share a core


POST = PostParameters()


@dataclass(frozen=True)
class TeamParameters:
    """Judged on the `scaling` suite."""

    few_ranks: int = 4  # up to which the first bee's rank is also in the scout's team
    ranks_a_leader: int = 10  # where there are more subproblems than ranks
    light_load: int = 3  # subproblems for each rank, up to which there is a third leader
    fewest_leaders: int = 2  # for each team: one chooses a point while the other's is solved
    most_leaders: int = 8  # that a team can keep up with
    smallest_spare_team: int = 8  # below which leaders do better to solve their own subproblems
    helped_team: int = 8  # owners, up to which their leader takes a share
    worth_sharing: float = 0.01  # work in one request, below which letters take longer than it
    reply_seconds: float = 0.005  # for which an owner may hold answers back, to send them together


TEAMS = TeamParameters()


@dataclass(frozen=True)
class PoolParameters:
    """Limits on memory, beside those in `Tuning`. They are budgets, and were not tuned."""

    most_bytes: int = 128 * 2**20  # of cuts
    cuts_per_block: int = 40  # that it has room for, at least
    feasibility_cuts: int = 20  # given out at once


POOL = PoolParameters()


@dataclass(frozen=True)
class AuditParameters:
    """Budgets for refuting a claim, set to cost a proof about 1%."""

    trees: int = 3  # whose claims may be refuted, before only the floors' bound is given
    least_work: float = 0.04  # that an audit gets
    work_share: float = 0.01  # more, of the work on this rank's LPs so far
    most_neighbours: int = 200  # of the incumbent that it prices
    pool_cuts: int = 500  # of its own
    wait_seconds: float = 2.0  # that a proof waits for its audit
    wait_share: float = 0.05  # and the share of the job so far


AUDIT = AuditParameters()

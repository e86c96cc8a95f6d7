"""Solves an awkward case or MIP in one of the product's ways, and judges that by enumeration."""

import itertools
import math
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from importlib.util import find_spec
from typing import NamedTuple
from unittest import mock

import exact
import figures
import numpy as np
import reference
import scipy.sparse as sp
from awkward import (
    Draw,
    awkward_case,
    awkward_mip,
    disguised,
    fragile,
    penalised,
    rescaled,
    with_prohibitive_shedding,
)
from converted import with_converted
from networks import (
    CONVERTED,
    EXTENSIONS,
    FEATURES,
    LIMITS,
    NEWER,
    PLANNING,
    added,
    awkward,
    built,
    extended,
    newer,
    random_case,
    shortened,
    with_futures,
    with_projects,
    write_case,
)
from support import solve_tuned
from threads import in_threads

from bbha_mpi import Mip
from bbha_mpi.errors import InputError, SolverError
from bbha_mpi.mip.instance import MipInstance
from bbha_mpi.settings import Tuning
from bbha_mpi.tesp import strategy
from bbha_mpi.tesp.operation import parts
from bbha_mpi.tesp.operation.parameters import PARTS
from bbha_mpi.tesp.operation.sparse_lps import SparseLps
from bbha_mpi.tesp.results import evaluation

INF = math.inf
TOLERANCE = 3e-6
SOLVERS = ("scip", "scip", "scip", "cplex" if find_spec("cplex") else "scip")


class Trial(NamedTuple):
    """The verdict is "proved", "unproved" with true bounds, "failed" with an error, or "wrong"."""

    verdict: str
    way: str
    note: str = ""
    refutations: int = 0
    loans: int = 0
    shared: int = 0  # subproblems that an owner solved


@cache
def branching_case(seed):
    """A network that is mostly still to be built, and its optimum by enumeration."""
    case, rng = random_case(seed, FEATURES[seed % 7 :][:1]), np.random.default_rng(seed)
    names, model = [bus["bus"] for bus in case["buses"]], case["corridors"][0]
    case["corridors"] = [
        model
        | dict(zip(("from", "to"), rng.choice(names, 2, replace=False).tolist(), strict=True))
        | {name: model[name] * rng.uniform(0.5, 1.5) for name in ("cost", "reactance_pu")}
        | {"existing": 0, "max_new": 1, "capacity_mw": rng.uniform(15, 60), "emergency_mw": 60}
        for _ in range(7)
    ]
    return case, min(exact.plan_costs(case).values())


def knapsacks(seed, size=14, rows=5):
    """A model with a large tree, and its best plan and cost by enumeration."""
    rng = np.random.default_rng(seed)
    weights = rng.uniform(10, 100, (rows, size))
    cost, room = -weights.mean(axis=0) * rng.uniform(1, 1.1, size), weights.sum(axis=1) / 2
    plans = np.array(list(itertools.product([0, 1], repeat=size)))
    totals = plans @ cost + 3 * np.maximum(plans @ weights.T - room, 0).sum(axis=1)
    money = 10.0 ** rng.integers(-6, 9)
    mip = Mip(
        cost=money * np.r_[cost, np.full(rows, 3.0)],
        matrix=sp.csr_array(np.c_[weights, -np.eye(rows)]),
        row_upper=room,
        upper=np.r_[np.ones(size), np.full(rows, INF)],
        integer=np.arange(size + rows) < size,
    )
    return MipInstance.of(mip, "", "", ()), plans[totals.argmin()], money * totals.min()


NEVER_WHOLE = {"small_lp": 0, "small_tree": 0, "quick_lp": 0, "narrow": 0}


@contextmanager
def by_factors():
    """Every case goes in parts, by shift factors. Gives the solves that fell back on copies.

    That is far more work for a tiny case, which must not excuse an inexact benefit.
    """
    fallen_back = []

    def note(lps, *arguments, solve=SparseLps.solve):
        fallen_back.append(arguments)
        return solve(lps, *arguments)

    with (
        mock.patch.dict(vars(PARTS), few_copied_corridors=-1),
        mock.patch.dict(vars(strategy.STRATEGY), **NEVER_WHOLE),
        mock.patch.object(evaluation, "PRECISE_WORK", 20 * evaluation.PRECISE_WORK),
        mock.patch.object(SparseLps, "solve", note),
    ):
        yield fallen_back


@contextmanager
def by_level_sets():
    """Every case goes in parts, and any that is not secure has its points chosen by level sets."""
    with (
        mock.patch.object(parts, "suits_level_sets", lambda network: not network.case.is_secure),
        mock.patch.dict(vars(strategy.STRATEGY), **NEVER_WHOLE),
        mock.patch.object(evaluation, "PRECISE_WORK", 20 * evaluation.PRECISE_WORK),
    ):
        yield []


def _is_forced():
    return strategy.STRATEGY.small_lp == 0


def grid_trial(seed, folder, audit=True, ranks=1):
    """As `case_trial`, always secure and in parts, on networks that are hard on shift factors."""
    return case_trial(seed, folder, audit, ranks, is_fragile=True)


def shedding_trial(seed, folder, audit=True, ranks=1):
    """As `case_trial`, with load that is shed at a prohibitive cost."""
    return case_trial(seed, folder, audit, ranks, is_penalised=True)


def case_trial(seed, folder, audit=True, ranks=1, is_penalised=False, is_fragile=False):
    """Every other seed is solved in disguise, and judged by the plain case."""
    draw, case = Draw(seed, 15), awkward_case(seed)
    case = with_prohibitive_shedding(case, seed) if is_penalised else case
    case = fragile(case, seed) if is_fragile else case
    costs = exact.plan_costs(case)
    given, money, order = disguised(case, seed) if seed % 2 else (case, 1, None)
    way = draw.one_of("default", "default", "default", "paper", "parts")
    way = "parts" if ranks > 1 and seed % 3 else way  # which has the most to share
    way = "parts" if is_fragile or _is_forced() else way
    periods = draw.one_of(1, 2, 99) if way == "parts" else None

    def plan_of(result):
        counts = np.array(added(given, result))
        return tuple((counts if order is None else counts[np.argsort(order)]).tolist())

    costs = {plan: cost * money for plan, cost in costs.items()}
    tuning = Tuning(part_periods=periods, audit=audit)
    return _trial(write_case(given, folder), costs, plan_of, 1, way, tuning, draw, ranks)


def study(seed, is_newer=False, has_projects=False, is_converted=False, has_futures=False):
    """With stages, caps, siting or links, and every third with awkward numbers."""
    draw = Draw(seed, 17)
    chances = {"cap": 0.2, "siting": 0.3} if has_projects else {} if is_newer else {"cap": 0.7}
    chances |= {"stages": 0.35, "price": 0.7} if has_futures else {}
    extensions = [name for name in EXTENSIONS if draw.chance(chances.get(name, 0.5))]
    features = [name for name in FEATURES if name != "generators" and draw.chance(0.2)]
    case = extended(seed, extensions, features)
    del case["scenarios"][2:]
    if has_projects:
        del case["scenarios"][1 + draw.chance(0.3) :]
        shortened(case, draw.one_of(1, 2, 2, 3), draw.one_of(3, 4, 5))
    if is_newer:
        kinds = [
            name
            for name in NEWER
            if draw.chance((0.15 if has_projects else 0.25) if name in LIMITS else 0.6)
        ]
        newer(case, seed, kinds or ["table"])
    if has_projects:
        chances = {"replaces": 0.7, "preventive": 0.25, "link_outages": 0.15, "hours": 0.15}
        kinds = [name for name in PLANNING if draw.chance(chances.get(name, 0.5))]
        with_projects(case, seed, kinds or ["replaces"])
    if is_converted:
        with_converted(case, seed, [name for name in CONVERTED if draw.chance(0.35)] or ["ports"])
    if has_futures:
        with_futures(case, seed)
    return awkward(case, seed) if seed % 3 == 2 else case


def asset_trial(seed, folder, audit=True, ranks=1):
    """With a table of stores, limits, dates, and lines by the MW. One in four has every figure."""
    return study_trial(seed, folder, audit, ranks, is_newer=True)


def project_trial(seed, folder, audit=True, ranks=1):
    """As `asset_trial`, with projects, their rules, phase shifters and every kind of security."""
    return study_trial(seed, folder, audit, ranks, is_newer=True, has_projects=True)


def converted_trial(seed, folder, audit=True, ranks=1):
    """As `project_trial`, with set levels, must-run series, further buses and limits of its own."""
    return study_trial(seed, folder, audit, ranks, True, True, is_converted=True)


def future_trial(seed, folder, audit=True, ranks=1):
    """As `project_trial`, with two or three futures. One in five is converted as well."""
    kinds = {"is_converted": seed % 5 == 0, "has_futures": True}
    return study_trial(seed, folder, audit, ranks, True, True, **kinds)


def study_trial(seed, folder, audit=True, ranks=1, is_newer=False, has_projects=False, **kinds):
    """Every figure is judged. One run in four is stopped early, and must still be true."""
    draw, case = Draw(seed, 18), study(seed, is_newer, has_projects, **kinds)
    periods = draw.one_of(0, 1, 2, 99) or 3 * _is_forced()
    flags = {"method": draw.one_of("bbha", "benders"), "time_limit": 90}
    flags |= (
        {"max_iterations": draw.one_of(1, 2)} if draw.chance(0.1 if has_projects else 0.25) else {}
    )
    flags |= {"paper": True} if has_projects and not periods and draw.chance(0.2) else {}
    way = "parts" if periods else "paper" if "paper" in flags else "whole"
    label = f"{way}, {periods}, {flags}"
    tuning = Tuning(part_periods=periods, audit=audit)
    is_appraised = (
        not is_newer or seed % (8 if has_projects else 4) == 0 or "max_iterations" in flags
    )
    try:
        result = _solved(write_case(case, folder), tuning, ranks, appraisal=is_appraised, **flags)
    except (InputError, SolverError) as error:
        return Trial("failed", label, str(error))
    best, faults = reference.cost(case), []
    if result.objective is not None:
        own = figures.cost_of(case, result.plan)
        # Only a proof makes a plan's sizes the best for its lines.
        off = abs(result.objective - own) if result.status == "optimal" else own - result.objective
        is_off = off > TOLERANCE * abs(own) + 1e-9
        faults += figures.faults(case, result) if is_appraised else [f"it costs {own}"] * is_off
        if has_projects and not reference.obeys(case, *built(case, result)):
            faults.append("it breaks a rule")
        best = min(best, own)
    bound = INF if result.status == "infeasible" else result.lower_bound
    if bound is not None and bound > best + TOLERANCE * abs(best) + 1e-9:
        faults.append(f"its bound is {bound}, for an optimum of {best}")
    ended = result.status in ("optimal", "infeasible", "iteration_limit")
    verdict = "wrong" if faults else "proved" if ended else "unproved"
    note = f"{result.status} in {result.elapsed:.1f} s: {'; '.join(faults + result.warnings[-1:])}"
    return Trial(verdict, label, note, *_counts(result))


def _solved(source, tuning, ranks, **flags):
    if ranks == 1:
        return solve_tuned(source, tuning, **flags)
    shared = replace(tuning, subproblem_size=1, eager_lending=True, forced_teams=True)
    return in_threads(source, ranks, shared, **flags)[0]


def _counts(result):
    return [int(result.statistics[k]) for k in ("refutations", "subtrees_lent", "parts_lent")]


def penalty_trial(seed, folder, audit=True, ranks=1):
    """As `mip_trial`, with slack at a prohibitive cost."""
    return mip_trial(seed, folder, audit, ranks, is_penalised=True)


def mip_trial(seed, folder, audit=True, ranks=1, is_penalised=False):
    draw, (mip, kept) = Draw(seed, 16), awkward_mip(seed)
    mip = penalised(mip, seed) if is_penalised else mip
    is_rescaled = seed % 2 and not is_penalised  # which would make the penalty too large to accept
    instance = MipInstance.of(rescaled(mip, seed) if is_rescaled else mip, "", "", kept)

    def plan_of(result):
        return tuple(np.array(list(result.variables.values()))[mip.integer].astype(int).tolist())

    way = draw.one_of("MIP", "MIP", "MIP", "paper")
    costs, tuning = exact.mip_costs(mip), Tuning(audit=audit)
    return _trial(instance, costs, plan_of, instance.sense, way, tuning, draw, ranks)


def _trial(source, costs, plan_of, sense, way, tuning, draw, ranks):
    flags = {"method": draw.one_of("bbha", "benders"), "solver": draw.one_of(*SOLVERS)}
    label = f"{way}, {flags['method']}, {flags['solver']}"
    flags |= {"paper": way == "paper", "time_limit": 20}
    try:
        result = _solved(source, tuning, ranks, **flags)
    except (InputError, SolverError) as error:
        return Trial("failed", label, str(error))
    best = min(costs.values())
    bound = result.lower_bound if sense > 0 else result.upper_bound
    note = f"{result.status}: {result.objective} with a bound of {bound}, for {sense * best}"
    # Only an optimum of zero has no size of its own to be measured by.
    sizes = [abs(cost) for cost in costs.values() if 0 < abs(cost) < INF]
    slack = TOLERANCE * abs(best) if 0 < abs(best) < INF else 1e-9 * min(sizes, default=1e-3)
    if result.status in ("infeasible", "unbounded"):
        right = best == (INF if result.status == "infeasible" else -INF)
    else:
        right = bound is None or sense * bound <= best + slack
        if result.objective is not None:  # a plan costs no less than its best operation
            own = costs[plan_of(result)]
            right &= own < INF and sense * result.objective >= own - max(
                slack, TOLERANCE * abs(own)
            )
    proved = result.status in ("optimal", "infeasible", "unbounded")
    verdict = "wrong" if not right else "proved" if proved else "unproved"
    return Trial(verdict, label, note, *_counts(result))

"""Secure studies: how one is made of any case, and the time to price its plans beside PyPSA."""

import multiprocessing
import resource
import time
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bbha_mpi.problem.sharing import alone
from bbha_mpi.problem.solver import SolverThread
from bbha_mpi.run.loading import load_draft
from bbha_mpi.solvers import OpenSolver
from bbha_mpi.tables.faults import Faults
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.network.network import Network
from bbha_mpi.tesp.operation.part_model import Terms
from bbha_mpi.tesp.operation.parts import Parts
from bbha_mpi.tesp.planning.part_pricing import PartPricing
from bbha_mpi.tesp.strategy import part_periods
from benchmarks import tables
from benchmarks.cases import chosen
from benchmarks.runner import Runner, name_of


def secure(runner: Runner, options: Namespace) -> Iterator[str]:
    """Seconds on one core to price building nothing, and then one circuit, under preventive N-1.

    With --against pypsa, its security-constrained optimum is timed too, for at most the --limit.
    That has one rating for a circuit, so both then keep to the normal one after an outage.
    """
    has_peer, rows = "pypsa" in (options.against or ()), []
    for path in chosen(runner, options):
        _, case = load_draft(path, Faults())
        if has_peer:
            corridors = replace(case.corridors, emergency_mw=case.corridors.capacity_mw)
            case = replace(case, corridors=corridors)
        cost, first, second = _our_times(case)
        peer = _pypsa_times(case, options.limit, first) if has_peer else []
        rows.append([name_of(path), f"{cost:,.2f}", f"{first:.2f}", f"{second:.2f}", *peer])
    header = ["Study", "Cost", "First plan (s)", "Nearby plan (s)"]
    yield tables.markdown(
        header + ["PyPSA's cost", "Its time (s)", "Ratio", "Its MB"] * has_peer, rows
    )


def _our_times(case: Case) -> list[float]:
    figures: list[float] = []

    def price_both() -> None:
        began, network = time.perf_counter(), Network(case)
        parts = Parts(network, part_periods(network))
        pricing, point = PartPricing(OpenSolver(), parts), parts.start()
        share = alone(pricing.solve_subproblem)
        figures.append(pricing.operate(point, 0, Terms(strict=True), share).cost)
        figures.append(time.perf_counter() - began)
        point[0], began = 1.0, time.perf_counter()
        pricing.operate(point, 0, Terms(strict=True), share)
        figures.append(time.perf_counter() - began)

    thread = SolverThread(target=price_both)
    thread.start()
    thread.join()
    return figures


def _pypsa_times(case: Case, limit: float, ours: float) -> list[str]:
    with multiprocessing.get_context("spawn").Pool(1) as fresh:
        try:
            cost, seconds, megabytes = fresh.apply_async(_by_pypsa, [case]).get(limit)
        except multiprocessing.TimeoutError:
            return ["", f"> {limit:g}", f"> {limit / ours:,.0f}", ""]
    return [f"{cost:,.2f}", f"{seconds:.1f}", f"{seconds / ours:,.0f}", f"{megabytes:,.0f}"]


def _by_pypsa(case: Case) -> tuple[float, float, float]:
    """Each circuit is a line of its own there, so that an outage loses one."""
    from benchmarks.pypsa_peer import as_pypsa

    grid, lines = as_pypsa(case), case.corridors
    grid.remove("Line", grid.lines.index)
    corridor = np.repeat(np.arange(len(lines.start)), lines.existing)
    names = np.arange(len(corridor)).astype(str)
    grid.add(
        "Line",
        names,
        bus0=case.buses[lines.start[corridor]],
        bus1=case.buses[lines.end[corridor]],
        x=lines.reactance_pu[corridor],
        s_nom=lines.capacity_mw[corridor],
    )
    is_first = np.diff(corridor, prepend=-1) != 0
    began = time.perf_counter()
    grid.optimize.optimize_security_constrained(
        branch_outages=grid.lines.index[is_first & lines.outage[corridor]],
        solver_options={"threads": 1, "output_flag": False},
        io_api="direct",
    )
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return float(grid.objective), time.perf_counter() - began, megabytes

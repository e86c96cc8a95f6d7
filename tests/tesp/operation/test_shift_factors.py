"""The form by shift factors against the sparse form, which holds a network for every outage."""

from dataclasses import replace

import numpy as np
import pytest
from awkward import awkward_case
from networks import write_case
from points import random_point
from support import solve_tuned
from trials import by_factors, study

from bbha_mpi.errors import InputError, LpFailure
from bbha_mpi.output.progress import Log
from bbha_mpi.run.folder import read_latest
from bbha_mpi.run.loading import load
from bbha_mpi.search.hive import Hive
from bbha_mpi.search.pricer import Pricer
from bbha_mpi.settings import Settings, Tuning
from bbha_mpi.solvers import OpenSolver
from bbha_mpi.tesp.case.generate import generate
from bbha_mpi.tesp.factors.keys import NO_KEYS
from bbha_mpi.tesp.factors.lps import FactorLps
from bbha_mpi.tesp.factors.parameters import FACTORS
from bbha_mpi.tesp.factors.screen import Reference, Screen
from bbha_mpi.tesp.factors.shift_factors import ShiftFactors
from bbha_mpi.tesp.network.grid import Grid, SingularGrid
from bbha_mpi.tesp.operation.parameters import PARTS
from bbha_mpi.tesp.operation.part_model import PartModels, Terms
from bbha_mpi.tesp.operation.parts import Parts
from bbha_mpi.tesp.operation.sparse_lps import SparseLps
from bbha_mpi.tesp.planning.allowance_market import Market


def drawn(seed):
    """Nearly all are secure, and a quarter may shed no load."""
    if seed % 4 == 3:
        case = awkward_case(seed)
    else:
        case = study(seed, True, True, is_converted=seed % 5 == 0, has_futures=seed % 7 == 0)
    if seed % 11:
        case["keys"].setdefault("security", ("n-1", "n-1-preventive")[seed // 4 % 2])
    if seed % 4 == 1:
        case["keys"]["allow_curtailment"] = False
    return case


def compare(seed, folder):
    """Gives how many parts were compared at plans, and how many the factors could not solve."""
    rng = np.random.default_rng(seed)
    try:
        parts = Parts(load(write_case(drawn(seed), folder)).network, rng.choice([1, 2, 99]))
    except InputError:
        return 0, 0
    models, terms = PartModels(parts), Terms(rng.random() < 0.5, Market(parts).band(1.0))
    by_factors, sparse = FactorLps(OpenSolver(), models), SparseLps(OpenSolver(), models)
    stores, compared, unsolved = tuple(range(len(parts.case.storage))), 0, 0
    points = [parts.start(), *(random_point(parts, rng) for _ in range(3))]
    for number in rng.permutation(len(parts))[:2].tolist():
        for point in points:
            whole = sparse.solve(0, number, point, terms, stores)
            try:
                found = by_factors.solve(0, number, point, terms, stores, NO_KEYS)
            except (SingularGrid, LpFailure):
                unsolved += 1
                continue
            noise = 1e-6 * (abs(whole.value) + parts.least_cost)
            assert found.feasible or not whole.feasible, seed
            if whole.feasible:
                assert found.height <= whole.value + noise, seed
            if parts.is_plan(point):
                assert found.feasible == whole.feasible, seed
            if parts.is_plan(point) and whole.feasible:
                assert [found.value, found.height] == pytest.approx([whole.value] * 2, abs=noise), (
                    seed
                )
                compared += 1
    return compared, unsolved


@pytest.mark.sampled
@pytest.mark.parametrize("first", range(0, 100, 20))
def test_a_plan_costs_the_same_and_no_fraction_costs_more(first, tmp_path):
    seeds = range(first, first + 20)
    compared, unsolved = np.sum([compare(k, tmp_path / str(k)) for k in seeds], axis=0)
    assert compared > 20 + 10 * unsolved


def meshed(folder, seed, security, **keys):
    """It is so short of circuits that outages interrupt load."""
    draft = generate(24, 2, 1, seed, weather=True)
    draft.keys |= {"security": security} | keys
    return draft.write(folder)


@pytest.mark.parametrize("security", ["n-1", "n-1-preventive"])
@pytest.mark.parametrize("keys", [{}, {"outage_hours_per_year": 30}])
def test_a_meshed_network_costs_the_same(security, keys, tmp_path, monkeypatch):
    monkeypatch.setitem(vars(FACTORS), "likely_outages", 1)
    monkeypatch.setitem(vars(FACTORS), "spare_columns", 2)
    parts = Parts(load(meshed(tmp_path, len(keys), security, **keys)).network, 2)
    models, rng = PartModels(parts), np.random.default_rng(0)
    forms = FactorLps(OpenSolver(), models), SparseLps(OpenSolver(), models)
    interrupted_mw = 0.0
    for share in (0.0, 0.3, 0.1):
        point = parts.start()
        added = (rng.random(parts.network.corridors) < share) * parts.network.max_new
        point[: parts.plan_size] = parts.network.plan(added)
        found = forms[0].solve(0, 0, point, Terms(True), (), NO_KEYS)
        whole = forms[1].solve(0, 0, point, Terms(True), ())
        assert [found.value, found.height] == pytest.approx([whole.value] * 2, rel=1e-7)
        interrupted_mw += found.states.interrupted_mw.sum()
    assert interrupted_mw > 0


@pytest.mark.parametrize("seed", range(3))
def test_the_screen_misses_no_overload_on_any_grid(seed, tmp_path):
    network = load(generate(90, 1, 1, seed).write(tmp_path)).network
    rng, every = np.random.default_rng(seed), np.arange(network.corridors)
    reference = Reference(Grid(network, network.existing + 1), every)
    circuits = network.existing + 1 + (rng.random(network.corridors) < 0.1) * rng.choice([-1, 2])
    grid = Grid(network, np.maximum(circuits, 1))
    injection = rng.normal(0, 20, (3, network.buses))
    flows = grid.flows(injection) * grid.each
    limit = 1.3 * np.abs(flows).max(axis=0) + 10
    screen = Screen(ShiftFactors(grid, every[:0]), reference)
    pairs = screen.suspects(flows, np.array([-limit, limit]), every, len(every))
    after = flows[:, pairs.line] + pairs.moved * flows[:, pairs.lost]
    is_over = (np.abs(after) > limit[pairs.line]).any(axis=0) & ~grid.is_bridge[pairs.lost]

    overloads = set()
    for lost in every.tolist():
        left = Grid(network, grid.circuits - (every == lost))
        assert grid.is_bridge[lost] == (left.reference != grid.reference).any()
        lines = np.flatnonzero((np.abs(left.flows(injection) * left.each) > limit).any(axis=0))
        overloads |= set() if grid.is_bridge[lost] else {(line, lost) for line in lines.tolist()}
    assert set(zip(pairs.line[is_over], pairs.lost[is_over], strict=True)) == overloads
    assert 0 < len(overloads) <= len(pairs.line) < 0.1 * len(every) ** 2


def cancelling(folder):
    """Its two ways from A to B cancel, so that the load is served over the third corridor alone."""
    (folder / "buses.csv").write_text("bus,demand_mw,gen_max_mw\nA,0,200\nB,50,0\n")
    (folder / "corridors.csv").write_text(
        "from,to,existing,max_new,reactance_pu,capacity_mw,cost,outage\n"
        "A,B,1,0,0.1,900,0,no\nA,B,1,0,-0.1,900,0,no\nA,B,0,2,0.1,100,7,yes\n"
    )
    (folder / "case.toml").write_text(
        'buses = "buses.csv"\ncorridors = "corridors.csv"\ncurtailment_cost = 1\nsecurity = "n-1"\n'
    )
    return folder / "case.toml"


def test_reactances_that_cancel_fall_back_on_copies_or_are_refused(tmp_path, monkeypatch):
    with by_factors() as fallen_back:
        result = solve_tuned(cancelling(tmp_path), Tuning(part_periods=1))
        assert (result.status, result.objective) == ("optimal", pytest.approx(14))
        assert fallen_back
        monkeypatch.setitem(vars(PARTS), "most_copied_corridors", 0)
        with pytest.raises(InputError, match="reactances cancel"):
            solve_tuned(cancelling(tmp_path), Tuning(part_periods=1))


@pytest.mark.slow
def test_rows_go_with_the_best_plan_and_into_the_checkpoint(tmp_path):
    path = meshed(tmp_path / "case", 0, "n-1")
    solve_tuned(path, Tuning(), out=tmp_path / "run", method="benders", gap=0.05)
    saved, _ = read_latest(tmp_path / "run", Log(False))
    rows = saved.state.incumbent.detail["rows"]
    assert len(rows) and set(rows) <= set(saved.state.memory["rows"])

    instance, periods = saved.instance, saved.state.part_periods
    other = instance.decompose(OpenSolver(), Tuning(part_periods=periods))
    Pricer(other, Hive(Settings()), OpenSolver(), Tuning())
    other.adopt(replace(saved.state.incumbent, detail=other.lesson(saved.state.incumbent)))
    assert other.memory()["rows"].tolist() == rows.tolist()

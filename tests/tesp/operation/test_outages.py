"""The screen against a power flow for each outage, and outage cuts against the reference LP."""

import math

import numpy as np
import pytest
import reference
from networks import random_case, write_case
from support import read_case

from bbha_mpi import InputError, solve
from bbha_mpi.problem.cuts import FEASIBILITY
from bbha_mpi.solvers import OpenSolver
from bbha_mpi.tesp.network import grid
from bbha_mpi.tesp.network.network import Network
from bbha_mpi.tesp.shortcuts.outage_cuts import OutageCuts
from bbha_mpi.tesp.shortcuts.readings import Readings


def test_distribution_factors_match_a_power_flow_after_each_outage(tmp_path, monkeypatch):
    monkeypatch.setattr(grid, "FACTORS_AT_ONCE", 12)
    verdicts = []
    for seed in range(60):
        case, rng = random_case(seed, ("outages", "physics")), np.random.default_rng(seed)
        network = Network(read_case(write_case(case, tmp_path)))
        added = rng.integers(network.max_new + 1)
        circuits = network.existing + added
        flow = rng.normal(0, 40, (9, network.corridors)) * (circuits > 0)
        injection, outages = flow @ network.incidence, np.flatnonzero(circuits)
        found = Readings(network, circuits).are_unsafe(injection, outages)
        for lost, screened in zip(outages, found.T, strict=True):
            after = Readings(network, network.in_service(added, np.array([lost]))[0], lost)
            overloaded = after.excess(after.of(injection)).max(axis=1) > 1e-6
            assert screened.tolist() == overloaded.tolist(), (seed, lost)
            verdicts += overloaded.tolist()
    assert 0.2 < np.mean(verdicts) < 0.8


@pytest.mark.parametrize("feature", ["scenarios", "generators", "physics", "prices", "money"])
def test_outage_cuts_from_any_point_hold_at_every_plan(feature, tmp_path):
    tight = 0
    for seed in range(9):
        case, rng = random_case(seed, ("outages", feature)), np.random.default_rng(seed)
        for row in (case["keys"], *case["buses"]):
            for name in [name for name in row if name in ("storage_cost", "storage_max_mwh")]:
                del row[name]
        while len(list(reference.every_plan(case))) > 20:
            max(case["corridors"], key=lambda line: line["max_new"])["max_new"] -= 1
        network = Network(read_case(write_case(case, tmp_path)))
        counts = np.array(list(reference.every_plan(case)))
        values = [reference.cost(case, list(c)) - c @ network.case.circuit_cost for c in counts]
        plans = np.array([network.plan(c) for c in counts])
        source = OutageCuts(OpenSolver(), network)
        for point in [*plans[::3], *rng.dirichlet(np.full(len(plans), 0.2), 6) @ plans]:
            cuts = source.at(point, -math.inf, thorough=rng.random() < 0.5)
            for plan, value in zip(plans, values, strict=True):
                if value < math.inf:
                    most = np.where(cuts.block == FEASIBILITY, 0.0, value)
                    assert np.all(cuts.at(plan) <= most + 1e-6 * (1 + abs(value))), seed
                    tight += np.any((cuts.at(plan) > 0.2 * value) & (most > 0))
    assert tight


def two_circuits(folder, emergency):
    (folder / "buses.csv").write_text("bus,demand_mw,gen_max_mw\na,0,200\nb,120,0\n")
    (folder / "corridors.csv").write_text(
        "from,to,existing,max_new,reactance_pu,capacity_mw,cost,emergency_mw\n"
        f"a,b,2,1,0.1,100,7,{emergency}\n"
    )
    (folder / "case.toml").write_text(
        'buses = "buses.csv"\ncorridors = "corridors.csv"\ncurtailment_cost = 1\nsecurity = "n-1"\n'
    )
    return folder / "case.toml"


@pytest.mark.parametrize(
    ("emergency", "cost"), [("", 7), (116, 0.99 * 4), (120, 0), ("unlimited", 0)]
)
@pytest.mark.parametrize("paper", [False, True])
def test_an_emergency_rating_holds_after_an_outage(emergency, cost, paper, tmp_path):
    assert solve(two_circuits(tmp_path, emergency), paper=paper).objective == pytest.approx(cost)


def test_an_emergency_rating_below_the_normal_one_is_refused(tmp_path):
    with pytest.raises(InputError, match="row 2, column 'emergency_mw': .*below 'capacity_mw'"):
        read_case(two_circuits(tmp_path, 90))


def test_without_outages_the_emergency_rating_is_not_read(tmp_path):
    path = two_circuits(tmp_path, "see note")
    path.write_text(path.read_text().replace("n-1", "none"))
    assert read_case(path).corridors.emergency_mw.tolist() == [100]

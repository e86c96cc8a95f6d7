import gzip
import itertools

import highspy
import numpy as np
import pyscipopt
import pytest
from programs import whole_model
from support import solved, succeed, third_party

from bbha_mpi import InputError, Mip, solve
from bbha_mpi.tesp.case.generate import generate
from benchmarks import instances

LP = """Maximize
 profit: 3 x + 2 w - 10 open + 5
Subject To
 capacity: x + w - 8 open <= 0
 mix: x - w <= 2
Bounds
 w <= 6
 open <= 2
General
 open
End
"""
CORE = """NAME tiny
ROWS
 N cost
 L budget
 G need
 L room
COLUMNS
    M1 'MARKER' 'INTORG'
    x cost 3 budget 1
    x room -2
    M2 'MARKER' 'INTEND'
    y cost 1 need 1
    y room 1
    z cost 9 need 1
RHS
    b budget 5 need 4
BOUNDS
 UP bnd x 9
ENDATA
"""
TIME = "TIME tiny\nPERIODS\n x budget ONE\n y need TWO\nENDATA\n"


def smps(folder, stoch, core=CORE, time=TIME):
    for suffix, text in (("cor", core), ("tim", time), ("sto", f"STOCH tiny\n{stoch}ENDATA\n")):
        (folder / f"tiny.{suffix}").write_text(text)
    return folder / "tiny.cor"


def expected(scenarios):
    """Scenarios are (probability, need, cost of z, room per x, most y)."""
    return min(
        3 * x
        + sum(
            p * ((y := min(need, per * x, most)) + dear * (need - y))
            for p, need, dear, per, most in scenarios
        )
        for x in range(6)
    )


@pytest.mark.parametrize(
    ("stoch", "scenarios"),
    [
        (
            "SCENARIOS DISCRETE\n SC a 'ROOT' 0.25 TWO\n RHS need 7\n z cost 20\n SC b a 0.25 "
            "TWO\n x room -3\n SC c ROOT 0.5 TWO\n UP bnd y 1\n",
            [(0.25, 7, 20, 2, 99), (0.25, 7, 20, 3, 99), (0.5, 4, 9, 2, 1)],
        ),
        (
            "INDEP DISCRETE\n b need 2 TWO 0.4\n b need 9 TWO 0.6\n z cost 2 0.5\n z cost 30 0.5\n",
            [
                (p * 0.5, need, dear, 2, 99)
                for (p, need), dear in itertools.product([(0.4, 2), (0.6, 9)], [2, 30])
            ],
        ),
        (
            "BLOCKS DISCRETE\n BL one TWO 0.3\n RHS need 8\n z cost 12\n BL one TWO 0.7\n RHS "
            "need 3\nINDEP DISCRETE MULTIPLY\n x room 1 0.5\n x room 2 0.5\n",
            [
                (p * 0.5, need, 12, per, 99)
                for (p, need), per in itertools.product([(0.3, 8), (0.7, 3)], [2, 4])
            ],
        ),
    ],
    ids=["scenarios", "independent", "blocks"],
)
def test_smps(stoch, scenarios, tmp_path):
    result = solve(smps(tmp_path, stoch))
    assert (result.status, result.objective) == ("optimal", pytest.approx(expected(scenarios)))
    assert len(result.variables) == 1 + 2 * len(scenarios)


ONE = "INDEP DISCRETE\n RHS need 2.5 1\n"
MANY = "INDEP DISCRETE\n" + "".join(
    f" {entry} {k} 0.01\n" for entry in ("RHS need", "z cost", "y cost") for k in range(100)
)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"stoch": MANY}, "expands to 1,000,000 scenarios; the limit is 20,000"),
        ({"stoch": ONE.replace("need", "knead")}, "tiny.sto, line 3: the core has no row 'knead'"),
        ({"stoch": ONE.replace("need", "budget")}, "'budget' is of the first stage"),
        ({"stoch": ONE.replace(" 1\n", " 0.5\n")}, "add up to 0.5"),
        ({"stoch": ONE.replace("DISCRETE", "NORMAL")}, "'NORMAL' is not supported"),
        ({"stoch": ONE, "time": TIME.replace("END", " z room THREE\nEND")}, "only two-stage"),
        (
            {"stoch": ONE, "core": CORE.replace("UP bnd x", "UI bnd y 5\n UP bnd x")},
            "'y' is integer.*--relax-recourse",
        ),
        (
            {"stoch": ONE, "core": CORE.replace("y room 1", "y room one")},
            "line 13: 'one' is not a number",
        ),
        (
            {"stoch": ONE, "core": CORE.replace("cost 9", "cost nine")},
            "line 14: 'nine' is not a number",
        ),
        (
            {"stoch": ONE, "core": CORE.replace("y room", "y rom")},
            "line 13: row 'rom' is not in ROWS",
        ),
        ({"stoch": ONE, "core": CORE[:-20]}, "cut short"),
    ],
    ids=range(11),
)
def test_faults(files, message, tmp_path):
    with pytest.raises(InputError, match=message):
        solve(smps(tmp_path, **files))


def test_a_gzipped_lp_file_and_its_solution_file(tmp_path):
    (tmp_path / "plant.lp").write_text(LP)
    (tmp_path / "plant.lp.gz").write_bytes(gzip.compress(LP.encode()))
    result = solved(tmp_path / "run", tmp_path / "plant.lp.gz", "--master-vars", "w")
    assert (result["status"], result["objective"], result["sense"]) == ("optimal", 21, "max")
    assert result["variables"] == {"x": 8, "w": 6, "open": 2}
    scip, highs, solution = (
        pyscipopt.Model(),
        highspy.Highs(),
        str(tmp_path / "run" / "solution.sol"),
    )
    scip.readProblem(str(tmp_path / "plant.lp"))
    read = scip.readSolFile(solution)
    assert scip.checkSol(read, original=True) and scip.getSolObjVal(read) == 21
    highs.readModel(str(tmp_path / "plant.lp"))
    highs.readSolution(solution, 0)
    assert highs.getSolution().col_value == [8, 6, 2]
    with pytest.raises(InputError, match="--master-vars 'q' matches no variable"):
        solve(tmp_path / "plant.lp", master_vars=["w,q"])


@pytest.mark.parametrize("text", ["", "hello", "min: 3 x^2;", "Minimize\n o: [x^2]/2\nEnd\n"])
def test_what_is_no_linear_model_is_refused(text, tmp_path):
    (tmp_path / "model.lp").write_text(text)
    with pytest.raises(InputError, match="model.lp(, line .)?: "):
        solve(tmp_path / "model.lp")


def test_an_exported_case_has_the_cases_optimum(tmp_path):
    case = generate(buses=6, periods=6, scenarios=1, seed=1).write(tmp_path / "case")
    succeed("export", case, tmp_path / "case.mps")
    result, direct = solve(tmp_path / "case.mps"), solve(case)
    assert (result.status, result.objective) == ("optimal", pytest.approx(direct.objective))
    built = [value for name, value in result.variables.items() if name.startswith("build_")]
    assert sum(built) == sum(entry["circuits"] for entry in direct.plan) > 0
    stored = sum(value for name, value in result.variables.items() if name.startswith("storage_"))
    assert stored == pytest.approx(sum(entry["energy_mwh"] for entry in direct.storage)) != 0


@pytest.mark.parametrize("make", [instances.facility_location, instances.network_design])
def test_the_benchmarks_models(make):
    mip = make(scenarios=3, size=6).whole()
    assert solve(mip).objective == pytest.approx(whole_model(mip)[1])


def test_many_blocks_are_grouped():
    size = 2500
    matrix = np.c_[-np.ones(size), np.eye(size)]
    mip = Mip(
        cost=np.r_[1, -np.ones(size) / 1000],
        matrix=matrix,
        row_upper=0,
        upper=3,
        integer=np.arange(size + 1) == 0,
    )
    assert solve(mip).objective == pytest.approx(-4.5)


@pytest.mark.parametrize(("name", "optimum"), instances.PUBLISHED.items())
def test_published_optima(name, optimum):
    path = third_party(f"generic/{name}")
    result = (
        solve(path, relax_recourse=True)
        if path.suffix == ".cor"
        else solve(instances.read(path).whole())
    )
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=2e-6))

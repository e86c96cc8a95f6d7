"""A model file is read as it is stated, or is refused by line and cause."""

import math
import re

import highspy
import numpy as np
import pulp
import pyscipopt
import pytest
from programs import random_mip, whole_model
from support import INPUTS, succeed, third_party

from bbha_mpi import InputError, Mip, solve
from bbha_mpi.mip.model import checked
from bbha_mpi.run.loading import load
from bbha_mpi.solvers import highs, scip

MODELS = INPUTS / "models"
# Some are also words of the formats.
NAMES = ("x", "e1", "gen", "RHS", "flow(1,2)", "MARKER", "bound_1", "y.2")


@pytest.mark.parametrize(
    ("name", "objective"),
    [
        ("sense-comment.mps", 14),
        ("sense-one-line.mps", 14),
        ("free-row-rhs.mps", -14),
        ("bin-bounds.lp", 14),
        ("tiny.lp", 7_999_999_990),
        ("lazy.lp", 5),
        ("integer-bound-1e30/plain.mps", 15),
        ("integer-bound-1e30/depot.cor", 27),
        ("smps-named-rhs-header/depot.cor", 27),
        ("repeated-equal-rhs/depot.cor", 27),
        ("smps-index-file/depot-2.smps", 27),
        ("smps-index-file/depot-2.sto", 27),
    ],
)
def test_files_that_were_once_misread(name, objective):
    result = solve(MODELS / name)
    assert (result.status, result.objective) == ("optimal", pytest.approx(objective, rel=1e-10))


def test_rounded_probabilities_are_scaled_to_one(tmp_path):
    files = {
        "cor": "NAME\nROWS\n N cost\n L first\n G need\nCOLUMNS\n x cost 9000 first 1\n x need 1\n"
        " y cost 1000 need 1\nRHS\n RHS first 1 need 1\nBOUNDS\n BV B x\nENDATA\n",
        "tim": "TIME\nPERIODS\n x first one\n y need two\nENDATA\n",
        "sto": "STOCH\nINDEP DISCRETE\n"
        + "".join(f" RHS need {mw} two 0.33\n" for mw in (1, 2, 3))
        + "ENDATA\n",
    }
    for ending, text in files.items():
        (tmp_path / f"depot1.{ending}").write_text(text)
    assert solve(tmp_path / "depot1.cor").objective == pytest.approx(2000)
    (tmp_path / "depot10.cor").write_text(files["cor"])
    with pytest.raises(InputError, match="needs depot10.tim beside it"):
        load(tmp_path / "depot10.cor")


def test_check_takes_the_flag_that_it_advises():
    path = MODELS / "check-rejects-relax-recourse" / "depot.cor"
    assert "2 LP block(s)" in succeed("check", path, "--relax-recourse").stdout


@pytest.mark.parametrize(
    ("name", "objective"),
    [
        ("farmer.cor", -108_389.9994),
        ("electric/lands.cor", 381.8533),
        ("electric/lands-blocks.sto", 381.8533),
        ("airlift/old/airl-first.sto", 249_101.672),
        ("airlift/old/airl-second.sto", 269_665.498),
    ],
)
def test_public_smps_files(name, objective):
    assert solve(third_party(f"generic/smps/{name}")).objective == pytest.approx(objective)


MPS = (MODELS / "sense-comment.mps").read_text()
LP = "Minimize\n cost: x + 2 y\nSubject To\n need: x + y >= 1\nBounds\n y <= 4\nGeneral\n x\nEnd\n"


@pytest.mark.parametrize(
    ("suffix", "text", "message"),
    [
        (".mps", (MODELS / "bound-typo.mps").read_text(), r"line \d+: column '\w+' has a bound"),
        (".mps", MPS.replace("BOUNDS", "BUONDS"), "is not a section .* did you mean 'BOUNDS'"),
        (".mps", MPS.replace("ENDATA", "SOS\n S1 SOS s 1\nENDATA"), "has a SOS section"),
        (".mps", MPS + MPS, "follows ENDATA"),
        (".lp", LP.replace("2 y", "2,5 y"), "line 2: .* not '2,5'"),
        (".lp", LP.replace("x + y", "x y"), "line 4: .* not 'y'"),
        (".lp", LP.replace(">= 1", ">= 1 + y"), "line 4: the end of the line"),
        (".lp", LP.replace("need:", "need: x = 1 ->"), "line 4: has an indicator"),
        (".lp", LP.replace("General", "Semi-Continuous"), "line 8: semi-continuous"),
        (
            ".lp",
            "min\n gen + y\nst\nc: gen + y >= 1\nbinary\ngen\ny\nend",
            "could be a variable or a",
        ),
        (".lp", LP.replace("y <= 4", "1 <= y >= 4"), "must point the same way"),
        (".mps", (MODELS / "negative-up.mps").read_text(), "negative upper bound and no lower"),
        (".lp", LP.replace("y <= 4", "y <= -4"), "'y': has a negative upper bound and no lower"),
        (".lp", LP.partition("General")[0], "does not finish with End"),
        (".lp", LP.replace("y <= 4", "y <= 4\n y <= 6"), "line 7: 'y' already has the tighter"),
        (".lp", LP.replace(" x\nEnd", " X\nEnd"), "'X': is in no row .* did you mean 'x'"),
        (".lp", LP.replace(" y", " make").replace("make <", "mkae <"), "did you mean 'make'"),
    ],
    ids=range(17),
)
def test_faults(suffix, text, message, tmp_path):
    (path := tmp_path / f"model{suffix}").write_text(text)
    with pytest.raises(InputError, match=message):
        load(path)


def test_a_tighter_bound_and_a_spare_variable_are_no_faults(tmp_path):
    text = LP.replace("y <= 4", "y free\n -1 <= y <= 4\n z <= 1")
    (path := tmp_path / "model.lp").write_text(text)
    assert solve(path).objective == 0  # with y at -1


def limit(bound):
    return float(bound) if math.isfinite(bound) else None


def parts(mip):
    """Each variable's name, bounds and integrality; and each row's terms and bounds."""
    names = [*NAMES, *(f"v{k}" for k in range(len(NAMES), len(mip.cost)))]
    columns = zip(names, map(limit, mip.lower), map(limit, mip.upper), mip.integer, strict=False)
    rows = zip(
        mip.matrix.toarray().tolist(),
        map(limit, mip.row_lower),
        map(limit, mip.row_upper),
        strict=True,
    )
    return list(columns), [row for row in rows if any(row[0]) and row[1:] != (None, None)]


def total(values, variables):
    return sum(float(value) * x for value, x in zip(values, variables, strict=True) if value)


def relations(rows, variables):
    for values, low, high in rows:
        if low is not None:
            yield total(values, variables) >= low
        if high is not None:
            yield total(values, variables) <= high


def by_pulp(mip, path):
    columns, rows = parts(mip)
    model = pulp.LpProblem("m", pulp.LpMaximize if mip.maximize else pulp.LpMinimize)
    x = [
        pulp.LpVariable(*column[:3], "Integer" if column[3] else "Continuous") for column in columns
    ]
    model += total(mip.cost, x)
    for relation in relations(rows, x):
        model += relation
    (model.writeMPS if path.suffix == ".mps" else model.writeLP)(str(path))


def by_pyomo(mip, path):
    pyo = pytest.importorskip("pyomo.environ", reason="the peers extra is not installed")
    (columns, rows), model = parts(mip), pyo.ConcreteModel()
    model.x = pyo.Var(
        range(len(columns)),
        bounds=lambda _, k: columns[k][1:3],
        domain=lambda _, k: pyo.Integers if columns[k][3] else pyo.Reals,
    )
    x, model.rows = list(model.x.values()), pyo.ConstraintList()
    for values, low, high in rows:
        model.rows.add((low, total(values, x), high))
    sense = pyo.maximize if mip.maximize else pyo.minimize
    model.cost = pyo.Objective(expr=total(mip.cost, x) + mip.offset, sense=sense)
    model.write(str(path), io_options={"symbolic_solver_labels": True})


def by_linopy(mip, path):
    linopy = pytest.importorskip("linopy", reason="the peers extra is not installed")
    (columns, rows), model = parts(mip), linopy.Model()
    x = [
        model.add_variables(low, high, integer=bool(column[3]))
        for column, low, high in zip(columns, mip.lower, mip.upper, strict=True)
    ]
    for relation in relations(rows, x):
        model.add_constraints(relation)
    model.add_objective(total(mip.cost, x), sense="max" if mip.maximize else "min")
    model.to_file(path, progress=False)


def by_docplex(mip, path):
    pytest.importorskip("cplex", reason="the cplex extra is not installed")
    from docplex.mp.model import Model

    (columns, rows), model = parts(mip), Model()
    x = [
        (model.integer_var if integer else model.continuous_var)(
            -model.infinity if low is None else low, high, name
        )
        for name, low, high, integer in columns
    ]
    for values, low, high in rows:
        if low is None or high is None:
            model.add(next(relations([(values, low, high)], x)))
        else:
            model.add_range(low, total(values, x), high)
    model.set_objective("max" if mip.maximize else "min", total(mip.cost, x) + mip.offset)
    (model.export_as_mps if path.suffix == ".mps" else model.export_as_lp)(str(path))


def by_scip(mip, path):
    model, linear = pyscipopt.Model(), checked(Mip(**vars(mip) | {"maximize": False}), "")[0]
    model.hideOutput()
    scip.load_model(model, linear, [column[0] for column in parts(mip)[0]])
    model.addObjoffset(mip.offset)
    (model.setMaximize if mip.maximize else model.setMinimize)()
    model.writeProblem(str(path), verbose=False)


def by_highs(mip, path):
    model = highs.quiet_highs()
    highs.load(model, checked(Mip(**vars(mip) | {"maximize": False}), "")[0])
    if mip.maximize:
        model.changeObjectiveSense(highspy.ObjSense.kMaximize)
    model.writeModel(str(path))


SOLVABLE = [seed for seed in range(2, 30) if whole_model(random_mip(seed)[0])[0] == "optimal"]


@pytest.mark.parametrize("suffix", [".mps", ".lp"])
@pytest.mark.parametrize("write", [by_pulp, by_pyomo, by_linopy, by_docplex, by_scip, by_highs])
def test_what_each_program_writes(write, suffix, tmp_path):
    """What was read is solved by HiGHS, so that only the reading is on trial."""
    for seed in SOLVABLE[:: 3 if write is by_linopy else 1]:
        mip, path = random_mip(seed)[0], tmp_path / f"{seed}{suffix}"
        write(mip, path)
        instance = load(path)
        status, objective = whole_model(Mip(**vars(instance.model)))
        lost = mip.offset * (write in (by_pulp, by_linopy))  # which write no constant
        if write is by_docplex and suffix == ".mps" and mip.maximize:
            objective = 2 * mip.offset - objective  # CPLEX negates the costs, but not the constant
        assert status == "optimal", seed
        assert instance.sense * objective + lost == pytest.approx(whole_model(mip)[1], abs=1e-6), (
            seed
        )
        assert np.count_nonzero(instance.model.integer) <= np.count_nonzero(mip.integer)
        assert not [w for w in instance.warnings if not re.search("is in no row", w)]

"""Cases from DataFrames, and tables as DataFrames."""

import sys

import numpy as np
import pandas as pd
import pytest
from networks import EXTENSIONS, FEATURES, extended, write_case
from support import INPUTS, succeed

from bbha_mpi import Case, InputError, evaluate, solve
from bbha_mpi.api.case import instance_of
from bbha_mpi.run.loading import bundled_cases, load


@pytest.fixture
def keys():
    buses = pd.DataFrame({"demand_mw": [0, 90], "gen_max_mw": [200, 0]}, ["A", "B"])
    line = {"from": "A", "to": "B", "existing": 1, "max_new": 2, "reactance_pu": 0.1}
    corridors = pd.DataFrame([line | {"capacity_mw": 40, "cost": 7}])
    load = pd.Series([0.4, 1.0], pd.date_range("2030", periods=2, freq="h"), name="load")
    return {
        "buses": buses,
        "corridors": corridors,
        "profile": load,
        "curtailment_cost": np.int64(9),
    }


def test_build_change_and_solve(keys):
    case = Case(**keys)
    assert solve(case).objective == 14 and case.warnings == []
    assert solve(case.replace(curtailment_cost=0.5)).objective == 12
    case["corridors"].loc[0, "cost"] = 3
    assert solve(case).objective == 6 and keys["corridors"].loc[0, "cost"] == 7


def test_frames_get_the_messages_that_files_do(keys, tmp_path):
    path = Case(**keys).save(tmp_path)
    keys["corridors"] = keys["corridors"].assign(to="C", capacity_mw=-1, existing=np.nan)
    keys["corridors"].to_csv(tmp_path / "corridors.csv", index=False)
    messages = []
    for build in (lambda: Case(**keys), lambda: load(path)):
        with pytest.raises(InputError) as error:
            build()
        messages.append(str(error.value).replace(f"{tmp_path}/corridors.csv", "corridors"))
    assert messages[0] == messages[1] and "3 faults" in messages[0]
    for change, cause in (({"buses": 5}, "key 'buses'"), ({"storage_cots": 1}, "did you mean")):
        with pytest.raises(InputError, match=cause):
            Case(**keys | change)


@pytest.mark.parametrize(
    "name",
    [*bundled_cases(), "cols-units", "ymdp", "load-percent-header", "marginal-cost-unit", "all"],
)
def test_loading_and_saving_changes_nothing(name, tmp_path):
    source = name if name in bundled_cases() else INPUTS / "tables" / name
    source = write_case(extended(4, EXTENSIONS, FEATURES), tmp_path) if name == "all" else source
    own, case = load(source).to_arrays(), Case.load(source)
    for other in (instance_of(case), load(case.save(tmp_path / "saved"))):
        for key, array in other.to_arrays().items():
            same = pytest.approx(own[key], 1e-14, 0, True) if array.dtype.kind == "f" else own[key]
            assert np.all(array == same), key
    with pytest.raises(InputError, match="already exists"):
        case.save(tmp_path / "saved")


def test_every_table_is_its_file(tmp_path):
    case = extended(4, EXTENSIONS, ("outages", "batteries"))
    result = solve(write_case(case, tmp_path), out=tmp_path / "run", gap=0.01)
    files = {path.stem for path in (tmp_path / "run").glob("*.csv")}
    assert set(result.tables) == files - {"trace"} > {"new_generation", "stage_totals", "outages"}
    for name, frame in result.tables.items():
        text = (tmp_path / "run" / f"{name}.csv").read_text()
        written = pd.read_csv(tmp_path / "run" / f"{name}.csv")
        again = pd.read_csv(pd.io.common.StringIO(frame.to_csv(index=False)))
        pd.testing.assert_frame_equal(again, written, check_dtype=False, obj=text[:80])
    spent = sum(result.tables[k]["cost"].sum() for k in ("circuits", "storage", "new_generation"))
    kinds = ("circuits", "dc_lines", "storage", "new_generation")
    assert spent == pytest.approx(sum(result.costs[kind] for kind in kinds))


def test_evaluate_takes_a_plan_in_any_form(keys):
    case = Case(**keys)
    result = solve(case)
    for plan in (result, result.plan, result.tables["circuits"], "A-B=2", ["B-A=1", "A-B=2"]):
        assert (evaluate(case, plan).objective, result.objective) == (14, 14)
    nothing = evaluate(case)
    assert (nothing.status, nothing.tables["curtailment"]["curtailed_mw"].sum()) == (
        "evaluated",
        50,
    )
    assert evaluate(case.replace(allow_curtailment=False)).status == "infeasible"
    for plan, cause in (
        ("A-B=1@2040", "has no stages"),
        ([{"to": "A"}], "holds no plan"),
        (3, "no plan"),
    ):
        with pytest.raises(InputError, match=cause):
            evaluate(case, plan)


def test_the_command_line_does_not_load_pandas(tmp_path):
    script = (
        "import sys; sys.modules['pandas'] = None\nfrom bbha_mpi.cli.main import entry; entry()"
    )
    done = succeed(
        "garver6-static", "--quiet", program=[sys.executable, "-c", script], cwd=tmp_path
    )
    assert (done.stdout, done.stderr) == ("", "")

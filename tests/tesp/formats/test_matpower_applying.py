"""A plan that is written into its MATPOWER file leaves the rest of that file as it was."""

import pandas as pd
import pytest
from support import INPUTS

from bbha_mpi import Case, Result, evaluate, solve
from bbha_mpi.cli.main import main

TEXT = """function mpc = grid
%% Z\xfcrich
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
\t1 3 0 0 0 0 1 1 0 230 1 1.1 0.9;
\t7 1 150 20 0 0 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [
\t1 0 0 99 -99 1 100 1 400 0;
];
mpc.branch = [
\t1 7 0.01 0.1 0.02 60 70 80 0 0 1 -360 360; % the old line
];
mpc.bus_name = {'Dam'; 'Town'};
"""
CANDIDATES = """%column_names% f_bus t_bus br_x br_r br_b rate_a construction_cost
mpc.ne_branch = [
\t1 7 0.05 0.003 0.04 120 5;
\t1 7 0.05 0.003 0.04 120 5;
];
"""
OLD = "\t1\t7\t0.01\t0.1\t0.02\t60\t70\t80\t0\t0\t1\t-360\t360;\n"


def command(*words):
    return main([*map(str, words), "--quiet"])


def applied(folder, text, *options, change=None):
    (original := folder / "grid.m").write_bytes(text.encode("latin-1"))
    assert command("import", original, folder / "case", *options) == 0
    case = Case.load(folder / "case")
    solve(change(case) if change else case, out=folder / "run")
    assert command("apply", folder / "run", original, folder / "new.m") == 0
    assert evaluate(folder / "new.m").objective == 0  # it serves all its load as it stands
    return (folder / "new.m").read_bytes().decode("latin-1")


@pytest.mark.parametrize("options", [(), ("--bus-names",)])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_new_circuit_is_a_copy_of_its_branch(options, newline, tmp_path):
    wanted = TEXT.replace("old line\n", "old line\n" + 2 * OLD)
    assert applied(tmp_path, TEXT.replace("\n", newline), *options) == wanted.replace("\n", newline)


def test_a_candidate_that_is_built_becomes_a_branch(tmp_path):
    (original := tmp_path / "grid.m").write_text(TEXT + CANDIDATES)
    solve(original, out=tmp_path / "run")
    assert command("apply", tmp_path / "run", original, tmp_path / "new.m") == 0
    text = (tmp_path / "new.m").read_text()
    assert "\t1\t7\t0.003\t0.05\t0.04\t120\t0\t0\t0\t0\t1\t-360\t360;" in text
    assert text.count("120 5;") == 1 and solve(tmp_path / "new.m").objective == 0


def given(name):
    return (INPUTS / "matpower" / f"{name}.m").read_text()


@pytest.mark.parametrize("angles", ["-1 1 5", "-30 30 12"])
def test_the_copy_gets_the_candidate_that_was_built(angles, tmp_path):
    """The other differs in resistance, and in its angle limits or only in its cost."""
    new = applied(tmp_path, given("wrong-candidate").replace("-1 1 5", angles), "--max-new", 0)
    assert "\t1\t2\t0.01\t0.1\t0\t60\t60\t60\t0\t0\t1\t-30\t30;" in new
    assert f"{angles};" in new and "30 9;" not in new


def test_each_table_beside_the_branches_gets_a_row(tmp_path):
    new = applied(tmp_path, given("branch-tables"))
    assert "'South';\n\t'South 2';\n};" in new and "30;\n\t30;\n];" in new


def test_a_list_on_one_line_gets_its_entry(tmp_path):
    text = given("branch-tables").partition("%column")[0]
    text += "mpc.branch_name = {'N', 'it''s; S'};\n"
    assert applied(tmp_path, text).endswith("= {\n\t'N'\t'it''s; S'\t'it''s; S 2';\n};\n")


@pytest.mark.parametrize("sign", ["", "-"])
def test_a_new_circuit_joins_the_interface_that_it_crosses(sign, tmp_path):
    text = given("interface").replace("1 2;", f"1 {sign}2;")
    assert f"1 {sign}2;\n\t1\t{sign}3;\n];" in applied(tmp_path, text.partition("mpc.if.lims")[0])


def test_an_imported_file_gets_a_row_in_its_interface(tmp_path):
    original = INPUTS / "matpower" / "interface.m"
    assert command("import", original, tmp_path / "case") == 0
    solve(tmp_path / "case", out=tmp_path / "run")
    assert command("apply", tmp_path / "run", original, tmp_path / "new.m") == 0
    assert "1 2;\n\t1\t3;\n];" in (tmp_path / "new.m").read_text()


@pytest.mark.parametrize("layout", ["[\n7 1 0.05 120 5;\n];", "[7 1 0.05 120 5]; % the only one"])
def test_the_last_candidate_takes_its_tables_with_it(layout, tmp_path):
    kept = TEXT + "mpc.branch_name = {\n'Old';\n};\nmpc.if.map = [\n4 1;\n];\n"
    offer = f"%column_names% f_bus t_bus br_x rate_a construction_cost\nmpc.ne_branch = {layout}\n"
    new = applied(tmp_path, kept + offer + "mpc.ne_branch_name = {'Valley'};\n", "--max-new", 0)
    assert "ne_branch" not in new and "column_names" not in new
    assert "'Old';\n\t'Valley';\n" in new and "4 1;\n\t4\t-2;\n" in new


def test_units_are_not_converted_twice(tmp_path):
    text = (
        TEXT.replace("0.01 0.1", "1 10")
        + "mpc.branch(:, [3 4]) = mpc.branch(:, [3 4]) / 100;\nend\n"
    )
    new = applied(tmp_path, text)
    assert new.startswith(text.removesuffix("end\n")) and new.endswith(3 * OLD + "];\nend\n")


def test_a_replacement_and_storage(tmp_path, capsys):
    def change(case):
        lines = case["corridors"].assign(name="old", max_new=0)
        new = {"name": "new", "existing": 0, "max_new": 1, "capacity_mw": 155, "replaces": "old"}
        new = lines.assign(**new, emergency_mw=155)
        return case.replace(corridors=pd.concat([lines, new], ignore_index=True))

    options = "--profile", "short-peak", "--storage-cost", "1", "--growth", "1.1"
    new, said = applied(tmp_path, TEXT, *options, change=change), capsys.readouterr().err
    assert "\t0\t-360\t360; % the old line" in new and "MWh of storage at bus 7" in new
    assert "new is like no branch" in said and "for a peak demand of 165 MW" in said


def test_what_is_refused(tmp_path, capsys):
    applied(tmp_path, TEXT)
    solve("garver6-static", out=tmp_path / "other")
    run, original = tmp_path / "run", tmp_path / "grid.m"
    for words, cause in (
        ((run, tmp_path / "new.m", tmp_path / "x.m"), "is not the network"),
        ((run, original, tmp_path / "new.m"), "already exists"),
        ((run, original, tmp_path / "x.nc"), "must be a .m file"),
        ((run, original, tmp_path / "x.m", "--year", 2030), "has no stages"),
        ((tmp_path / "other", original, tmp_path / "x.m"), "has no 'origin'"),
        ((tmp_path, original, tmp_path / "x.m"), "holds no checkpoint"),
    ):
        assert command("apply", *words) == 2 and cause in capsys.readouterr().err
    assert not list(tmp_path.glob("*x.*"))


def test_a_result_is_loaded_with_its_tables_or_without_its_checkpoint(tmp_path):
    solved = solve("garver6-static", out=tmp_path)
    loaded = Result.load(tmp_path)
    assert loaded == solved and loaded.tables["flows"].equals(solved.tables["flows"])
    for path in tmp_path.glob("*.h5"):
        path.unlink()
    assert Result.load(tmp_path) == solved and not Result.load(tmp_path).tables

"""No command moves or overwrites a file that is read, and a failed one leaves no part of a case."""

import os
import resource
import shutil
from pathlib import Path

import pytest
from support import INPUTS, run

import bbha_mpi
from bbha_mpi import Case, InputError, solve
from bbha_mpi.cli.main import main

OWN = INPUTS / "typing" / "own-storage-table"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A run of the case where it lies, whose checkpoint knows nothing of any copy."""
    return Path(solve(OWN, out=tmp_path_factory.mktemp("finished")).out)


@pytest.fixture(autouse=True)
def case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(OWN, Path("case"))


def contents():
    return {p: p.read_bytes() for p in Path().rglob("*") if p.is_file() and p.name != ".lock"}


@pytest.fixture
def refused(capsys):
    def check(command, file):
        before = contents()
        assert main(command.split()) == 2
        assert f"error: {file}: " in capsys.readouterr().err
        assert contents() == before

    return check


@pytest.mark.parametrize(
    ("command", "file"),
    [
        ("case --out case", "case/storage.csv"),
        ("case --out case --resume", "case/storage.csv"),
        ("case --out case/../case --resume", "case/../case/storage.csv"),
        ("garver6-static --out case --resume", "case/storage.csv"),
        ("evaluate case --out case", "case/storage.csv"),
        ("export case case/buses.csv --force", "case/buses.csv"),
        ("export case case/case.toml --force", "case/case.toml"),
    ],
)
def test_the_cases_own_folder(command, file, refused):
    refused(command, file)


@pytest.mark.parametrize("command", ["report case", "case --resume", "--out case --resume"])
def test_a_checkpoint_that_was_moved_beside_a_case(command, finished, refused):
    shutil.copy(finished / "checkpoint.h5", "case")
    refused(command, "case/storage.csv")


def test_gather_writes_over_no_table(finished, refused):
    refused(f"gather {finished} --csv case/storage.csv", "case/storage.csv")


@pytest.mark.parametrize("command", ["report far/run", "far/run --resume"])
def test_the_checkpoint_remembers_what_the_case_reads(command, refused):
    solve("case", out="far/run")
    os.replace("case/storage.csv", "far/run/storage.csv")
    os.symlink("../far/run/storage.csv", "case/storage.csv")
    refused(command, "far/run/storage.csv")


@pytest.mark.parametrize("link", [os.symlink, os.link])
@pytest.mark.parametrize("name", ["flows.csv", ".lock"])
def test_a_link_to_a_table(link, name, refused):
    os.makedirs("far/run")
    link(Path("case/buses.csv").absolute(), f"far/run/{name}")
    refused("case --out far/run --resume", f"far/run/{name}")


def test_a_table_that_is_set_on_the_command_line(refused):
    os.makedirs("far/run")
    shutil.copy("case/storage.csv", "far/run")
    command = "case --set storage=../far/run/storage.csv --out far/run --resume"
    refused(command, "far/run/storage.csv")


def test_a_model(refused):
    assert main(["export", "case", "model.mps"]) == 0
    os.mkdir("run")
    os.symlink("../model.mps", "run/solution.sol")
    refused("model.mps --out run --resume", "run/solution.sol")


@pytest.mark.parametrize(
    ("command", "file"),
    [
        ("case --start run --resume", "result.json"),
        ("case --start run/result.json --resume", "result.json"),
        ("evaluate case run/result.json", "result.json"),
        ("evaluate case run/appraisal.json", "appraisal.json"),
    ],
)
def test_a_given_plan(command, file, finished, refused):
    os.mkdir("run")
    shutil.copy(finished / "result.json", f"run/{file}")
    refused(f"{command} --out run", f"run/{file}")


def test_a_case_in_python():
    os.makedirs("far/run")
    shutil.copy("case/storage.csv", "far/run")
    case = Case.load("case")
    case["storage"] = Path("far/run/storage.csv")
    before = contents()
    with pytest.raises(InputError, match=r"far/run/storage\.csv: is read as an input"):
        solve(case, out="far/run", resume=True)
    with pytest.raises(InputError, match=r"far/run/storage\.csv"):
        bbha_mpi.evaluate(case, out="far/run")
    assert contents() == before


def test_a_run_may_share_a_folder_with_tables_of_other_names():
    os.rename("case/storage.csv", "case/stores.csv")
    keys = Path("case/case.toml")
    keys.write_text(keys.read_text().replace("storage.csv", "stores.csv"))
    before = contents()
    for command in ("case --out case", "case --resume", "report case"):
        assert main(command.split()) == 0
    assert Path("case/storage.csv").exists() and before.items() <= contents().items()


@pytest.mark.parametrize("command", ["init", "init --from garver6-summer", "generate --buses 9"])
def test_a_case_that_cannot_be_written_leaves_nothing(command):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (300, 300))

    done = run(*command.split(), "new/case", preexec_fn=limit_files)
    assert done.returncode == 1 and "error: new/case/" in done.stderr
    assert os.listdir() == ["case"]


def test_a_folder_that_cannot_be_made_leaves_none_above_it():
    assert main(["init", "new/" + "x" * 300]) == 2
    assert os.listdir() == ["case"]

"""Reading, `bbha evaluate` and `bbha report` on several ranks."""

import json
import pickle
import signal
import sys

import numpy as np
import pytest
from support import finish, result_in, run, solved, start, succeed, wait_for

from bbha_mpi.errors import InputError
from bbha_mpi.mip.formats import plain_lines
from bbha_mpi.mip.formats.export import to_mps
from bbha_mpi.mip.model import checked
from bbha_mpi.run.loading import load
from bbha_mpi.tesp.case.generate import generate
from benchmarks.instances import facility_location

# Every rank counts as having a core, and notes each subproblem that it solves.
SPY = """
import os
os.sched_getaffinity = lambda _: range(64)
from bbha_mpi.parallel.launcher import launched_rank
from bbha_mpi.run import closing, pricing
from bbha_mpi.tesp.planning.part_pricing import PartPricing
solve, closing.LEAST_APPRAISAL, pricing.LEAST_APPRAISAL = PartPricing.solve_subproblem, 0, 100
closing.APPRAISAL_SHARE = 0
def noting(self, request, number):
    open(f"solved-{launched_rank()}", "a").write(f"{number}\\n")
    return solve(self, request, number)
PartPricing.solve_subproblem = noting
from bbha_mpi.cli.main import entry
entry()
"""
SPYING = [sys.executable, "-c", SPY]
# Each leader prices two plans, and then only serves the others until it is stopped.
STALL = """
import time
from bbha_mpi.run import benefits
from bbha_mpi.tesp.results.desk import Desk
benefits.WRITING_SECONDS, reply, asked = 0, Desk._reply, []
def stalling(self, network, evaluator, question):
    asked.append(question)
    while len(asked) > 2:
        evaluator._solver.check_stop()
        time.sleep(0.01)
    return reply(self, network, evaluator, question)
Desk._reply = stalling
entry()
"""
STALLING = [sys.executable, "-c", SPY.removesuffix("entry()\n") + STALL]


@pytest.fixture
def study(tmp_path):
    return generate(10, 24, 6, seed=1, weather=True).write(tmp_path / "case")


def outcome(path, **options):
    """The error, or else the instance's fingerprint and warnings."""
    try:
        instance = load(path, **options)
    except InputError as error:
        return str(error)
    return instance.fingerprint(), instance.warnings


@pytest.mark.parametrize("cell", [None, "abc", "", "-1", "0,5", '"0,5"', "1.250", "50%", "1;2"])
def test_tables_read_on_other_ranks_give_the_same_case_and_faults(cell, study):
    pieces = []

    def spread(function, given):
        function, given = pickle.loads(pickle.dumps((function, given)))
        pieces.extend(map(function, given))
        return pickle.loads(pickle.dumps(pieces))

    for table in sorted(study.parent.glob("avail*.csv"))[1:5:3] if cell is not None else ():
        lines = table.read_text().splitlines()
        lines[5] = f"{lines[5].rpartition(',')[0]},{cell}"
        table.write_text("\n".join(lines))
    assert outcome(study, spread=spread) == outcome(study)
    assert sum(piece is not None for piece in pieces) >= 4


def test_an_mps_file_reads_in_bulk_as_it_does_line_by_line(tmp_path, monkeypatch):
    model, names = checked(facility_location(2, 3).whole(), "")
    rows = [f"r{k}" for k in range(len(model.row_lower))]
    lines = to_mps(model, names.tolist(), rows).decode().splitlines()
    rng, path, entries, taken = (
        np.random.default_rng(0),
        tmp_path / "m.mps",
        plain_lines.entries,
        [],
    )
    words = ["r1", "x4", "nan", "1_0", "1e30", "1D2", "*", "$", "N", "e", "RHS", "'MARKER'", ""]
    outcomes = set()
    monkeypatch.setattr(plain_lines, "entries", lambda *a: taken.append(entries(*a)) or taken[-1])
    for trial in range(300):
        changed, (k, j) = list(lines), rng.integers(len(lines), size=2)
        if trial % 3 == 0:
            changed.insert(k, lines[j if trial % 2 else k])
        elif trial % 3 == 1:
            fields = [*lines[k].split(), ""]
            fields[rng.integers(len(fields))] = rng.choice(words)
            changed[k] = " " * (trial % 4 > 0) + " ".join(fields)
        else:
            changed[k], changed[j] = lines[j], lines[k]
        path.write_text("\n".join(changed) + "\n")
        monkeypatch.setattr(plain_lines, "PIECE", int(rng.choice([1, 60, 400])))
        in_bulk = outcome(path)
        with monkeypatch.context() as one_by_one:
            one_by_one.setattr(plain_lines, "indented_pieces", lambda *_: [])
            assert in_bulk == outcome(path), trial
        outcomes.add(type(in_bulk))
    assert outcomes == {str, tuple} and sum(found is not None for found in taken) > 1000


def benefits(result):
    return [result["baseline"], *(e["benefit"] for e in result["plan"] + result["left_out"])]


@pytest.mark.slow
@pytest.mark.mpi
def test_evaluate_shares_its_days_and_agrees_with_one_rank(study, tmp_path):
    plan = "{from}-{to}=1".format(**solved(tmp_path / "run", study, "--gap", 0.05)["plan"][0])
    texts = [
        succeed("evaluate", study, plan, "--out", ranks, ranks=ranks, program=SPYING, cwd=tmp_path)
        for ranks in (1, 5)
    ]
    alone, shared = (result_in(tmp_path / str(ranks)) for ranks in (1, 5))
    assert texts[1].stdout.count("this plan costs") == 1
    assert shared["objective"] == pytest.approx(alone["objective"], rel=1e-6)
    assert benefits(shared) == pytest.approx(benefits(alone), abs=1e-5 * alone["objective"])
    days = [set((tmp_path / f"solved-{rank}").read_text().split()) for rank in (2, 3, 4)]
    for place, own in enumerate(days):  # the leaders of so small a team take some too
        assert str(place) in own and own <= {str(place), str(place + 3)}


@pytest.mark.mpi
@pytest.mark.parametrize("has_result", [True, False], ids=["finished", "killed"])
@pytest.mark.slow
def test_a_stopped_report_keeps_what_it_has_finished(has_result, study, tmp_path):
    folder, options = tmp_path / "run", {"program": SPYING, "cwd": tmp_path}
    unappraised = [sys.executable, "-m", "benchmarks.tuned", '{"appraisal": false}']
    assert solved(folder, study, "--gap", 0.05, program=unappraised)["baseline"] is None
    kept = folder / ("result.json" if has_result else "appraisal.json")
    if not has_result:
        (folder / "result.json").unlink()
    job = start("report", folder, ranks=3, program=STALLING, cwd=tmp_path)
    wait_for(lambda: kept.exists() and json.loads(kept.read_text())["baseline"])
    job.send_signal(signal.SIGUSR1)
    assert finish(job).returncode == 0
    first = json.loads(kept.read_text())
    assert len(first["left_out"]) < 5
    left = sum(e["benefit"] is None for e in first["plan"]) + 5 - len(first["left_out"])
    assert f"{left} of {left} plans priced" in succeed("report", folder, ranks=3, **options).stdout
    last = json.loads(kept.read_text())
    assert None not in benefits(last) and last["baseline"] == first["baseline"]


@pytest.mark.mpi
@pytest.mark.parametrize(
    "arguments", [["evaluate", "garver6-static", "9-9=1"], ["report", "."], ["report"]], ids=str
)
def test_bad_input_is_one_message(arguments, tmp_path):
    done = run(*arguments, ranks=3, cwd=tmp_path)
    assert (done.returncode, done.stderr.count("bbha: error:")) == (2, 1)
    assert "Traceback" not in done.stderr


@pytest.mark.mpi
def test_an_owners_failure_ends_evaluate_with_one_message(study, tmp_path):
    broken = SPY.replace("    return solve(", "    1 / (launched_rank() - 4)\n    return solve(")
    done = run("evaluate", study, ranks=5, program=[sys.executable, "-c", broken], cwd=tmp_path)
    assert (done.returncode, done.stderr.count("ZeroDivisionError")) == (1, 1)

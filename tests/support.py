"""Running the product as a user does."""

import csv
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import highspy
import psutil
import pytest

ROOT = Path(__file__).parent.parent
SHARED = Path(os.environ.get("BBHA_CASES", ROOT.parent / "shared" / "cases"))
INPUTS = ROOT / "tests" / "data" / "inputs"
BIN = Path(sys.executable).parent
ENV = os.environ | {
    "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}",
    "PYTHONPATH": os.pathsep.join([str(ROOT), str(ROOT / "tests")]),
}
ENV.pop("BBHA_DEBUG", None)
PROGRAM = [sys.executable, "-m", "bbha_mpi"]


def third_party(name):
    if not (SHARED / name).exists():
        pytest.skip(f"{name} is third-party data; set BBHA_CASES to a folder that has it")
    return SHARED / name


def launcher(ranks):
    """BBHA_MPIEXEC gives another MPI's launcher, with any options that it needs."""
    if ranks is None:
        return []
    words = shlex.split(os.environ.get("BBHA_MPIEXEC", "mpiexec"))
    if not shutil.which(words[0], path=ENV["PATH"]):
        pytest.skip("there is no mpiexec; install the mpich extra")
    return [*words, "-n", str(ranks)]


def start(*arguments, ranks=None, program=PROGRAM, env=None, **options):
    command = [*launcher(ranks), *program, *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "stdin": subprocess.DEVNULL}
    return subprocess.Popen(command, env=ENV | (env or {}), text=True, **pipes, **options)


def finish(process, timeout=120):
    try:
        out, err = process.communicate(timeout=timeout)
    except BaseException:
        kill(process)
        raise
    return subprocess.CompletedProcess(process.args, process.returncode, out, err)


def kill(process):
    for member in [*psutil.Process(process.pid).children(recursive=True), process]:
        try:
            member.kill()
        except psutil.NoSuchProcess:
            continue
    process.communicate()


def run(*arguments, timeout=120, **options):
    return finish(start(*arguments, **options), timeout)


def succeed(*arguments, **options):
    done = run(*arguments, **options)
    assert done.returncode == 0, (done.returncode, done.stderr, done.stdout[-600:])
    return done


def solved(out, *arguments, **options):
    succeed(*arguments, "--out", out, **options)
    return result_in(out)


def solved_by_highs(path):
    """A HiGHS that has solved the model in that file, to a gap of 0."""
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.run()
    return highs


def result_in(folder):
    return json.loads((folder / "result.json").read_text())


def report_in(folder):
    """The page and its figures' data, without the scripts that hold almost any word."""
    return re.sub(r"<script>.*?</script>", "", (folder / "report.html").read_text(), flags=re.S)


def rows_in(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def wait_for(condition, seconds=60):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end, "waited in vain"
        time.sleep(0.05)


def has_plan(folder):
    trace = folder / "trace.csv"
    return trace.exists() and any(row["objective"] for row in rows_in(trace))


def hard_case(folder):
    """Minutes from a proof, but with a plan and a bound within seconds."""
    from bbha_mpi.tesp.case.generate import generate

    return generate(buses=250, periods=1, scenarios=1, seed=1).write(folder)


def solve_tuned(source, tuning, appraisal=False, out=None, resume=False, **flags):
    """As `bbha_mpi.solve` on a path or an instance, with the internal switches."""
    from bbha_mpi.output.progress import Log
    from bbha_mpi.run import job
    from bbha_mpi.run.loading import load
    from bbha_mpi.run.request import Request
    from bbha_mpi.search.transport import Alone

    tuning = replace(tuning, appraisal=appraisal)
    instance = load(source) if isinstance(source, str | Path) else source
    request = Request(
        lambda _: instance,
        flags,
        out,
        resume,
        time.monotonic(),
        bool,
        Log(False),
        tables=appraisal,
        tuning=tuning,
    )
    return job.run(request, Alone())


def read_case(path):
    from bbha_mpi.run.loading import load

    return load(path).case

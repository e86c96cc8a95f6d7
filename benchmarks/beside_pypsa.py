"""PyPSA's own model of a network, solved by us and by `n.optimize()` on the same two cores."""

import math
import subprocess
import sys
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from bbha_mpi.run.loading import load
from bbha_mpi.tesp.instance import CaseInstance
from benchmarks import tables
from benchmarks.cases import named
from benchmarks.runner import Run, Runner

GAP = 1e-4
PEERS = ("pypsa-hipo", "pypsa-ipx", "pypsa-simplex")


def pypsa(runner: Runner, options: Namespace) -> Iterator[str]:
    """`import --continuous` beside PyPSA. Each --only is NAME[:SECONDS[:SECONDS FOR PYPSA]].

    NAME is a .nc file in --cases, or a study that is written as a network. Each of PyPSA's
    methods is stopped at the time that the quickest before it took.
    """
    rows = []
    for entry in options.only:
        name, *given = entry.split(":")
        limit, peer_limit = map(float, [*given, *given[-1:], options.limit, options.limit][:2])
        case, network = _prepared(runner, options.cases, name)
        ours = runner.ours(case, "continuous", limit, ["--gap", GAP], tuning={"appraisal": False})
        peers: list[Run] = []
        for peer in PEERS if options.against is None else options.against:
            quickest = min([peer_limit, *(run.proof_time for run in peers)])
            peers.append(runner.peer(network, peer, math.ceil(quickest)))
        rows.append([name, *_figures(ours, peers, peer_limit)])
    header = ["Network", "Cost", "Ours (s)", "GB", "PyPSA (s)", "By", "Its cost less ours", "Ratio"]
    yield tables.markdown(header, rows)


def _figures(ours: Run, peers: list[Run], peer_limit: float) -> list[str]:
    seconds = ours.time_to_gap(GAP)
    cost = f"{ours.objective:,.0f}" + f" (gap {ours.gap:.2%})" * (seconds == math.inf)
    cells = [cost, tables.seconds([seconds], ours.limit), f"{ours.total_mb / 1024:.1f}"]
    if not peers:
        return [*cells, "", "", "", ""]
    best = min(peers, key=lambda run: run.proof_time)
    cells.append(tables.seconds([best.proof_time], peer_limit))
    if best.proof_time < math.inf:
        cells += [best.label.removeprefix("pypsa-"), f"{best.objective / ours.objective - 1:+.0e}"]
    return [*cells, "", ""][:6] + [tables.ratio(best.proof_time, peer_limit, seconds)]


def _prepared(runner: Runner, folder: Path, name: str) -> tuple[Path, Path]:
    """The imported case, and the network with any shedding that the import had to allow."""
    from benchmarks import pypsa_peer

    case = runner.folder / "cases" / f"{name}+continuous" / "case.toml"
    network, original = case.parent.with_suffix(".nc"), folder / f"{name}.nc"
    if not network.exists():
        network.parent.mkdir(parents=True, exist_ok=True)
        if not original.exists():
            (study,), original = named(runner, folder, name), network.with_name(f"{name}.nc")
            pypsa_peer.as_pypsa(_instance(study).case).export_to_netcdf(original)
        command = ["import", original, case.parent, "--continuous", "--quiet"]
        subprocess.run([sys.executable, "-m", "bbha_mpi", *map(str, command)], check=True)
        is_short = any("load may be shed" in text for text in _instance(case).warnings)
        pypsa_peer.copy_network(original, network, with_shedding=is_short)
    return case, network


def _instance(path: Path) -> CaseInstance:
    instance = load(path)
    assert isinstance(instance, CaseInstance)
    return instance

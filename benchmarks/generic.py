"""Suites on two-stage MIPs."""

from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from benchmarks import instances, tables
from benchmarks.cases import as_mps
from benchmarks.runner import Runner

MODELS = ("facility-50", "facility-500", "network-50", "network-500")
PEERS = ("highs", "scip", "mpi-sppy", "benderslib")


def stochastic(runner: Runner, options: Namespace) -> Iterator[str]:
    """Facility location and network design. Our time includes reading the MPS file."""
    for name in MODELS if options.only == ["*"] else options.only:
        path = as_mps(runner, name, instances.generated(name))
        runs = [
            runner.ours(path, "default", options.limit, seed=seed) for seed in range(options.seeds)
        ]
        runs += [
            runner.peer(Path(name), peer, options.limit)
            for peer in (PEERS if options.against is None else options.against)
        ]
        best = min(run.objective for run in runs)
        tables.plot(runs, best, runner.folder / f"{name}.png")
        yield f"### {name}, best known {best:,.2f}\n\n{tables.comparison(runs, best)}"


def published(runner: Runner, options: Namespace) -> Iterator[str]:
    """Seconds to prove the published optima, from the `generic` folder of the cases."""
    rows = []
    for name, optimum in instances.PUBLISHED.items():
        path = options.cases / "generic" / name
        flags = ["--relax-recourse"] * (path.suffix == ".cor")
        path = path if flags else as_mps(runner, path.stem, instances.read(path))
        runs = [runner.ours(path, f"{n} ranks", options.limit, flags, ranks=n) for n in (1, 2, 8)]
        right = [
            run.status == "optimal" and abs(run.objective / optimum - 1) < 2e-6 for run in runs
        ]
        rows.append(
            [
                name,
                f"{optimum:,}",
                *(
                    f"{r.elapsed:.1f}" if ok else "NOT PROVED"
                    for r, ok in zip(runs, right, strict=True)
                ),
            ]
        )
    yield tables.markdown(["Instance", "Published optimum", "1 rank", "2 ranks", "8 ranks"], rows)

"""python -m benchmarks SUITE: runs one thing at a time, and prints Markdown tables."""

import argparse
import os
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from benchmarks import (
    beside_pypsa,
    crossover,
    exchange,
    faults,
    generic,
    planning,
    reports,
    scale,
    scaling,
    secure,
    soundness,
    studies,
)
from benchmarks.runner import Runner

SUITES = {
    suite.__name__.replace("_", "-"): suite
    for suite in (
        *(planning.compare, planning.first_plan, planning.ablation, planning.sweep),
        *(planning.release, crossover.crossover),
        *(scale.large, scale.memory, scale.exact_lp, scale.scenarios),
        *(studies.studies, studies.restart, studies.days, beside_pypsa.pypsa, secure.secure),
        *(reports.reports, soundness.soundness),
        *(exchange.ranks, exchange.round_model),
        *(scaling.scaling, scaling.control, scaling.latency),
        *(generic.stochastic, generic.published, faults.kills, faults.chain),
    )
}


def main() -> None:
    listing = "\n".join(
        f"  {name:<11} {(suite.__doc__ or '').splitlines()[0]}" for name, suite in SUITES.items()
    )
    parser = argparse.ArgumentParser(
        "python -m benchmarks",
        description="Runs already in the --out folder are not repeated. Time nothing "
        "else meanwhile.",
        epilog=f"suites:\n{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("suite", choices=SUITES, metavar="SUITE")
    add("--cases", type=Path, default=Path("data"), help="a folder of cases (default: data)")
    add(
        "--only",
        nargs="+",
        default=["*"],
        metavar="CASE",
        help="a glob of folders or of files without .toml, "
        "BUSESxPERIODS[xDAYS][-SEED][w] to generate a case (w for weather), "
        "CASE+n-1 for a case's peak load with outages, "
        "CASE+stages for a study with siting, caps and three stages, "
        "CASE+hydro for one with reservoirs, hydrogen and a renewable share, "
        "CASE+projects for one with 40 projects, CASE+plan for those in stages with a budget, "
        "CASE+shortlist for preventive N-1 with 100 candidates, "
        "CASE+preventive for preventive N-1, CASE+futures for three futures, "
        "or facility-N or network-N for a model with N scenarios",
    )
    add(
        "--against",
        nargs="*",
        metavar="NAME",
        help="baselines (NAME[:SECONDS]), switches or ranks",
    )
    add("--limit", type=float, default=150, help="seconds for each run (default: 150)")
    add("--seeds", type=int, default=5, help="for the product's own runs (default: 5)")
    add("--out", type=Path, default=Path("runs/benchmarks"), help="for logs, records and plots")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    for text in SUITES[options.suite](Runner(options.out), options):
        print(text, flush=True)


if __name__ == "__main__":
    main()

"""Awkward numbers against enumeration. The cases, the oracle and the judging are the tests' own."""

import sys
import tempfile
import traceback
from argparse import Namespace
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from importlib import import_module
from pathlib import Path
from typing import Any

from benchmarks import tables
from benchmarks.runner import Runner

VERDICTS = ("proved", "unproved", "failed", "wrong")


def soundness(runner: Runner, options: Namespace) -> Iterator[str]:
    """Each --only is KIND:COUNT[:FIRST].

    The kinds are case, grid, study, asset, project, converted, future, given, shedding, mip and
    penalty.
    A study has stages, caps, siting and links, and every figure of its result is judged. An asset
    has a table of stores, limits, dates and lines by the MW as well. A project has all of those,
    and projects with their rules, phase shifters and every kind of security. One that is
    converted adds what imported networks bring, such as set levels and limits of its own. A future
    adds two or three futures to a project. A penalty is a mip with slack at a prohibitive cost.
    A given is a plan that is priced and appraised, though it may miss limits.
    A shedding is a case that sheds load at a prohibitive cost.
    A grid is a secure case with tiny, huge and negative reactances.
    --against factors solves every planning case by shift factors.
    --against level_sets has level sets choose the points of every one that is not secure.
    --against audit goes without the audit.
    --against teams takes 2, 3, 5 and 8 ranks in turn, as threads. They share every subproblem, and
    lend from the first node.
    """
    rows, against = [], options.against or ()
    forced = next((way for way in ("factors", "level_sets") if way in against), "")
    ranks = (2, 3, 5, 8) if "teams" in against else (1,)
    for entry in (
        ["case:10000", "study:1000", "project:5000", "converted:1000", "future:1000", "mip:2000"]
        if options.only == ["*"]
        else options.only
    ):
        kind, count, first = [*entry.split(":"), "0"][:3]
        seeds = range(int(first), int(first) + int(count))
        tasks = [
            (
                kind,
                seed,
                forced,
                "audit" not in against,
                ranks[seed // 2 % len(ranks)],
            )
            for seed in seeds
        ]
        tally: dict[str, Counter[str]] = {}
        with ProcessPoolExecutor() as pool:
            for seed, trial in zip(seeds, pool.map(_trial, tasks, chunksize=4), strict=True):
                verdict, way, note, refutations, loans, shared, fallen_back = trial
                tally.setdefault(way.split(",")[0], Counter()).update(
                    {
                        verdict: 1,
                        "refuted": bool(refutations),
                        "lent": bool(loans),
                        "shared": bool(shared),
                        "sparse": bool(fallen_back),
                    }
                )
                if verdict != "proved" or refutations:
                    yield f"{kind} {seed} ({way}), {verdict}, {refutations} refuted: {note}"
        rows += [
            [
                f"{kind}: {way}",
                *(
                    f"{counts[name]:,}"
                    for name in (*VERDICTS, "refuted", "lent", "shared", "sparse")
                ),
            ]
            for way, counts in sorted(tally.items())
        ]
    yield tables.markdown(
        [
            "Solved as",
            *map(str.title, VERDICTS),
            "Refuted on the way",
            "With loans",
            "With owners",
            "Fell back",
        ],
        rows,
    )


def _trial(task: tuple[str, int, str, bool, int]) -> tuple[Any, ...]:
    kind, seed, forced, *settings = task
    if (tests := str(Path(__file__).parents[1] / "tests")) not in sys.path:
        sys.path.append(tests)
    trial = getattr(import_module("given_trials" if kind == "given" else "trials"), f"{kind}_trial")
    form: Any = getattr(import_module("trials"), f"by_{forced}")() if forced else nullcontext([])
    with tempfile.TemporaryDirectory() as folder, form as fallen_back:
        try:
            return *trial(seed, Path(folder), *settings), len(fallen_back)
        except Exception:  # the product's or the oracle's, which must not lose the other seeds
            return "failed", "crashed", traceback.format_exc(limit=-2), 0, 0, 0, 0

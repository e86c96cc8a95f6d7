"""Prices a plan that was drawn at random, under tight limits, and judges that by the reference."""

import math
from unittest.mock import patch

import figures
import numpy as np
import trials
from awkward import Draw
from networks import LIMITS, newer, write_case

from bbha_mpi import evaluate
from bbha_mpi.errors import InputError, SolverError
from bbha_mpi.run import pricing
from bbha_mpi.tesp.results import given_plan, room

INF = math.inf
WAYS = ("whole", "parts", "narrowed")


def tight_study(seed):
    draw = Draw(seed, 31)
    is_converted = seed % 5 == 0  # which brings limits of its own
    case = trials.study(seed, is_converted, True, is_converted, has_futures=seed % 4 == 0)
    if not is_converted:
        newer(case, seed, [name for name in LIMITS if draw.chance(0.5)])
    if draw.chance(0.3):
        case["keys"]["allow_curtailment"] = False
    return case


def random_words(case, seed):
    """Some of the lines that stand alone, all built at once."""
    rng = np.random.default_rng([seed, 32])
    return [
        f"{line['from']}-{line['to']}#{row}=1"
        for row, line in enumerate(case["corridors"], 1)
        if line["max_new"] and not line.keys() & {"project", "replaces"} and rng.random() < 0.6
    ]


def given_trial(seed, folder, audit=True, ranks=1):
    """Every other plan keeps its sizes at 0. Its cost and its misses are judged."""
    case, way, keep_sizes = tight_study(seed), WAYS[seed // 2 % 3], bool(seed % 2)
    periods = 0 if way == "whole" else Draw(seed, 33).one_of(1, 2, 99)
    with (
        patch.object(given_plan, "part_periods", lambda _: periods),
        patch.object(room, "LARGEST_LP", 0 if way == "narrowed" else INF),
        patch.object(pricing, "LEAST_APPRAISAL", 0.0),
    ):
        try:
            words = random_words(case, seed)
            result = evaluate(write_case(case, folder), words, keep_sizes=keep_sizes)
        except (InputError, SolverError) as error:
            return trials.Trial("failed", way, str(error))
    judged = figures.with_no_sizes(case) if keep_sizes else case
    cost = INF if result.objective is None else result.objective
    plan = result.plan if cost < INF else [_entry(word) for word in words]
    faults = list(figures.given_plan_faults(judged, plan, cost, result.missed_limits))
    note = f"{result.status}, missing {len(result.missed_limits)}: {'; '.join(faults)}"
    return trials.Trial("wrong" if faults else "proved", way, note)


def _entry(word):
    ends, row = word.removesuffix("=1").split("#")
    start, end = ends.split("-")
    return {"from": start, "to": end, "corridor": int(row), "circuits": 1}

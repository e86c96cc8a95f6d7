"""Pricing a plan as a Python function."""

import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from bbha_mpi.api.case import Case, instance_of
from bbha_mpi.api.frames import held
from bbha_mpi.errors import InputError
from bbha_mpi.output.progress import Log
from bbha_mpi.output.result import Result, with_tables
from bbha_mpi.run import loading
from bbha_mpi.run.pricing import Asked, price
from bbha_mpi.search.crew import Crew
from bbha_mpi.tesp.instance import CaseInstance
from bbha_mpi.tesp.results.plan_entries import Given, Written
from bbha_mpi.tesp.results.scope import Scope


def evaluate(
    case: Case | str | os.PathLike[str],
    plan: Any = (),
    *,
    keep_sizes: bool = False,
    out: str | os.PathLike[str] | None = None,
    year: int | None = None,
    future: str | None = None,
    time_limit: float | None = None,
) -> Result:
    """Price a `Result`, its `plan`, a DataFrame, a file, or words such as "2-6=4".

    In a list of those, each overrides what the ones before it say of the lines that it names.

    Storage and generation are sized afresh, or with `keep_sizes` are those of the result given.
    A `year` or a `future` has it priced in that alone.
    """
    asked = Asked(keep_sizes, Scope(year, future), time_limit)
    if not isinstance(case, Case | str | os.PathLike):
        raise InputError(f"cannot evaluate a {type(case).__name__}: give a Case or its path")
    instance = instance_of(case) if isinstance(case, Case) else loading.load(os.fspath(case))
    if not isinstance(instance, CaseInstance):
        raise InputError(f"{case}: is a MIP, and only a planning case has plans to evaluate")
    folder = None if out is None else Path(out)
    result, state, instance = price(instance, given_plan(plan), asked, folder, Log(False), Crew())
    return with_tables(result, instance, state)


def given_plan(plan: Any) -> list[Given]:
    if isinstance(plan, pd.DataFrame):
        return [held(plan, "plan")] if len(plan) else []
    if isinstance(plan, str | os.PathLike):
        return [os.fspath(plan)]
    is_list = isinstance(plan, list | tuple)
    if is_list and all(isinstance(k, str | os.PathLike | Result | pd.DataFrame) for k in plan):
        return [given for item in plan for given in given_plan(item)]
    return [Written("plan", asdict(plan) if isinstance(plan, Result) else plan)]

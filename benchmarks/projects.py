"""Derives studies with a list of projects, more demand or preventive security from a plain one."""

from pathlib import Path

import numpy as np

from bbha_mpi.run.loading import load_draft
from bbha_mpi.solvers import OpenSolver
from bbha_mpi.tables.faults import Faults
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.case.project_list import add_projects
from bbha_mpi.tesp.network.network import Network
from bbha_mpi.tesp.results.evaluation import Evaluator, Start
from bbha_mpi.tesp.results.outcome import Outcome
from bbha_mpi.tesp.strategy import days

PROJECTS = 40
BUDGET_SHARE = 0.08  # of what all of them cost


def _need(case: Case) -> np.ndarray:
    """What the prices across each corridor would earn a circuit, for its cost, were none built."""
    network = Network(case)
    nothing = network.model.decisions.sizes_at(np.zeros(network.model.decisions.count))
    added = np.zeros(network.candidates.shape, int)
    detail = Evaluator(network, OpenSolver(), Start(days(network)), nothing).price(added).detail
    spread = np.abs(detail["price"][..., network.start] - detail["price"][..., network.end])
    rent = Outcome(network, added, detail).total(spread) * network.rating
    return np.asarray(rent / np.maximum(case.corridors.cost, 1e-9))


def with_projects(case: Path, folder: Path) -> Path:
    """In one stage, with no budget."""
    draft, read = load_draft(case, Faults())
    add_projects(draft, PROJECTS, _need(read), BUDGET_SHARE)
    dated = ("earliest_year", "latest_year", "retire_year")
    draft.add(
        "corridors", {k: v for k, v in draft.tables["corridors.csv"].items() if k not in dated}
    )
    draft.stages = []
    del draft.keys["capital_budget"]
    return draft.write(folder)


def with_plan(case: Path, folder: Path) -> Path:
    """In three stages, with a budget."""
    draft, read = load_draft(case, Faults())
    add_projects(draft, PROJECTS, _need(read), BUDGET_SHARE)
    return draft.write(folder)


def grown(case: Path, folder: Path) -> Path:
    """With 5% more demand."""
    draft, _ = load_draft(case, Faults())
    for name in {keys["demand"] for keys in draft.scenarios}:
        columns = draft.tables[name].items()
        draft.tables[name] = {k: mw if k == "time" else 1.05 * mw for k, mw in columns}
    return draft.write(folder)


def preventive(case: Path, folder: Path) -> Path:
    """Of a case that lists its outages."""
    draft, _ = load_draft(case, Faults())
    draft.keys["security"] = "n-1-preventive"
    return draft.write(folder)

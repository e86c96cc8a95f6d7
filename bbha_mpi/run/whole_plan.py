"""A run's plan with its storage and generation, to be operated as it stands in another case."""

import os
from collections.abc import Callable
from typing import NamedTuple

from bbha_mpi.errors import InputError
from bbha_mpi.problem.linear import Array, Arrays
from bbha_mpi.run.folder import RESULT
from bbha_mpi.search.crew import Crew
from bbha_mpi.tables.faults import Faults
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.instance import CaseInstance
from bbha_mpi.tesp.network.network import Network
from bbha_mpi.tesp.results.broken_rules import BREAKS, able_to_hold, broken_rules
from bbha_mpi.tesp.results.given_plan import evaluate, why_inoperable
from bbha_mpi.tesp.results.given_sizes import read_sizes
from bbha_mpi.tesp.results.outcome import Outcome
from bbha_mpi.tesp.results.plan_entries import opened
from bbha_mpi.tesp.results.plans import read_plan

Warn = Callable[[str], None]


class Inoperable(InputError):
    """A plan has no operation in a case. Its text gives the cause."""


class WholePlan(NamedTuple):
    name: str
    added: Array
    sizes: Arrays
    broken_rules: list[str]

    @staticmethod
    def read(instance: CaseInstance, run: str, warn: Warn) -> "WholePlan":
        """From a run's folder, or a file of a plan."""
        faults = Faults()
        path = os.path.join(run, RESULT) if os.path.isdir(run) else run
        if not os.path.isfile(path):
            raise InputError(f"{run}: is not a run's folder with a {RESULT}, nor a file of a plan")
        given = [opened(path, faults)]
        added = read_plan(instance.case, given, faults, instance.case_id())
        sizes = read_sizes(instance.network.model, given, faults)
        for warning in faults.warnings:
            warn(warning)
        broken = list(broken_rules(instance.case, added))
        for how in broken:
            warn(f"{run}: {BREAKS}{how}")
        return WholePlan(run, added, sizes, broken)

    def operated(
        self,
        case: Case,
        warn: Warn,
        crew: Crew,
        progress: Callable[[int, int], None] = lambda done, total: None,
    ) -> tuple[float, Outcome]:
        """Its cost and its operation, even if it misses limits. It may raise `Inoperable`."""
        network = Network(able_to_hold(case, self.added))
        priced = evaluate(network, self.added, warn, self.sizes, crew, progress=progress)
        if priced is None:
            raise Inoperable(why_inoperable(network, self.added, self.sizes))
        return priced.objective, Outcome(network, self.added, priced.detail)

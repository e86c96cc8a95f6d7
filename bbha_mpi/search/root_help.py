"""What the other ranks do for the scout's relaxation, while it is being solved.

A team that the scout does not use tries steps of other lengths from the scout's best point. Owners
work out a stronger bound from the scout's duals, in their spare time.
"""

import numpy as np

from bbha_mpi.problem.linear import INF, relative_gap
from bbha_mpi.problem.relaxation import Relaxation, SplitBound, Survey
from bbha_mpi.search.layout import SCOUT
from bbha_mpi.search.parameters import ROOT_HELP
from bbha_mpi.search.pricer import Pricer
from bbha_mpi.search.timesheet import Activity


class RootLead:
    """The scout's side."""

    def __init__(self, pricer: Pricer, relaxation: Relaxation) -> None:
        self._hive, self._team, self._relaxation = pricer.hive, pricer.team, relaxation
        layout = pricer.team.layout
        self._spare_leaders = layout.leaders[2:]
        self._owners = [r for team in layout.teams for r in team if r not in layout.leaders]

    def after_round(self) -> None:
        survey = self._relaxation.survey()
        self._hive.policy.spares_masters = survey.master_is_slow and bool(self._spare_leaders)
        if survey.master_is_slow:  # so the owners have time, and the root will last
            self._ask_for_split_bound()
        elif self._team.is_worth_sharing:
            self._tell_leaders(survey)

    def leave_root(self, is_solved: bool) -> None:
        self._hive.policy.spares_masters = False
        self._tell_leaders(self._relaxation.survey()._replace(value=INF))
        if is_solved:
            self._ask_for_split_bound()

    def _tell_leaders(self, survey: Survey) -> None:
        for rank in self._spare_leaders:
            self._hive.send(rank, survey)

    def _ask_for_split_bound(self) -> None:
        hive = self._hive
        is_wanted = relative_gap(hive.objective, hive.bound) > ROOT_HELP.least_gap
        if not (is_wanted and self._owners) or hive.spare_time.is_asking:
            return
        if (split := self._relaxation.split_bound()) is not None:
            capped = SplitBound(
                split.pieces, lambda found: self._short_of_proof(split.total(found))
            )
            hive.spare_time.ask(capped, self._owners)

    def _short_of_proof(self, bound: float) -> float:
        """No duals vouch for a split bound, so the last digits of a proof are left to the tree."""
        if (objective := self._hive.objective) == INF:
            return bound
        return min(bound, objective - ROOT_HELP.left_to_tree * abs(objective))


class RootHelp:
    """Another rank's side."""

    def __init__(self, pricer: Pricer, relaxation: Relaxation) -> None:
        self._hive, self._relaxation, layout = pricer.hive, relaxation, pricer.team.layout
        model, rank = pricer.problem.master.model, pricer.rank
        self._all = np.array([model.lower, model.upper])
        self._has_spare_team = not set(layout.team_for(rank)) & set(layout.team_for(SCOUT))
        turn = rank // max(len(layout.teams), 1)  # among the leaders of its team
        self._stretch = ROOT_HELP.stretches[turn % len(ROOT_HELP.stretches)]
        if rank not in layout.leaders:
            self._hive.spare_time.start(relaxation.bound_piece, pricer.solver.stop)

    def explore(self) -> bool:
        """Take a step from the scout's newest point, and say whether there was one to take."""
        survey, self._hive.survey = self._hive.survey, None
        if survey is None or survey.value == INF or not self._has_spare_team:
            return False
        with self._hive.timesheet.spent_on(Activity.BOUND):
            self._relaxation.explore(self._all, survey, self._stretch)
        return True

"""What the other leaders do while the scout solves its relaxation.

A team that the scout does not use tries steps of other lengths from the scout's best point.

Where the master is slow, more cuts would only make it slower. There the last leader takes over the
master without its box, which gives the bound and is the slowest LP of all. From its duals, it has
the owners work out a stronger bound in their spare time.
"""

import numpy as np

from bbha_mpi.problem.linear import INF, relative_gap
from bbha_mpi.problem.relaxation import Relaxation, SplitBound, Survey
from bbha_mpi.search.layout import SCOUT, Layout
from bbha_mpi.search.parameters import ROOT_HELP
from bbha_mpi.search.pricer import Pricer
from bbha_mpi.search.spare_time import Bound
from bbha_mpi.search.timesheet import Activity


def bounding_rank(layout: Layout) -> int | None:
    """The first bee's flights are never given up for the bound."""
    return layout.leaders[-1] if len(layout.leaders) > 2 else None


def tell_leaders(pricer: Pricer, survey: Survey) -> None:
    has_many_leaders = bounding_rank(pricer.team.layout) is not None
    pricer.hive.spares_masters = survey.master_is_slow and has_many_leaders and not survey.is_last
    if pricer.team.is_worth_sharing or survey.is_last:
        for rank in pricer.team.layout.leaders[2:]:
            pricer.hive.send(rank, survey)


class RootHelp:
    def __init__(self, pricer: Pricer, relaxation: Relaxation) -> None:
        self._hive, self._relaxation, layout = pricer.hive, relaxation, pricer.team.layout
        model, rank = pricer.problem.master.model, pricer.rank
        self._all = np.array([model.lower, model.upper])
        self._bounds = rank == bounding_rank(layout)
        self._has_spare_team = not set(layout.owners_for(rank)) & set(layout.owners_for(SCOUT))
        place = layout.leaders.index(rank) if rank in layout.leaders else 0
        self._stretch = ROOT_HELP.stretches[place % len(ROOT_HELP.stretches)]
        self._team = pricer.team
        self._seen: Survey | None = None
        self._owners = [owner for team in layout.teams for owner in team]
        if rank in self._owners:
            self._hive.spare_time.start(relaxation.bound_piece, pricer.solver.stop)

    def work(self, could_fly: bool) -> bool:
        """Do one piece of work for the relaxation, and say whether there was any."""
        survey = self._hive.survey
        if survey is None or survey.value == INF:
            return False
        with self._hive.timesheet.spent_on(Activity.BOUND):
            if survey.is_last:
                self._hive.survey = None
                if self._bounds and self._relaxation.has_split_bound:
                    self._find_bound(survey)
                return True
            is_new, self._seen = survey is not self._seen, survey
            if survey.master_is_slow and survey.is_near and self._bounds:
                if is_new:
                    self._find_bound(survey)
                else:
                    self._team.wait()  # a flight would outlast the next survey
                return True
            if could_fly or survey.master_is_slow or not (self._has_spare_team and is_new):
                return False
            self._relaxation.explore(self._all, survey, self._stretch)
            return True

    def _find_bound(self, survey: Survey) -> None:
        hive, relaxation = self._hive, self._relaxation
        relaxation.follow(survey)
        with hive.pool.frozen():
            bound = relaxation.estimate(self._all).bound
        hive.send(SCOUT, Bound(bound))
        is_wanted = relative_gap(hive.objective, bound) > ROOT_HELP.least_gap and bool(self._owners)
        if is_wanted and relaxation.has_split_bound and not hive.spare_time.is_asking:
            pieces, total = relaxation.split_bound()
            capped = SplitBound(pieces, lambda found: self._short_of_a_proof(total(found)))
            hive.spare_time.ask(capped, self._owners)

    def _short_of_a_proof(self, bound: float) -> float:
        """No duals vouch for a split bound, so the last digits of a proof are left to the tree."""
        if (objective := self._hive.objective) == INF:
            return bound
        return min(bound, objective - ROOT_HELP.left_to_tree * abs(objective))

"""What the other leaders do while the scout solves its relaxation.

A team that the scout does not use tries steps of other lengths from the scout's best point. Where
the master is slow, the scout's own team has time for those too. The last leader then also takes
over the master without its box, which gives the bound and is the slowest LP of all.
"""

import numpy as np

from bbha_mpi.problem.linear import INF
from bbha_mpi.problem.relaxation import Relaxation, Survey
from bbha_mpi.search.hive import AtRoot, Bound
from bbha_mpi.search.layout import SCOUT, Layout
from bbha_mpi.search.parameters import ROOT_HELP
from bbha_mpi.search.pricer import Pricer
from bbha_mpi.search.timesheet import Activity


def bounding_rank(layout: Layout) -> int | None:
    """The first bee's flights are never given up for the bound."""
    return layout.leaders[-1] if len(layout.leaders) > 2 else None


def tell_leaders(pricer: Pricer, survey: Survey | None) -> None:
    """None says that the scout has left the root."""
    if pricer.team.is_worth_sharing or survey is None:
        for rank in pricer.team.layout.leaders[2:]:
            pricer.hive.send(rank, AtRoot(survey))


class RootHelp:
    def __init__(self, pricer: Pricer, relaxation: Relaxation) -> None:
        self._hive, self._relaxation, layout = pricer.hive, relaxation, pricer.team.layout
        model, rank = pricer.problem.master.model, pricer.rank
        self._all = np.array([model.lower, model.upper])
        self._bounds = rank == bounding_rank(layout)
        self._has_spare_team = not set(layout.owners_for(rank)) & set(layout.owners_for(SCOUT))
        place = layout.leaders.index(rank) if rank in layout.leaders else 0
        self._stretch = ROOT_HELP.stretches[place % len(ROOT_HELP.stretches)]
        self._could_fly_instead = place <= len(layout.leaders) // 2
        self._explored: Survey | None = None

    def work(self, could_fly: bool) -> bool:
        """Do one piece of work for the relaxation, and say whether there was any."""
        survey = self._hive.survey
        if survey is None or survey.value == INF:
            return False
        with self._hive.timesheet.spent_on(Activity.BOUND):
            if survey.master_is_slow and self._bounds:
                self._find_bound(survey)
                return True
            if survey.master_is_slow:
                is_wanted = not (could_fly and self._could_fly_instead)
            else:
                is_wanted = self._has_spare_team and not could_fly
            if not is_wanted or survey is self._explored:
                return False
            self._explored = survey
            self._relaxation.explore(self._all, survey, self._stretch)
            return True

    def _find_bound(self, survey: Survey) -> None:
        """The bound is low where the cuts are poor, so cuts towards its point raise it most."""
        self._relaxation.follow(survey)
        self._hive.send(SCOUT, Bound(bound := self._relaxation.estimate(self._all).bound))
        if bound < INF:
            self._relaxation.cut()

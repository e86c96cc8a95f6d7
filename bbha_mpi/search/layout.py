"""Which ranks lead a search, and which own subproblems.

A *leader* is the scout or a bee: it chooses points. A *team* is a set of ranks that between them
own every subproblem once, and solve them at their leaders' points. Every rank works the layout out
for itself, from the same two facts.
"""

from collections.abc import Sequence
from typing import NamedTuple

from bbha_mpi.search.parameters import TEAMS

SCOUT, FIRST_BEE = 0, 1


class Layout(NamedTuple):
    leaders: tuple[int, ...]
    teams: tuple[tuple[int, ...], ...] = ()

    @staticmethod
    def of(ranks: Sequence[int], subproblems: int) -> "Layout":
        """`ranks` are those that have a core, the scout first."""
        ranks = tuple(ranks)
        if subproblems < 2 or len(ranks) < 2:
            return Layout(ranks)
        if len(ranks) <= TEAMS.few_ranks:  # the first bee cannot be spared from the team
            team = ranks[1:][-subproblems:]
            return Layout(ranks[: max(2, len(ranks) - len(team))], (team,))
        fewest_leaders = max(2, len(ranks) // TEAMS.ranks_a_leader)
        # With few subproblems a rank, choosing the points is more of the work.
        if len(ranks) >= TEAMS.helped_team and subproblems <= TEAMS.light_load * len(ranks):
            fewest_leaders = max(fewest_leaders, 3)
        size = min(subproblems, len(ranks) - fewest_leaders)
        count = max(1, len(ranks) // (size + TEAMS.fewest_leaders))
        count = count if size >= TEAMS.smallest_spare_team else 1
        first = len(ranks) - count * size
        teams = tuple(ranks[start : start + size] for start in range(first, len(ranks), size))
        return Layout(ranks[:first], teams)

    def team_for(self, rank: int) -> tuple[int, ...]:
        """The ranks that solve this one's subproblems, which may include itself.

        Leaders take the teams in turn until each has enough to keep it busy. The rest have none.
        """
        if rank in self.leaders[: TEAMS.most_leaders * len(self.teams)]:
            return self.teams[self.leaders.index(rank) % len(self.teams)]
        return next((team for team in self.teams if rank in team), ())

"""Warns where no real system could follow a plan's operation, or no proof of it can be believed."""

import numpy as np

from bbha_mpi.tables.faults import quoted, some_of
from bbha_mpi.tesp.results.outcome import Outcome
from bbha_mpi.tesp.results.stand_ins import binding_stand_ins
from bbha_mpi.tesp.results.unseen_costs import unseen_cost


def cautions(outcome: Outcome) -> list[str]:
    case, found = outcome.case, []
    both = np.minimum(outcome.detail["charge"], outcome.detail["discharge"]) > 1e-4
    if both.any():
        buses = ", ".join(case.buses[np.unique(case.storage.bus[both.any(axis=(0, 1))])][:5])
        found.append(
            f"storage charges and discharges at once in {both.any(axis=2).sum()} period(s), at "
            f"bus {buses}: it pays to lose energy there, or the run ended before that was tidied"
        )
    found += _opposed_links(outcome)
    if names := binding_stand_ins(outcome):
        found.append(
            f"{some_of(list(map(quoted, names)))} would use more than the size that stands in for "
            "no limit, so nothing is proved; raise that size in the case"
        )
    if spent := unseen_cost(outcome):
        found.append(
            f"{spent:.3g} is spent on sizes that cost too little beside 'curtailment_cost' for "
            "floating point to weigh them, so they may be needless; lower that cost"
        )
    return found


def _opposed_links(outcome: Outcome) -> list[str]:
    case, links = outcome.case, outcome.network.model.links
    periods = (links.going_round(outcome.detail) > 1e-4).sum(axis=(0, 1))
    found = []
    for (flows, _), count in zip(links.flows.opposed, periods.tolist(), strict=True):
        if count:
            start, end = case.lines.ends(case.lines.corridors + links.flows.line[flows[0]])
            found.append(
                f"the DC lines between {start} and {end} send power both ways at once in {count} "
                "period(s), since it pays to lose energy there; if they are one line, the true "
                "cost may be higher"
            )
    return found

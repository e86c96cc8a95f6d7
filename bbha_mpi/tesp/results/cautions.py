"""Warns where a plan's operation uses the model in a way that no real system could follow."""

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.results.outcome import Outcome


def cautions(outcome: Outcome) -> list[str]:
    case, found = outcome.case, []
    both = np.minimum(outcome.detail["charge"], outcome.detail["discharge"]) > 1e-4
    if both.any():
        buses = ", ".join(case.buses[np.unique(case.storage.bus[both.any(axis=(0, 1))])][:5])
        found.append(
            f"storage charges and discharges at once in {both.any(axis=2).sum()} period(s), at "
            f"bus {buses}: it is losing energy that costs nothing or has nowhere else to go"
        )
    found += _opposed_links(outcome)
    return found


def _opposed_links(outcome: Outcome) -> list[str]:
    links, sent = outcome.case.links, outcome.detail["link"]
    sending: dict[tuple[int, int], Array] = {}
    for k, ends in enumerate(zip(links.start.tolist(), links.end.tolist(), strict=True)):
        for way, used in ((ends, sent[..., k] > 1e-4), (ends[::-1], sent[..., k] < -1e-4)):
            sending[way] = sending.get(way, False) | used
    lossy = np.sort(np.c_[links.start, links.end][links.loss_share > 0], axis=1)
    return [
        f"the DC lines between {outcome.case.buses[a]} and {outcome.case.buses[b]} send power both "
        f"ways at once in {both} period(s), to lose energy that is free or paid for; if they "
        "are one line, the true cost may be higher"
        for a, b in np.unique(lossy, axis=0).tolist()
        if (both := int((sending[a, b] & sending[b, a]).sum()))
    ]

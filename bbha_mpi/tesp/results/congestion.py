"""How full each corridor and DC line is, and when that costs something.

Arrays are by scenario, period and line.
"""

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.results.outage_loading import AT_LIMIT
from bbha_mpi.tesp.results.outcome import Outcome


def loading(outcome: Outcome) -> Array:
    """Each flow as a share of its limit in that direction."""
    case, links, sent = outcome.case, outcome.network.model.links, outcome.detail["link"]
    bought = outcome.sizes.get("link_mw", np.zeros((len(case.stages), 0)))
    least, most = links.limits_with(outcome.in_service[1], bought)
    limit = np.where(sent > 0, most, least)
    return np.dstack([outcome.loading, np.divide(sent, limit, 0 * sent, where=limit != 0)])


def is_congested(outcome: Outcome, loaded: Array) -> Array:
    """Whether it is `loaded` to its limit, while the prices at its ends would pay for more."""
    network, price = outcome.network, outcome.detail["price"]
    spread = np.abs(price[..., network.start] - price[..., network.end])
    noise = 1e-7 * np.abs(price).max(axis=2, keepdims=True)
    noise += 1e-10 * outcome.case.curtailment_cost.max()
    would_pay = np.dstack([spread, network.model.links.gain(outcome.detail)]) > noise
    return np.asarray((loaded >= AT_LIMIT) & would_pay)

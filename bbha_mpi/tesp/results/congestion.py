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
    by_stage = zip(outcome.in_service[1], bought, strict=True)
    limits = np.array([links.limits_with(counts, mw) for counts, mw in by_stage])[case.stage]
    limit = np.where(sent > 0, limits[:, 1:], limits[:, :1])
    return np.dstack([outcome.loading, np.divide(sent, limit, 0 * sent, where=limit != 0)])


def is_congested(outcome: Outcome, loaded: Array) -> Array:
    """Whether it is `loaded` to its limit, while the prices at its ends would pay for more."""
    network, price = outcome.network, outcome.detail["price"]
    spread = np.abs(price[..., network.start] - price[..., network.end])
    noise = 1e-7 * np.abs(price).max(axis=2, keepdims=True)
    noise += 1e-10 * outcome.case.curtailment_cost.max()
    would_pay = np.dstack([spread, _gain_on_links(outcome)]) > noise
    return np.asarray((loaded >= AT_LIMIT) & would_pay)


def _gain_on_links(outcome: Outcome) -> Array:
    """What one more MWh would earn in the direction that it is sent, after losses and costs."""
    links = outcome.case.links
    forward = outcome.network.model.links.forward_gain(outcome.detail["price"])
    is_forward = outcome.detail["link"] > 0
    return np.where(is_forward, forward - links.marginal_cost, -forward - links.backward_cost)

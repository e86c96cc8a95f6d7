"""The DC lines' limits, shares and costs, from their own table and from the tables over time."""

from functools import cached_property

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.case.overlay import Overlay


class LinkFigures:
    """Each figure is by line. Where a table over time gives it, it is by scenario and period too.

    `least_mw` and `most_mw` are what one link sends. `least_share` and `most_share` are what a MW
    that is bought sends.
    """

    def __init__(self, case: Case) -> None:
        self._case = case
        links = case.links
        rating = np.maximum(-links.min_mw, links.max_mw)
        self.least_mw = _limit(case.dc_flow_min, rating, links.min_mw)
        self.most_mw = _limit(case.dc_flow_max, rating, links.max_mw)

        # A new MW goes the ways that a link does, or both ways if a link has no limits of its own.
        has_limits = rating > 0
        divisor = np.where(has_limits, rating, 1.0)
        backward = np.where(has_limits, np.minimum(links.min_mw, 0) / divisor, -1.0)
        forward = np.where(has_limits, np.maximum(links.max_mw, 0) / divisor, 1.0)
        self.least_share = _limit(case.dc_flow_min, 1.0, backward)
        self.most_share = _limit(case.dc_flow_max, 1.0, forward)

        self.loss_share = case.dc_loss_share.over(links.loss_share)
        self.forward_cost = case.dc_marginal_cost.over(links.marginal_cost)
        reverse_cost = case.dc_reverse_cost.over(links.reverse_cost)
        self.backward_cost = np.where(np.isnan(reverse_cost), self.forward_cost, reverse_cost)

    @cached_property
    def port_share(self) -> Array:
        """For each of `Links.ports` in place of each line: its share of what is sent."""
        case, links = self._case, self._case.links
        shares = []
        for bus, overlay, share in (
            (links.bus2, case.dc_share2, links.share2),
            (links.bus3, case.dc_share3, links.share3),
            (links.bus4, case.dc_share4, links.share4),
        ):
            shares.append(overlay.over(share)[..., bus >= 0])
        times = np.broadcast_shapes(*(share.shape[:-1] for share in shares))
        return np.concatenate([np.broadcast_to(k, (*times, k.shape[-1])) for k in shares], -1)

    @cached_property
    def is_reversible(self) -> Array:
        """Whether it could send power backward."""
        is_bought = self._case.links.new_max_mw > 0
        return np.asarray((self.least_mw < 0) | (is_bought & (self.least_share < 0)))


def _limit(shares: Overlay, rating: Array | float, usual: Array) -> Array:
    """Those shares of the rating, and the `usual` limit wherever they are not given."""
    given = shares.over(np.full(len(usual), np.nan))
    return np.where(np.isnan(given), usual, given * rating)

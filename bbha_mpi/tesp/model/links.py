"""DC lines. A line of m links, or with K MW that were bought apart, sends u from its start:

    m * min_mw + K * backward <= u <= m * max_mw + K * forward
    what arrives = (1 - loss_share) * u - m * loss_mw

`forward` and `backward` are one link's limits over the larger of them, so a new MW goes the ways
that a link does. Sending costs `marginal_cost * |u|`. After an outage, u is set afresh at no cost.
"""

from functools import cached_property

import numpy as np

from bbha_mpi.problem.affine import Affine
from bbha_mpi.problem.linear import INF, Array, Arrays, Term
from bbha_mpi.tesp.model.component import Component, Range, Size, bought_by_the_mw
from bbha_mpi.tesp.model.dispatch import Dispatch


class Links(Component):
    @cached_property
    def bought(self) -> Array:
        """The lines that are bought by the MW."""
        return np.flatnonzero(self.case.links.new_max_mw > 0)

    @cached_property
    def _ways(self) -> Array:
        """Backward and forward, for each of those. With no limits of its own, it goes both ways."""
        links = self.case.links
        least, most = links.min_mw[self.bought], links.max_mw[self.bought]
        limits = np.array([np.minimum(least, 0), np.maximum(most, 0)])
        larger = np.abs(limits).max(axis=0)
        return np.where(larger > 0, limits / np.where(larger > 0, larger, 1), [[-1.0], [1.0]])

    @cached_property
    def reach(self) -> Array:
        """The least and the most that each line could send, whatever is built."""
        links = self.case.links
        ends = np.array([links.min_mw, links.max_mw])[:, None] * links.extremes
        reach = np.array([ends[0].min(axis=0), ends[1].max(axis=0)])
        reach[:, self.bought] += self._ways * np.where(self._ways, links.new_max_mw[self.bought], 0)
        return reach

    @property
    def averages(self) -> bool:
        links = self.case.links
        return not (len(links.extendable) or len(self.bought) or links.marginal_cost.any())

    def sizes(self) -> list[Size]:
        case = self.case
        return bought_by_the_mw("link_mw", "dc_lines", case.links, self.bought, len(case.stages))

    def operate(self, dispatch: Dispatch) -> None:
        links, timeline = self.case.links, dispatch.timeline
        if not len(links.start):
            dispatch.series["link"] = np.zeros((timeline.periods, 0), int)
            return
        hours = np.r_[timeline.weighted_hours, np.zeros(len(timeline.outage_period))][:, None]
        sent = dispatch.by_state("link", self.reach[0], self.reach[1], hours * links.marginal_cost)
        dispatch.inject(links.start, [(-1.0, sent)])
        dispatch.inject(links.end, [(1 - links.loss_share, sent)])
        fixed_loss = links.loss_mw * links.existing
        dispatch.load += np.bincount(links.end, fixed_loss, len(self.case.buses))
        dispatch.series["link"] = sent[: timeline.periods]
        self._limit_by_links(dispatch, sent)
        self._limit_by_mw(dispatch, sent)
        self._pay_for_sending_back(dispatch)

    def _limit_by_links(self, dispatch: Dispatch, sent: Array) -> None:
        links, new = self.case.links, self.case.links.extendable
        lines = len(self.case.corridors.start) + new
        counted = dispatch.model.decisions.candidates.count_terms(lines)

        def for_each_new_link(values: Array) -> list[Term]:
            return [
                (values[new] * is_there, dispatch.places[dispatch.in_force(binaries, True)])
                for is_there, binaries in counted
            ]

        def limit(each: Array) -> Affine:
            return Affine((each * links.existing)[new], for_each_new_link(each))

        dispatch.builder.at_least("least_sent", sent[:, new], limit(links.min_mw))
        dispatch.builder.at_most("most_sent", sent[:, new], limit(links.max_mw))
        dispatch.inject_decided(links.end[new], for_each_new_link(-links.loss_mw))

    def _limit_by_mw(self, dispatch: Dispatch, sent: Array) -> None:
        if len(rows := self.bought):
            links, mw = self.case.links, dispatch.built("link_mw", in_states=True)
            existing = (np.array([links.min_mw, links.max_mw]) * links.existing)[:, rows]
            least, most = (Affine(existing[k], [(self._ways[k], mw)]) for k in (0, 1))
            dispatch.builder.at_least("least_sent", sent[:, rows], least)
            dispatch.builder.at_most("most_sent", sent[:, rows], most)

    def _pay_for_sending_back(self, dispatch: Dispatch) -> None:
        """|u| = u + 2 * back, where back >= max(-u, 0)."""
        cost, builder = self.case.links.marginal_cost, dispatch.builder
        if len(rows := np.flatnonzero((cost > 0) & (self.reach[0] < 0))):
            sent = dispatch.series["link"][:, rows]
            hours = dispatch.timeline.weighted_hours[:, None]
            back = builder.columns("sent_back", sent.shape, 0.0, INF, 2 * hours * cost[rows])
            builder.rows("sent_back", sent.shape, [(1.0, back), (1.0, sent)], lower=0.0)

    def worth(self, price: Array) -> Array:
        """States by lines, from states by buses: what one more link would add to the cost."""
        links = self.case.links
        sending, receiving = price[:, links.start], price[:, links.end]
        gap = sending - receiving * (1 - links.loss_share)
        return np.minimum(gap * links.min_mw, gap * links.max_mw) + receiving * links.loss_mw

    def ranges(self, built: Arrays | None = None) -> list[Range]:
        links, (least, most) = self.case.links, self.reach
        earning = np.minimum(links.marginal_cost, 0.0)  # which only a line of one way may have
        return [
            Range("link", least, most, earning, -links.loss_share),
            Range("links in service", links.extremes[0], links.extremes[1], 0.0, -links.loss_mw),
        ]

    def running_costs(self, operation: Arrays) -> Arrays:
        cost = self.case.links.marginal_cost
        return {"dc_line_operation": np.abs(operation["link"]) * cost} if cost.any() else {}

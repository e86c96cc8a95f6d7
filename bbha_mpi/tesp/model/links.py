"""DC lines. A line of m links, or with K MW that were bought apart, sends u from its start:

    m * min_mw + K * backward <= u <= m * max_mw + K * forward
    what arrives = (1 - loss_share) * u - m * loss_mw
    what `bus2` gets = share2 * u, and so on for any further bus

`forward` and `backward` are one link's limits over the larger of them, so a new MW goes the ways
that a link does. Sending costs `marginal_cost * u`, or backward `reverse_cost * |u|`.

After an outage, u is set afresh at no cost. Under preventive security it holds instead. The loss of
a link takes 1/m of its line's limits, K among them, and of a flow that is held.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from bbha_mpi.problem.affine import Affine
from bbha_mpi.problem.linear import INF, Array, Arrays
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.model.component import Component, Range, Size, bought_by_the_mw
from bbha_mpi.tesp.model.decisions import Decisions
from bbha_mpi.tesp.model.dispatch import Dispatch
from bbha_mpi.tesp.model.timeline import INTACT


class _Limits(NamedTuple):
    """Of the lines that vary, in one stage and after one loss."""

    least: Affine
    most: Affine
    fixed_loss: Affine


class Links(Component):
    def __init__(self, case: Case) -> None:
        super().__init__(case)
        links, self._first = case.links, case.lines.corridors
        self._may_leave = case.lines.may_leave[self._first :]
        is_built = (links.max_new > 0) | (links.new_max_mw > 0)
        self.varied = np.flatnonzero(is_built | self._may_leave | links.outage)
        self._counts = np.array([links.existing * ~self._may_leave, links.most_links])
        self._known: dict[tuple[int, int], _Limits] = {}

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
        """The least and the most that each line could send while intact, whatever is built."""
        links = self.case.links
        ends = np.array([links.min_mw, links.max_mw])[:, None] * self._counts
        reach = np.array([ends[0].min(axis=0), ends[1].max(axis=0)])
        reach[:, self.bought] += self._ways * np.where(self._ways, links.new_max_mw[self.bought], 0)
        return reach

    def limits_with(self, counts: Array, bought_mw: Array) -> Array:
        """The least and the most that each line can send, with so many links and bought MW."""
        limits = np.array([self.case.links.min_mw, self.case.links.max_mw]) * counts
        limits[:, self.bought] += self._ways * bought_mw
        return np.asarray(limits)

    @property
    def averages(self) -> bool:
        links = self.case.links
        is_free = not (links.marginal_cost.any() or links.backward_cost.any())
        return is_free and links.are_plain and not len(self.varied)

    def sizes(self) -> list[Size]:
        case = self.case
        return bought_by_the_mw("link_mw", "dc_lines", case.links, self.bought, case.stages)

    def operate(self, dispatch: Dispatch) -> None:
        links, timeline = self.case.links, dispatch.timeline
        if not len(links.start):
            dispatch.series["link"] = np.zeros((timeline.periods, 0), int)
            return
        hours = np.r_[timeline.weighted_hours, np.zeros(len(timeline.outage_period))][:, None]
        with_none = np.clip(self.reach, [[-INF], [0.0]], [[0.0], [INF]])
        least, most = np.where(links.outage, with_none, self.reach)
        sent = dispatch.by_state("link", least, most, hours * links.marginal_cost)
        dispatch.inject(links.start, [(-1.0, sent)])
        dispatch.inject(links.end, [(1 - links.loss_share, sent)])
        line, bus, share = links.ports
        dispatch.inject(bus, [(share, sent[:, line])])
        fixed_loss = links.loss_mw * links.existing
        fixed_loss[self.varied] = 0.0
        dispatch.load += np.bincount(links.end, fixed_loss, len(self.case.buses))
        dispatch.series["link"] = sent[: timeline.periods]
        if len(self.varied):
            self._limit_by_service(dispatch, sent[:, self.varied])
        if self.case.is_preventive:
            self._hold(dispatch, sent)
        self._pay_for_sending_back(dispatch)

    def _limit_by_service(self, dispatch: Dispatch, sent: Array) -> None:
        timeline, ends = dispatch.timeline, self.case.links.end[self.varied]
        lost_link = np.where(timeline.lost < self._first, INTACT, timeline.lost)
        for stage, line, states in timeline.kinds(lost_link):
            if (stage, line) not in self._known:
                self._known[stage, line] = self._limits(dispatch.model.decisions, stage, line)
            least, most, loss = (own.placed(dispatch.places) for own in self._known[stage, line])
            dispatch.builder.at_least("least_sent", sent[states], least)
            dispatch.builder.at_most("most_sent", sent[states], most)
            at_buses = np.bincount(ends, np.asarray(loss.constant), len(self.case.buses))
            dispatch.load[states] += at_buses
            dispatch.inject_decided(ends, loss.times(np.array(-1.0)).terms, states)

    def _limits(self, decisions: Decisions, stage: int, lost: int) -> _Limits:
        links, rows = self.case.links, self.varied
        count = Affine.of_rows(decisions.service.in_service(stage, lost)[self._first + rows])
        limits = [count.times(mw[rows]) for mw in (links.min_mw, links.max_mw)]
        if len(self.bought):
            which = np.minimum(np.searchsorted(self.bought, rows), len(self.bought) - 1)
            sharing = np.maximum(self.case.lines.existing[stage, self._first + rows], 1)
            kept = (self.bought[which] == rows) * (1 - (self._first + rows == lost) / sharing)
            kept *= self.case.stages.keeps_new(links)[stage, rows]
            mw = decisions.numbers["link_mw"][stage, which]
            limits = [
                Affine(limit.constant, [*limit.terms, (kept * way[which], mw)])
                for limit, way in zip(limits, self._ways, strict=True)
            ]
        return _Limits(limits[0], limits[1], count.times(links.loss_mw[rows]))

    def _hold(self, dispatch: Dispatch, sent: Array) -> None:
        """After an outage each line sends what it did, less what a lost link did."""
        timeline, held = dispatch.timeline, dispatch.hold("link_held", sent)
        if not self.case.links.outage.any():
            return
        line, count, each = self._sent_by_each(dispatch, sent[: timeline.periods])
        after, lost = timeline.outage_period, timeline.lost[timeline.periods :, None]
        is_lost = (lost == line) & (count[after] > 0)
        dispatch.builder.entries.add(held[:, line - self._first], [(1.0 * is_lost, each[after])])

    def _sent_by_each(self, dispatch: Dispatch, sent: Array) -> tuple[Array, Array, Array]:
        """For each state of a line that may lose a link: its line, its links, and what one sends.

        The last two are by period. A column is 0 unless its state has a share of the plan.
        """
        links, builder, stages = self.case.links, dispatch.builder, dispatch.timeline.stage
        service, listed = dispatch.model.decisions.service, np.flatnonzero(links.outage)
        states = np.flatnonzero(np.isin(service.line, self._first + listed))
        row = service.line[states] - self._first
        is_whole = links.new_max_mw[row] == 0
        counts = np.array([service.count(k, INTACT)[states] for k in self.case.lines.existing])
        count = np.maximum(counts, ~is_whole)[stages]
        each = builder.columns("sent_by_each", count.shape, -INF, INF)
        for stage in np.unique(stages).tolist():
            share = Affine.of_rows(service.shares(stage)[states[is_whole]]).placed(dispatch.places)
            columns = each[stages == stage][:, is_whole]
            builder.at_least("least_each", columns, share.times(links.min_mw[row[is_whole]]))
            builder.at_most("most_each", columns, share.times(links.max_mw[row[is_whole]]))
        in_all = sent[:, listed]
        rows = builder.rows("sent_by_all", in_all.shape, [(-1.0, in_all)], 0.0, 0.0)
        builder.entries.add(rows[:, np.searchsorted(listed, row)], [(count, each)])
        return service.line[states], count, each

    def _pay_for_sending_back(self, dispatch: Dispatch) -> None:
        """The cost is marginal_cost * u + (marginal_cost + reverse_cost) * max(-u, 0)."""
        links, builder = self.case.links, dispatch.builder
        cost = links.marginal_cost + links.backward_cost
        if len(rows := np.flatnonzero((cost > 0) & (self.reach[0] < 0))):
            sent = dispatch.series["link"][:, rows]
            hours = dispatch.timeline.weighted_hours[:, None]
            back = builder.columns("sent_back", sent.shape, 0.0, INF, hours * cost[rows])
            builder.rows("sent_back", sent.shape, [(1.0, back), (1.0, sent)], lower=0.0)

    def forward_gain(self, price: Array) -> Array:
        """By line, from prices by bus: what a MWh sent forward earns, after its losses."""
        links = self.case.links
        gain = (1 - links.loss_share) * price[..., links.end] - price[..., links.start]
        line, bus, share = links.ports
        np.add.at(gain.T, line, (share * price[..., bus]).T)
        return np.asarray(gain)

    def worth(self, price: Array) -> Array:
        """States by lines, from states by buses: what one more link would add to the cost."""
        links, gain = self.case.links, self.forward_gain(price)
        most_earned = np.maximum(gain * links.min_mw, gain * links.max_mw)
        return np.asarray(price[:, links.end] * links.loss_mw - most_earned)

    def ranges(self, built: Arrays | None = None) -> list[Range]:
        links, (least, most) = self.case.links, self.reach
        # The cost is convex in u, so it is at least any slope between its two times u.
        slope = np.minimum(links.marginal_cost, np.maximum(-links.backward_cost, 0.0))
        return [
            Range("link", least, most, slope, links.net_share, is_offer=False),
            Range("links in service", self._counts[0], self._counts[1], 0.0, -links.loss_mw),
        ]

    def running_costs(self, operation: Arrays) -> Arrays:
        links, sent = self.case.links, operation["link"]
        if not (links.marginal_cost.any() or links.backward_cost.any()):
            return {}
        return {
            "dc_line_operation": sent
            * np.where(sent > 0, links.marginal_cost, -links.backward_cost)
        }

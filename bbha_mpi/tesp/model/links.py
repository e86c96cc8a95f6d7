"""DC lines. A line of m links, or with K MW that were bought apart, sends u from its start:

    m * least_mw + K * least_share <= u <= m * most_mw + K * most_share
    what its end gets = (1 - loss_share) * u - m * loss_mw
    what `bus2` gets = share2 * u, and so on for any further bus

Backward, the end gives |u| and the start gets (1 - loss_share) * |u|, for which `link_flows.py` has
a flow each way. Sending costs `marginal_cost * u`, or backward `reverse_cost * |u|`. Any figure but
`loss_mw` may vary in time.

After an outage, u is set afresh at no cost. Under preventive security it holds instead. The loss of
a link takes 1/m of its line's limits, K among them, and of a flow that is held.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from bbha_mpi.problem.affine import Affine
from bbha_mpi.problem.linear import INF, Array, Arrays, Term
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.model.component import Component, Range, Size, bought_by_the_mw
from bbha_mpi.tesp.model.decisions import Decisions
from bbha_mpi.tesp.model.dispatch import Dispatch
from bbha_mpi.tesp.model.link_flows import LinkFlows, ever, highest, lowest
from bbha_mpi.tesp.model.timeline import INTACT, Timeline


class _InService(NamedTuple):
    """What each flow that varies has to go by, in one stage and after one loss."""

    links: Affine
    bought_mw: list[Term]


class Links(Component):
    """`varied` has the flows whose limits depend on the plan, the stage or an outage."""

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        links, self._first = case.links, case.lines.corridors
        self.flows = LinkFlows(case)
        may_leave = case.lines.may_leave[self._first :]
        is_built = (links.max_new > 0) | (links.new_max_mw > 0)
        self._is_varied = is_built | may_leave | links.outage
        self.varied = np.flatnonzero(self._is_varied[self.flows.line])
        self._counts = np.array([links.existing * ~may_leave, links.most_links])
        self._known: dict[tuple[int, int], _InService] = {}

    @cached_property
    def bought(self) -> Array:
        """The lines that are bought by the MW."""
        return np.flatnonzero(self.case.links.new_max_mw > 0)

    @cached_property
    def _flow_reach(self) -> tuple[Array, Array]:
        """The least and the most of each flow while its line is intact, whatever is built."""
        flows = self.flows
        fewest, most_links = self._counts[:, flows.line]
        new_mw = self.case.links.new_max_mw[flows.line]
        least = np.minimum(flows.least_mw * fewest, flows.least_mw * most_links)
        least = least + flows.least_share * np.where(flows.least_share < 0, new_mw, 0.0)
        most = np.maximum(flows.most_mw * fewest, flows.most_mw * most_links)
        most = most + flows.most_share * np.where(flows.most_share > 0, new_mw, 0.0)
        return least, most

    @cached_property
    def reach(self) -> Array:
        """The least and the most that each line could ever send while intact, whatever is built."""
        least, most = map(self.flows.by_line, self._flow_reach)
        return np.array([lowest(least), highest(most)])

    def limits_with(self, counts: Array, bought_mw: Array) -> tuple[Array, Array]:
        """The least and the most that each line can send, by scenario and any period.

        It has so many links and bought MW, by stage.
        """
        flows, mw = self.flows, np.zeros(counts.shape)
        mw[:, self.bought] = bought_mw
        counts, mw = (each[self.case.stage, None][..., flows.line] for each in (counts, mw))
        least = flows.by_line(flows.least_mw * counts + flows.least_share * mw)
        return least, flows.by_line(flows.most_mw * counts + flows.most_share * mw)

    @property
    def averages(self) -> bool:
        links = self.case.links
        is_free = not (links.marginal_cost.any() or links.backward_cost.any())
        return is_free and links.are_steady and not len(self.varied)

    def sizes(self) -> list[Size]:
        case = self.case
        return bought_by_the_mw("link_mw", "dc_lines", case.links, self.bought, case.stages)

    def operate(self, dispatch: Dispatch) -> None:
        links, flows, timeline = self.case.links, self.flows, dispatch.timeline
        count = len(links.start)
        if not count:
            dispatch.series["link"] = np.zeros((timeline.periods, 0), int)
            return
        least, most = (_by_state(timeline, limit) for limit in self._flow_reach)
        may_be_lost = links.outage[flows.line]
        least = np.where(may_be_lost, np.minimum(least, 0.0), least)
        most = np.where(may_be_lost, np.maximum(most, 0.0), most)
        hours = np.r_[timeline.weighted_hours, np.zeros(len(timeline.outage_period))][:, None]
        sent = dispatch.by_state("link", least, most, hours * _by_state(timeline, flows.cost))
        dispatch.inject(links.start[flows.line], [(_by_state(timeline, flows.at_start), sent)])
        dispatch.inject(links.end[flows.line], [(_by_state(timeline, flows.at_end), sent)])
        flow, bus, share = flows.ports
        dispatch.inject(bus, [(_by_state(timeline, share), sent[:, flow])])
        fixed_loss = links.loss_mw * links.existing * ~self._is_varied
        dispatch.load += np.bincount(links.end, fixed_loss, len(self.case.buses))
        dispatch.series["link"] = sent[: timeline.periods, :count]
        dispatch.avoid(sent[: timeline.periods, self._avoidable])
        if len(self.varied):
            self._limit_by_service(dispatch, sent[:, self.varied])
        if self.case.is_preventive:
            self._hold(dispatch, sent)
        self._pay_for_sending_back(dispatch, sent[: timeline.periods])

    @cached_property
    def _avoidable(self) -> Array:
        """The forward flows that have another against them."""
        opposed = np.concatenate([np.zeros(0, int), *map(np.concatenate, self.flows.opposed)])
        return opposed[~self.flows.is_backward[opposed]]

    def going_round(self, operation: Arrays) -> Array:
        """By scenario, period and pair of `LinkFlows.opposed`: the MW that go both ways at once."""
        sent = np.abs(self._flows_in(operation))
        each_way = [[sent[..., way].sum(axis=-1) for way in pair] for pair in self.flows.opposed]
        both_ways = [np.minimum(there, back) for there, back in each_way]
        return np.stack(both_ways, axis=-1) if both_ways else sent[..., :0]

    def _limit_by_service(self, dispatch: Dispatch, sent: Array) -> None:
        links, flows, timeline = self.case.links, self.flows, dispatch.timeline
        rows = flows.line[self.varied]
        loss_mw = links.loss_mw[rows] * ~flows.is_backward[self.varied]
        least_mw, least_share, most_mw, most_share = (
            _by_state(timeline, figure, self.varied)
            for figure in (flows.least_mw, flows.least_share, flows.most_mw, flows.most_share)
        )
        lost_link = np.where(timeline.lost < self._first, INTACT, timeline.lost)
        for stage, line, states in timeline.kinds(lost_link):
            if (stage, line) not in self._known:
                self._known[stage, line] = self._in_service(dispatch.model.decisions, stage, line)
            there = self._known[stage, line]
            least = _limit(there, _among(least_mw, states), _among(least_share, states))
            most = _limit(there, _among(most_mw, states), _among(most_share, states))
            dispatch.builder.at_least("least_sent", sent[states], least.placed(dispatch.places))
            dispatch.builder.at_most("most_sent", sent[states], most.placed(dispatch.places))
            loss = there.links.times(loss_mw).placed(dispatch.places)
            ends = links.end[rows]
            at_buses = np.bincount(ends, np.asarray(loss.constant), len(self.case.buses))
            dispatch.load[states] += at_buses
            dispatch.inject_decided(ends, loss.times(np.array(-1.0)).terms, states)

    def _in_service(self, decisions: Decisions, stage: int, lost: int) -> _InService:
        rows = self.flows.line[self.varied]
        count = Affine.of_rows(decisions.service.in_service(stage, lost)[self._first + rows])
        if not len(self.bought):
            return _InService(count, [])
        which = np.minimum(np.searchsorted(self.bought, rows), len(self.bought) - 1)
        sharing = np.maximum(self.case.lines.existing[stage, self._first + rows], 1)
        kept = (self.bought[which] == rows) * (1 - (self._first + rows == lost) / sharing)
        kept *= self.case.stages.keeps_new(self.case.links)[stage, rows]
        return _InService(count, [(kept, decisions.numbers["link_mw"][stage, which])])

    def _hold(self, dispatch: Dispatch, sent: Array) -> None:
        """After an outage each flow is what it was, less what a lost link sent."""
        timeline, held = dispatch.timeline, dispatch.hold("link_held", sent)
        if not self.case.links.outage.any():
            return
        flow, count, each = self._sent_by_each(dispatch, sent[: timeline.periods])
        after, lost = timeline.outage_period, timeline.lost[timeline.periods :, None]
        is_lost = (lost == self._first + self.flows.line[flow]) & (count[after] > 0)
        dispatch.builder.entries.add(held[:, flow], [(1.0 * is_lost, each[after])])

    def _sent_by_each(self, dispatch: Dispatch, sent: Array) -> tuple[Array, Array, Array]:
        """For each flow and state of a line that may lose a link: the flow, the links, one's part.

        The last two are by period. A column is 0 unless its state has a share of the plan.
        """
        links, flows, builder = self.case.links, self.flows, dispatch.builder
        service, timeline = dispatch.model.decisions.service, dispatch.timeline
        listed = np.flatnonzero(links.outage[flows.line])
        states_of = [np.flatnonzero(service.line == self._first + k) for k in flows.line[listed]]
        states = np.concatenate(states_of)
        place = np.repeat(np.arange(len(listed)), [len(own) for own in states_of])
        flow = listed[place]
        is_whole = links.new_max_mw[flows.line[flow]] == 0
        counts = np.array([service.count(k, INTACT)[states] for k in self.case.lines.existing])
        count = np.maximum(counts, ~is_whole)[timeline.stage]
        each = builder.columns("sent_by_each", count.shape, -INF, INF)
        least = _by_state(timeline, flows.least_mw, flow[is_whole])
        most = _by_state(timeline, flows.most_mw, flow[is_whole])
        for stage in np.unique(timeline.stage).tolist():
            share = Affine.of_rows(service.shares(stage)[states[is_whole]]).placed(dispatch.places)
            periods = np.flatnonzero(timeline.stage == stage)
            columns = each[periods][:, is_whole]
            builder.at_least("least_each", columns, share.times(_among(least, periods)))
            builder.at_most("most_each", columns, share.times(_among(most, periods)))
        in_all = sent[:, listed]
        rows = builder.rows("sent_by_all", in_all.shape, [(-1.0, in_all)], 0.0, 0.0)
        builder.entries.add(rows[:, place], [(count, each)])
        return flow, count, each

    @cached_property
    def _paid_to_turn(self) -> Array:
        """The flows whose cost has a kink at 0."""
        return np.flatnonzero(ever((self.flows.cost_of_turning > 0) & (self._flow_reach[0] < 0)))

    def _pay_for_sending_back(self, dispatch: Dispatch, sent: Array) -> None:
        """The cost is marginal_cost * u + (marginal_cost + reverse_cost) * max(-u, 0)."""
        timeline, builder, turning = dispatch.timeline, dispatch.builder, self._paid_to_turn
        if len(turning):
            cost = _by_state(timeline, self.flows.cost_of_turning, turning)
            cost = np.maximum(_among(cost, np.arange(timeline.periods)), 0.0)
            sent, hours = sent[:, turning], timeline.weighted_hours[:, None]
            back = builder.columns("sent_back", sent.shape, 0.0, INF, hours * cost)
            builder.rows("sent_back", sent.shape, [(1.0, back), (1.0, sent)], lower=0.0)

    def report(self, dispatch: Dispatch, x: Array, point: Array) -> Arrays:
        """`link` is the net flow. `link_both_ways` is what a `two_way` line also sends each way."""
        flows = self.flows
        if not len(flows.two_way):
            return {}
        sent = x[dispatch.columns["link"][: dispatch.timeline.periods]]
        both_ways = np.minimum(sent[:, flows.two_way], -sent[:, flows.is_backward])
        return {"link": flows.by_line(sent), "link_both_ways": np.maximum(both_ways, 0.0)}

    def _flows_in(self, operation: Arrays) -> Array:
        """Each flow, from what `report` gives."""
        flows = self.flows
        sent = flows.own_part(operation["link"])
        both_ways = operation.get("link_both_ways", 0.0)
        sent[..., flows.two_way] += both_ways
        sent[..., flows.is_backward] -= both_ways
        return sent

    def gain(self, operation: Arrays) -> Array:
        """By scenario, period and line: what one more MWh would earn the way that it is sent."""
        flows, count = self.flows, len(self.case.links.start)
        earned = flows.gain(operation["price"]) - flows.cost
        backward = (-earned - flows.cost_of_turning)[..., :count]
        backward[..., flows.two_way] = -earned[..., count:]
        return np.where(operation["link"] > 0, earned[..., :count], backward)

    def worth(self, price: Array) -> Array:
        """States by lines, from states by buses: about what one more link would add to the cost."""
        links = self.case.links
        start, end = price[:, links.start], price[:, links.end]
        line, bus, share = links.ports
        gain = (1 - links.loss_share) * end - start
        np.add.at(gain.T, line, (share * price[:, bus]).T)
        gain_backward = gain + np.maximum(links.loss_share, 0.0) * (start + end)
        earned = [np.where(mw < 0, gain_backward, gain) * mw for mw in (links.min_mw, links.max_mw)]
        return np.asarray(end * links.loss_mw - np.maximum(*earned))

    def ranges(self, built: Arrays | None = None) -> list[Range]:
        flows, (least, most) = self.flows, self._flow_reach
        # The cost is convex in u, so it is at least any slope between its two times u.
        slope = np.minimum(flows.cost, np.maximum(flows.cost - flows.cost_of_turning, 0.0))
        loss_mw = self.case.links.loss_mw
        return [
            Range("link", least, most, slope, flows.net_share, is_offer=False),
            Range("links in service", self._counts[0], self._counts[1], 0.0, -loss_mw),
        ]

    def running_costs(self, operation: Arrays) -> Arrays:
        flows = self.flows
        if not (flows.cost.any() or flows.cost_of_turning.any()):
            return {}
        sent = self._flows_in(operation)
        cost = flows.cost * sent + flows.cost_of_turning * np.maximum(-sent, 0.0)
        return {"dc_line_operation": flows.by_line(cost)}


def _by_state(timeline: Timeline, figure: Array, items: Array | slice = slice(None)) -> Array:
    """One of the flows' figures, by item, and by state too if it varies in time."""
    if figure.ndim == 1:
        return figure[items]
    return np.asarray(timeline.of(figure)[:, items][timeline.period])


def _among(by_state: Array, states: Array) -> Array:
    """What `_by_state` gives, for only those states."""
    return by_state if by_state.ndim == 1 else by_state[states]


def _limit(there: _InService, link_mw: Array, new_share: Array) -> Affine:
    """A limit on flows, from that of one link and that of a MW that is bought."""
    of_links = there.links.times(link_mw)
    of_bought = [(kept * new_share, mw) for kept, mw in there.bought_mw]
    return Affine(of_links.constant, [*of_links.terms, *of_bought])

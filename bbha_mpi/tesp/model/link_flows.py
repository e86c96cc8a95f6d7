"""The flows on DC lines, each of which is a column in every state.

A line has one flow, which is negative where it goes backward. If it loses a share of what it sends
and may go backward, it has two instead: one of at least 0, and one of at most 0. What it sends is
their sum, and each of them loses that share on its way.
"""

from collections import defaultdict
from functools import cached_property

import numpy as np

from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.case.link_figures import LinkFigures


class LinkFlows:
    """Each line's first flow, and then the backward flows of the lines that are `two_way`.

    The figures are those of `LinkFigures`, by flow.
    """

    def __init__(self, case: Case) -> None:
        self._links, self._figures = case.links, LinkFigures(case)
        figures, count = self._figures, len(case.links.start)
        self.two_way = np.flatnonzero(ever(figures.is_reversible & (figures.loss_share > 0)))
        self.line = np.r_[np.arange(count), self.two_way]
        self.is_backward = np.arange(len(self.line)) >= count
        self.is_whole = ~np.isin(self.line, self.two_way)  # whether it is its line's only flow

        self.least_mw = self.own_part(figures.least_mw)
        self.most_mw = self.own_part(figures.most_mw)
        self.least_share = self.own_part(figures.least_share)
        self.most_share = self.own_part(figures.most_share)

        # What a unit adds to the bus at each end. A gain, as of a heat pump, is undone backward.
        loss = figures.loss_share[..., self.line]
        lost_at_start = np.maximum(loss, 0.0) * self.is_backward
        self.at_start = lost_at_start - 1
        self.at_end = 1 - (loss - lost_at_start)

        # For a unit of the flow in an hour, and on top of that for a unit that goes backward.
        forward = figures.forward_cost[..., self.line]
        backward = figures.backward_cost[..., self.line]
        self.cost = np.where(self.is_backward, -backward, forward)
        self.cost_of_turning = (forward + backward) * self.is_whole

    def __len__(self) -> int:
        return len(self.line)

    def own_part(self, by_line: Array) -> Array:
        """Of a limit or a net flow by line: the part that is on each flow's side of 0."""
        least = np.where(self.is_whole | self.is_backward, -INF, 0.0)
        most = np.where(self.is_backward, 0.0, INF)
        return np.clip(by_line[..., self.line], least, most)

    @cached_property
    def ports(self) -> tuple[Array, Array, Array]:
        """For each further bus of any flow: the flow, the bus and its share."""
        line, bus, _ = self._links.ports
        again = np.flatnonzero(np.isin(line, self.two_way))
        backward = len(self._links.start) + np.searchsorted(self.two_way, line[again])
        port = np.r_[np.arange(len(line)), again]
        return np.r_[line, backward], bus[port], self._figures.port_share[..., port]

    @property
    def has_timed_shares(self) -> bool:
        """Whether what a flow adds to its buses varies in time."""
        return self.at_end.ndim > 1 or self.ports[2].ndim > 1

    @cached_property
    def net_share(self) -> Array:
        """What a unit of each adds to all the buses together."""
        flow, _, share = self.ports
        return np.asarray(self.at_start + self.at_end + _added_up(share, flow, len(self)))

    @cached_property
    def opposed(self) -> list[tuple[Array, Array]]:
        """For each two buses between which power could go round and be lost: the flows each way.

        These are of lines that have no further bus, and each of them goes only one way.
        """
        links, ways = self._links, defaultdict[tuple[int, int], list[int]](list)
        is_forward = ~ever(self._figures.is_reversible)[self.line] | ~self.is_whole
        is_forward &= ~self.is_backward
        is_simple = (links.loss_share[self.line] >= 0) & ~np.isin(self.line, links.ports[0])
        for flow in np.flatnonzero(is_simple & (is_forward | self.is_backward)).tolist():
            start, end = int(links.start[self.line[flow]]), int(links.end[self.line[flow]])
            ways[(start, end) if is_forward[flow] else (end, start)].append(flow)
        is_lossy = ever(self.net_share < 0)
        return [
            (np.array(there), np.array(ways[end, start]))
            for (start, end), there in ways.items()
            if start < end and (end, start) in ways and is_lossy[there + ways[end, start]].any()
        ]

    def gain(self, price: Array) -> Array:
        """From prices by scenario, period and bus: what a unit of each flow earns at its buses."""
        flow, bus, share = self.ports
        gain = self.at_start * price[..., self._links.start[self.line]]
        gain += self.at_end * price[..., self._links.end[self.line]]
        return np.asarray(gain + _added_up(share * price[..., bus], flow, len(self)))

    def by_line(self, values: Array) -> Array:
        """From values by flow, the sum for each line."""
        count = len(self._links.start)
        total = values[..., :count].copy()
        total[..., self.two_way] += values[..., count:]
        return total


def ever(holds: Array) -> Array:
    """By item, whether something holds in any scenario and period."""
    return np.asarray(holds.any(axis=_times(holds)))


def lowest(figure: Array) -> Array:
    """By item, over all scenarios and periods."""
    return np.asarray(figure.min(axis=_times(figure)))


def highest(figure: Array) -> Array:
    return -lowest(-figure)


def _times(figure: Array) -> tuple[int, ...]:
    return tuple(range(figure.ndim - 1))


def _added_up(values: Array, group: Array, groups: int) -> Array:
    """Along the last axis, the sum of the values in each group."""
    total = np.zeros((*values.shape[:-1], groups))
    np.add.at(total.T, group, values.T)
    return total

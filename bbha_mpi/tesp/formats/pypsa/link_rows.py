"""What a PyPSA link or process does to its buses, and the row of `dc_lines` that does the same."""

import re
from typing import NamedTuple

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.case import schema
from bbha_mpi.tesp.formats.pypsa.dispatched import shares_of
from bbha_mpi.tesp.formats.pypsa.network import Asset, PypsaNetwork
from bbha_mpi.tesp.formats.pypsa.sheets import Row, Sheets

MOST_GAIN = 1 - schema.LINK_NUMBERS["loss_share"].least
Port = tuple[str, Array]  # a bus, and the share that it gets of what is sent


class Conversion(NamedTuple):
    """Each array is by snapshot, or has one value for all. The limits are of a nominal unit.

    All is in proportion to what is sent. So backward, a loss is a gain and a cost is paid back.
    """

    start: str
    end: str
    efficiency: Array
    ports: list[Port]
    least: Array
    most: Array
    cost: Array
    may_grow: bool = False  # by the MW

    @property
    def is_reversible(self) -> bool:
        return bool(self.least.min() < 0)

    @property
    def may_earn(self) -> bool:
        return bool(self.cost.min() < 0 or (self.is_reversible and self.cost.any()))

    @property
    def has_effect(self) -> bool:
        """Whether it would make any difference even between a bus and itself."""
        return bool(self.ports or self.cost.any() or (self.efficiency != 1).any())

    @property
    def kept(self) -> Array:
        """The part of its efficiency that a `loss_share` can stand for. A port has any rest.

        A DC line loses that share both ways, so one that is to gain backward has none.
        """
        return np.clip(self.efficiency, 1.0 if self.is_reversible else 0.0, MOST_GAIN)

    @property
    def all_ports(self) -> list[Port]:
        rest = self.efficiency - self.kept
        return [(self.end, rest), *self.ports] if rest.any() else self.ports


def conversion_of(network: PypsaNetwork, link: Asset) -> Conversion:
    is_process, ports = link.kind == "processes", list[Port]()
    share = "rate" if is_process else "efficiency"
    start = link.bus("bus0")
    if is_process and (beyond := link.series("rate0") + 1).any():
        ports.append((start, beyond))
    link.pass_over("cyclic_delay", "cyclic_delay0", "cyclic_delay1")
    for column in network.grid.components[link.kind].static.columns:
        if match := re.fullmatch(r"bus([2-9]|\d\d)", column):
            number = match[1]
            link.pass_over(f"{share}{number}", f"cyclic_delay{number}")
            if isinstance(link[column], str) and link[column]:
                ports.append((link.bus(column), link.series(f"{share}{number}")))
            else:
                link.pass_over(f"delay{number}")
    least, most = shares_of(link)
    conversion = Conversion(
        start,
        end=link.bus("bus1"),
        efficiency=link.series("rate1" if is_process else "efficiency"),
        ports=ports,
        least=least,
        most=most,
        cost=link.series("marginal_cost"),
    )
    if len(conversion.all_ports) > len(schema.PORTS):
        link.cannot_hold(f"what it gives to over {len(schema.PORTS) + 2} buses is not modelled")
    return conversion


def add_link_row(sheets: Sheets, name: str, conversion: Conversion, nominal: float) -> Row:
    """Add a row for links of that size, with its tables over time. The caller says how many."""
    row: Row = {"name": name, "from": conversion.start, "to": conversion.end}

    def put(column: str, values: Array, usual: float) -> None:
        row[column] = float(usual)
        if len(values) > 1:
            sheets.series[f"dc_{column}"][name] = values

    loss_share, cost = 1 - conversion.kept, conversion.cost
    put("loss_share", loss_share, loss_share.min())
    if cost.any():
        put("marginal_cost", cost, cost.mean())
    if cost.any() and conversion.is_reversible:
        put("reverse_cost", -cost, -cost.mean())
    for columns, (bus, share) in zip(schema.PORTS.items(), conversion.all_ports, strict=False):
        row[columns[0]] = bus
        put(columns[1], share, share.mean())

    least, most = conversion.least, conversion.most
    row |= {"min_mw": float(least.min() * nominal), "max_mw": float(most.max() * nominal)}
    rating = max(-least.min(), most.max())
    if len(least) > 1 or (conversion.may_grow and least[0] > 0):
        sheets.series["dc_flow_min"][name] = least / rating
    if len(most) > 1 or (conversion.may_grow and most[0] < 0):
        sheets.series["dc_flow_max"][name] = most / rating
    sheets.rows["dc_lines"].append(row)
    return row

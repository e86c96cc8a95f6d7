"""What a plan builds in each stage, and what that costs."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from bbha_mpi.output.result import finite
from bbha_mpi.problem.linear import Array, Arrays
from bbha_mpi.tesp.case.assets import NO_LINE
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.case.futures import Outlook
from bbha_mpi.tesp.model.decisions import Decisions

NOISE = 1e-6  # MW or MWh
ON_CORRIDORS, ON_DC_LINES = ("circuits", "rating_mw"), ("dc_lines", "link_mw")  # kinds
LINE_MARKS = ("reactance_pu", "capacity_mw", "min_mw", "max_mw", "unit_cost")
Entries = list[dict[str, Any]]  # as a result lists what is built


class Investment(NamedTuple):
    """`kind` is circuits, dc_lines, storage, new_generation, or the name of any other size.

    `row` is its corridor, DC line, store or generator.
    """

    kind: str
    row: int
    stage: int
    amount: float  # circuits, links, MWh or MW
    power_mw: float  # of a store; NaN if it has no limit
    capital: float
    lifetime_years: float

    @property
    def is_line(self) -> bool:
        return self.kind in ("circuits", "dc_lines")

    def line(self, case: Case) -> int:
        return self.row + len(case.corridors.start) * (self.kind in ON_DC_LINES)

    def yearly(self, case: Case) -> float:
        """Its annuity, or its capital cost where the case has no discount rate."""
        return self.capital * float(case.annuity(self.lifetime_years))

    def cost(self, case: Case) -> float:
        """As the objective counts it."""
        return self.yearly(case) * float(
            case.stages.holding(case.discount_rate)[self.stage :].sum()
        )

    def ends(self, case: Case) -> tuple[str, str]:
        return case.lines.ends(self.line(case))


def line_investment(case: Case, line: int, stage: int, count: int) -> Investment:
    is_link = line >= len(case.corridors.start)
    kind, lines = ("dc_lines", case.links) if is_link else ("circuits", case.corridors)
    row = line - len(case.corridors.start) * is_link
    capital, years = float(count * lines.cost[row]), float(lines.lifetime_years[row])
    return Investment(kind, row, stage, count, np.nan, capital, years)


def line_investments(case: Case, added: Array) -> list[Investment]:
    new = np.diff(added, axis=0, prepend=0)
    return [line_investment(case, k, s, int(new[s, k])) for s, k in np.argwhere(new).tolist()]


def sized_investments(case: Case, decisions: Decisions, sizes: Arrays) -> Iterator[Investment]:
    """A store's energy and power are one investment."""
    new = {name: np.diff(built, axis=0, prepend=0.0) for name, built in sizes.items()}
    capital = {name: decisions.sizes[name].price * amount for name, amount in new.items()}
    stores, mwh, mw = case.storage, new.pop("energy"), new.pop("power", 0.0)
    spent = capital["energy"] + capital.get("power", 0.0)
    rating = np.where(stores.sizes_power, mw, mwh / stores.duration_hours)
    for stage, store in np.argwhere((mwh > NOISE) | (mw > NOISE)).tolist():
        amount, power, cost = (float(values[stage, store]) for values in (mwh, rating, spent))
        yield Investment(
            "storage", store, stage, amount, power, cost, float(stores.lifetime_years[store])
        )
    for name, amounts in new.items():
        size, kind = decisions.sizes[name], "new_generation" if name == "capacity" else name
        for stage, k in np.argwhere(amounts > NOISE).tolist():
            amount, cost = float(amounts[stage, k]), float(capital[name][stage, k])
            years = float(size.lifetime_years[k])
            yield Investment(kind, int(size.rows[k]), stage, amount, np.nan, cost, years)


def line_marks(case: Case, line: int) -> dict[str, float]:
    """What tells a line from others between the same buses, wherever its row has moved to."""
    corridors, links = case.corridors, case.links
    if (row := line - len(corridors.start)) >= 0:
        marks = {"min_mw": links.min_mw, "max_mw": links.max_mw, "unit_cost": links.cost}
        return {name: float(values[row]) for name, values in marks.items()}
    marks = {"reactance_pu": corridors.reactance_pu, "capacity_mw": corridors.capacity_mw}
    return {name: float(v[line]) for name, v in (marks | {"unit_cost": corridors.cost}).items()}


def line_names(case: Case, line: int) -> dict[str, str]:
    """Those that it has, of its own, of its project, and of the line that it replaces."""
    lines, old = case.lines, case.lines.replaces[line]
    names = {"name": lines.name[line], "project": lines.project[line]}
    names["replaces"] = "" if old == NO_LINE else lines.name[old]
    return {key: str(name) for key, name in names.items() if name}


def packages(case: Case, lines: list[Investment]) -> list[list[int]]:
    """The places of those that are judged together: each project's, and each other one alone."""
    together: dict[tuple[int, int], list[int]] = {}
    for place, item in enumerate(lines):
        together.setdefault((case.lines.choice[item.line(case)], item.stage), []).append(place)
    return list(together.values())


def entries(case: Case, investments: list[Investment]) -> list[dict[str, Any]]:
    """As `result.json` lists them. Rows are counted from 1."""
    units, stores, listed = case.generators, case.storage, []
    for item in investments:
        entry: dict[str, Any]
        if item.kind in ON_CORRIDORS + ON_DC_LINES:
            entry = dict(zip(("from", "to"), item.ends(case), strict=True))
            entry["circuits" if item.is_line else "new_mw"] = item.amount
            entry |= line_names(case, item.line(case))
            if item.kind in ON_DC_LINES:
                entry["dc_line"] = item.row + 1
            elif case.lines.has_twin[item.row]:
                entry["corridor"] = item.row + 1
            if entry.keys() & {"corridor", "dc_line"}:
                entry |= {k: finite(v) for k, v in line_marks(case, item.line(case)).items()}
        elif item.kind == "storage":
            entry = {"bus": str(case.buses[stores.bus[item.row]]), "energy_mwh": item.amount}
            entry["power_mw"] = None if np.isnan(item.power_mw) else item.power_mw
            if name := str(stores.name[item.row]):
                entry |= {"name": name, "technology": str(stores.technology[item.row])}
        else:
            entry = {"name": str(units.name[item.row]), "bus": str(case.buses[units.bus[item.row]])}
            entry |= {"technology": str(units.technology[item.row]), "new_mw": item.amount}
        listed.append(entry | dated(case, item.stage))
    return listed


def dated(case: Case, stage: int) -> dict[str, Any]:
    return {"year": int(case.stages.year[stage])} if case.stages.dated else {}


def in_future(case: Case, future: int) -> dict[str, Any]:
    return {"future": str(case.futures.name[future])} if case.futures.are_given else {}


def in_outlook(case: Case, outlook: Outlook) -> dict[str, Any]:
    return dated(case, outlook.stage) | in_future(case, outlook.future)


def outlook_columns(case: Case) -> list[str]:
    """The keys of `in_outlook`, which are the same in every outlook."""
    return list(in_outlook(case, case.outlooks[0]))

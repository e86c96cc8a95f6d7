"""Writes a plan into a copy of the MATPOWER file that its case came from.

A new circuit is a copy of the branch or candidate that it is like, resistance, charging and all.
"""

import math
from collections import defaultdict
from pathlib import Path

import numpy as np

from bbha_mpi.errors import InputError
from bbha_mpi.output.files import write_whole
from bbha_mpi.problem.linear import INF
from bbha_mpi.tables.faults import Faults
from bbha_mpi.tesp.case import schema
from bbha_mpi.tesp.formats import extras
from bbha_mpi.tesp.formats.built import NOISE, Built, Warn
from bbha_mpi.tesp.formats.matpower import BRANCH, ISOLATED, NO_LIMIT, angle_limits
from bbha_mpi.tesp.formats.matpower_side_tables import SideTables
from bbha_mpi.tesp.formats.mfile import Field, MFile
from bbha_mpi.tesp.formats.mfile_editing import Cells, Editor

COLUMNS = BRANCH.split()[:-1]  # of mpc.branch, which has no cost
DEFAULTS = {"br_status": "1", "angmin": "-360", "angmax": "360"}
BUS_TYPE, PD, GS, PMAX = 1, 2, 4, 8  # places in mpc.bus, and in mpc.gen
Branch = dict[str, str]


def write_applied(built: Built, original: Path, out: Path, warn: Warn) -> None:
    if out.suffix.lower() != ".m":
        raise InputError(f"{out}: a copy of a MATPOWER file must be a .m file too")
    file = MFile(original, Faults())
    built.check_origin(file.fingerprint(), original)
    copy = _Copy(built, file, warn)
    for corridor in range(built.case.lines.corridors):
        copy.write_corridor(corridor)
    copy.write_plant()
    if copy.unwritten:
        count = len(copy.unwritten)
        warn(
            f"{count:,} thing(s) that the plan builds have no place in {out}, which lists them last"
        )
    buses = [
        cells for _, cells in file.fields["bus"].rows if file.value(cells[BUS_TYPE]) != ISOLATED
    ]
    built.warn_of_demand(
        sum(file.value(cells[PD]) + file.value(cells[GS]) for cells in buses), warn
    )
    write_whole(out, copy.editor.edited([f"Also built: {text}" for text in copy.unwritten]))


class _Copy:
    def __init__(self, built: Built, file: MFile, warn: Warn) -> None:
        self._built, self._case, self._file, self._warn = built, built.case, file, warn
        self.editor, self.unwritten = Editor(file), list[str]()
        self._beside = SideTables(file, self.editor, warn)
        self._existing, self._candidates = self._branches("branch"), self._branches("ne_branch")
        numbers = [f"{file.value(cells[0]):.0f}" for _, cells in file.fields["bus"].rows]
        has_names = len(file.fields.get("bus_name", Field(0, [])).texts) == len(numbers)
        spellings = [numbers, extras.bus_names(file, numbers)] if has_names else [numbers]
        names = max(spellings, key=lambda own: np.isin(self._case.buses, own).sum())
        self._numbers = dict(zip(names, numbers, strict=True))  # by a bus's name in the case

    def _branches(self, name: str) -> dict[tuple[str, ...], list[tuple[int, Branch]]]:
        """That matrix's rows, each with its place, by the numbers of their buses.

        A row has its cells of the tables beside it too.
        """
        beside = self._beside.of_branch if name == "branch" else self._beside.of_candidate
        given, found = self._file.fields.get(name, Field(0, [])), defaultdict(list)
        layout = given.names if given.names and name == "ne_branch" else BRANCH.split()
        for place, (_, cells) in enumerate(given.rows):
            row = beside(place) | dict(zip(layout, cells, strict=False))
            ends = tuple(f"{self._file.value(row[end]):.0f}" for end in ("f_bus", "t_bus"))
            found[ends].append((place, row))
        return found

    def _number(self, row: Branch, column: str) -> float:
        return self._file.value(row.get(column, DEFAULTS.get(column, "0")))

    def _circuits_of(
        self, corridor: int, rows: list[tuple[int, Branch]]
    ) -> list[tuple[int, Branch]]:
        """The rows that the corridor was made from.

        Angle limits and then the cost choose among those that are alike, unless the case has
        changed them.
        """
        corridors = self._case.corridors
        angles = (corridors.angle_min_deg[corridor], corridors.angle_max_deg[corridor])

        def has_its_angles(row: Branch) -> bool:
            own = (np.array(self._number(row, column)) for column in ("angmin", "angmax"))
            return np.allclose(angle_limits(*own), angles, rtol=1e-9, atol=0)

        def has_its_cost(row: Branch) -> bool:
            cost = self._number(row, "construction_cost")
            return math.isclose(cost, corridors.cost[corridor])

        rows = [(place, row) for place, row in rows if self._is_circuit_of(corridor, row)]
        for fits in (has_its_angles, has_its_cost):
            rows = [(place, row) for place, row in rows if fits(row)] or rows
        return rows

    def _is_circuit_of(self, corridor: int, row: Branch) -> bool:
        corridors = self._case.corridors
        number = {column: self._number(row, column) for column in COLUMNS}
        reactance = number["br_x"] * (number["tap"] or 1.0)
        if abs(reactance) < schema.SMALLEST_REACTANCE:  # for which the case has a stand-in
            reactance = corridors.reactance_pu[corridor]
        rating = number["rate_a"] if 0 < number["rate_a"] < NO_LIMIT else INF
        own = (
            k[corridor]
            for k in (corridors.reactance_pu, corridors.capacity_mw, corridors.shift_deg)
        )
        is_alike = np.allclose([reactance, rating, number["shift"]], list(own), 1e-9, 0)
        return bool(is_alike and number["br_status"] > 0)

    def write_corridor(self, corridor: int) -> None:
        built, corridors = self._built, self._case.corridors
        wanted, bought = built.in_service[corridor], built.line_mw[corridor]
        if wanted == corridors.existing[corridor] and not built.added[corridor] and bought <= NOISE:
            return
        ends = tuple(self._numbers.get(name, "") for name in self._case.lines.ends(corridor))
        if not all(ends):
            self.unwritten.append(f"{wanted} circuit(s) of {self._case.lines.label(corridor)}")
            return
        existing = self._circuits_of(corridor, self._existing[ends])
        candidates = self._circuits_of(corridor, self._candidates[ends])
        branches = self.editor.rows["branch"]
        own = [branches[place] or [] for place, _ in existing[: corridors.existing[corridor]]]
        for cells in own[wanted:]:
            cells[COLUMNS.index("br_status")] = "0"
        for cells in own if bought > NOISE else ():
            self._raise_ratings(cells, bought / corridors.existing[corridor])
        for _ in range(wanted - len(own)):
            row = None if own else self._take_candidate(candidates)
            models = existing if own else candidates + existing
            row = row or (models[0][1] if models else self._made_up(corridor, ends))
            branches.append(self._as_branch(row))
            self._beside.add_branch(row, self._case.lines.label(corridor))

    def _take_candidate(self, candidates: list[tuple[int, Branch]]) -> Branch | None:
        """Once it is built, it is on offer no more."""
        for place, row in candidates:
            if self.editor.rows["ne_branch"][place]:
                self._beside.drop_candidate(place)
                return row
        return None

    def _raise_ratings(self, cells: Cells, mw: float) -> None:
        for place in (COLUMNS.index(f"rate_{letter}") for letter in "abc"):
            if place < len(cells) and (rating := self._file.value(cells[place])):
                cells[place] = repr(float(rating + mw))

    def _made_up(self, corridor: int, ends: tuple[str, ...]) -> Branch:
        corridors, label = self._case.corridors, self._case.lines.label(corridor)
        self._warn(f"{label} is like no branch of the file, and has no resistance or charging")
        rating = corridors.capacity_mw[corridor]
        numbers = {
            "br_x": corridors.reactance_pu[corridor],
            "rate_a": rating if rating < INF else 0,
        }
        numbers["shift"] = corridors.shift_deg[corridor]
        return {"f_bus": ends[0], "t_bus": ends[1]} | {
            k: repr(float(v)) for k, v in numbers.items()
        }

    def _as_branch(self, row: Branch) -> Cells:
        """As wide as the others, with no results of a power flow."""
        rows = self._file.fields["branch"].rows
        width = len(rows[0][1]) if rows else len(COLUMNS)
        return ([row.get(name, DEFAULTS.get(name, "0")) for name in COLUMNS] + ["0"] * width)[
            :width
        ]

    def write_plant(self) -> None:
        built, case = self._built, self._case
        own = {f"gen {place}": cells for place, cells in enumerate(self.editor.rows["gen"], 1)}
        for unit in np.flatnonzero(built.generation_mw > NOISE).tolist():
            mw, name = built.generation_mw[unit], str(case.generators.name[unit])
            if cells := own.get(name):
                cells[PMAX] = repr(float(self._file.value(cells[PMAX]) + mw))
            else:
                self.unwritten.append(
                    f"{mw:g} MW of {name} at bus {case.buses[case.generators.bus[unit]]}"
                )
        for store in np.flatnonzero(built.store_mwh > NOISE).tolist():
            bus = case.buses[case.storage.bus[store]]
            self.unwritten.append(f"{built.store_mwh[store]:g} MWh of storage at bus {bus}")
        for line in range(case.lines.corridors, len(case.lines)):
            if (mw := built.added[line] * case.lines.unit_mw[line] + built.line_mw[line]) > NOISE:
                self.unwritten.append(f"{mw:g} MW of {case.lines.label(line)}")

"""Expands a two-stage SMPS problem into one MIP, with the first stage's variables first."""

from pathlib import Path

import numpy as np
import scipy.sparse as sp

from bbha_mpi.errors import InputError
from bbha_mpi.mip.formats.draft import OBJECTIVE
from bbha_mpi.mip.formats.mps import FREE, MpsFile
from bbha_mpi.mip.formats.smps_set import SmpsSet
from bbha_mpi.mip.formats.stoch import Entry, Line, Outcome, StochReader, lines
from bbha_mpi.mip.model import Mip
from bbha_mpi.problem.linear import Array
from bbha_mpi.tables.faults import Faults, quoted

MAX_ENTRIES = 100_000_000


def read_smps(files: SmpsSet, relax_recourse: bool, faults: Faults) -> tuple[Mip, int]:
    """The extensive form, and how many of its variables are of the first stage."""
    path, time_file, stoch_file = files
    core = Core(path, faults)
    core.read_stages(time_file)
    whole = core.late_column & np.asarray(core.mip.integer)
    if whole.any() and not relax_recourse:
        raise InputError(
            f"{path}: the second-stage variable {quoted(core.names[int(np.argmax(whole))])} is "
            "integer, and Benders cuts need continuous recourse. --relax-recourse makes it so"
        )
    if whole.any():
        cause = (
            f"{whole.sum():,} second-stage variables are relaxed, so the optimum is a bound on "
            "the original's"
        )
        faults.warn(str(path), cause)
    scenarios = StochReader(stoch_file, core.locate, faults).read()
    if (entries := len(scenarios) * (core.matrix.nnz + len(core.names))) > MAX_ENTRIES:
        raise InputError(
            f"{stoch_file}: expands to {entries:,} entries; the limit is {MAX_ENTRIES:,}"
        )
    return core.expand(scenarios), int((~core.late_column).sum())


class Core:
    def __init__(self, path: Path, faults: Faults) -> None:
        self._file = file = MpsFile(path, faults)
        self.mip = file.mip()
        self.names = list(self.mip.names or ())
        self.matrix = sp.csr_array(self.mip.matrix)
        self._column, self._row = {name: k for k, name in enumerate(self.names)}, file.rows
        self._data = {
            k: np.asarray(getattr(self.mip, k), float)
            for k in ("cost", "lower", "upper", "row_lower", "row_upper")
        }
        self.late_column = np.zeros(len(self.names), bool)
        self._late_row = np.zeros(len(file.kinds), bool)

    def _find(self, line: Line, name: str, among: dict[str, int]) -> int:
        if name not in among:
            raise line.error(
                f"the core has no {'row' if among is self._row else 'column'} {quoted(name)}"
            )
        return among[name]

    def read_stages(self, path: Path) -> None:
        section, periods = "", []
        for line in lines(path, ("TIME", "NAME", "PERIODS", "ROWS", "COLUMNS")):
            words = line.words
            if line.is_header:
                section = words[0].upper()
            elif section == "PERIODS":
                periods.append(words[2] if len(words) > 2 else words[0])
                if len(periods) == 2 and len(words) > 2:
                    self.late_column[self._find(line, words[0], self._column) :] = True
                    self._late_row[self._rows_before(line, words[1]) :] = True
            elif section not in ("ROWS", "COLUMNS") or len(words) != 2 or words[1] not in periods:
                raise line.error(f"{quoted(' '.join(words))} names no period")
            elif section == "COLUMNS":
                self.late_column[self._find(line, words[0], self._column)] = words[1] != periods[0]
            elif (row := self._find(line, words[0], self._row)) >= 0:
                self._late_row[row] = words[1] != periods[0]
        if len(periods) != 2:
            raise InputError(
                f"{path}: has {len(periods)} period(s); only two-stage problems are solved"
            )
        early = self.matrix[np.flatnonzero(~self._late_row)].tocoo()
        if len(wrong := early.col[self.late_column[early.col]]):
            name = quoted(self.names[wrong[0]])
            raise InputError(f"{path}: the second-stage variable {name} is in a first-stage row")

    def _rows_before(self, line: Line, name: str) -> int:
        """A period may begin at the objective, or at another row that constrains nothing."""
        self._find(line, name, self._row)
        return sum(row >= 0 for row in list(self._row.values())[: list(self._row).index(name)])

    def locate(
        self, line: Line, bound: str, column_name: str, row_name: str
    ) -> tuple[Entry, float]:
        if bound:
            column = self._find(line, column_name, self._column)
            kind = {"LO": "lower", "UP": "upper"}[bound]
            if not self.late_column[column]:
                raise line.error(
                    f"{quoted(column_name)} is of the first stage, so its bounds cannot be random"
                )
            return (kind, 0, column), self._data[kind][column]
        rhs_names = ("RHS", self._file.sets.get("RHS", "RIGHT").upper())
        is_rhs = column_name not in self._column and column_name.upper() in rhs_names
        column = 0 if is_rhs else self._find(line, column_name, self._column)
        row = self._find(line, row_name, self._row)
        if row == OBJECTIVE:
            return (
                (("constant", 0, 0), -self.mip.offset)
                if is_rhs
                else (("cost", 0, column), self._data["cost"][column])
            )
        if row == FREE:
            raise line.error(f"row {quoted(row_name)} is of kind N, but is not the objective")
        if not self._late_row[row]:
            raise line.error(
                f"row {quoted(row_name)} is of the first stage, so it cannot be random"
            )
        if not is_rhs:
            return ("matrix", row, column), float(self.matrix[row, column])
        return ("rhs", row, 0), self._file.rhs[row]

    def _realise(self, scenario: Outcome) -> tuple[dict[str, Array], sp.csr_array]:
        data = {name: values.copy() for name, values in self._data.items()}
        data["constant"], rhs = np.array([-self.mip.offset]), self._file.rhs.copy()
        entries = []
        for (kind, row, column), value in scenario.changes.items():
            if kind == "matrix":
                entries.append((row, column, value))
            elif kind == "rhs":
                rhs[row] = value
            else:
                data[kind][column] = value
        data["row_lower"], data["row_upper"] = self._file.row_bounds(rhs)
        matrix = self.matrix
        if entries:
            rows, columns, values = zip(*entries, strict=True)
            changed = sp.csr_array((np.ones(len(rows)), (rows, columns)), shape=matrix.shape)
            matrix = (
                matrix
                - matrix * changed
                + sp.csr_array((values, (rows, columns)), shape=matrix.shape)
            )
        return data, matrix

    def expand(self, scenarios: list[Outcome]) -> Mip:
        first, second = np.flatnonzero(~self.late_column), np.flatnonzero(self.late_column)
        early, late = np.flatnonzero(~self._late_row), np.flatnonzero(self._late_row)
        core = self._data
        vectors = {
            name: [values[early if "row" in name else first]] for name, values in core.items()
        }
        width = len(first) + len(scenarios) * len(second)
        position = np.zeros(len(self.names), int)
        position[first] = np.arange(len(first))

        def placed(block: sp.csr_array) -> sp.csr_array:
            return sp.csr_array(
                (block.data, position[block.indices], block.indptr), shape=(block.shape[0], width)
            )

        blocks, offset = [placed(self.matrix[early])], self.mip.offset
        for number, scenario in enumerate(scenarios):
            data, matrix = self._realise(scenario)
            vectors["cost"][0] += scenario.probability * (data["cost"] - core["cost"])[first]
            offset -= scenario.probability * (data["constant"][0] + self.mip.offset)
            data["cost"] *= scenario.probability
            for name, parts in vectors.items():
                parts.append(data[name][late if "row" in name else second])
            position[second] = len(first) + number * len(second) + np.arange(len(second))
            blocks.append(placed(matrix[late]))
        names = [f"{self.names[k]}@{scenario.name}" for scenario in scenarios for k in second]
        joined = {name: np.concatenate(parts) for name, parts in vectors.items()}
        return Mip(
            cost=joined["cost"],
            matrix=sp.vstack(blocks, format="csr"),
            row_lower=joined["row_lower"],
            row_upper=joined["row_upper"],
            lower=joined["lower"],
            upper=joined["upper"],
            integer=np.r_[np.asarray(self.mip.integer)[first], np.zeros(len(names), bool)],
            maximize=self.mip.maximize,
            offset=offset,
            names=[self.names[k] for k in first] + names,
        )

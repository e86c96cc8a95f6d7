"""Keeps in step the tables that have a row for each branch or candidate of a MATPOWER file."""

from bbha_mpi.tesp.formats.built import Warn
from bbha_mpi.tesp.formats.mfile import Field, MFile
from bbha_mpi.tesp.formats.mfile_editing import Cells, Editor


class SideTables:
    """They are named after their matrix, as mpc.branch_name is. Rows are counted from 0."""

    def __init__(self, file: MFile, editor: Editor, warn: Warn) -> None:
        self._file, self._editor, self._warn = file, editor, warn
        self._of_branches, self._of_candidates = self._beside("branch"), self._beside("ne_branch")
        self._texts = {cell for name in self._of_branches for cell in self._all_cells(name)}

    def _beside(self, matrix: str) -> list[str]:
        count = len(self._file.fields.get(matrix, Field(0, [])).rows)
        names = [name for name in self._file.fields if name.startswith(f"{matrix}_")]
        for name in names:
            rows = self._file.fields[name].rows
            if len(rows) == 1 and len(rows[0][1]) == count > 1:
                self._editor.transpose(name)
        return [name for name in names if len(self._editor.rows[name]) == count > 0]

    def _all_cells(self, name: str) -> Cells:
        return [cell for cells in self._editor.rows[name] for cell in cells or ()]

    def _columns(self, name: str) -> list[str]:
        """By a `%column_names%` comment, or else after the table: the name of mpc.branch_name."""
        first = next(filter(None, self._editor.rows[name]))
        stem = name.partition("branch_")[2]
        usual = [stem, *(f"{stem} {number}" for number in range(1, len(first)))]
        given = self._file.fields[name].names
        return given if len(given) == len(first) else usual

    def of_branch(self, row: int) -> dict[str, str]:
        """Its cells, by their columns' names."""
        return self._cells(self._of_branches, row)

    def of_candidate(self, row: int) -> dict[str, str]:
        return self._cells(self._of_candidates, row)

    def _cells(self, tables: list[str], row: int) -> dict[str, str]:
        cells: dict[str, str] = {}
        for name in tables:
            cells |= zip(self._columns(name), self._editor.rows[name][row] or (), strict=False)
        return cells

    def drop_candidate(self, row: int) -> None:
        for name in ("ne_branch", *self._of_candidates):
            self._editor.rows[name][row] = None

    def add_branch(self, known: dict[str, str], label: str) -> None:
        """Give the last row of mpc.branch its row in each. Where nothing is `known`, 0 or ''."""
        for name in self._of_branches:
            rows, cells = self._editor.rows[name], []
            for column, first in zip(self._columns(name), rows[0] or (), strict=True):
                is_text = first.startswith(("'", '"'))
                cell = known.get(column, "''" if is_text else "0")
                if is_text and column.endswith(("name", "names")):
                    cell = self._unique(known.get(column) or "'" + label.replace("'", "''") + "'")
                cells.append(cell)
            rows.append(cells)
        self._join_interfaces(label)

    def _unique(self, quoted_name: str) -> str:
        name, count = quoted_name, 1
        while name in self._texts:
            count += 1
            name = f"{quoted_name[:-1]} {count}{quoted_name[-1]}"
        self._texts.add(name)
        return name

    def _join_interfaces(self, label: str) -> None:
        """The last branch crosses each interface that another between its buses does."""
        if "if.map" not in self._file.fields:
            return
        value, branches = self._file.value, self._editor.rows["branch"]
        ends = [tuple(map(value, (cells or [])[:2])) for cells in branches]
        senses = {ends[-1]: 1, ends[-1][::-1]: -1}
        parallel = {number: senses[own] for number, own in enumerate(ends, 1) if own in senses}
        signs: dict[str, int] = {}  # by interface
        for _, cells in self._file.fields["if.map"].rows:
            member = value(cells[-1])  # a branch's number, negative where it is counted backward
            if abs(member) in parallel:
                signs[cells[0]] = parallel[int(abs(member))] * (1 if member > 0 else -1)
        for interface, sign in signs.items():
            self._editor.rows["if.map"].append([interface, str(sign * len(branches))])
        if min(parallel) > len(self._file.fields["branch"].rows):
            self._warn(f"{label} is on a new route; add it to any interface that it crosses")

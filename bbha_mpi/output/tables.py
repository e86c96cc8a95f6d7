"""A result's tables, as CSV files or as DataFrames."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bbha_mpi.output.files import csv_lines, write_table, write_text_table
from bbha_mpi.problem.linear import Array

ROWS_AT_ONCE = 200_000


@dataclass(frozen=True)
class Listing:
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]

    def write(self, path: Path) -> None:
        write_table(path, self.header, self.rows)

    def frame(self) -> Any:
        import pandas as pd

        return pd.DataFrame(self.rows, columns=self.header)


def listing(header: Sequence[str], entries: Iterable[Mapping[str, Any]]) -> Listing:
    """A row for each entry, which is blank in any column that the entry lacks."""

    def cell(value: Any) -> Any:
        return tidy(np.array(value))[0] if isinstance(value, float) else value

    return Listing(header, [[cell(entry.get(name)) for name in header] for entry in entries])


@dataclass(frozen=True)
class Block:
    """A row for each time and each item that is `kept`. `values` are times by all the items."""

    times: Mapping[str, Array]
    items: Mapping[str, Array]
    kept: Array
    values: Mapping[str, Array]

    def text(self) -> Iterator[str]:
        times = _leading(zip(*(v.tolist() for v in self.times.values()), strict=True))
        names = _leading(zip(*(v[self.kept].tolist() for v in self.items.values()), strict=True))
        step = max(1, ROWS_AT_ONCE // max(len(names), 1))
        for k in range(0, len(times), step):
            tables = [table[k : k + step, self.kept] for table in self.values.values()]
            yield _lines(times[k : k + step], names, tables)

    def columns(self) -> dict[str, Array]:
        times = len(next(iter(self.values.values())))
        return (
            {name: np.repeat(v, len(self.kept)) for name, v in self.times.items()}
            | {name: np.tile(v[self.kept], times) for name, v in self.items.items()}
            | {name: v[:, self.kept].ravel().round(9) + 0.0 for name, v in self.values.items()}
        )


@dataclass(frozen=True)
class Series:
    blocks: Sequence[Block]

    def write(self, path: Path) -> None:
        first = self.blocks[0]
        texts = (text for block in self.blocks for text in block.text())
        write_text_table(path, [*first.times, *first.items, *first.values], texts)

    def frame(self) -> Any:
        import pandas as pd

        return pd.concat([pd.DataFrame(b.columns()) for b in self.blocks], ignore_index=True)


Tables = Mapping[str, Listing | Series]


def write_tables(folder: Path, tables: Tables) -> None:
    for name, table in tables.items():
        table.write(folder / f"{name}.csv")


class Frames(Mapping[str, Any]):
    """Each is made when it is first asked for."""

    def __init__(self, tables: Tables) -> None:
        self._tables = tables
        self._made: dict[str, Any] = {}

    def __getitem__(self, name: str) -> Any:
        if name not in self._made:
            self._made[name] = self._tables[name].frame()
        return self._made[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)

    def __repr__(self) -> str:
        return f"<DataFrames: {', '.join(self)}>"


def tidy(values: Array) -> list[float | None]:
    rounded = np.round(values, 9).ravel() + 0.0
    return np.where(np.isfinite(rounded), rounded, None).tolist()  # type: ignore[call-overload]


def _leading(rows: Iterable[Sequence[Any]]) -> Array:
    """Each row's cells as the start of a line."""
    return np.array([csv_lines([[*row, 0]])[:-2] for row in rows], object)


def _lines(times: Array, names: Array, tables: list[Array]) -> str:
    """A line per time and name. A year has millions, but far fewer different numbers."""
    cells = np.empty((len(times), len(names), 2 + len(tables)), object)
    cells[..., 0], cells[..., 1] = times[:, None], names
    for k, table in enumerate(tables):
        values, place = np.unique(np.round(table, 9), return_inverse=True)
        end = "," if k + 1 < len(tables) else "\n"
        texts = [end if value is None else f"{value!r}{end}" for value in tidy(values)]
        cells[..., 2 + k] = np.array(texts, object)[place]
    return "".join(cells.ravel().tolist())

"""A DataFrame as the rows that a file would have."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from bbha_mpi.errors import InputError
from bbha_mpi.tables.names import heading
from bbha_mpi.tables.opening import Held

DAY = 24  # rows


def held(frame: pd.DataFrame | pd.Series, place: str, names: Collection[str] = ()) -> Held:
    """Its index is a column too, unless that is just numbers with no name.

    `names` are the headings, ours first, for the column that an index with no name stands for.
    """
    frame = frame.to_frame() if isinstance(frame, pd.Series) else frame
    header, notes = _labels(frame.columns, place), []
    cells = [frame.iloc[:, k] for k in range(frame.shape[1])]
    for level, name in reversed(list(enumerate(frame.index.names))):
        values = frame.index.get_level_values(level)
        is_count = name is None and pd.api.types.is_integer_dtype(values)
        own = [k for k, label in enumerate(header) if label == name or heading(label) in names]
        if name is not None and name not in header:
            header, cells = [name, *header], [values, *cells]
        elif name is None and names and not (own or is_count):
            header, cells = [next(iter(names)), *header], [values, *cells]
        elif is_count:
            if "time" in names and not own:
                _check_order(values, place)
        elif not any(values.equals(pd.Index(column)) for column in cells):
            notes.append("its index is not used, and differs from every column")
    columns = (
        pd.Series(values, dtype=object).where(np.array(pd.notna(values)), None) for values in cells
    )
    return Held(place, [header, *map(list, zip(*columns, strict=True))], tuple(notes))


def _check_order(index: pd.Index, place: str) -> None:
    """Refuse periods that have been shuffled or dropped. Whole days may be strung together."""
    counts = index.to_numpy(float, na_value=np.nan)
    steps = np.diff(counts)
    usual = steps[steps > 0].min(initial=np.inf)
    starts_again = (counts[1:] == counts[:1]) & (steps < 0) & (usual < np.inf)
    skips_days = (np.arange(1, len(counts)) % DAY == 0) & (steps % DAY == 1)
    is_in_order = (steps == usual) | starts_again | skips_days
    if not is_in_order.all():
        row = int(is_in_order.argmin())
        raise InputError(
            f"{place}: its index is out of order or has gaps, with {index[row + 1]} after "
            f"{index[row]}; sort or fill it, or call reset_index(drop=True) to keep this order"
        )


def _labels(columns: pd.Index, place: str) -> list[Any]:
    """A pivot heads each column with the name of its values too, which is the same for all."""
    if columns.nlevels == 1:
        return list(columns)
    pivoted = [label for label in columns if "" not in label]  # the rest were once the index
    varying = [k for k in range(columns.nlevels) if len({label[k] for label in pivoted}) > 1]
    if len(varying) > 1:
        raise InputError(
            f"{place}: its columns have {len(varying)} levels of headings that differ, as in "
            f"{pivoted[0]}; select one quantity, so that each column has one heading"
        )
    named = [k for k, name in enumerate(columns.names) if name is not None]
    level = (varying or named or [-1])[-1]
    return [label[0] if "" in label else label[level] for label in columns]


def by_period(frame: Any) -> dict[Any, Any]:
    """The rows of each year, if it is indexed as PyPSA's investment periods are; or else none."""
    if not (
        isinstance(frame, pd.DataFrame | pd.Series)
        and list(frame.index.names) == ["period", "timestep"]
    ):
        return {}
    groups = frame.groupby(level="period", sort=False, dropna=False)
    return {year: rows.droplevel("period").rename_axis("time") for year, rows in groups}


def is_blank(value: Any) -> bool:
    """As pandas marks a cell that was left empty."""
    return pd.api.types.is_scalar(value) and bool(pd.isna(value))

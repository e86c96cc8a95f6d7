"""A DataFrame as the rows that a file would have."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from bbha_mpi.tables.names import heading
from bbha_mpi.tables.opening import Held


def held(frame: pd.DataFrame | pd.Series, place: str, names: Collection[str] = ()) -> Held:
    """Its index is a column too, unless that is just numbers with no name.

    `names` are the headings, ours first, for the column that an index with no name stands for.
    """
    frame = frame.to_frame() if isinstance(frame, pd.Series) else frame
    header, cells, index = (
        list(frame.columns),
        [frame.iloc[:, k] for k in range(frame.shape[1])],
        frame.index,
    )
    for level, name in reversed(list(enumerate(index.names))):
        values = index.get_level_values(level)
        lacking = names and not set(map(heading, header)) & set(names)
        if name is None and lacking and not pd.api.types.is_integer_dtype(values):
            header, cells = [next(iter(names)), *header], [values, *cells]
        elif name is not None and name not in header:
            header, cells = [name, *header], [values, *cells]
    columns = (
        pd.Series(values, dtype=object).where(np.array(pd.notna(values)), None) for values in cells
    )
    return Held(place, [header, *map(list, zip(*columns, strict=True))])

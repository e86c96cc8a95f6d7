"""Reads a plan that a planner has typed."""

import json
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from bbha_mpi.errors import InputError
from bbha_mpi.problem.linear import Array
from bbha_mpi.tables.dialect import Dialect
from bbha_mpi.tables.faults import Faults, quoted
from bbha_mpi.tables.files import read_text
from bbha_mpi.tables.layout import Layout
from bbha_mpi.tables.names import Names
from bbha_mpi.tables.numbers import Number
from bbha_mpi.tables.table import Table
from bbha_mpi.tesp.case import schema
from bbha_mpi.tesp.operation.network import Network

Entry = tuple[str, str, str, float, float]  # place, from, to, circuits, corridor (0 if not given)


def read_plan(network: Network, words: Sequence[str], faults: Faults) -> Array:
    """Circuits added per corridor."""
    buses = Names(network.case.buses.tolist(), "bus")
    added = np.zeros(network.corridors, int)
    for word in words:
        for place, start, end, circuits, corridor in _entries(word, buses, faults):
            a, b = buses.find(start), buses.find(end)
            joining = ((network.start == a) & (network.end == b)) | (
                (network.start == b) & (network.end == a)
            )
            if corridor:
                joining &= np.arange(1, network.corridors + 1) == corridor
            rows = np.flatnonzero(joining & (network.max_new > 0) if joining.sum() > 1 else joining)
            if min(a, b) < 0:
                faults.error(place, buses.unknown(start if a < 0 else end))
            elif len(rows) != 1:
                cause = (
                    f"several corridors join these buses; name one of {(rows + 1).tolist()}, as "
                    "FROM-TO#CORRIDOR=COUNT or in a column 'corridor'"
                )
                faults.error(
                    place,
                    cause
                    if len(rows)
                    else f"the case has no such corridor from {quoted(start)} to {quoted(end)}",
                )
            elif circuits % 1 or not 0 <= circuits <= network.max_new[rows[0]] - added[rows[0]]:
                faults.error(
                    place,
                    f"this corridor takes 0 to {network.max_new[rows[0]]} new circuits in all, "
                    f"not {circuits + added[rows[0]]:g}",
                )
            else:
                added[rows[0]] += int(circuits)
    faults.raise_any()
    return added


def _entries(word: str, buses: Names, faults: Faults) -> Iterator[Entry]:
    path = Path(word)
    if path.suffix.lower() == ".json":
        try:
            found = json.loads(read_text(path, faults))
            for number, e in enumerate(found["plan"] if isinstance(found, dict) else found, 1):
                yield (
                    f"{path}, plan entry {number}",
                    str(e["from"]),
                    str(e["to"]),
                    float(e["circuits"]),
                    float(e.get("corridor", 0)),
                )
        except InputError:
            raise
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path}: holds no plan of from, to and circuits ({error})") from None
    elif match := re.fullmatch(r"(.+?)(?:#(\d+))?[=:](\d{1,9}),?", word):
        # A name may hold a hyphen itself.
        splits = [
            (match[1][:k].strip(), match[1][k + 1 :].strip())
            for k, c in enumerate(match[1])
            if c == "-"
        ]
        known = [pair for pair in splits if min(map(buses.find, pair)) >= 0]
        if len(known) > 1 or not splits:
            faults.error(
                quoted(word),
                "does not name two buses unmistakably; write FROM-TO=COUNT, or use a table",
            )
        else:
            yield quoted(word), *(known or splits)[0], float(match[3]), float(match[2] or 0)
    elif path.exists():
        required = ["from", "to", "circuits"]
        layout = Layout(required, ["corridor", "existing", "cost"], schema.ENDS)
        table = Table(
            path.parent, path.name, "plan", layout, schema.MAX_CORRIDORS, Dialect(), faults
        )
        ends = [
            [t if buses.find(t) >= 0 else t.removeprefix("'") for t in table.texts(k)]
            for k in required[:2]
        ]
        numbers = (
            table.numbers("circuits", Number(whole=True)),
            table.numbers("corridor", Number(0, whole=True)),
        )
        faults.raise_any()
        for row, (start, end, count, corridor) in enumerate(zip(*ends, *numbers, strict=True)):
            yield f"{table.place}, row {table.row_number(row)}", start, end, count, corridor
    else:
        faults.error(quoted(word), "is neither a file nor of the form FROM-TO=COUNT")

"""Collects the results of an experiment's runs."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import mean
from typing import Any

from bbha_mpi.errors import InputError
from bbha_mpi.output.progress import Log, amount

PARAMETERS = ("method", "paper", "ne", "nb", "nre", "nrb", "ngh")
FIGURES = ("status", "objective", "lower_bound", "gap", "elapsed")
COLUMNS = ("name", *PARAMETERS, "seed", *FIGURES, "folder")


def gather(folders: Sequence[Path], log: Log) -> list[dict[str, Any]]:
    runs = []
    for folder in folders:
        if not folder.is_dir():
            raise InputError(f"{folder}: is not a folder")
        for run in sorted(
            {p.parent for name in ("result.json", "checkpoint.h5") for p in folder.rglob(name)}
        ):
            try:
                result = json.loads((run / "result.json").read_text())
                fields = result["settings"] | result | {"folder": str(run)}
                runs.append({name: fields[name] for name in COLUMNS})
            except (OSError, ValueError, KeyError, TypeError):
                log.warn(f"{run}: has no readable result.json, and is left out")
    if not runs:
        raise InputError(f"{', '.join(map(str, folders))}: holds no result.json")
    return runs


def summary(runs: list[dict[str, Any]]) -> Iterator[str]:
    """A line for each case and set of parameters, over its seeds."""
    groups: dict[tuple[str, str, str], list[dict[str, Any]]] = {}
    for run in runs:
        parameters = " ".join(str(run[name]) for name in PARAMETERS[2:])
        groups.setdefault(
            (run["name"], run["method"] + " (paper)" * run["paper"], parameters), []
        ).append(run)
    rows = [
        [
            "case",
            "method",
            "ne nb nre nrb ngh",
            "runs",
            "proved",
            "highest",
            "mean",
            "lowest",
            "mean seconds",
        ]
    ]
    for key, group in sorted(groups.items()):
        values = [run["objective"] for run in group if run["objective"] is not None]
        spread = [amount(pick(values) if values else None) for pick in (max, mean, min)]
        proved = sum(run["status"] == "optimal" for run in group)
        rows.append(
            [
                *key,
                str(len(group)),
                str(proved),
                *spread,
                f"{mean(run['elapsed'] for run in group):.1f}",
            ]
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(
            cell.ljust(widths[k]) if k < 3 else cell.rjust(widths[k]) for k, cell in enumerate(row)
        )

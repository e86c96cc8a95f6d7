"""Collects the results of an experiment's runs."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import mean
from typing import Any

from bbha_mpi.errors import InputError
from bbha_mpi.output.progress import Log, aligned, amount

PARAMETERS = ("method", "paper", "ne", "nb", "nre", "nrb", "ngh")
FIGURES = ("status", "objective", "lower_bound", "gap", "elapsed")
COLUMNS = ("name", *PARAMETERS, "seed", *FIGURES, "folder", "case_id")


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
                fields = (
                    result["settings"]
                    | result
                    | {"folder": str(run), "case_id": _case_id(run, result)}
                )
                runs.append({name: fields[name] for name in COLUMNS})
            except (OSError, ValueError, KeyError, TypeError):
                log.warn(f"{run}: has no readable result.json, and is left out")
    if not runs:
        raise InputError(f"{', '.join(map(str, folders))}: holds no result.json")
    return runs


def _case_id(run: Path, result: dict[str, Any]) -> str:
    """A result of the first release has none, but its checkpoint does."""
    if "case_id" in result:
        return str(result["case_id"])
    import h5py

    try:
        with h5py.File(run / "checkpoint.h5", "r", locking=False) as file:
            return str(file["case"].attrs["fingerprint"])[:16]
    except (OSError, KeyError):
        return ""


def summary(runs: list[dict[str, Any]]) -> Iterator[str]:
    """A line for each case and set of parameters, over its seeds. Like names get a folder."""
    groups: dict[tuple[str, str, str], list[dict[str, Any]]] = {}
    for run in runs:
        parameters = " ".join(str(run[name]) for name in PARAMETERS[2:])
        method, name = run["method"] + " (paper)" * run["paper"], run["name"]
        if len({other["case_id"] for other in runs if other["name"] == name}) > 1:
            name += f" [{next(r['folder'] for r in runs if r['case_id'] == run['case_id'])}]"
        groups.setdefault((name, method, parameters), []).append(run)
    rows = [["case", "method", " ".join(PARAMETERS[2:]), "runs", "proved"]]
    rows[0] += ["highest", "mean", "lowest", "mean seconds"]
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
    yield from aligned(rows, left=3)

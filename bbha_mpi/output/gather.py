"""Collects the results of the runs of an experiment or a sweep."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import mean
from typing import Any, NamedTuple

from bbha_mpi.errors import InputError
from bbha_mpi.migrations.results import case_id
from bbha_mpi.output.compare import which_line
from bbha_mpi.output.progress import Log, aligned, amount, entry_name
from bbha_mpi.output.tables import Listing

PARAMETERS = ("method", "paper", "ne", "nb", "nre", "nrb", "ngh")
FIGURES = ("status", "objective", "lower_bound", "gap", "elapsed")
COLUMNS = ("name", *PARAMETERS, "seed", *FIGURES, "folder", "case_id")
AS_IN_THE_FILE, REMOVED = "-", "removed"


class Run(NamedTuple):
    cells: dict[str, Any]  # by the name of each of `COLUMNS`
    changed: dict[str, Any]  # the keys that `--set` gave
    built: dict[str, list[int]]  # each project or line, and the years in which any of it is built
    left_out: set[str]  # those that were appraised, and not built

    def value_of(self, key: str) -> Any:
        value = self.changed.get(key, AS_IN_THE_FILE)
        return REMOVED if value is None else value


def gather(folders: Sequence[Path], log: Log) -> list[Run]:
    """A run counts once, however many of the folders lead to it."""
    runs: dict[Path, Run] = {}
    for folder in folders:
        if not folder.is_dir():
            raise InputError(f"{folder}: is not a folder")
        names = ("result.json", "checkpoint.h5")
        for run in sorted({path.parent for name in names for path in folder.rglob(name)}):
            try:
                runs.setdefault(run.resolve(), _read(run))
            except (OSError, ValueError, KeyError, TypeError, AttributeError):
                log.warn(f"{run}: has no readable result.json of a search, and is left out")
    if not runs:
        raise InputError(f"{', '.join(map(str, folders))}: holds no result.json")
    return list(runs.values())


def _read(run: Path) -> Run:
    result = json.loads((run / "result.json").read_text(encoding="utf-8"))
    own = {"folder": str(run), "case_id": case_id(result, run / "checkpoint.h5")}
    fields = result["settings"] | result | own
    built: dict[str, list[int]] = {}
    for entry in result.get("plan", ()):
        built.setdefault(_project(entry), []).extend([entry["year"]] if "year" in entry else [])
    left_out = set(map(_project, result.get("left_out", ())))
    changed = dict(result["settings"].get("set", {}))
    return Run({name: fields[name] for name in COLUMNS}, changed, built, left_out)


def _project(entry: dict[str, Any]) -> str:
    return str(entry.get("project") or entry.get("name") or entry_name(entry) + which_line(entry))


def swept_keys(runs: list[Run]) -> list[str]:
    """Those of `--set` whose values are not the same in every run."""
    keys = dict.fromkeys(key for run in runs for key in run.changed)
    return [key for key in keys if len({str(run.value_of(key)) for run in runs}) > 1]


def table(runs: list[Run]) -> Listing:
    """A row for each run. A key that a run left as it is in the case's file is blank."""
    keys = swept_keys(runs)
    header = [*COLUMNS, *(f"set.{key}" if key in COLUMNS else key for key in keys)]
    rows = [
        [*run.cells.values(), *(run.value_of(key) if key in run.changed else None for key in keys)]
        for run in runs
    ]
    return Listing(header, rows)


def summary(runs: list[Run]) -> Iterator[str]:
    yield from _costs(runs)
    for name in sorted({run.cells["name"] for run in runs}):
        own = [run for run in runs if run.cells["name"] == name]
        yield from _projects(name, [run for run in own if run.cells["objective"] is not None])


def _costs(runs: list[Run]) -> Iterator[str]:
    """A line for each case, point of the sweep and set of parameters, over its seeds."""
    keys = swept_keys(runs)
    groups: dict[tuple[Any, ...], list[dict[str, Any]]] = {}
    for run in runs:
        cells, values = run.cells, map(run.value_of, keys)
        parameters = " ".join(str(cells[name]) for name in PARAMETERS[2:])
        method = cells["method"] + " (paper)" * cells["paper"]
        label = (_case_label(run, runs, keys), *values, method, parameters)
        groups.setdefault(label, []).append(cells)
    rows = [["case", *keys, "method", " ".join(PARAMETERS[2:]), "runs", "proved"]]
    rows[0] += ["highest", "mean", "lowest", "mean seconds"]
    for label in sorted(groups, key=lambda label: [(isinstance(k, str), k) for k in label]):
        group = groups[label]
        costs = [cells["objective"] for cells in group if cells["objective"] is not None]
        spread = [amount(pick(costs) if costs else None) for pick in (max, mean, min)]
        proved = sum(cells["status"] == "optimal" for cells in group)
        seconds = f"{mean(cells['elapsed'] for cells in group):.1f}"
        rows.append([*map(_text, label), str(len(group)), str(proved), *spread, seconds])
    yield from aligned(rows, left=3 + len(keys))


def _text(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _case_label(run: Run, runs: list[Run], keys: list[str]) -> str:
    """Its name, with a folder where neither that nor the swept values tell two cases apart."""

    def marks(own: Run) -> list[Any]:
        return [own.cells["name"], *map(own.value_of, keys)]

    folders = {k.cells["case_id"]: k.cells["folder"] for k in runs[::-1] if marks(k) == marks(run)}
    return f"{run.cells['name']}" + f" [{folders[run.cells['case_id']]}]" * (len(folders) > 1)


def _projects(name: str, runs: list[Run]) -> Iterator[str]:
    """In how many of one case's runs each is built, the most often first."""
    counts = Counter({project: 0 for run in runs for project in sorted(run.left_out)})
    counts.update(project for run in runs for project in run.built)
    is_dated = any(years for run in runs for years in run.built.values())
    rows = [["project or line", "built in", *["from"] * is_dated]]
    for project, count in counts.most_common():
        firsts = sorted({min(years) for run in runs if (years := run.built.get(project))})
        years_built = " to ".join(map(str, dict.fromkeys(firsts[:1] + firsts[-1:])))
        rows.append([project, f"{count} of {len(runs)} runs", *[years_built] * is_dated])
    yield from (f"\n{name}:", *aligned(rows)) if counts else ()

"""The outcome of a run."""

import datetime
import json
import math
import os
import platform
import warnings
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from functools import partial
from importlib import import_module, metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import bbha_mpi
from bbha_mpi.errors import InputError
from bbha_mpi.migrations.results import to_build_on
from bbha_mpi.output.tables import Frames
from bbha_mpi.problem.linear import relative_gap
from bbha_mpi.search.state import SearchState

if TYPE_CHECKING:
    from bbha_mpi.output.instance import Instance

LIBRARIES = ("numpy", "scipy", "highspy", "pyscipopt", "mpi4py", "h5py", "docplex", "cplex")


@dataclass(frozen=True, kw_only=True)
class Result:
    """The fields of `result.json`. None stands for a number that is unknown or infinite."""

    status: str
    objective: float | None
    lower_bound: float | None
    upper_bound: float | None
    gap: float | None
    elapsed: float
    name: str
    cost_unit: str
    sense: str
    plan: list[dict[str, Any]] = field(default_factory=list)
    storage: list[dict[str, Any]] = field(default_factory=list)
    generation: list[dict[str, Any]] = field(default_factory=list)
    ratings: list[dict[str, Any]] = field(default_factory=list, repr=False)
    costs: dict[str, float] = field(default_factory=dict)
    energy_mwh: dict[str, float] = field(default_factory=dict)
    emissions: list[dict[str, Any]] = field(default_factory=list)
    limits: list[dict[str, Any]] = field(default_factory=list, repr=False)
    missed_limits: list[dict[str, Any]] = field(default_factory=list)
    security: dict[str, Any] = field(default_factory=dict, repr=False)
    stages: list[dict[str, Any]] = field(default_factory=list)
    futures: list[dict[str, Any]] = field(default_factory=list, repr=False)
    baseline: float | None = None
    baseline_costs: dict[str, float] = field(default_factory=dict, repr=False)
    baseline_infeasible: bool = field(default=False, repr=False)
    baseline_missed_limits: list[dict[str, Any]] = field(default_factory=list, repr=False)
    benefits_complete: bool | None = None
    left_out: list[dict[str, Any]] = field(default_factory=list, repr=False)
    benefits: list[dict[str, Any]] = field(default_factory=list, repr=False)
    alternatives: list[dict[str, Any]] = field(default_factory=list, repr=False)
    common_plan: list[dict[str, Any]] = field(default_factory=list, repr=False)
    variables: dict[str, float] = field(default_factory=dict, repr=False)
    warnings: list[str] = field(default_factory=list)
    settings: dict[str, Any] = field(default_factory=dict, repr=False)
    statistics: dict[str, float] = field(default_factory=dict, repr=False)
    versions: dict[str, str] = field(default_factory=dict, repr=False)
    case_id: str = field(default="", repr=False)
    date: str = field(default="", repr=False)
    out: str | None = None

    @property
    def tables(self) -> Mapping[str, Any]:
        """DataFrames, named as the CSV files are."""
        return vars(self).get("_frames", {})

    @staticmethod
    def load(folder: str | os.PathLike[str]) -> "Result":
        """That of a run's folder, with its tables. The run may have been killed, or be running."""
        reading = import_module("bbha_mpi.run.reading")  # which is built on this module
        return reading.load_result(Path(folder))

    def apply(self, network: Any, year: int | None = None) -> Any:
        """A copy of the `pypsa.Network` that the case came from, with all that is built by then."""
        if (plan := vars(self).get("_hand_back")) is None:
            cause = "it has no plan" if self.objective is None else "its case was not imported"
            raise InputError(f"this result cannot be applied to a network, since {cause}")
        return plan.to_network(network, year, partial(warnings.warn, stacklevel=2))


def with_tables(result: Result, instance: "Instance", state: SearchState) -> Result:
    """They are no field, so that they are neither compared nor written."""
    if state.incumbent and result.objective is not None:
        tables = {**instance.tables(state.incumbent), **instance.appraisal_tables(result)}
        vars(result)["_frames"] = Frames(tables)
        vars(result)["_hand_back"] = instance.hand_back(state.incumbent)
    return result


def to_json(result: Result) -> str:
    return json.dumps(asdict(result), indent=1, allow_nan=False) + "\n"


def read_result(path: Path) -> Result:
    """Whole, as this release or an earlier one stored it."""
    return _result_of(_fields_in(path), path)


def read_to_build_on(path: Path) -> Result | None:
    """As much of it as a job may go on from."""
    written = to_build_on(_fields_in(path))
    return None if written is None else _result_of(written, path)


def _fields_in(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_text(encoding="utf-8")))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except (ValueError, TypeError, RecursionError):
        raise InputError(f"{path}: is not the result of a run") from None


def _result_of(written: dict[str, Any], path: Path) -> Result:
    try:
        return Result(**{f.name: written[f.name] for f in fields(Result) if f.name in written})
    except TypeError:
        raise InputError(f"{path}: is not the result of a run") from None


def with_appraisal(result: Result, other: Result) -> Result:
    """The result with the benefits and alternatives of another for the same plan."""
    names = ("plan", "left_out", "benefits", "benefits_complete", "alternatives", "common_plan")
    return replace(with_baseline(result, other), **{name: getattr(other, name) for name in names})


def with_baseline(result: Result, other: Result) -> Result:
    """What building nothing costs is the same for every plan of a case."""
    names = ("baseline", "baseline_costs", "baseline_infeasible", "baseline_missed_limits")
    return replace(result, **{name: getattr(other, name) for name in names})


def proved_bound(result: Result) -> float | None:
    return result.lower_bound if result.sense == "min" else result.upper_bound


def finite(value: float) -> float | None:
    return float(value) + 0.0 if math.isfinite(value) else None


def make_result(
    instance: "Instance", flags: dict[str, Any], state: SearchState, ranks: int | None = None
) -> Result:
    sense = instance.sense
    objective = finite(sense * state.objective)
    bound = None if flags.get("method") == "bees" else finite(sense * state.bound)
    described = (
        instance.describe(state.incumbent) if state.incumbent and objective is not None else {}
    )
    if state.status == "infeasible":
        described["warnings"] = instance.why_infeasible()
    more = {"ranks": ranks, "set": json.loads(instance.overrides)}
    known = objective is not None and bound is not None
    return Result(
        status=state.status,
        objective=objective,
        lower_bound=bound if sense > 0 else objective,
        upper_bound=objective if sense > 0 else bound,
        gap=finite(relative_gap(state.objective, state.bound)) if known else None,
        elapsed=state.elapsed,
        name=instance.name,
        cost_unit=instance.cost_unit,
        sense="min" if sense > 0 else "max",
        warnings=[*instance.warnings, *described.pop("warnings", [])],
        settings=flags | {name: value for name, value in more.items() if value},
        statistics=state.counters,
        versions=_versions(),
        case_id=instance.case_id(),
        date=datetime.date.today().isoformat(),
        **described,
    )


def _versions() -> dict[str, str]:
    versions = {"bbha_mpi": bbha_mpi.__version__, "python": platform.python_version()}
    for name in LIBRARIES:
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    return versions

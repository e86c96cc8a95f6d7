"""What this release has corrected in a run that format 1, 2 or 3 holds.

A run whose model has changed keeps only its plan. One whose bound alone is in doubt keeps that
plan's cost too.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bbha_mpi.migrations import FORMAT_VERSION
from bbha_mpi.migrations.checkpoints import Stored
from bbha_mpi.problem.linear import INF, Array, Arrays, typical
from bbha_mpi.problem.penalties import PROHIBITIVE

TABLES = ("corridors", "links", "generators", "storage")
# The fields of a case that the same files can now give otherwise.
BY_DEFAULTS = re.compile(
    r"interval_hours|links\.existing|storage\.is_reservoir|\w+\.(name|outage\w*|\w+_year)|new_share"
)
BY_INHERITANCE = re.compile(
    r"(stages|futures|timed_cost|least_\w+|most_\w+)\.\w+|scenarios|weights|(demand|available|inflow)_mw"
)
# Warnings that were stored with a run, and that show what its case really said.
OVERRIDDEN_TIMES = re.compile(r"its times step by (\S+) h, but 'interval_hours' is 1,")
MENDED = re.compile(f"{OVERRIDDEN_TIMES.pattern}|a reverse flow would gain")
UNUSED = "is not used: to use it, set format_version = 3"
BELIEVED_BOUNDS = 1e-3, 1e4  # in format 1, as multiples of a typical cost of the plan


@dataclass(frozen=True)
class Corrections:
    """`case` is the stored one, corrected as far as can be without its files. A MIP has none."""

    case: Arrays
    changes: list[str]  # to its model, in words
    doubt: str | None  # why its bound may be false, even with no change
    warnings: tuple[str, ...] = ()  # those of its input that still hold

    @property
    def unused(self) -> list[str]:
        """The warnings of what its files have and it lacks."""
        return [text for text in self.warnings if UNUSED in text]

    def explain(self, field: str) -> bool:
        """Whether a correction could make this field differ, with the case's files unchanged."""
        has_stages = len(self.case.get("stages.year", ())) > 1
        is_inherited = has_stages and BY_INHERITANCE.fullmatch(field)
        return bool(self.case and (self.unused or is_inherited or BY_DEFAULTS.fullmatch(field)))


def corrections_to(
    stored: Stored, every_field: Callable[[], Arrays], warnings: Sequence[str], bound: float
) -> Corrections | None:
    """None for a run of this format. `every_field` gives its case with the defaults filled in."""
    if stored.version == FORMAT_VERSION or stored.kind == "custom":
        return None
    case = every_field()
    if stored.kind == "mip":
        return Corrections({}, [], _doubt_of_model(stored.version, case, bound))
    changes = [*_correct_defaults(case, warnings), *_changed_equations(case)]
    doubt = _stand_in_doubt(case)
    if stored.version == 1:
        changes += _changed_since_format_1(case)
        doubt = doubt or _scaling_doubt(_circuit_costs(case), bound)
    still_true = tuple(text for text in warnings if not MENDED.search(text))
    return Corrections(case, changes, doubt, still_true)


def _correct_defaults(case: Arrays, warnings: Sequence[str]) -> Iterator[str]:
    """Change the case, and say what each change is."""
    for match in filter(None, map(OVERRIDDEN_TIMES.search, warnings)):
        case["interval_hours"] = np.array(float(match[1]))
        yield "a period is as long as the times say"
        break
    is_new_link = (case["links.max_new"] > 0) | (case["links.new_max_mw"] > 0)
    is_plant = (case["links.bus2"] >= 0) | (case["links.loss_share"] < 0)
    escaped = is_new_link & ~is_plant & ~case["links.outage"]
    if _is_secure(case) and escaped.any():
        case["links.outage"] = case["links.outage"] | escaped
        yield "a link that may be built may be lost"
    for table, existing in zip(TABLES, _existing(case), strict=True):
        earliest, commission = case[f"{table}.earliest_year"], case[f"{table}.commission_year"]
        is_too_early = (existing == 0) & (commission > np.fmax(earliest, case["stages.year"][0]))
        if is_too_early.any():
            case[f"{table}.earliest_year"] = np.where(is_too_early, commission, earliest)
            yield "nothing is built before its 'commission_year'"
    is_only_new = (case["storage.existing_mw"] == 0) & (case["storage.new_max_mwh"] > 0)
    if (case["storage.is_reservoir"] & is_only_new).any():
        case["storage.is_reservoir"] = case["storage.is_reservoir"] & ~is_only_new
        yield "inflow alone does not stop a new store from charging"


def _existing(case: Arrays) -> list[Array]:
    """How much there is of each row, for each of `TABLES`."""
    lines = [case["corridors.existing"], case["links.existing"]]
    return [*lines, case["generators.max_mw"], case["storage.existing_mwh"]]


def _of_lines(case: Arrays, column: str) -> Array:
    return np.r_[case[f"corridors.{column}"], case[f"links.{column}"]]


def _is_secure(case: Arrays) -> bool:
    return bool(_of_lines(case, "outage").any())


def _changed_equations(case: Arrays) -> Iterator[str]:
    hours = _of_lines(case, "outage_hours_per_year")
    if (_of_lines(case, "outage") & np.isnan(hours)).any() and case["allow_curtailment"]:
        yield "load at risk is charged once, and not for each outage"
    if (np.isfinite(hours) & (_of_lines(case, "existing") > 1)).any():
        yield "'outage_hours_per_year' is for each circuit"
    if _is_secure(case) and not case["is_preventive"] and len(case["storage.bus"]):
        yield "a store may respond to an outage"
    least, most = case["links.min_mw"], case["links.max_mw"]
    is_reversible = (least < 0) | ((least == 0) & (most == 0) & (case["links.new_max_mw"] > 0))
    if (is_reversible & (case["links.loss_share"] > 0)).any():
        yield "a DC line loses power both ways"
    if len(case["stages.reserve_margin"]) and len(case["storage.bus"]):
        yield "a store's firm MW are limited by its MWh"
    replaced, project = _of_lines(case, "replaces"), _of_lines(case, "project")
    is_committed = _of_lines(case, "min_new") > 0
    is_committed |= np.isin(project, project[is_committed]) & (project != "")
    if is_committed[replaced[replaced >= 0]].any():
        yield "a committed line serves before it is replaced"


def _changed_since_format_1(case: Arrays) -> Iterator[str]:
    has_pumps = (case["generators.min_mw"] < 0).any()
    is_unrated = np.isinf(case["corridors.capacity_mw"]).any()
    if _is_secure(case) and (has_pumps or (case["fixed_mw"] > 0).any()):
        yield "pumps and fixed loads may respond to an outage"
    elif has_pumps and is_unrated:
        yield "an unlimited circuit can carry what the pumps draw"


def _stand_in_doubt(case: Arrays) -> str | None:
    names = ("corridors.capacity_mw", "corridors.emergency_mw", "corridors.new_max_mw")
    if any(np.isinf(case[name]).any() for name in (*names, "generators.new_max_mw")):
        return "the release that wrote it could take too small a number for 'unlimited'"
    return None


def _circuit_costs(case: Arrays) -> Array:
    """Roughly as the objective counts them, which is enough to tell their size."""
    rate = float(case["discount_rate"])
    annuity = 1.0 if np.isnan(rate) else rate + 1 / case["corridors.lifetime_years"]
    return np.asarray(case["corridors.cost"] * annuity)[case["corridors.max_new"] > 0]


def _doubt_of_model(version: int, model: Arrays, bound: float) -> str | None:
    sizes = np.abs(model["cost"])
    if sizes[~model["integer"]].max(initial=0.0) > PROHIBITIVE * sizes[sizes > 0].min(initial=INF):
        return "the release that wrote it could prove a false bound beside so large a penalty"
    if version > 1:
        return None
    return _scaling_doubt(model["cost"][model["in_master"]], bound - float(model["offset"]))


def _scaling_doubt(costs: Array, bound: float) -> str | None:
    """Format 1 was written by a master that took its unit from the plan's costs alone."""
    least, most = BELIEVED_BOUNDS
    if bound in (-INF, 0) or least < abs(bound) / typical(costs) < most:
        return None
    return "the release that wrote it could prove a false bound with costs of these sizes"

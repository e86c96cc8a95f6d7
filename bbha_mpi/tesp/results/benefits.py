"""What a line or a project brings: the plan's figures with it, less those without it."""

from typing import Any, NamedTuple

from bbha_mpi.problem.linear import Arrays
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.results.fields import missed_limits
from bbha_mpi.tesp.results.investments import Entries, in_outlook, outlook_columns
from bbha_mpi.tesp.results.outcome import Outcome
from bbha_mpi.tesp.results.variants import Variant

# The columns that are for a year of one stage in one future, and those for the project as a whole.
YEARLY = (
    "operating_cost_change",
    "co2_change_t",
    "spilled_change_mwh",
    "curtailed_change_mwh",
    "congestion_rent_change",
)
OVERALL = ("other_investment_change", "present_value", "cost", "ratio")
MARKS = ("committed", "with_required", "missed_with", "missed_without")
BUILT = ("built", "essential")  # among the statuses


class Totals(NamedTuple):
    """What is kept of a plan's operation, in order to set it beside another's."""

    yearly: Arrays  # by outlook, under the name of the column for its change
    investment_cost: float
    costs: dict[str, float]
    missed_limits: Entries

    @staticmethod
    def of(outcome: Outcome) -> "Totals":
        energy = outcome.energy_mwh["spilled"], outcome.energy_mwh["curtailed"]
        yearly = outcome.operating_cost, outcome.co2_t, *energy, outcome.congestion_rent
        return Totals(
            yearly=dict(zip(YEARLY, yearly, strict=True)),
            investment_cost=outcome.investment_cost,
            costs=outcome.costs,
            missed_limits=missed_limits(outcome),
        )

    @property
    def cost(self) -> float:
        return sum(self.costs.values())

    @property
    def missed_names(self) -> list[str]:
        return list(dict.fromkeys(limit["name"] for limit in self.missed_limits))


def header(case: Case) -> list[str]:
    when = ["build_year"] * case.stages.dated + outlook_columns(case)
    return ["project", "status", *when, *YEARLY, *OVERALL, *MARKS]


def _naming_cells(case: Case, variant: Variant) -> dict[str, Any]:
    cells: dict[str, Any] = {"project": variant.name(case)}
    if case.stages.dated:
        cells["build_year"] = int(case.stages.year[variant.stage])
    return cells


def rows_of(case: Case, variant: Variant, rows: Entries) -> Entries:
    """Those of a result's rows that are this variant's. It has none until it has been priced."""
    cells = _naming_cells(case, variant).items()
    return [
        row for row in rows if cells <= row.items() and (row["status"] in BUILT) == variant.is_built
    ]


def _is_committed(outcome: Outcome, variant: Variant) -> bool:
    """Whether the plan without it lacks a `min_new`."""
    case, lines = outcome.case, outcome.case.lines
    without = variant.added(outcome) if variant.is_built else outcome.added
    own = [item.line(case) for item in variant.lines]
    return bool((without[lines.due_stage[own], own] < lines.column("min_new")[own]).any())


def rows(outcome: Outcome, variant: Variant, plan: Totals, other: Totals | None) -> Entries:
    """A variant's rows, one for each outlook. `other` has its totals, and `plan` the plan's.

    `other` is None if the variant cannot be operated, and then nothing can be compared.
    """
    case, cost = outcome.case, variant.cost(outcome.case)
    shared = _naming_cells(case, variant) | {
        "cost": cost,
        "committed": _is_committed(outcome, variant),
        "with_required": variant.is_joint(case),
    }
    if other is None:
        shared["status"] = "essential" if variant.is_built else "inoperable"
        return [shared | in_outlook(case, outlook) for outlook in case.outlooks]
    with_it, without = (plan, other) if variant.is_built else (other, plan)
    value = without.cost - with_it.cost + cost
    shared |= {
        "status": "built" if variant.is_built else "left out",
        "other_investment_change": with_it.investment_cost - cost - without.investment_cost,
        "present_value": value,
        "ratio": value / cost if cost else None,
        "missed_with": " ".join(with_it.missed_names),
        "missed_without": " ".join(without.missed_names),
    }
    return [
        shared
        | in_outlook(case, outlook)
        | {name: float(with_it.yearly[name][k] - without.yearly[name][k]) for name in YEARLY}
        for k, outlook in enumerate(case.outlooks)
    ]

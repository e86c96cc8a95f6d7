"""What a line or a project brings: the plan's figures with it, less those without it."""

from typing import Any, NamedTuple

from bbha_mpi.problem.linear import Arrays
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.results.investments import Investment, cost_of, in_outlook, outlook_columns
from bbha_mpi.tesp.results.outcome import Outcome

# The columns that are for a year of one stage in one future, and those for the project as a whole.
YEARLY = (
    "operating_cost_change",
    "co2_change_t",
    "spilled_change_mwh",
    "curtailed_change_mwh",
    "congestion_rent_change",
)
OVERALL = ("other_investment_change", "present_value", "cost", "ratio")


class Totals(NamedTuple):
    """What is kept of a plan's operation, in order to set it beside another's."""

    yearly: Arrays  # by outlook, under the name of the column for its change
    investment_cost: float
    costs: dict[str, float]

    @staticmethod
    def of(outcome: Outcome) -> "Totals":
        energy = outcome.energy_mwh["spilled"], outcome.energy_mwh["curtailed"]
        yearly = outcome.operating_cost, outcome.co2_t, *energy, outcome.congestion_rent
        return Totals(
            dict(zip(YEARLY, yearly, strict=True)), outcome.investment_cost, outcome.costs
        )

    @property
    def cost(self) -> float:
        return sum(self.costs.values())


def header(case: Case) -> list[str]:
    when = ["build_year"] * case.stages.dated + outlook_columns(case)
    return ["project", "status", *when, *YEARLY, *OVERALL]


def project_of(case: Case, package: list[Investment]) -> dict[str, Any]:
    """The cells that say which rows are those of these lines, which are judged together."""
    cells: dict[str, Any] = {"project": case.lines.choice_label(package[0].line(case))}
    if case.stages.dated:
        cells["build_year"] = int(case.stages.year[package[0].stage])
    return cells


def rows(
    case: Case, package: list[Investment], plan: Totals, other: Totals | None, is_built: bool
) -> list[dict[str, Any]]:
    """One for each outlook. `other` is the plan with those lines taken out, or else put in.

    It is None if that cannot be operated, and then nothing can be compared.
    """
    cost, status = cost_of(case, package), "built" if is_built else "left out"
    first = project_of(case, package) | {"status": status}
    if other is None:
        first |= {"status": "essential" if is_built else "inoperable", "cost": cost}
        return [first | in_outlook(case, outlook) for outlook in case.outlooks]
    with_it, without = (plan, other) if is_built else (other, plan)
    value = without.cost - with_it.cost + cost
    overall = with_it.investment_cost - cost - without.investment_cost, value, cost
    return [
        first
        | in_outlook(case, outlook)
        | {name: float(with_it.yearly[name][k] - without.yearly[name][k]) for name in YEARLY}
        | dict(zip(OVERALL, (*overall, value / cost if cost else None), strict=True))
        for k, outlook in enumerate(case.outlooks)
    ]

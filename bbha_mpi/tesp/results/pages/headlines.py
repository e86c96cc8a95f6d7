"""The figures at the top of the report, each with what it is made of."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from bbha_mpi.output.page import Fact
from bbha_mpi.output.result import Result
from bbha_mpi.tesp.results.outcome import Outcome
from bbha_mpi.tesp.results.pages import words
from bbha_mpi.tesp.results.pages.words import figure, share

PARTS = ("what is built", "operation", "the penalty on load that is not served")  # of `Shares`
MUCH = 0.05  # of a saving


class Shares(NamedTuple):
    """A cost, in three parts that add up to it."""

    built: float
    operation: float
    penalty: float

    @staticmethod
    def of(outcome: Outcome, costs: Mapping[str, float]) -> "Shares":
        penalty = sum(costs.get(kind, 0.0) for kind in words.PENALTIES)
        running = sum(costs.get(kind, 0.0) for kind in outcome.operating_costs)
        parts = sum(costs.values()) - running, running - penalty, penalty
        noise = words.ROUND_OFF * sum(map(abs, parts))
        return Shares(*(part * (abs(part) > noise) for part in parts))


def savings(outcome: Outcome, result: Result) -> Shares | None:
    """What building nothing costs more than the plan does. None if that is not known by kind."""
    if not result.baseline_costs:
        return None
    kinds = result.baseline_costs | outcome.costs
    saved = {k: result.baseline_costs.get(k, 0.0) - outcome.costs.get(k, 0.0) for k in kinds}
    noise = words.ROUND_OFF * abs(result.objective or 0.0)
    return Shares.of(outcome, {kind: cost for kind, cost in saved.items() if abs(cost) > noise})


def _penalty_share(saved: Shares) -> float:
    """Of all that the plan saves, before it is paid for."""
    return saved.penalty / (saved.penalty + max(saved.operation, 0.0)) if saved.penalty > 0 else 0.0


def headlines(outcome: Outcome, result: Result) -> Iterator[Fact]:
    case, items = outcome.case, outcome.investments
    since = f" from {case.stages.year[-1]:g}" * (len(case.stages) > 1)
    expected = "Each future counts by its probability." * (len(case.futures) > 1)
    yield _capital(outcome)
    if case.annualised and items:
        how = f"Each thing's capital, repaid over its lifetime at {100 * case.discount_rate:.4g}%."
        yearly = figure(sum(item.yearly(case) for item in items))
        yield Fact("The same as an annuity", yearly, words.unit(case, f"a year{since}"), how)
    counts, made_of = words.unit(case, words.basis(case)), f"{_cost(outcome)} {expected}".rstrip()
    yield Fact("Cost with operation", figure(result.objective), counts, made_of)
    if result.baseline is not None and result.objective is not None:
        saving = words.difference(result.baseline - result.objective, result.objective)
        made_of = _saving(saved) if (saved := savings(outcome, result)) else ""
        if missed := result.baseline_missed_limits:
            made_of += f" Building nothing would miss {words.counted(len(missed), 'limit')}."
        yield Fact("Saving over building nothing", saving, counts, made_of)
    mwh, demand = (result.energy_mwh[kind] for kind in ("curtailed", "demand"))
    of_demand = f"Of {figure(demand)} MWh demanded, with no outage. {expected}".rstrip()
    yield Fact("Energy not served", figure(mwh), f"MWh {words.span(case)}", of_demand)
    if result.emissions:
        tonnes = figure(round(outcome.expected(outcome.co2_t)[-1], 3))
        yield Fact("Emissions", tonnes, f"t {words.time_basis(case)}{since}", expected)


def _capital(outcome: Outcome) -> Fact:
    case, paid = outcome.case, dict[int, float]()
    for item in sorted(outcome.investments, key=lambda item: item.stage):
        paid[item.stage] = paid.get(item.stage, 0.0) + item.capital
    total = figure(sum(paid.values()))
    if not (case.stages.dated and paid):
        return Fact("Capital cost", total, case.cost_unit, "The price of all that is built.")
    payments = words.listed([f"{figure(v)} in {case.stages.year[k]:g}" for k, v in paid.items()])
    return Fact("Capital cost", total, words.unit(case, "not discounted"), f"Paid as {payments}.")


def _cost(outcome: Outcome) -> str:
    case, own = outcome.case, Shares.of(outcome, outcome.costs)
    parts = [f"{figure(cost)} for {label}" for cost, label in zip(own, PARTS, strict=True) if cost]
    text = f"It is {words.listed(parts)}." if parts else ""
    if not (case.annualised and own.built):
        return text
    end = case.stages.year[-1] + case.stages.years[-1] - 1
    annuities = f"its annuities to the end of {end:g}" if case.stages.dated else "a year's annuity"
    return f"{text} What is built counts by {annuities}, and not by its whole price."


def _saving(saved: Shares) -> str:
    pairs = list(zip(saved, PARTS, strict=True))[::-1]
    less = [f"{figure(cost)} less on {label}" for cost, label in pairs if cost > 0]
    more = [f"{figure(-cost)} more on {label}" for cost, label in pairs if cost < 0]
    return f"The plan spends {words.listed(less + more)}." if less or more else ""


def penalty_sentence(outcome: Outcome, result: Result) -> str:
    """Where much of the saving is no money that anyone would have spent."""
    saved = savings(outcome, result)
    if saved is None or (part := _penalty_share(saved)) < MUCH:
        return ""
    how_much = "All of the gain" if part == 1 else f"Of the gain, {share(part)}"
    return f"{how_much} is the penalty on load that would not be served with nothing built."

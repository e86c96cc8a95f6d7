"""What a director reads: what to build and when, what it costs and saves, and how sure that is."""

from typing import Any

import numpy as np

from bbha_mpi.output import page
from bbha_mpi.output.page import Html
from bbha_mpi.output.progress import security_sentences, share_of_demand, unserved_share
from bbha_mpi.output.report import sureness
from bbha_mpi.output.result import Result
from bbha_mpi.search.ledger import NUMERICAL_GAP
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.results.broken_rules import BREAKS
from bbha_mpi.tesp.results.fields import missed_limits
from bbha_mpi.tesp.results.investments import NOISE
from bbha_mpi.tesp.results.outcome import Outcome
from bbha_mpi.tesp.results.pages import words
from bbha_mpi.tesp.results.pages.headlines import headlines, penalty_sentence
from bbha_mpi.tesp.results.pages.words import counted, figure, money, share

DWARFED = 0.5  # the share of the cost that is investment, below which the gap flatters the plan
NAMED_BUSES = 4
SIZES = {
    "rating_mw": "MW of higher ratings",
    "link_mw": "MW of DC lines",
    "new_generation": "MW of generation",
    "storage": "MWh of storage",
}


def answer(outcome: Outcome, result: Result) -> list[Html]:
    """A plan that misses a limit or breaks a rule leads with that, and no case is made for it."""
    faults = _faults(outcome, result)
    sentences = [_builds(outcome, result)]
    if not faults:
        sentences += [_saves(outcome.case, result), penalty_sentence(outcome, result)]
    lead = page.paragraph(" ".join(filter(None, sentences)), "lead")
    sure = page.paragraph(f"{sureness(result)} {_gap_in_saving(outcome, result)}".rstrip())
    secure = (
        [page.paragraph(" ".join(security_sentences(result)), "note")] if result.security else []
    )
    return [
        *faults,
        *_shedding(outcome, result),
        lead,
        *secure,
        page.facts(headlines(outcome, result)),
        sure,
        *_plan(outcome, "What it builds" if faults else "What to build"),
    ]


def _faults(outcome: Outcome, result: Result) -> list[Html]:
    case = outcome.case
    missed = [words.missed(case, limit) for limit in missed_limits(outcome)]
    # The case that it was priced in may have lost a rule, so its warnings have the full list.
    broken = [
        f"It {text.removeprefix(BREAKS)}." for text in result.warnings if text.startswith(BREAKS)
    ]
    verdicts = [f"misses {counted(len(missed), 'limit')}"] if missed else []
    verdicts += [f"breaks {counted(len(broken), 'rule')}"] if broken else []
    if not verdicts:
        return []
    verdict = f"This plan {' and '.join(verdicts)} of the case, so it cannot be taken as it stands."
    return [page.paragraph(verdict, "alert"), page.bullets(missed + broken)]


def _shedding(outcome: Outcome, result: Result) -> list[Html]:
    case, texts = outcome.case, []
    if unserved := unserved_share(result):
        mwh = outcome.total(outcome.shed_mw)
        buses = np.argsort(-mwh)[: min((mwh > NOISE).sum(), NAMED_BUSES)]
        named = [
            f"bus {case.buses[bus]}" + f" ({share(mwh[bus] / mwh.sum())} of it)" * (len(buses) > 1)
            for bus in buses
        ]
        where = "mostly at" if (mwh > NOISE).sum() > len(buses) else "at"
        texts.append(
            f"This plan leaves {share(unserved)} of demand unserved, {where} {words.listed(named)}."
        )
        if advance := sum(entry["mwh"] for entry in result.security.get("shed_in_advance", ())):
            texts.append(
                f"Of that, {share(advance / mwh.sum())} is shed in advance, because of an outage."
            )
        elif result.status == "optimal":
            texts.append(
                "Serving it would cost more than the case says it is worth, or cannot be done."
            )
        if len(result.futures) > 1:
            worst = max(result.futures, key=_unserved)
            texts.append(f"In future {worst['name']}, {share(_unserved(worst))} is unserved.")
    if outages := outcome.outage_shedding():
        most = figure(max(mw for _, mw in outages))
        texts.append(f"After {counted(len(outages), 'outage')}, up to {most} MW would be shed.")
    return [page.paragraph(" ".join(texts), "alert")] * bool(texts)


def _unserved(future: dict[str, Any]) -> float:
    return share_of_demand(future["curtailed_mwh"], future["demand_mwh"])


def _builds(outcome: Outcome, result: Result) -> str:
    """A plan that was given is described, where one that was chosen is advised."""
    case, phrases = outcome.case, []
    build = "This plan builds" if result.status == "evaluated" else "Build"
    for kind, noun in (("circuits", "circuit"), ("dc_lines", "DC link")):
        if count := sum(item.amount for item in outcome.of_kind(kind)):
            phrases.append(counted(count, noun))
    for kind, noun in SIZES.items():
        if items := outcome.of_kind(kind):
            phrases.append(f"{figure(sum(item.amount for item in items))} {noun}")
    if not phrases:
        proved = result.gap is not None and result.gap <= NUMERICAL_GAP
        sure = proved or result.status == "evaluated"
        return f"{build} nothing." if sure else "The best plan found so far builds nothing."
    years = [words.year(case, stage) for stage in sorted({i.stage for i in outcome.investments})]
    when = f", in {words.listed([year for (year,) in years])}" if case.stages.dated else ""
    capital = money(case, sum(item.capital for item in outcome.investments))
    return f"{build} {words.listed(phrases)}{when}, for a capital cost of {capital}."


def _saves(case: Case, result: Result) -> str:
    if result.baseline_infeasible:
        return "With nothing built, the system cannot be operated."
    if result.baseline is None or result.objective is None:
        return (
            "The run had no time to work out what that saves over building nothing. The command "
            "“bbha report” does so."
        )
    saving = result.baseline - result.objective
    if abs(saving) <= words.ROUND_OFF * abs(result.objective):
        return ""
    basis = {"present value": "in present value"}.get(words.basis(case), words.basis(case))
    nothing = "building nothing"
    if missed := result.baseline_missed_limits:
        nothing += f", which would miss {counted(len(missed), 'limit')}"
    if saving < 0:
        return f"That costs {money(case, -saving)} more {basis} than {nothing}."
    return f"After paying for that, it saves {money(case, saving)} {basis} over {nothing}."


def _gap_in_saving(outcome: Outcome, result: Result) -> str:
    objective, bound, baseline = result.objective, result.lower_bound, result.baseline
    if objective is None or bound is None or baseline is None or (result.gap or 0) <= NUMERICAL_GAP:
        return ""
    if baseline <= objective or outcome.investment_cost > DWARFED * abs(objective):
        return ""
    part = share((objective - bound) / (baseline - objective))
    return (
        f"Most of the whole is operation, so a fairer measure is that this is {part} of the saving."
    )


def _plan(outcome: Outcome, heading: str) -> list[Html]:
    case = outcome.case
    header = [*["Year"] * case.stages.dated, "Where", "What"]
    costs = ["Capital cost", *["Lifetime (years)", "Annuity, a year"] * case.annualised]
    rows = [
        [*words.year(case, item.stage), *words.what(case, item), figure(item.capital)]
        + [f"{item.lifetime_years:g}".replace("inf", "unlimited"), figure(item.yearly(case))]
        * case.annualised
        for item in sorted(
            outcome.investments, key=lambda i: (i.stage, not i.is_line, i.kind, -i.capital)
        )
    ]
    title = page.heading(f"{heading} (costs in {case.cost_unit})" if case.cost_unit else heading)
    return [title, page.table(header + costs, rows, len(header), is_answer=True)] * bool(rows)

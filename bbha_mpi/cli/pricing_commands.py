"""The subcommands that price plans, with the help of any other ranks."""

from argparse import Namespace
from collections.abc import Callable, Sequence
from dataclasses import replace

from bbha_mpi.cli.arguments import command_parser
from bbha_mpi.cli.commands import load_case, write_case
from bbha_mpi.cli.ranks import heard_only_if
from bbha_mpi.errors import InputError
from bbha_mpi.output import progress
from bbha_mpi.output.instance import Effort
from bbha_mpi.output.progress import Log
from bbha_mpi.output.report import write_report
from bbha_mpi.output.result import make_result
from bbha_mpi.output.tables import write_tables
from bbha_mpi.run.benefits import KeptBenefits
from bbha_mpi.run.folder import REPORT, read_latest
from bbha_mpi.run.loading import load_draft
from bbha_mpi.run.pricing import Asked, price
from bbha_mpi.run.regret import regrets
from bbha_mpi.run.whole_plan import Inoperable, WholePlan
from bbha_mpi.search.crew import Crew
from bbha_mpi.search.transport import Transport
from bbha_mpi.tables.faults import Faults
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.case.day_figures import Operated
from bbha_mpi.tesp.case.reduction import reduce
from bbha_mpi.tesp.case.writer import CASE_FILE, make_room
from bbha_mpi.tesp.instance import CaseInstance
from bbha_mpi.tesp.results.fields import misses
from bbha_mpi.tesp.results.outage_loading import worst_loadings
from bbha_mpi.tesp.results.scope import Scope

OUTDATED = (
    "these figures are as an earlier release stored them, for a model that is now corrected ({}). "
    "Resume the run, or evaluate its plan, to have them worked out again"
)


def run(
    name: str, arguments: Sequence[str], transport: Transport, interrupted: Callable[[], bool]
) -> None:
    with heard_only_if(transport.rank == 0):
        options = command_parser(name).parse_intermixed_args(arguments)
    command = {"evaluate": _evaluate, "report": _report, "regret": _regret, "reduce": _reduce}[name]
    crew = Crew(transport, interrupted)
    crew.led(lambda: command(options, Log(True, options.quiet), crew))


def _evaluate(options: Namespace, log: Log, crew: Crew) -> None:
    asked = Asked(options.keep_sizes, Scope(options.year, options.future), options.time_limit)
    instance = load_case(options, log, crew.spread)
    result, state, instance = price(instance, options.plan, asked, options.out, log, crew)
    if state.incumbent is None:
        *warnings, verdict = result.warnings
        log.say(f"{instance.name}: {verdict}.")
        if result.status == "infeasible" and not instance.case.allow_curtailment:
            log.say("Allow curtailment, at a cost, to see where it falls short.")
    else:
        cost, warnings = f"{progress.amount(result.objective)} {result.cost_unit}", result.warnings
        log.say(f"{instance.name}: this plan costs {cost.rstrip()}{asked.scope.words()}")
        outcome = instance.outcome(state.incumbent)
        for how in misses(outcome):
            log.say(f"It {how}.")
        progress.verdict(log, result)
        if not result.benefits_complete:
            log.say(
                "There was no time for all the benefits: `bbha report` on --out works them out."
            )
        progress.describe(log, result, is_case=True)
        progress.listing(log, "Load shed", outcome.shedding())
        if instance.case.is_secure:
            progress.listing(log, "Worst loadings with the dispatch held", worst_loadings(outcome))
    for warning in result.warnings if log.quiet else warnings:
        log.warn(warning)


def _report(options: Namespace, log: Log, crew: Crew) -> None:
    folder, (saved, _) = options.folder, read_latest(options.folder, log)
    instance, state = saved.instance, saved.instance.concluded(saved.state)
    kept = KeptBenefits(folder, make_result(instance, saved.flags, state))
    result = kept.result
    if changes := saved.corrections and saved.corrections.changes:
        log.warn(warning := OUTDATED.format("; ".join(changes)))
        result = replace(result, warnings=[warning, *result.warnings])
    if state.incumbent and result.objective is not None:
        instance.write_tables(folder, state.incumbent)
    if state.incumbent and result.objective is not None and not changes:
        with progress.bar(log, "Appraising") as bar, kept:
            effort = Effort(crew, crew.interrupted, progress=bar, keep=kept.update)
            result = instance.appraised(result, state, effort)
        write_tables(folder, instance.appraisal_tables(result))
    write_report(folder / REPORT, instance, result, state)
    log.say(f"Wrote {folder / REPORT}: {progress.outcome(result)}")


def _regret(options: Namespace, log: Log, crew: Crew) -> None:
    instance = load_case(options, log, crew.spread)
    if not instance.case.futures.are_given:
        raise InputError(f"{options.case}: has no [[futures]] to price the plans in")
    if options.csv:
        make_room(options.csv.parent, [options.csv.name])
    with progress.bar(log, "Pricing", is_brief=True) as bar:
        found = regrets(instance, options.runs, log.warn, crew, bar)
    for line in found.lines(instance.cost_unit):
        log.say(line)
    if options.csv:
        found.listing().write(options.csv)


def _reduce(options: Namespace, log: Log, crew: Crew) -> None:
    draft, case = load_draft(options.case, faults := Faults(), options.set)

    def operate() -> list[Operated]:
        """Every plan is read first, and room is made, so that a fault wastes no time."""
        if not options.plan:
            return []
        instance = CaseInstance(case)
        plans = [WholePlan.read(instance, run, log.warn) for run in options.plan]
        make_room(options.folder, [CASE_FILE])
        return [_operated(plan, case, log, crew) for plan in plans]

    reduced, fit = reduce(draft, case, options.days, options.case, operate)
    write_case(reduced, options.folder, faults, log)
    for line in fit:
        log.say(line)


def _operated(plan: WholePlan, case: Case, log: Log, crew: Crew) -> Operated:
    def warn(text: str) -> None:
        log.warn(f"{plan.name}: {text}")

    try:
        with progress.bar(log, "Operating", is_brief=True, unit="part") as bar:
            _, outcome = plan.operated(case, warn, crew, bar)
    except Inoperable as cause:
        advice = "Allow curtailment, at a cost, so that it can be operated on every day"
        raise InputError(f"{plan.name}: {cause}. {advice}") from None
    for how in misses(outcome):
        warn(f"on all the days, it {how}")
    return outcome.by_period(plan.name)

"""What a run prints: whole lines only, so that a terminal and a batch log read alike."""

import contextlib
import math
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TextIO

import bbha_mpi
from bbha_mpi.output.instance import Instance
from bbha_mpi.output.result import Result, proved_bound
from bbha_mpi.problem.linear import relative_gap
from bbha_mpi.search.ledger import NUMERICAL_GAP
from bbha_mpi.search.state import SearchState, TraceRow
from bbha_mpi.settings import Settings

ROW = "{:>9} {:>16} {:>16} {:>9}  {:<9} {:>10} {:>7}"
HEADER = ROW.format("time", "best", "bound", "gap", "found by", "cuts", "LP/s")
LISTED = 40
OUTCOMES = {
    "optimal": "proved optimal",
    "time_limit": "stopped at the time limit",
    "iteration_limit": "stopped at the iteration limit",
    "interrupted": "interrupted",
    "infeasible": "proved infeasible",
    "unbounded": "proved unbounded",
    "evaluated": "priced as given",
    "running": "unfinished, as of its last checkpoint",
}
SECURITY = {
    "n-1": "Security is corrective N-1: after an outage, generators, stores, DC lines and phase "
    "shifters move at once and for nothing.",
    "n-1-preventive": "Security is preventive N-1: the dispatch is held through each outage, and "
    "output falls only as load is shed.",
}
OUTAGE_COSTS = {
    "penalty": "Load that an outage would interrupt is charged for every period that it is at "
    "risk. That is a penalty, and so is any saving that comes from avoiding it.",
    "expected": "Load shed after an outage is an expected cost, from each outage's hours a year.",
    "mixed": "Load shed after an outage is an expected cost where its hours a year are given. "
    "Elsewhere it is a penalty, as is any saving that comes from avoiding it.",
}
LOGGED_SECONDS = 10  # between the lines that stand for a bar in a log


class Log:
    """A closed pipe or a full disk does not end the run."""

    def __init__(self, enabled: bool, quiet: bool = False) -> None:
        """If `quiet`, it gives only warnings."""
        self._enabled, self.quiet = enabled, quiet
        self._warned: set[str] = set()

    def say(self, text: str = "") -> None:
        if not self.quiet:
            self._write(sys.stdout, text)

    def warn(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            self._write(sys.stderr, f"warning: {text}")

    def _write(self, stream: TextIO, text: str) -> None:
        if self._enabled:
            with contextlib.suppress(OSError):
                print(text, file=stream, flush=True)


def amount(value: float | None) -> str:
    if value is None or not math.isfinite(value):
        return "-"
    if value and not 1e-3 <= abs(value) < 1e12:
        return f"{value:.6g}"
    return f"{value + 0.0:,.{4 if 0 < abs(value) < 10 else 2}f}"


def percent(gap: float | None) -> str:
    return "-" if gap is None or gap > 99 else f"{gap:.{2 if gap >= 1e-4 or gap == 0 else 4}%}"


def outcome(result: Result) -> str:
    within = result.status == "optimal" and (result.gap or 0.0) > NUMERICAL_GAP
    return f"proved within {percent(result.gap)}" if within else OUTCOMES[result.status]


def banner(log: Log, instance: Instance, settings: Settings, ranks: int, out: Path | None) -> None:
    method = settings.method + (" as in the paper" if settings.paper else "")
    log.say(f"bbha_mpi {bbha_mpi.__version__}: {instance.name}")
    way = instance.way(settings.tuning)
    log.say(instance.size() + f"; operated {way}" * bool(way))
    log.say(
        f"method {method}, solver {settings.solver}, {ranks} rank{'s' * (ranks > 1)}, "
        f"seed {settings.seed}" + (f", writing to {out}" if out else "")
    )


def resumed(state: SearchState, sense: int) -> str:
    nodes = len(state.frontier) if state.frontier is not None else 0
    return (
        f"Resuming after {state.elapsed:,.1f} s: best {amount(sense * state.objective)}, "
        f"bound {amount(sense * state.bound)}, {len(state.cuts):,} cuts, {nodes:,} open nodes."
    )


class Table:
    """A row soon after each better plan, and otherwise ever less often, down to one a minute."""

    def __init__(self, say: Callable[[str], None], sense: int, start: SearchState) -> None:
        self._say, self._sense, self._started = say, sense, start.elapsed
        self._time, self._objective = start.elapsed, start.objective
        self._lps = start.counters.get("lps", 0)
        self._source = start.incumbent.source if start.incumbent else ""
        self._seen = self._rows = 0

    def update(
        self,
        elapsed: float,
        trace: Sequence[TraceRow],
        counters: Callable[[], dict[str, float]],
        final: bool = False,
    ) -> None:
        for k in range(self._seen, len(trace)):
            if trace[k].objective < (trace[k - 1].objective if k else math.inf):
                self._source = trace[k].source
        self._seen = len(trace)
        _, objective, bound, _ = trace[-1] if trace else TraceRow(0, math.inf, -math.inf, "")
        improved = objective < self._objective
        pause = 0.25 if improved else min(max(2.0, (elapsed - self._started) / 5), 60.0)
        if not final and elapsed - self._time < pause:
            return
        if self._rows % 30 == 0:
            self._say("\n" + HEADER)
        totals = counters()
        rate = (totals["lps"] - self._lps) / max(elapsed - self._time, 1e-3)
        row = ROW.format(
            f"{elapsed:,.1f}s",
            amount(self._sense * objective),
            amount(self._sense * bound),
            percent(relative_gap(objective, bound)),
            self._source + "*" * improved,
            f"{totals['cuts']:,.0f}",
            f"{rate:,.0f}" if rate >= 10 else f"{rate:.1f}",
        )
        self._say(row)
        self._time, self._objective, self._lps = elapsed, objective, totals["lps"]
        self._rows += 1


def summary(log: Log, instance: Instance, result: Result) -> None:
    log.say(f"\nStatus: {result.status} ({outcome(result)}) after {result.elapsed:,.1f} s")
    if result.objective is not None:
        log.say(
            f"Objective: {amount(result.objective)} {result.cost_unit}".rstrip()
            + f"   bound: {amount(proved_bound(result))}   gap: {percent(result.gap)}"
        )
        verdict(log, result)
        describe(log, result, instance.kind == "case")
        if result.alternatives:
            listing(log, "Alternatives", [_alternative(other) for other in result.alternatives])
    elif result.status not in ("infeasible", "unbounded"):
        log.say(f"No plan was priced in that time. Bound: {amount(proved_bound(result))}")
    for warning in result.warnings:
        log.warn(warning)
    if result.out:
        log.say(f"\nResults are in {result.out}")


def share_of_demand(unserved_mwh: float, demand_mwh: float) -> float:
    """It is 0 where what is unserved is only rounding error."""
    return unserved_mwh / max(demand_mwh, unserved_mwh) if unserved_mwh > 1e-5 else 0.0


def unserved_share(result: Result) -> float:
    energy = result.energy_mwh
    return share_of_demand(energy.get("curtailed", 0.0), energy.get("demand", 0.0))


def verdict(log: Log, result: Result) -> None:
    if share := unserved_share(result):
        unserved = percent(share) if share >= 1e-4 else "under 0.01%"
        log.say(f"It leaves {unserved} of demand unserved.")
    if result.baseline is not None:
        misses = ", and would miss a limit" if result.baseline_missed_limits else ""
        log.say(f"Building nothing at all would cost {amount(result.baseline)}{misses}.")
    elif result.baseline_infeasible:
        log.say("Building nothing at all is infeasible.")
    if result.security:
        log.say(" ".join(security_sentences(result)))


def security_sentences(result: Result) -> list[str]:
    return [SECURITY[result.security["kind"]], OUTAGE_COSTS[result.security["outage_costs"]]]


def _alternative(other: dict[str, Any]) -> str:
    lines = (_entry(entry, str(entry["circuits"])) for entry in other["plan"][:12])
    more = f" and {len(other['plan']) - 12} more" * (len(other["plan"]) > 12)
    return f"{amount(other['objective'])} with {', '.join(lines) or 'no circuits'}{more}"


@contextlib.contextmanager
def bar(
    log: Log, title: str, is_brief: bool = False, unit: str = "plan"
) -> Iterator[Callable[[int, int], None]]:
    """On a terminal it is redrawn. In a log it is a line now and then.

    Work that `is_brief`, as a rule, is shown only once it has turned out not to be.
    """
    from tqdm import tqdm

    live, shown = sys.stderr.isatty(), [time.monotonic() * is_brief]
    is_hidden = log.quiet or not live
    with tqdm(desc=title, unit=unit, disable=is_hidden, leave=False, delay=is_brief) as drawn:

        def show(done: int, total: int) -> None:
            drawn.total = total
            drawn.update(done - drawn.n)
            has_been_long = time.monotonic() > shown[0] + LOGGED_SECONDS
            is_due = (done == total and not is_brief) or has_been_long
            if not live and total and is_due:
                shown[0] = time.monotonic()
                log.say(f"{title}: {done} of {total} {unit}s priced")

        yield show


def aligned(rows: Sequence[Sequence[str]], left: int = 1) -> Iterator[str]:
    """So many columns are set to the left, and the rest to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (c.ljust(widths[k]) if k < left else c.rjust(widths[k]) for k, c in enumerate(row))
        yield "  ".join(cells).rstrip()


def listing(log: Log, title: str, lines: list[str]) -> None:
    log.say(f"\n{title}:" + ("" if lines else " none"))
    for line in lines[:LISTED]:
        log.say(f"  {line}")
    if len(lines) > LISTED:
        log.say(f"  and {len(lines) - LISTED:,} more")


def describe(log: Log, result: Result, is_case: bool) -> None:
    if not is_case:
        listing(
            log, "Nonzero variables", [f"{k} = {v:g}" for k, v in result.variables.items() if v]
        )
        return
    noise = 1e-12 * sum(map(abs, result.costs.values()))
    costs = {k.replace("_", " "): v for k, v in result.costs.items() if abs(v) > noise}
    listing(log, "Costs", [f"{k:<20}{amount(v):>16}" for k, v in costs.items()])
    listing(log, "New circuits", [_entry(e, f"{e['circuits']}") for e in result.plan])
    lines = [
        _entry(
            e,
            f"{e['energy_mwh']:,.2f} MWh"
            + ("" if e["power_mw"] is None else f", {e['power_mw']:,.2f} MW"),
        )
        for e in result.storage
    ]
    listing(log, "New storage", lines)
    if "new_generation" in result.costs:
        listing(
            log, "New generation", [_entry(e, f"{e['new_mw']:,.2f} MW") for e in result.generation]
        )
    if result.ratings:
        listing(log, "New ratings", [_entry(e, f"{e['new_mw']:,.2f} MW") for e in result.ratings])
    if limits := [limit for limit in result.limits if limit["name"] != "co2_cap_t"]:
        listing(log, "Limits", list(map(_limit, limits)))
    if result.futures:
        listing(log, "Futures", list(map(_future, result.futures)))
    if result.emissions:
        listing(log, "Emissions", list(map(_emissions, result.emissions)))
    if any(result.energy_mwh.get(kind) for kind in ("curtailed", "spilled")):
        listing(
            log, "Energy in MWh", [f"{k:<20}{amount(v):>16}" for k, v in result.energy_mwh.items()]
        )


def entry_name(entry: dict[str, Any]) -> str:
    """Of what a result builds."""
    if "from" not in entry:
        return (
            f"{entry['name']} at bus {entry['bus']}" if "name" in entry else f"bus {entry['bus']}"
        )
    ends = f"{entry['from']} - {entry['to']}" + " (DC)" * ("dc_line" in entry)
    return f"{entry['name']}, {ends}" if "name" in entry else ends


def is_known_by_row(entry: dict[str, Any]) -> bool:
    """Whether it has no name, and other corridors join the same buses."""
    return "corridor" in entry and "name" not in entry


def _entry(entry: dict[str, Any], size: str) -> str:
    more = {"year": " in {}", "project": ", of {}", "replaces": ", in place of {}"}
    row = f" (row {entry['corridor']})" if is_known_by_row(entry) else ""
    after = "".join(more[key].format(entry[key]) for key in more if key in entry)
    return f"{entry_name(entry)}{row}: {size}{after}"


def limit_label(entry: dict[str, Any]) -> str:
    """Of one that a result lists."""
    owner = "".join(f" of {entry[key]}" for key in ("generator", "label") if key in entry)
    year = f" in {entry['year']}" if "year" in entry else ""
    return f"{entry['name']}{owner}{year}{future_label(entry)}"


def future_label(entry: dict[str, Any]) -> str:
    """The end of an entry's label, where it is for one future."""
    return f" in future {entry['future']}" if "future" in entry else ""


def _future(entry: dict[str, Any]) -> str:
    cost, tonnes, mwh = (amount(entry[key]) for key in ("total_cost", "co2_t", "curtailed_mwh"))
    name = f"{entry['name']}, with a probability of {entry['probability']:.4g}"
    return f"{name}: costs {cost}, emits {tonnes} t and leaves {mwh} MWh unserved"


def _limit(entry: dict[str, Any]) -> str:
    value, limit, price = (amount(entry[key]) for key in ("value", "limit", "shadow_price"))
    return f"{limit_label(entry)}: {value} against {limit}, at a shadow price of {price}"


def _emissions(entry: dict[str, Any]) -> str:
    when = ((f"from {entry['year']}" if "year" in entry else "") + future_label(entry)).strip()
    text = f"{when}: " * bool(when) + f"{amount(entry['co2_t'])} t"
    if entry["cap_t"] is None:
        return text
    cap, price = amount(entry["cap_t"]), amount(entry["shadow_price"])
    return f"{text}, against a cap of {cap} t, at a shadow price of {price} a tonne"

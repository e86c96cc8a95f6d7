"""Figures and names as a reader would say them."""

import math
from typing import Any

from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.results.investments import ON_CORRIDORS, ON_DC_LINES, Investment, line_names

KINDS = {
    "circuits": "New circuits",
    "dc_lines": "New DC links",
    "storage": "New storage",
    "new_generation": "New generation",
    "ratings": "Higher ratings",
    "storage_operation": "Running stores",
    "fixed": "Fixed, whatever the plan",
    "dc_line_operation": "Running DC lines",
    "generation": "Running generators",
    "co2": "Price of emissions",
    "curtailment": "Load not served",
    "outage_curtailment": "Load not served after outages",
}
PENALTIES = ("curtailment", "outage_curtailment")  # among the kinds
ROUND_OFF = 1e-8  # of a total
SHARES = ("renewable_share_min", "max_unserved_share", "reserve_margin")  # among the limits
PLAIN_LIMITS = ("capital_budget", "reserve_margin")  # whose keys read as words
# Each limit in words, and the unit that its shadow price is for.
LIMITS = {
    "co2_cap_t": ("Tonnes emitted, at most", "tonne"),
    "renewable_share_min": ("Renewable share, at least", "MWh"),
    "max_unserved_share": ("Share not served, at most", "MWh"),
    "reserve_margin": ("Reserve margin, at least", "firm MW"),
    "capital_budget": ("Capital spent, at most", "unit of capital"),
    "max_mwh": ("MWh generated, at most", "MWh"),
    "at_least": ("At least", "unit"),
    "at_most": ("At most", "unit"),
}


def figure(value: float | None) -> str:
    """To the unit, or to three figures if that is finer."""
    if value is None or not math.isfinite(value):
        return "–"
    if value and not 1e-3 <= abs(value) < 1e15:
        return f"{value:.3g}"
    decimals = max(0, 2 - math.floor(math.log10(abs(value)))) if value % 1 else 0
    return f"{value + 0.0:,.{decimals}f}"


def difference(value: float, beside: float) -> str:
    """One that is only rounding error `beside` a total of that size is 0."""
    return "0" if abs(value) <= ROUND_OFF * abs(beside) else figure(value)


def change(value: float, beside: float) -> str:
    """A `difference`, with a plus sign if it is a rise."""
    return ("+" if value > ROUND_OFF * abs(beside) else "") + difference(value, beside)


def share(fraction: float) -> str:
    return f"{100 * fraction:.2g}%" if 0 < abs(fraction) < 0.001 else f"{fraction:.1%}"


def money(case: Case, value: float) -> str:
    return f"{figure(value)} {case.cost_unit}".rstrip()


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def listed(phrases: list[str]) -> str:
    return " and ".join([", ".join(phrases[:-1]), phrases[-1]] if len(phrases) > 1 else phrases)


def basis(case: Case) -> str:
    """Of a cost as the objective counts it."""
    if case.stages.years.sum() > 1:
        return "present value" if case.annualised else "over all stages"
    return "a year" if case.annualised else "in all"


def unit(case: Case, of: str) -> str:
    return ", ".join(filter(None, (case.cost_unit, of)))


def per_mwh(case: Case) -> str:
    """The unit of a price."""
    return f"{case.cost_unit} a MWh".strip()


def headed(heading: str, unit: str) -> str:
    return f"{heading} ({unit})" if unit else heading


def span(case: Case) -> str:
    """Of a total over all stages."""
    return "over all stages" if case.stages.years.sum() > 1 else time_basis(case)


def time_basis(case: Case) -> str:
    """Of a total in one stage."""
    return "a year" if case.annualised or case.stages.dated else "in the time modelled"


def where(case: Case, line: int) -> str:
    ends, name = " – ".join(case.lines.ends(line)), case.lines.name[line]
    return f"{name} ({ends})" if name else case.lines.label(line, "–")


def what(case: Case, item: Investment) -> tuple[str, str]:
    """Where it is, and how much."""
    if item.is_line:
        noun = "circuit" if item.kind == "circuits" else "DC link"
        names = line_names(case, item.line(case))
        more = {"project": " of {}", "replaces": ", in place of {}"}
        text = "".join(more[key].format(names[key]) for key in more if key in names)
        return where(case, item.line(case)), counted(item.amount, noun) + text
    if item.kind in ON_CORRIDORS + ON_DC_LINES:
        noun = "higher rating" if item.kind in ON_CORRIDORS else "DC line"
        return where(case, item.line(case)), f"{figure(item.amount)} MW of {noun}"
    if item.kind == "storage":
        stores = case.storage
        power = "" if math.isnan(item.power_mw) else f", {figure(item.power_mw)} MW"
        name, kind = stores.name[item.row], stores.technology[item.row] or "storage"
        place = f"{case.buses[stores.bus[item.row]]}" + f" ({name})" * bool(name)
        return place, f"{figure(item.amount)} MWh{power} of {kind}"
    if item.kind != "new_generation":
        return f"row {item.row + 1}", f"{figure(item.amount)} of {item.kind}"
    units = case.generators
    kind = units.technology[item.row] or "generation"
    return (
        f"{case.buses[units.bus[item.row]]} ({units.name[item.row]})",
        f"{figure(item.amount)} MW of {kind}",
    )


def year(case: Case, stage: int) -> list[str]:
    """A cell, if the case has stages."""
    return [f"{case.stages.year[stage]:g}"] * case.stages.dated


def limit_label(limit: dict[str, Any]) -> str:
    """Of one that a result lists."""
    owners = [limit[key] for key in ("generator", "label") if key in limit]
    return ": ".join([LIMITS[limit["name"]][0], *owners])


def limit_figure(limit: dict[str, Any], key: str) -> str:
    """One of its figures, in the terms in which it is set."""
    if limit[key] is None:
        return "–"
    shown = share if limit["name"] in SHARES else figure
    return shown(round(limit[key], 6) + 0.0 if key == "value" else limit[key])


def missed(case: Case, limit: dict[str, Any]) -> str:
    """A sentence on a limit that is missed: which it is, and by how much."""
    name = limit["name"]
    which = f"The {name.replace('_', ' ')}" if name in PLAIN_LIMITS else f"The limit '{name}'"
    which += "".join(f" of {limit[key]}" for key in ("generator", "label") if key in limit)
    which += f" in {limit['year']}" if "year" in limit else ""
    which += f" in future {limit['future']}" if "future" in limit else ""
    stated, value, by = (limit_figure(limit, key) for key in ("limit", "value", "missed_by"))
    if name in SHARES:
        by = f"{figure(limit['shortfall'])} {LIMITS[name][1]}"
    elif name == "capital_budget":
        by = money(case, limit["missed_by"])
    return f"{which} is set at {stated}, and the plan comes to {value}. It is missed by {by}."


def outlook_headings(case: Case) -> list[str]:
    return ["Stage"] * case.stages.dated + ["Future"] * case.futures.are_given


def outlook_cells(case: Case, entry: dict[str, Any]) -> list[str]:
    """Of one of a result's entries, to go under `outlook_headings`."""
    keys = ["year"] * case.stages.dated + ["future"] * case.futures.are_given
    return [str(entry.get(key, "all")) for key in keys]

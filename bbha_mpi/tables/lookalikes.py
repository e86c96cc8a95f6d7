"""Headings that are not ours, but plainly stand for something that bears on the answer.

They are refused, not read, since each may differ from our column in its unit or its meaning.
"""

import re
from collections.abc import Iterable

_EXTENDABLE = r"extendable|expandable|max_(new|build|expansion)(_\w+)?|(build|expansion)_limit"
# By our column, what else a heading for it may be, once its unit is taken off.
_FORMS = {
    "marginal_cost": r"((fuel|running|operating|variable|energy|gen|generation|production)_)?"
    r"(cost|price)(_per_[kmg]wh)?|vom|var(iable)?_o_?m|mc",
    "curtailment_cost": r"voll|value_of_lost_load|(load_)?(shed|shedding|unserved)_(cost|price)",
    "new_cost_per_mw": r"power_(cost|capex)",
    "new_cost_per_mwh": r"capex|((capital|investment|build|overnight|energy)_)?cost(_per_[kmg]wh)?",
    "new_max_mw": rf"[ps]_nom_(max|extendable)|{_EXTENDABLE}",
    "new_max_mwh": rf"e_nom_(max|extendable)|{_EXTENDABLE}",
    "min_mw": r"p_min_pu|min(imum)?(_(output|gen|generation|power|load|stable(_\w+)?))?|must_run",
    "ramp_mw_per_hour": r"(max_)?ramp(ing)?(_(rate|limit))?(_up)?",
    "ramp_down_mw_per_hour": r"(max_)?ramp(ing)?(_(rate|limit))?_(down|dn)",
    "co2_t_per_mwh": r"(co2e?|carbon|(co2_)?emissions?)(_(rate|factor|intensity))?",
    "existing_mwh": r"e_nom|(energy|storage)(_capacity)?|capacity|size|mwh",
    "existing_mw": r"p_nom|p_?max|max|power(_capacity|_rating)?|capacity|rating|mw",
    "charge_efficiency": r"(round_?trip_)?eff(iciency)?(_store|_charge|_in)?|rte",
    "discharge_efficiency": r"eff(iciency)?_(dispatch|discharge|out)",
    "duration_hours": r"duration|(max_)?hours",
    "loss_per_hour": r"standing_loss(es)?|self_discharge",
    "loss_share": r"loss(es)?(_factor|_rate)?|efficiency",
    "emergency_mw": r"(emergency|ste|contingency)_(rating|limit|capacity)",
    "shift_deg": r"phase_shift",
    "lifetime_years": r"((economic|asset)_)?life(_?time|_?span)?",
    "retire_year": r"(retire(ment|s|d)?|decommission(ing)?|closure)(_year|_date)?",
    "earliest_year": r"earliest(_\w+)?|available_from",
    "commission_year": r"commission(ing)?(_year|_date)?|(in_service|online)_year",
    "capacity_credit": r"elcc|firm(_capacity|_share)?|de_?rating(_factor)?|capacity_value",
    "min_new": r"committed|must_build",
    "exclusive_group": r"(mutually_)?exclusive(_with)?|excludes",
    "requires": r"depends_on|prerequisites?",
    # Sheets of a workbook.
    "generators": r"gens?|generation|plants?|(generating_)?units",
    "dc_lines": r"(hv)?dc(_links?|_lines?)?|links?",
    "storage": r"stores?|batter(y|ies)|storage_units?",
    "profile": r"load_profiles?",
}
_STATUS = re.compile(r"(br_|gen_)?status|in_?service|active|enabled|online")
_OFF = ("0", "no", "n", "false", "off", "out", "out of service", "inactive", "retired")


def lookalike(heading: str, absent: Iterable[str]) -> str:
    """The one of these columns that the heading stands for, or ""."""
    alike = (name for name in absent if name in _FORMS and re.fullmatch(_FORMS[name], heading))
    return next(alike, "")


def switches_off(heading: str, cells: Iterable[str]) -> bool:
    """Whether the column says that some row is out of service."""
    return bool(_STATUS.fullmatch(heading)) and any(cell.casefold() in _OFF for cell in cells)

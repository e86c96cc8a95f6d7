"""PyPSA's generators."""

from typing import NamedTuple

import numpy as np

from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.tesp.formats.pypsa.dispatched import has_ramps, ramps_of, shares_of
from bbha_mpi.tesp.formats.pypsa.names import tidied
from bbha_mpi.tesp.formats.pypsa.network import Asset, Sizes
from bbha_mpi.tesp.formats.pypsa.sheets import Counted, Growth, Row, Sheets


class Output(NamedTuple):
    """The least and the most MW that one nominal unit injects, by snapshot or in all alike."""

    least: Array
    most: Array
    may_grow: bool

    @property
    def is_plain(self) -> bool:
        """Whether `min_mw` and `max_mw` can say it all."""
        is_steady = len(self.least) == len(self.most) == 1
        return is_steady and (not self.may_grow or self.least[0] == 0 < self.most[0])

    @property
    def mw_per_nominal(self) -> float:
        """Its capacity in the case."""
        if self.is_plain:
            return float(self.most[0])
        return float(max(self.most.max(), -self.least.min(), 1.0 * (self.most.max() <= 1)))


def output_of(asset: Asset) -> Output:
    least, most = shares_of(asset)
    sign = asset.number("sign")
    least, most = (least, most) if sign > 0 else (most, least)
    return Output(sign * least, sign * most, asset.sizes.new > 0)


def kept_if_extendable(asset: Asset) -> Sizes:
    """Its sizes, with a word on any that PyPSA's own rules make surprising or the case lacks."""
    sizes = asset.sizes
    if asset.is_extendable and asset.nominal != sizes.existing:
        asset.note("is extendable, so only its least size exists at no cost, as in PyPSA")
    if sizes.module and sizes.new:
        asset.cannot_hold("the size of its modules is not modelled")
    return sizes


def add_generator(sheets: Sheets, asset: Asset) -> None:
    if not (sign := asset.number("sign")):
        asset.leave_out("its sign is 0", matters=True)
        return
    output, sizes = output_of(asset), kept_if_extendable(asset)
    cost, co2 = asset.series("marginal_cost") / sign, _emissions(sheets, asset) / sign
    existing, new = sizes.existing, sizes.new
    is_there_already = bool(new) and _is_free_to_take(asset, output)
    if is_there_already:
        existing, new, output = existing + new, 0.0, output._replace(may_grow=False)
    elif new and output.least.min() < 0:
        asset.cannot_hold("the power that it may take is not modelled where it is extendable")
        output = Output(np.maximum(output.least, 0.0), np.maximum(output.most, 0.0), may_grow=True)
    if cost.min() < 0 or co2 < 0:
        new = sheets.finite(asset, new, abs(sign))
    nominal = sheets.finite(asset, existing, abs(sign)) * sheets.rule.more_generation
    row: Row = {"name": asset.label, "bus": asset.bus(), "technology": tidied(asset["carrier"])}
    row |= _limits_on_output(sheets, asset, output, nominal)
    row |= {"marginal_cost": float(cost.mean()), **({"co2_t_per_mwh": co2} if co2 else {})}
    if len(cost) > 1:
        sheets.series["marginal_cost_table"][asset.label] = cost
    scale = output.mw_per_nominal
    if new:
        row |= {"new_max_mw": new * scale, "new_cost_per_mw": sizes.price / scale}
    row |= _ramps(sheets, asset, output, nominal) | sheets.timing.dates(asset, nominal > 0, new > 0)
    sheets.rows["generators"].append(row)
    added = [Counted("generator", asset.label, "new_mw", 1 / scale)] if new else []
    if not is_there_already:
        sheets.growth[asset] = Growth(sizes.existing, added)
    sheets.output[asset] = Counted("generator", asset.label, "mwh", 1 / sign)


def _is_free_to_take(asset: Asset, output: Output) -> bool:
    """Whether it may take power, and more of it costs nothing and never has to run."""
    may_idle = output.least.max() <= 0 <= output.most.min()
    return bool(output.least.min() < 0 and may_idle and not asset.sizes.price)


def fuel_per_output(asset: Asset) -> float:
    if (efficiency := asset.mean("efficiency")) <= 0:
        asset.error("its carrier is counted by its efficiency, which is not positive")
    return 1 / efficiency if efficiency else 0.0


def _emissions(sheets: Sheets, asset: Asset) -> float:
    """For a unit of PyPSA's own output."""
    asset.pass_over("efficiency")
    per_fuel = sheets.emitters.get(asset["carrier"], 0.0)
    if per_fuel and len(asset.series("efficiency")) > 1:
        asset.note("its efficiency varies in time, and its emissions are reported at the mean")
    return per_fuel and per_fuel * fuel_per_output(asset)


def _limits_on_output(sheets: Sheets, asset: Asset, output: Output, nominal: float) -> Row:
    least, most, scale = output.least, output.most, output.mw_per_nominal
    if output.is_plain:
        return {"min_mw": nominal * float(least[0]), "max_mw": nominal * scale}
    if most.min() < 0:
        asset.cannot_hold("the power that it must take at some times is not modelled")
    if (most != scale).any():
        sheets.series["availability"][asset.label] = np.maximum(most, 0.0) / scale
    if least.any() and (len(least) > 1 or output.may_grow):
        sheets.series["must_run"][asset.label] = least / scale
        return {"max_mw": nominal * scale}
    return {"min_mw": nominal * float(least[0]), "max_mw": nominal * scale}


def _ramps(sheets: Sheets, asset: Asset, output: Output, nominal: float) -> Row:
    """PyPSA's are shares of the nominal size in one snapshot, and do not wrap round."""
    if not has_ramps(asset):
        return {}
    sign = asset.number("sign")
    up, down = (abs(sign) * ramp for ramp in ramps_of(asset)[:: int(np.sign(sign))])
    if output.may_grow or sheets.timing.is_repeated or max(len(up), len(down)) > 1:
        asset.cannot_hold("its ramp limit is not modelled where that, its size or the step varies")
        return {}
    sheets.keys["cyclic_ramps"] = False
    mw_per_hour = nominal / sheets.timing.interval_hours
    ramps = {"ramp_mw_per_hour": up[0], "ramp_down_mw_per_hour": down[0]}
    return {name: float(share * mw_per_hour) if nominal else INF for name, share in ramps.items()}

"""PyPSA's generators."""

from typing import NamedTuple

import numpy as np

from bbha_mpi.problem.linear import INF, Array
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
    least, most = asset.series("p_min_pu"), asset.series("p_max_pu")
    if asset["committable"]:
        asset.note("is committable, but may run here at any output, and starts at no cost")
        least = np.minimum(least, 0.0)
    if not asset.is_extendable and 0 < asset.nominal < INF:
        fixed = asset.series("p_set", may_lack=True) / asset.nominal
        if not np.isnan(fixed).all():
            least, most = (np.where(np.isnan(fixed), own, fixed) for own in (least, most))
    if (least > most + 1e-9).any():
        asset.note("its p_min_pu is above its p_max_pu at times, and is lowered to that")
    sign, least = asset.number("sign"), np.minimum(least, most)
    least, most = (least, most) if sign > 0 else (most, least)
    return Output(sign * least, sign * most, asset.sizes.new > 0)


def kept_if_extendable(asset: Asset) -> Sizes:
    """Its sizes, with a word on any that PyPSA's own rules make surprising or the case lacks."""
    sizes = asset.sizes
    if asset.is_extendable and asset.nominal != sizes.existing:
        asset.note("is extendable, so only its least size exists at no cost, as in PyPSA")
    if sizes.module and sizes.new:
        asset.note("is built in any amount, and not in its modules")
    return sizes


def add_generator(sheets: Sheets, asset: Asset) -> None:
    if not (sign := asset.number("sign")):
        asset.leave_out("its sign is 0")
        return
    output, sizes = output_of(asset), kept_if_extendable(asset)
    cost, co2 = asset.series("marginal_cost") / sign, _emissions(sheets, asset) / sign
    existing, new = sizes.existing, sizes.new
    if new and output.least.min() < 0:
        if sizes.price:
            asset.note("may be built, and so cannot take power here")
            output = output._replace(least=np.maximum(output.least, 0.0))
        else:  # so it may as well be there already
            existing, new, output = existing + new, 0.0, output._replace(may_grow=False)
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
    sheets.growth[asset] = Growth(sizes.existing, added)
    sheets.output[asset] = Counted("generator", asset.label, "mwh", 1 / sign)


def fuel_per_output(asset: Asset) -> float:
    if (efficiency := asset.mean("efficiency")) <= 0:
        asset.error("its carrier is counted by its efficiency, which is not positive")
    return 1 / efficiency if efficiency else 0.0


def _emissions(sheets: Sheets, asset: Asset) -> float:
    """For a unit of PyPSA's own output."""
    asset.pass_over("efficiency")
    per_fuel = sheets.emitters.get(asset["carrier"], 0.0)
    return per_fuel and per_fuel * fuel_per_output(asset)


def _limits_on_output(sheets: Sheets, asset: Asset, output: Output, nominal: float) -> Row:
    least, most, scale = output.least, output.most, output.mw_per_nominal
    if output.is_plain:
        return {"min_mw": nominal * float(least[0]), "max_mw": nominal * scale}
    if most.min() < 0:
        asset.note("must take power at times, which is not modelled: it may stand idle then")
    if (most != scale).any():
        sheets.series["availability"][asset.label] = np.maximum(most, 0.0) / scale
    if least.any() and (len(least) > 1 or output.may_grow):
        sheets.series["must_run"][asset.label] = least / scale
        return {"max_mw": nominal * scale}
    return {"min_mw": nominal * float(least[0]), "max_mw": nominal * scale}


def has_ramps(asset: Asset) -> bool:
    return any((asset.series(f"ramp_limit_{way}", True) < 1).any() for way in ("up", "down"))


def _ramps(sheets: Sheets, asset: Asset, output: Output, nominal: float) -> Row:
    """PyPSA's are shares of the nominal size in one snapshot, and do not wrap round."""
    shares = [asset.series(f"ramp_limit_{way}", may_lack=True) for way in ("up", "down")]
    sign = asset.number("sign")
    up, down = (abs(sign) * np.nan_to_num(own, nan=INF) for own in shares[:: int(np.sign(sign))])
    if min(up.min(), down.min()) >= output.most.max() - output.least.min():
        return {}
    if output.may_grow or sheets.timing.is_repeated or max(len(up), len(down)) > 1:
        asset.note("its ramp limits are left out, since its size or they or the snapshots vary")
        return {}
    sheets.keys["cyclic_ramps"] = False
    up, down = (
        nominal * k[0] / sheets.timing.interval_hours if nominal else INF for k in (up, down)
    )
    return {"ramp_mw_per_hour": float(up), "ramp_down_mw_per_hour": float(down)}

"""What PyPSA's generators, links and processes have in common: limits on their dispatch."""

import numpy as np

from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.tesp.formats.pypsa.network import Asset

ROUND_OFF = 1e-9
OF_COMMITMENT = (
    *("start_up_cost", "shut_down_cost", "stand_by_cost"),
    *("min_up_time", "min_down_time", "up_time_before", "down_time_before"),
)
OF_MAINTENANCE = ("maintenance_duration", "maintenance_pu", "maintenance_events")


def shares_of(asset: Asset) -> tuple[Array, Array]:
    """The least and the most that a nominal unit runs at, by snapshot or in all alike."""
    least, most = asset.series("p_min_pu"), asset.series("p_max_pu")
    if not asset["maintainable"]:
        asset.pass_over(*OF_MAINTENANCE)
    else:
        asset.cannot_hold("its maintenance is not modelled")
    if not asset["committable"]:
        asset.pass_over(*OF_COMMITMENT)
    elif least.max() > 0 or most.min() < 0 or has_ramps(asset):  # or it may as well stay on
        asset.cannot_hold("its unit commitment is not modelled")
        least = np.minimum(least, 0.0)
    else:
        asset.pass_over("up_time_before", "min_up_time")
    if (least > most + ROUND_OFF).any():
        asset.cannot_hold("its p_min_pu is above its p_max_pu at times, which cannot be met")
    least = np.minimum(least, most)
    if asset.is_extendable or not 0 < asset.nominal < INF:
        return least, most
    fixed = asset.series("p_set", may_lack=True) / asset.nominal
    is_beyond = (fixed < least - ROUND_OFF) | (fixed > most + ROUND_OFF)
    if is_beyond.any():
        asset.cannot_hold("its p_set is past its limits at times, which cannot be met")
    is_free = np.isnan(fixed) | is_beyond
    if is_free.all():
        return least, most
    return np.where(is_free, least, fixed), np.where(is_free, most, fixed)


def ramps_of(asset: Asset) -> tuple[Array, Array]:
    """The most that a nominal unit may rise and fall by in a snapshot; infinite if it is any.

    As in PyPSA, a limit on starting or stopping gives a ramp of 1 where there is none.
    """
    ramps = []
    for ramp, switch in (("up", "start_up"), ("down", "shut_down")):
        usual = INF if np.isnan(asset[f"ramp_limit_{switch}"]) else 1.0
        given = asset.series(f"ramp_limit_{ramp}", may_lack=True)
        ramps.append(np.where(np.isnan(given), usual, given))
    return ramps[0], ramps[1]


def has_ramps(asset: Asset) -> bool:
    """Whether any ramp limit could bind."""
    least, most = asset.series("p_min_pu").min(), asset.series("p_max_pu").max()
    slowest = min(ramp.min() for ramp in ramps_of(asset))
    if slowest == INF:
        asset.pass_over("p_init")
    is_switched = asset["committable"] and any(
        asset[f"ramp_limit_{switch}"] < 1 for switch in ("start_up", "shut_down")
    )
    return bool(slowest < most - least or is_switched)

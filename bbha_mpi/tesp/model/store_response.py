"""What a store may do after an outage, under corrective security.

It gives m MW more than its schedule, within its ratings and for as long as a period. With the
symbols of `storage.py`, and the efficiencies e_c and e_d:

    -P_charge <= discharge - charge + m <= P
    m <= l * e_d / h + charge * (1 - e_c * e_d)      it stops charging, and empties itself
    -m <= (E - l) / (h * e_c)                        it fills the room that its schedule leaves
"""

import numpy as np
from numpy.typing import ArrayLike

from bbha_mpi.problem.affine import Affine
from bbha_mpi.problem.linear import INF, Array, Term
from bbha_mpi.tesp.model.dispatch import Dispatch
from bbha_mpi.tesp.model.fleet import Capacities
from bbha_mpi.tesp.model.split import Link


def add_to(dispatch: Dispatch, held: Array, capacities: Capacities) -> None:
    """For the stores `held`, whose schedules the dispatch has already."""
    timeline, stores = dispatch.timeline, dispatch.case.storage
    after = timeline.outage_period
    if not len(after):
        return
    most = np.where(np.arange(timeline.states) < timeline.periods, 0.0, INF)
    most = np.repeat(most[:, None], len(held), axis=1)
    more = dispatch.by_state("store_response", -most, most, goes_on_as=None)[timeline.periods :]
    dispatch.by_store.add("store_response")
    dispatch.inject_after_outages(stores.bus[held], [(1.0, more)])

    def limit(name: str, sign: float, terms: list[Term], bound: Affine) -> Array:
        """Rows in which m plus the terms is at most the bound, or with -1 at least minus that."""
        constant = sign * _in_states(bound.constant, after)
        ends = (-INF, constant) if sign > 0 else (constant, INF)
        rows = dispatch.tie(name, more, *ends)
        dispatch.by_store.add(name)
        dispatch.builder.entries.add(rows, terms)
        moved = [
            (sign * _in_states(share, after), _in_states(at, after)) for share, at in bound.terms
        ]
        dispatch.builder.shift(rows, moved)
        return rows

    charge, discharge, level = (
        dispatch.columns[k][after] for k in ("charge", "discharge", "level")
    )
    schedule: list[Term] = [(1.0, discharge), (-1.0, charge)]
    limit("most_response", 1.0, schedule, capacities.discharge_mw)
    limit("least_response", -1.0, schedule, capacities.charge_mw)

    hours = dispatch.case.interval_hours
    emptying = stores.discharge_efficiency[held] / hours
    filling = 1 / (hours * stores.charge_efficiency[held])
    not_charged = (stores.round_trip[held] - 1, charge)
    lasts = limit("response_lasts", 1.0, [(-emptying, level), not_charged], Affine())
    fits = limit("response_fits", -1.0, [(-filling, level)], capacities.mwh.times(filling))

    part = dispatch.part
    if part is not None and part.split.link is Link.LEVELS:  # the master has its last level
        is_last, told = after == timeline.periods - 1, part.split.variables["level"]
        dispatch.builder.shift(lasts[is_last], [(emptying, told[part.number, held])])
        dispatch.builder.shift(fits[is_last], [(filling, told[part.number, held])])


def _in_states(values: ArrayLike, period: Array) -> Array:
    """From a figure by store, or by period and store."""
    values = np.asarray(values)
    return values[period] if values.ndim == 2 else values

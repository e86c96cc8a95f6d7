"""What stores count for towards a reserve margin. With E and P as in `fleet.py`:

    firm MW = min(capacity_credit * P, E / FIRM_HOURS)

A store with no rating counts for nothing. For most stores one term is the lesser whatever is built,
so that their firm MW are linear in their sizes. Each of the others is *undecided*, and has a column
in each stage that is at most both terms.
"""

import numpy as np

from bbha_mpi.problem.affine import Affine
from bbha_mpi.problem.linear import Array, Arrays, Builder
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.model.fleet import Fleet
from bbha_mpi.tesp.model.store_handover import add_limit

FIRM_HOURS = 4.0


class FirmStores:
    """`existing_mw`, by stage, and `per_new_mwh`, by stage and store, leave out the `undecided`."""

    def __init__(self, case: Case, fleet: Fleet) -> None:
        stores, self._fleet = case.storage, fleet
        is_rated = np.isfinite(stores.existing_mw)
        self._credit = np.nan_to_num(stores.capacity_credit, nan=1.0) * is_rated
        mwh, _, mw = fleet.existing
        by_power = self._credit * np.nan_to_num(mw, posinf=0.0)
        by_energy = mwh / FIRM_HOURS
        new_by_power = self._credit * stores.mw_per_mwh

        terms_cross = ((by_power - by_energy) * (new_by_power - 1 / FIRM_HOURS) < 0).any(axis=0)
        may_count = (self._credit > 0) & (stores.new_max_mwh > 0)
        is_needed = len(case.stages.reserve_margin) > 0
        is_undecided = (stores.sizes_power | terms_cross) & may_count & is_needed
        self.undecided = np.flatnonzero(is_undecided)
        self.existing_mw = np.minimum(by_power, by_energy) @ ~is_undecided
        counts = fleet.keeps_new & ~is_undecided
        self.per_new_mwh = np.minimum(new_by_power, 1 / FIRM_HOURS) * counts

    def _terms(self, places: Arrays) -> tuple[Affine, Affine]:
        """By stage and undecided store. `places` has those of the sizes."""
        capacities = self._fleet.capacities(slice(None), places, self.undecided)
        by_power = capacities.discharge_mw.times(self._credit[self.undecided])
        return by_power, capacities.mwh.times(np.array(1 / FIRM_HOURS))

    def add_rows(self, builder: Builder, firm: Array, places: Arrays) -> None:
        """Hold the columns `firm` under both terms."""
        for name, most in zip(("firm_power", "firm_energy"), self._terms(places), strict=True):
            add_limit(builder, name, [(1.0, firm)], most)

    def at(self, point: Array, places: Arrays) -> Array:
        """The firm MW of the undecided stores, by stage."""
        by_power, by_energy = self._terms(places)
        return np.minimum(by_power.at(point), by_energy.at(point))

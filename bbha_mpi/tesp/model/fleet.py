"""The stores that there are in each stage, and that may be built.

    E = existing_mwh + energy
    P = existing_mw + new MW        P_charge = charge_mw + new MW, except in a reservoir

New MW are a size of their own, `power`, or else they are `energy / duration_hours`.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from bbha_mpi.problem.affine import Affine
from bbha_mpi.problem.linear import INF, Array, Arrays, Term
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.model.component import Size

USUAL_HOURS = 4.0  # of a store, where the case has no duration
ALL = slice(None)


class Capacities(NamedTuple):
    """Old and new together: E, P_charge and P."""

    mwh: Affine
    charge_mw: Affine
    discharge_mw: Affine


class Fleet:
    def __init__(self, case: Case) -> None:
        self._stores, self._stages = stores, stages = case.storage, case.stages
        self._is_absent = ~stages.has_existing(stores)
        self.keeps_new = stages.keeps_new(stores)  # stages by stores
        levels = np.r_[case.least_level.rows, case.most_level.rows]
        self._has_set_levels = np.isin(np.arange(len(stores)), levels)
        may_build = stages.may_build(stores.earliest_year)
        self._most_new_mwh = np.where(may_build, stores.new_max_mwh, 0.0)

    @cached_property
    def existing(self) -> Array:
        """E, P_charge and P, by stage and store. Power with no limit lasts while any store may."""
        stores = self._stores
        own = np.array([stores.existing_mwh, stores.charge_mw, stores.existing_mw])[:, None]
        stays = ~self._is_absent & ((own < INF) | (stores.existing_mwh > 0) | stores.has_inflow)
        grows_unrated = (self._most_new_mwh > 0) & (stores.mw_per_mwh == 0) & ~stores.sizes_power
        grows_unrated &= self.keeps_new
        return np.where(stays | (np.isinf(own) & grows_unrated), own, 0.0)

    @cached_property
    def initial_mwh(self) -> Array:
        """By stage and store; 0 for one that is cyclic."""
        return np.where(self._is_absent, 0.0, np.nan_to_num(self._stores.initial_mwh))

    @cached_property
    def may_idle(self) -> Array:
        """Whether, with no capacity, it does nothing that its water values do not tell."""
        stores = self._stores
        is_told = stores.has_inflow | self._has_set_levels | ~self.keeps_new.all(axis=0)
        return np.asarray(stores.is_cyclic & ~is_told & (stores.charge_mw == stores.existing_mw))

    @cached_property
    def is_bare(self) -> Array:
        """Whether power goes in and out of it at no loss or cost, and with no limit."""
        stores = self._stores
        is_unrated = np.isinf(self.existing[1:]).all(axis=(0, 1))
        return np.asarray(is_unrated & (stores.round_trip == 1) & (stores.marginal_cost == 0))

    @cached_property
    def is_plain(self) -> Array:
        """Whether it only shifts energy, and is the same in every stage."""
        stores = self._stores
        is_dated = self._is_absent.any(axis=0) | (self._most_new_mwh[0] < stores.new_max_mwh)
        is_free = (stores.loss_per_hour == 0) & (stores.marginal_cost == 0)
        is_empty = (stores.existing_mwh == 0) & (stores.new_max_mwh == 0)
        return np.asarray(self.may_idle & is_free & ~is_dated & ~is_empty)

    def sizes(self, firm_mw: Array) -> list[Size]:
        """`firm_mw` is what a new MWh counts for towards a reserve margin."""
        stores, stages = self._stores, self._stages
        per_mwh = stages.or_own(stages.store_cost_per_mwh, stores.new_cost_per_mwh)
        per_mw = np.nan_to_num(stages.or_own(stages.store_cost_per_mw, stores.new_cost_per_mw))
        energy = Size(
            "energy",
            "storage",
            rows=np.arange(len(stores)),
            most=self._most_new_mwh,
            price=per_mwh + per_mw * stores.mw_per_mwh,
            lifetime_years=stores.lifetime_years,
            firm_mw=firm_mw,
            per_mw=np.where(stores.mw_per_mwh > 0, stores.duration_hours, USUAL_HOURS),
            is_of_stores=True,
        )
        most_mw = np.where(stores.sizes_power & (energy.most > 0), INF, 0.0)
        power = energy._replace(name="power", most=most_mw, price=per_mw, firm_mw=0.0, per_mw=1.0)
        return [energy, power] if stores.sizes_power.any() else [energy]

    def capacities(
        self, stage: Array | int | slice, places: Arrays, held: Array | slice = ALL
    ) -> Capacities:
        """In those stages, of the stores `held`. `places` has the sizes', by stage and store."""
        stores = self._stores
        mwh, charge_mw, discharge_mw = self.existing[:, stage][..., held]
        energy = places["energy"][stage][..., held]
        counts = 1.0 * self.keeps_new[stage][..., held]
        new_mw: list[Term] = [(counts * stores.mw_per_mwh[held], energy)]
        if "power" in places:
            new_mw.append((counts, places["power"][stage][..., held]))
        charges = ~stores.is_reservoir[held]
        return Capacities(
            Affine(mwh, [(counts, energy)]),
            Affine(charge_mw, [(charges * np.asarray(share), size) for share, size in new_mw]),
            Affine(discharge_mw, new_mw),
        )

"""Limits on totals. Each is a row that says: total <= bound.

These are on a year of each stage in each future, with every period weighted as its costs are:

    co2_cap_t              sum of co2_t_per_mwh * generation <= co2_cap_t
    renewable_share_min    renewable generation and intake >= share * energy demanded
    max_unserved_share     load shed <= share * energy demanded
    max_mwh                one generator's output <= max_mwh

These are on what is built:

    capital_budget         capital spent, in a stage or in all, <= capital_budget
    reserve_margin         firm MW >= (1 + reserve_margin) * peak demand, in each future

The `limits` table adds any number of either kind, which `own_limits.py` adds up. They may be on all
stages together.

Where operation is in parts, the master shares each of the first kind out as allowances.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from bbha_mpi.problem.linear import INF, Array, Arrays, Builder, Term
from bbha_mpi.tables.faults import quoted
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.case.futures import Outlook
from bbha_mpi.tesp.case.own_limits import Total
from bbha_mpi.tesp.model import own_limits
from bbha_mpi.tesp.model.allowances import Allowances, Meter, Quota
from bbha_mpi.tesp.model.component import Component, Range
from bbha_mpi.tesp.model.decisions import Decisions
from bbha_mpi.tesp.model.dispatch import Dispatch, Part
from bbha_mpi.tesp.model.firm_stores import FirmStores
from bbha_mpi.tesp.model.split import Seen, Split

ALL_STAGES = ALL_FUTURES = -1


class Limit(NamedTuple):
    """In the case's own terms, it is `stated`, and a total comes to `offset + per_unit * total`."""

    key: str
    stage: int
    stated: float
    bound: float
    usual: float  # a total of the size that this case could come to
    offset: float = 0.0
    per_unit: float = 1.0
    generator: str = ""
    label: str = ""  # its name in the `limits` table
    is_yearly: bool = True  # whether a unit of room counts in each year of its stage
    is_budget: bool = False  # whether it is on building, and building less can never break it
    future: int = ALL_FUTURES


def limit_name(case: Case, limit: Limit) -> str:
    owner = f" for generator {quoted(limit.generator)}" if limit.generator else ""
    owner += f" for limit {quoted(limit.label)}" if limit.label else ""
    is_dated = case.stages.dated and limit.stage != ALL_STAGES
    year = f" in {case.stages.year[limit.stage]:g}" if is_dated else ""
    is_named = case.futures.are_given and limit.future != ALL_FUTURES
    future = f" in future {quoted(case.futures.name[limit.future])}" if is_named else ""
    return f"the '{limit.key}' of {limit.stated:,.6g}{owner}{year}{future}"


class Limits(Component):
    """It comes last, since it adds up the others' series. `rows` has those on operation first."""

    def __init__(
        self,
        case: Case,
        decisions: Decisions,
        others: list[Component],
        firm: FirmStores,
        room: Array | None,
    ) -> None:
        """`room` is added to each row's bound. Where that makes it infinite, the row is dropped."""
        super().__init__(case)
        self._decisions, self._others, self._firm = decisions, others, firm
        on_operation, on_building = list(self._on_operation()), list(self._on_building())
        rows = [limit for limit, _ in (*on_operation, *on_building)]
        bounds = np.array([limit.bound for limit in rows]) + (0.0 if room is None else room)
        self.rows = [row._replace(bound=b) for row, b in zip(rows, bounds, strict=True) if b < INF]
        kept = np.split(bounds < INF, [len(on_operation)])
        metered = [by_outlook for _, by_outlook in compress(on_operation, kept[0])]
        self.meters = list({id(k): k for own in metered for k in own.values()}.values())
        number = {id(meter): k for k, meter in enumerate(self.meters)}
        self.quotas = [
            Quota([number[id(meter)] for meter in own.values()], list(own), row.bound)
            for own, row in zip(metered, self.rows, strict=False)
        ]
        none = sp.csr_array((0, decisions.count))
        self.building = sp.vstack([none, *(row for _, row in on_building)], format="csr")[kept[1]]
        self.building_bounds = np.array([row.bound for row in self.rows[len(self.quotas) :]])

    @property
    def averages(self) -> bool:
        return not self.rows

    @cached_property
    def demanded_mwh(self) -> Array:
        """In a year of each outlook."""
        case = self.case
        by_scenario = np.maximum(case.demand_mw, 0.0).sum(axis=(1, 2)) * case.interval_hours
        return np.bincount(case.outlook, case.yearly_in_future * by_scenario)

    def _in_each(self, by_outlook: Array) -> Iterator[tuple[int, int, float, float]]:
        """Wherever a limit is given: the stage, the future, the limit and the MWh demanded."""
        for outlook, stated in _given(by_outlook):
            yield *self.case.outlooks[outlook], stated, self.demanded_mwh[outlook]

    def _on_operation(self) -> Iterator[tuple[Limit, dict[int, Meter]]]:
        """Each limit, with its meter in each outlook that it covers."""
        for limit, meter in self._in_one_stage():
            yield limit, {self.case.outlooks.index(Outlook(limit.stage, limit.future)): meter}
        for total, key, sign in self._own(on_operation=True):
            if total.is_overall:
                yield from self._over_the_horizon(total, key, sign)

    def _over_the_horizon(
        self, total: Total, key: str, sign: int
    ) -> Iterator[tuple[Limit, dict[int, Meter]]]:
        """A limit in each future. It is scaled so that its price comes out as a present value."""
        case, stages = self.case, self.case.stages
        scale = float(stages.running(case.discount_rate)[0]) or 1.0
        meters = [
            self._own_meter(total, stage, times=sign * years / scale)
            for stage, years in enumerate(stages.years.tolist())
        ]
        for future in range(len(case.futures)):
            outlooks = np.arange(future, len(case.outlooks), len(case.futures))
            usual = scale * np.dot([k.largest for k in meters], self.demanded_mwh[outlooks])
            limit = _own_limit(total, key, sign, ALL_STAGES, usual)._replace(future=future)
            limit = limit._replace(
                bound=limit.bound / scale, usual=limit.usual / scale, per_unit=sign * scale
            )
            yield limit, dict(zip(outlooks.tolist(), meters, strict=True))

    def _own_meter(self, total: Total, stage: int, times: float) -> Meter:
        rates = own_limits.operation_rates(self.case, total, stage)
        return Meter({series: times * rate for series, rate in rates.items()})

    def _in_one_stage(self) -> Iterator[tuple[Limit, Meter]]:
        case, units, stores = self.case, self.case.generators, self.case.storage
        co2 = Meter({"generation": units.co2_t_per_mwh})
        dirtiest = np.abs(units.co2_t_per_mwh).max(initial=0.0)
        for stage, future, cap, mwh in self._in_each(case.co2_cap_t):
            yield Limit("co2_cap_t", stage, cap, cap, dirtiest * mwh, future=future), co2
        inflow = (stores.renewable * stores.discharge_efficiency)[stores.has_inflow]
        renewable = Meter({"generation": -1.0 * units.renewable, "intake": -inflow})
        unserved = Meter({"shed": np.ones(1)})
        for key, meter, sign in (
            ("renewable_share_min", renewable, -1),
            ("max_unserved_share", unserved, 1),
        ):
            shares = case.futures.in_each(getattr(case.stages, key))
            for stage, future, share, mwh in self._in_each(shares):
                bound, to_share = sign * share * mwh, sign / (mwh or np.nan)
                yield Limit(key, stage, share, bound, mwh, per_unit=to_share, future=future), meter
        most_mwh = case.in_force("max_mwh")
        for unit in np.flatnonzero(np.isfinite(most_mwh).any(axis=0)).tolist():
            own = Meter({"generation": 1.0 * (np.arange(len(units.bus)) == unit)})
            for stage, future, most, mwh in self._in_each(most_mwh[:, unit]):
                limit = Limit("max_mwh", stage, most, most, most or mwh, future=future)
                yield limit._replace(generator=str(units.name[unit])), own
        for total, key, sign in self._own(on_operation=True):
            if total.is_overall:
                continue
            stages = own_limits.stages_in(case, total.year)
            own = self._own_meter(total, stages[0], times=sign)
            for (stage, future), mwh in zip(case.outlooks, self.demanded_mwh, strict=True):
                if stage in stages:
                    limit = _own_limit(total, key, sign, stage, own.largest * mwh)
                    yield limit._replace(future=future), own

    def _own(self, on_operation: bool) -> Iterator[tuple[Total, str, int]]:
        """Each bound of each limit in the table, with the sign that makes it an upper one."""
        table = self.case.own_limits
        for total in table.totals():
            for key, sign in (("at_least", -1), ("at_most", 1)):
                is_given = not np.isnan(getattr(total, key))
                if is_given and table.is_on_operation(total) == on_operation:
                    yield total, key, sign

    def _on_building(self) -> Iterator[tuple[Limit, sp.csr_array]]:
        case, decisions = self.case, self._decisions
        in_all = [(ALL_STAGES, case.capital_budget)] if case.capital_budget < INF else []
        for stage, budget in (*in_all, *_given(case.stages.capital_budget)):
            spending = decisions.spending if stage == ALL_STAGES else decisions.spending[[stage]]
            usual = budget or float(np.abs(spending.data).max(initial=0.0))
            row = sp.csr_array(spending.sum(axis=0)[None])
            limit = Limit("capital_budget", stage, budget, budget, usual)
            yield limit._replace(is_yearly=False, is_budget=True), row
        yield from self._reserve_margins()
        for total, key, sign in self._own(on_operation=False):
            stages = [ALL_STAGES] if total.is_overall else own_limits.stages_in(case, total.year)
            for stage in stages:  # for all of them together, the last counts unless a row says
                row = sign * own_limits.building_row(case, decisions, total, stage)
                limit = _own_limit(total, key, sign, stage, np.abs(row.data).max(initial=0.0))
                is_budget = limit.bound >= 0 and bool((row.data >= 0).all())
                yield limit._replace(is_yearly=False, is_budget=is_budget), row

    def _reserve_margins(self) -> Iterator[tuple[Limit, sp.csr_array]]:
        case = self.case
        if not len(case.stages.reserve_margin):
            return
        firm_mw = np.zeros((len(case.stages), len(case.futures)))
        for other in self._others:
            firm_mw += other.firm_mw().reshape(len(case.stages), -1)
        for outlook, margin in _given(case.futures.in_each(case.stages.reserve_margin)):
            stage, future = case.outlooks[outlook]
            load = case.demand_mw[case.outlook == outlook].sum(axis=2) + case.fixed_mw.sum()
            peak, firm = max(load.max(), 0.0), firm_mw[stage, future]
            to_margin = (firm / peak - 1, -1 / peak) if peak else (INF, 0.0)
            spare_mw = firm - (1 + margin) * peak
            limit = Limit("reserve_margin", stage, margin, spare_mw, peak, *to_margin)
            yield limit._replace(future=future), -self._decisions.firm_mw[[stage]]

    def operate(self, dispatch: Dispatch) -> None:
        """Over whole cycles it adds nothing: only an LP that has all of them can `add_rows`."""
        if dispatch.part is not None and self.quotas:
            self._keep_to_allowances(dispatch, dispatch.part)

    def add_rows(self, dispatch: Dispatch) -> Array:
        """One for each limit, where the dispatch covers all and the decisions are columns."""
        case, timeline, builder = self.case, dispatch.timeline, dispatch.builder
        rows = builder.rows("limit", len(self.rows), upper=[limit.bound for limit in self.rows])
        outlook = case.outlook[timeline.scenario]
        hours = timeline.weighted_hours / case.outlook_weight[outlook]
        for row, quota in zip(rows, self.quotas, strict=False):
            for meter, covered in zip(quota.meters, quota.outlooks, strict=True):
                own = outlook == covered
                terms = self.meters[meter].terms(dispatch.series)
                builder.entries.add(row, [(hours[own, None] * rate, at[own]) for rate, at in terms])
        firm = builder.columns("firm_mw", (len(case.stages), len(self._firm.undecided)))
        self.fill_building_rows(builder, rows[len(self.quotas) :], dispatch.places, firm)
        return rows

    def fill_building_rows(self, builder: Builder, rows: Array, places: Array, firm: Array) -> None:
        """`places` has the decisions' columns, and `firm` those of `FirmStores`."""
        builder.add_matrix(rows, places, self.building)
        if firm.size:
            reserves, stages = self._reserves
            builder.entries.add(rows[reserves, None], [(-1.0, firm[stages])])
            sizes = {name: places[numbers] for name, numbers in self._decisions.numbers.items()}
            self._firm.add_rows(builder, firm, sizes)

    @cached_property
    def _reserves(self) -> tuple[Array, Array]:
        """The reserve margins' places among the rows on building, and their stages."""
        on_building = self.rows[len(self.quotas) :]
        places = np.flatnonzero([limit.key == "reserve_margin" for limit in on_building])
        return places, np.array([on_building[place].stage for place in places], int)

    def _keep_to_allowances(self, dispatch: Dispatch, part: Part) -> None:
        """A part may buy or sell allowances, where whoever solves it opens those columns."""
        allowances, builder = part.split.allowances, dispatch.builder
        assert allowances is not None
        is_limited = allowances.quota[part.number] >= 0
        rows = builder.rows("allowance", len(self.meters), upper=np.where(is_limited, 0.0, INF))
        for row, meter in zip(rows, self.meters, strict=True):
            terms: list[Term] = [(r / meter.largest, at) for r, at in meter.terms(dispatch.series)]
            builder.entries.add(row, terms)
        allowed = part.split.variables["allowance"][part.number]
        builder.shift(rows, [(dispatch.timeline.periods * is_limited, allowed)])
        trade = builder.columns("trade", (2, len(rows)), 0.0, 0.0)
        builder.entries.add(rows, [(-1.0, trade[0]), (1.0, trade[1])])
        dispatch.rows["allowance"], dispatch.columns["trade"] = rows, trade

    def ranges(self, built: Arrays | None = None) -> list[Range]:
        return []

    def totals(self, operation: Arrays, decided: Array) -> Array:
        """Of each row, for an operation of the whole case and the decisions that go with it."""
        case = self.case
        hourly = [meter.read(operation).sum(axis=1) for meter in self.meters]
        weights = case.yearly_in_future * case.interval_hours
        by_scenario = weights[:, None] * np.reshape(hourly, (-1, len(weights))).T
        used = [by_scenario[quota.members(case.outlook)].sum() for quota in self.quotas]
        return np.r_[used, self.building_totals(decided)]

    def building_totals(self, decided: Array) -> Array:
        """Of each row on what is built."""
        totals, (reserves, stages) = self.building @ decided, self._reserves
        totals[reserves] -= self._firm.at(decided, self._decisions.numbers).sum(axis=1)[stages]
        return np.asarray(totals)

    @cached_property
    def budgets(self) -> tuple[Array, Array]:
        """For each budget, how much of it each decision spends, and the most in all."""
        rows = np.flatnonzero([limit.is_budget for limit in self.rows[len(self.quotas) :]])
        return self.building[rows].toarray(), self.building_bounds[rows]

    def hand_over(self, split: Split) -> None:
        if count := len(self._firm.undecided):
            reserves = (row for row in self.rows if row.key == "reserve_margin")
            most_asked = max(((1 + row.stated) * row.usual for row in reserves), default=0.0)
            split.add_by_stage("firm_mw", count, upper=2 * most_asked)  # which never binds
        if self.quotas:
            ranges = [found for other in self._others for found in other.ranges()]
            split.allowances = shares = Allowances(split, self.meters, self.quotas, ranges)
            most = np.where(shares.quota >= 0, INF, 0.0)
            split.add("allowance", Seen.BY_ITS_PART, shares.lower, most, width=shares.width)

    def handed_over(self, split: Split, operation: Arrays) -> Arrays:
        if (allowances := split.allowances) is None:
            return {}
        if "level" not in operation:  # as a merit order's has none
            stores = len(self.case.own_limits.ending_stores)
            operation = operation | {
                "final_level": np.zeros((*self.case.demand_mw.shape[:2], stores))
            }
        return {"allowance": allowances.fitted(allowances.used_by(operation))}


def _own_limit(total: Total, key: str, sign: int, stage: int, usual: float) -> Limit:
    stated = getattr(total, key)
    return Limit(key, stage, stated, sign * stated, abs(stated) or usual, 0.0, sign, "", total.name)


def _given(values: Array) -> Iterator[tuple[int, float]]:
    return ((k, float(values[k])) for k in np.flatnonzero(np.isfinite(values)).tolist())

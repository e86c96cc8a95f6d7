"""What stands in for `unlimited`.

Generation, storage and DC lines that are unlimited have no bound at all. An AC circuit's flow needs
one where a plan may switch circuits in or out, since a big-M is made of it. Each *island*, of the
buses that AC circuits could join, takes the first of these that applies.

1. **A proven bound.** With positive reactances, power flows from higher angles to lower, and so
   round no loop. No circuit then carries more than is injected in its island, nor more than is
   withdrawn. Each of those is a sum of the limits of the things at its buses, and so holds for
   every plan, period and outage, whatever losses, least outputs or policy limits there are.
   A phase shift adds a pair of injections. So does a circuit of negative reactance, whose own flow
   `loop_flows.py` bounds.

2. **No bound.** Where both sums are infinite, the flow is left free if no big-M depends on it.

3. **A bound for every plan that is cheap enough.** What is unlimited has a price. A plan that
   spends at most B on sizes injects at most `mw + B * mw_per_money`, and likewise withdraws. Any
   other costs over B more than the copper plate, which is the `ceiling`. So the model is exact for
   every plan under the ceiling, and any lower bound that is under it is true. The search checks
   that its own is.

Otherwise the case is refused.
"""

from typing import NamedTuple

import numpy as np

from bbha_mpi.errors import InputError
from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.tesp.case.stages import from_each_stage
from bbha_mpi.tesp.model.floors import copper_plate
from bbha_mpi.tesp.model.generators import peak_demand
from bbha_mpi.tesp.model.link_flows import highest
from bbha_mpi.tesp.model.model import MORE_ASSETS, Model
from bbha_mpi.tesp.network.big_m import components
from bbha_mpi.tesp.network.loop_flows import firm_circuits, loop_gain

NO_BOUND = 1e30  # MW, which every solver takes for infinity, and which times 0 is still 0
MARGIN = 2.0  # on a bound, so that no flow reaches it and has a price
MOST_ROOM = 1e6  # times the peak demand, past which a big-M would swamp the case's own numbers
AMPLE = 10.0  # times the cost of every line and of shedding all load


class StandIns(NamedTuple):
    """`mw` bounds each corridor's flow, in any plan that costs at most the `ceiling`."""

    mw: Array
    is_proven: bool  # whether all that are used come from the first rule
    ceiling: float = INF
    past_ceiling: str = ""  # what to tell the user, if no plan costs so little


class Power(NamedTuple):
    """At most `mw + mw_per_money * spending`, by item, where `spending` is on all sizes."""

    mw: Array
    mw_per_money: Array

    @staticmethod
    def fixed(mw: Array) -> "Power":
        return Power(mw, np.zeros(len(mw)))

    @staticmethod
    def sized(mw: Array, mw_per_unit: Array | float, units: Array, price: Array) -> "Power":
        """With up to so many more `units`, which may be unlimited, each at that price."""
        each = np.broadcast_to(mw_per_unit, units.shape)
        is_endless = np.isinf(units) & (each > 0)
        mw_per_money = np.divide(each, price, out=np.full(len(mw), INF), where=price > 0)
        more = each * np.where(np.isinf(units), 0.0, units)
        return Power(mw + more, np.where(is_endless, mw_per_money, 0.0))

    def plus(self, other: "Power") -> "Power":
        """What is spent on one is not spent on the other."""
        return Power(self.mw + other.mw, np.maximum(self.mw_per_money, other.mw_per_money))

    def or_less(self, other: "Power") -> "Power":
        """Of two bounds on the same thing, that which grows less, or else the lower."""
        own, others = self.growth, other.growth
        is_kept = (own < others) | ((own == others) & (self.mw <= other.mw))
        return Power(*np.where(is_kept, self, other))

    @property
    def growth(self) -> Array:
        return np.where(np.isinf(self.mw), INF, self.mw_per_money)

    def by_group(self, group: Array, groups: int) -> "Power":
        total = Power(np.zeros(groups), np.zeros(groups))
        np.add.at(total.mw, group, self.mw)
        np.maximum.at(total.mw_per_money, group, self.mw_per_money)
        return total


def stand_ins(model: Model) -> StandIns:
    """Apply the rules above. Where limits on angle bound a flow, it needs none of them."""
    case, corridors = model.case, model.case.corridors
    is_possible = corridors.existing + corridors.max_new > 0
    own_limit = _own_limit(model)
    is_unlimited = np.isinf(own_limit) & is_possible
    mw = np.where(np.isinf(own_limit), peak_demand(case), own_limit)
    if not is_unlimited.any():
        return StandIns(mw, is_proven=True)
    island = components(len(case.buses), corridors.start[is_possible], corridors.end[is_possible])
    home = island[corridors.start]
    sums = _Sums(model, island)
    power = sums.injected().or_less(sums.withdrawn())
    has_unlimited = np.isin(np.arange(len(power.mw)), home[is_unlimited])
    is_needed = has_unlimited & _needs_bounds(model, island, is_unlimited)

    is_priced = is_needed & (power.growth > 0) & (power.growth < INF)
    injected = np.where(power.growth == 0, power.mw, INF)
    spending = INF
    if is_priced.any():
        affordable = MOST_ROOM * peak_demand(case) / power.growth[is_priced].max()
        spending = min(_ample_spending(model), affordable)
        injected[is_priced] = power.mw[is_priced] + spending * power.growth[is_priced]
    most = _most_flow(model, island, injected, is_unlimited)

    if (is_lost := is_unlimited & (is_needed & np.isinf(most))[home]).any():
        corridor = int(is_lost.argmax())
        cause = (
            "power can be both made and used without limit, by things that cost nothing to build"
            if np.isinf(injected[home[corridor]])
            else "negative reactances could drive any flow round a loop"
        )
        raise InputError(f"{_advice(model, corridor)}: {cause}")
    mw = np.where(is_unlimited, np.clip(MARGIN * most[home], 1.0, NO_BOUND), mw)
    if not is_priced.any():
        return StandIns(mw, is_proven=bool((mw < NO_BOUND).all()))
    ceiling = copper_plate(model) + spending
    advice = _advice(model, int((is_unlimited & is_priced[home]).argmax()))
    past_ceiling = f"no plan costs under {ceiling:.6g}, and to judge any dearer one, {advice}"
    return StandIns(mw, is_proven=False, ceiling=ceiling, past_ceiling=past_ceiling)


def cycle_supply(model: Model) -> float:
    """All that could be generated, flow in, be found in store or be gained in one cycle.

    It is a sum of MW over the periods, and may be infinite.
    """
    case = model.case
    supply = np.maximum(-case.demand_mw, 0).sum(axis=2) + np.maximum(-case.fixed_mw, 0).sum()
    for found in model.ranges():
        if found.series != "shed":
            rate = np.asarray(found.net_mw)
            ends = np.select([rate > 0, rate < 0], [found.most, found.least], 0.0)
            supply = supply + np.maximum(rate * ends, 0.0).sum(axis=-1)
    return float(supply.sum(axis=1).max())


def _ample_spending(model: Model) -> float:
    """More than a best plan is likely to cost over the copper plate. Nothing rests on that."""
    case = model.case
    if not case.allow_curtailment:
        return INF
    dearest = max(case.curtailment_cost.max(), np.abs(case.running_cost).max(initial=0.0))
    mwh = peak_demand(case) * case.repeats.sum() * case.periods * case.interval_hours
    lines = np.abs(model.decisions.candidates.cost).sum()
    return float(AMPLE * (lines + dearest * mwh * (1 + len(case.lines.outages)))) or INF


def _own_limit(model: Model) -> Array:
    """The most that one circuit of each corridor may ever carry, by its rating and its angles."""
    rating = model.ratings.highest().max(axis=0)
    return np.abs(model.case.corridors.flow_limits(model.case.base_mva, rating)).max(axis=0)


def _advice(model: Model, corridor: int) -> str:
    is_bought = model.case.corridors.new_max_mw[corridor] > 0
    is_rated = np.isfinite(model.case.corridors.capacity_mw[corridor])
    column = "new_max_mw" if is_bought else "emergency_mw" if is_rated else "capacity_mw"
    return f"corridor {model.case.lines.label(corridor)} needs a number for its '{column}'"


def _needs_bounds(model: Model, island: Array, is_unlimited: Array) -> Array:
    """By island, whether a big-M could depend on an unlimited circuit.

    None does if each corridor that a plan changes has a limit, and has its ends joined by limited
    circuits that are always there. Time blocks need a bound on every flow.
    """
    case, corridors = model.case, model.case.corridors
    if not model.is_extended:
        return np.ones(island.max() + 1, bool)
    may_leave = case.lines.may_leave[: len(is_unlimited)]
    is_firm = ~is_unlimited & (firm_circuits(case) > 0)
    part = components(len(case.buses), corridors.start[is_firm], corridors.end[is_firm])
    is_exposed = is_unlimited | (part[corridors.start] != part[corridors.end])
    is_exposed &= (corridors.max_new > 0) | may_leave
    return np.isin(np.arange(island.max() + 1), island[corridors.start[is_exposed]])


class _Sums:
    """By island, the most that its buses could inject, or withdraw, in any one state."""

    def __init__(self, model: Model, island: Array) -> None:
        self._model, self._case = model, model.case
        self._island, self._islands = island, int(island.max()) + 1

    def injected(self) -> Power:
        case, units = self._case, self._case.generators
        loads = np.maximum(-case.demand_mw.min(axis=(0, 1)), 0) + np.maximum(-case.fixed_mw, 0)
        existing = np.maximum(case.available_mw.max(axis=(0, 1)), 0.0)
        share = case.new_share.max(axis=(0, 1), initial=0.0)
        new = Power.sized(0 * share, share, *self._offer("capacity"))
        total = self._at(np.arange(len(loads)), Power.fixed(loads))
        total = total.plus(self._at(units.bus, Power.fixed(existing)))
        total = total.plus(self._at(units.bus[units.extendable], new))
        return total.plus(self._by_links(1.0)).plus(self._discharged()).plus(self._by_others())

    def withdrawn(self) -> Power:
        case, links = self._case, self._case.links
        loads = np.maximum(case.demand_mw.max(axis=(0, 1)), 0) + np.maximum(case.fixed_mw, 0)
        pumps = np.maximum(-case.must_run_mw.min(axis=(0, 1)), 0.0)
        total = self._at(np.arange(len(loads)), Power.fixed(loads))
        total = total.plus(self._at(case.generators.bus, Power.fixed(pumps)))
        total = total.plus(self._at(links.end, Power.fixed(links.loss_mw * links.most_links)))
        total = total.plus(self._by_links(-1.0)).plus(self._charged())
        if MORE_ASSETS:  # whose ranges need not say what they take
            return Power.fixed(np.full(self._islands, INF))
        return total

    def _at(self, buses: Array, power: Power) -> Power:
        return power.by_group(self._island[buses], self._islands)

    def _offer(self, name: str) -> tuple[Array, Array]:
        """Of each item of a size: the most that may be built, and the least that a unit costs."""
        decisions = self._model.decisions
        most = decisions.sizes[name].most
        price = from_each_stage(decisions.cost[decisions.numbers[name]])
        return most.max(axis=0), np.where(most > 0, price, INF).min(axis=0)

    def _by_links(self, sign: float) -> Power:
        """What DC lines give to their buses, or with a sign of -1 take from them."""
        links, flows = self._case.links, self._model.links.flows
        price = np.full(len(links.start), INF)
        if len(bought := self._model.links.bought):
            _, price[bought] = self._offer("link_mw")
        port, port_bus, port_share = flows.ports
        each = np.arange(len(flows))
        # A line's money buys its power at all of its buses, so those in one island are added up.
        of_a_link, of_a_mw = np.zeros((2, self._islands, len(links.start)))
        for flow, bus, share in (
            (each, links.start[flows.line], sign * flows.at_start),
            (each, links.end[flows.line], sign * flows.at_end),
            (port, port_bus, sign * port_share),
        ):
            cells = self._island[bus], flows.line[flow]
            for total, least, most in (
                (of_a_link, flows.least_mw, flows.most_mw),
                (of_a_mw, flows.least_share, flows.most_share),
            ):
                ends = share * least[..., flow], share * most[..., flow]
                np.add.at(total, cells, np.maximum(highest(np.maximum(*ends)), 0.0))
        island, line = np.nonzero(of_a_link + of_a_mw)
        power = Power.sized(
            mw=of_a_link[island, line] * links.most_links[line],
            mw_per_unit=of_a_mw[island, line],
            units=links.new_max_mw[line],
            price=price[line],
        )
        return power.by_group(island, self._islands)

    def _rated(self, existing_mw: Array) -> Power:
        """The stores' power, in or out, from what exists of that."""
        stores = self._case.storage
        power = Power.sized(existing_mw, stores.mw_per_mwh, *self._offer("energy"))
        if stores.sizes_power.any():
            power = power.plus(Power.sized(np.zeros(len(stores)), 1.0, *self._offer("power")))
        return power

    def _held(self) -> Power:
        """The stores' MWh, as the MW that would fill or empty them in one period."""
        stores, per_hour = self._case.storage, 1 / self._case.interval_hours
        mwh = np.fmax(stores.existing_mwh, stores.initial_mwh)
        return Power.sized(mwh * per_hour, per_hour, *self._offer("energy"))

    def _discharged(self) -> Power:
        """A store gives no more than its rating, nor than it holds and takes in.

        One that has no such limit gives no more than a cycle and the other stores supply. Several
        could pass that to and fro, until it had all gone in their losses. After an outage, though,
        it may give what it has kept all along.
        """
        case, stores = self._case, self._case.storage
        inflow = np.zeros(len(stores))
        inflow[stores.has_inflow] = case.inflow_mw.max(axis=(0, 1), initial=0.0)
        each = self._rated(stores.existing_mw).or_less(self._held().plus(Power.fixed(inflow)))
        if case.stores_respond:
            return self._at(stores.bus, each)
        is_endless = each.growth > 0
        supply = cycle_supply(self._model) + case.periods * each.mw[~is_endless].sum()
        lost = 1 - stores.round_trip[is_endless].max() if is_endless.sum() > 1 else 1.0
        in_all = Power.fixed(np.full(self._islands, supply / lost if lost > 0 else INF))
        return self._at(stores.bus, each).or_less(in_all)

    def _charged(self) -> Power:
        """A lossy store can take more than it holds, by discharging at the same time."""
        stores = self._case.storage
        held = self._held().plus(Power.fixed(np.where(stores.round_trip < 1, INF, 0.0)))
        return self._at(stores.bus, self._rated(stores.charge_mw).or_less(held))

    def _by_others(self) -> Power:
        """What any further kinds of asset supply, which could be in any island."""
        ranges = [found for make in MORE_ASSETS for found in make(self._case).ranges()]
        most = [highest(np.maximum(k.most * k.net_mw, 0.0)).sum() for k in ranges if k.supplies]
        return Power.fixed(np.full(self._islands, float(sum(most))))


def _most_flow(model: Model, island: Array, injected: Array, is_unlimited: Array) -> Array:
    """By island, a bound on any circuit's flow, from that on what its buses inject."""
    case, corridors = model.case, model.case.corridors
    home, circuits = island[corridors.start], corridors.existing + corridors.max_new
    shift = np.abs(np.radians(corridors.shift_range_deg)).max(axis=0) * case.base_mva
    # Once for the pair of injections, and once for the shifted circuit's own flow.
    shifted = 2 * circuits * shift / np.abs(corridors.reactance_pu)
    most = injected + np.bincount(home, shifted, len(injected))

    is_negative = (corridors.reactance_pu < 0) & (circuits > 0)
    limited = np.flatnonzero(is_negative & ~is_unlimited)
    np.add.at(most, home[limited], circuits[limited] * _own_limit(model)[limited])
    for number in np.unique(home[is_negative & is_unlimited]).tolist():
        negative = np.flatnonzero(is_negative & is_unlimited & (home == number))
        most[number] = max(most[number], 1.0) * (1 + loop_gain(case, negative))
    return most

"""A MATPOWER case, with PowerModels' candidate branches, under MATPOWER's DC model."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from bbha_mpi.errors import InputError
from bbha_mpi.problem.linear import INF, Array, typical
from bbha_mpi.tables.faults import Faults, quoted
from bbha_mpi.tesp.case import schema
from bbha_mpi.tesp.case.assets import Corridors, Generators, Links, Storage
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.formats import extras
from bbha_mpi.tesp.formats.matpower_fields import check_candidate_columns, check_other_fields
from bbha_mpi.tesp.formats.mfile import Matrix, MFile

BRANCH = (
    "f_bus t_bus br_r br_x br_b rate_a rate_b rate_c tap shift br_status angmin angmax "
    "construction_cost"
)
BRANCH_USED: dict[str, float | None] = {
    "f_bus": None, "t_bus": None, "br_r": 0, "br_x": None, "rate_a": 0, "tap": 0, "shift": 0,
    "br_status": 1, "angmin": 0, "angmax": 0,
}  # fmt: skip
DC_LINE = "f_bus t_bus status pf pt qf qt vf vt pmin pmax qminf qmaxf qmint qmaxt loss0 loss1"
MODELLED = {"version", "baseMVA", "bus", "gen", "branch", "ne_branch", "dcline"}
ISOLATED = 4
NO_LIMIT = 1e10
TIE = 1e-6  # the reactance that stands in for none, as a share of the median


def read_tnep(
    path: Path, faults: Faults, storage_cost: float | None, curtailment_cost: float | None
) -> Case:
    for flag, value in (("--storage-cost", storage_cost), ("--curtailment-cost", curtailment_cost)):
        if value is not None and (cause := schema.AMOUNT.fault(value)):
            raise InputError(f"{flag}: {value:g} {cause}")
    case = read_matpower(path, faults, storage_cost, curtailment_cost)
    if not case.corridors.max_new.any():
        faults.warn(
            str(path),
            "has no candidates (mpc.ne_branch), so nothing can be built; `bbha import` adds some",
        )
    if storage_cost is not None:
        faults.warn(
            str(path), "has one period, in which storage is of no use; `bbha import` adds a profile"
        )
    return case


def read_matpower(
    path: Path,
    faults: Faults,
    storage_cost: float | None = None,
    curtailment_cost: float | None = None,
    kept: Collection[str] = (),
) -> Case:
    """`kept` may name `gencost`, `dclinecost`, `bus_name` and the column `rate_c`."""
    file = MFile(path, faults)
    base_mva = _check_outline(file, faults, MODELLED.union(kept))
    bus = file.matrix(
        "bus", "bus_i type pd qd gs", {"bus_i": None, "type": None, "pd": None, "gs": None}
    )
    buses = _Buses(bus, faults)
    names = [f"{number:.0f}" for number in bus["bus_i"]]
    bus.columns["name"] = np.array(
        extras.bus_names(file, names) if "bus_name" in kept else names, str
    )
    bus = bus.where(bus["type"] != ISOLATED)
    count = len(bus.lines)
    if not 0 < count <= schema.MAX_BUSES:
        faults.error(
            str(path), f"has {count:,} connected buses; it may have 1 to {schema.MAX_BUSES:,}"
        )
    demand = np.maximum(bus["pd"], 0)
    plenty = 10 * (np.abs(bus["pd"]).sum() + np.abs(bus["gs"]).sum()) + 1  # for an infinite limit
    corridors = _corridors(file, buses, base_mva, "rate_c" in kept, faults)
    generators = _generators(file, buses, plenty, "gencost" in kept, faults)
    links = _links(file, buses, plenty, "dclinecost" in kept, faults)
    faults.raise_any()
    zeros, nan = np.zeros(count), np.nan
    most = zeros + (0 if storage_cost is None else INF)
    return Case(
        name=path.stem,
        cost_unit="",
        buses=bus["name"],
        coordinates=np.full((count, 2), nan),
        fixed_mw=bus["gs"] + np.minimum(bus["pd"], 0),
        corridors=corridors,
        generators=generators,
        links=links,
        storage=Storage.by_bus(
            {
                "new_cost_per_mwh": zeros + (storage_cost or 0),
                "new_max_mwh": most,
                "existing_mwh": zeros,
            }
        ),
        times=np.array(["0"]),
        interval_hours=1.0,
        scenarios=np.array(["base"]),
        weights=np.ones(1),
        demand_mw=demand[None, None],
        available_mw=generators.max_mw[None, None],
        curtailment_cost=np.full((1, count), curtailment_cost or 0.0),
        allow_curtailment=curtailment_cost is not None,
        base_mva=base_mva,
        discount_rate=nan,
        origin=file.fingerprint(),
    )


def _check_outline(file: MFile, faults: Faults, modelled: set[str]) -> float:
    path = file.path
    if missing := [name for name in ("baseMVA", "bus", "gen", "branch") if name not in file.fields]:
        raise InputError(f"{path}: is not a MATPOWER case: it has no mpc.{', mpc.'.join(missing)}")
    if (version := file.scalar("version")) not in (None, "2"):
        raise InputError(f"{path}, mpc.version: is {quoted(version)}; only version 2 is read")
    check_other_fields(file, modelled, faults)
    check_candidate_columns(file, BRANCH.split(), faults)
    faults.warn(
        str(path),
        "not modelled in DC flow: resistance, line charging, reactive power and voltage limits",
    )
    base_mva = file.value(file.scalar("baseMVA") or "")
    if not 0 < base_mva <= 1e6:
        raise InputError(
            f"{path}, line {file.fields['baseMVA'].line}: mpc.baseMVA must be a positive number"
        )
    return base_mva


class _Buses:
    """Positions among the connected buses, by the file's own numbers."""

    def __init__(self, bus: Matrix, faults: Faults) -> None:
        self._faults = faults
        numbers, isolated = bus["bus_i"], bus["type"] == ISOLATED
        first = np.unique(numbers, return_index=True)[1]
        bus.report(faults, ~np.isin(np.arange(len(numbers)), first), "bus_i", "is repeated")
        bus.report(faults, numbers % 1 > 0, "bus_i", "is not a whole number")
        self._position = dict(
            zip(
                numbers.tolist(),
                np.where(isolated, -1, np.cumsum(~isolated) - 1).tolist(),
                strict=True,
            )
        )
        if isolated.any():
            cause = (
                f"{isolated.sum()} isolated bus(es) of type 4 are left out, with all that "
                f"touches them and {bus['pd'][isolated].sum():g} MW of load"
            )
            faults.warn(bus.place, cause)

    def in_service(self, matrix: Matrix, status: str, *ends: str) -> Matrix:
        """The rows that are switched on and connected, with positions in place of bus numbers."""
        keep, found = matrix[status] > 0, {}
        for end in ends:
            found[end] = np.array(
                [self._position.get(number, -2) for number in matrix[end].tolist()], int
            )
            matrix.report(
                self._faults, (found[end] == -2) & ~np.isnan(matrix[end]), end, "is an unknown bus"
            )
            keep &= found[end] >= 0
        if len(ends) == 2:
            matrix.report(
                self._faults, keep & (matrix[ends[0]] == matrix[ends[1]]), ends[1], "is a self-loop"
            )
        return Matrix(matrix.place, matrix.lines, matrix.columns | found).where(keep)


def angle_limits(angmin: Array, angmax: Array) -> tuple[Array, Array]:
    """In degrees, and infinite where the file's figures stand for none."""
    is_free = (angmin == 0) & (angmax == 0)
    low = np.where(is_free | (angmin <= -360), -INF, angmin)
    high = np.where(is_free | (angmax >= 360), INF, angmax)
    return low, high


def _corridors(
    file: MFile, buses: _Buses, base_mva: float, rate_c: bool, faults: Faults
) -> Corridors:
    """Identical branches between the same buses become circuits of one corridor."""
    parts = []
    for name, new in (("branch", False), ("ne_branch", True)):
        used = BRANCH_USED | ({"construction_cost": None} if new else {})
        used |= {"rate_c": 0} if rate_c else {}
        branch = buses.in_service(file.matrix(name, BRANCH, used), "br_status", "f_bus", "t_bus")
        cost = branch["construction_cost"] if new else np.zeros(len(branch.lines))
        reactance = branch["br_x"] * np.where(branch["tap"] == 0, 1, branch["tap"])
        branch.report(faults, branch["rate_a"] < 0, "rate_a", "is a negative rating")
        branch.report(faults, cost < 0, "construction_cost", "is a negative cost")
        rating = np.where(
            (branch["rate_a"] == 0) | (branch["rate_a"] >= NO_LIMIT), INF, branch["rate_a"]
        )
        low, high = angle_limits(branch["angmin"], branch["angmax"])
        columns = (
            branch["f_bus"],
            branch["t_bus"],
            reactance,
            rating,
            cost,
            branch["shift"],
            low,
            high,
        )
        emergency = np.fmax(rating, branch["rate_c"] if rate_c else 0.0)
        emergency[emergency >= NO_LIMIT] = INF
        parts.append(np.c_[(*columns, np.full(len(cost), new), emergency, branch.lines)])
    table = np.concatenate(parts)
    if (ties := np.abs(table[:, 2]) < schema.SMALLEST_REACTANCE).any():
        table[ties, 2] = tiny = max(TIE * typical(table[~ties, 2]), schema.SMALLEST_REACTANCE)
        cause = (
            f"{ties.sum():,} branch(es) have no reactance, and get {tiny:.3g}, which holds their"
        )
        faults.warn(f"{file.path}, line {table[ties, -1][0]:.0f}", f"{cause} ends at one angle")
    _, first, corridor, count = np.unique(table[:, :-2], True, True, True, axis=0)
    np.minimum.at(table[:, -2], first[corridor], table[:, -2].copy())  # the least emergency rating
    count, table = count[np.argsort(first)], table[np.sort(first)]
    start, end, reactance, rating, cost, shift, low, high, is_new, emergency, lines = table.T
    corridors = Corridors(
        start.astype(int), end.astype(int), count * (is_new == 0), count * (is_new == 1), reactance,
        rating, cost, shift, low, high, np.zeros(len(count), bool), np.full(len(count), np.nan),
        emergency,
    )  # fmt: skip
    limited = np.isfinite(np.r_[rating, low, high]).any()
    if len(count) and not limited:
        cause = (
            "no branch has a rating (rate_a), so none is ever overloaded or needs another beside it"
        )
        faults.warn(str(file.path), cause)
    for row in () if faults.errors else corridors.inoperable(base_mva):
        faults.error(
            f"{file.path}, line {lines[row]:.0f}", "no flow within rate_a meets angmin and angmax"
        )
    return corridors


def _limits(matrix: Matrix, plenty: float, faults: Faults) -> tuple[Array, Array]:
    matrix.report(faults, matrix["pmin"] > matrix["pmax"], "pmin", "is above pmax")
    low, high = (
        np.where(np.abs(v) < NO_LIMIT, v, np.sign(v) * plenty)
        for v in (matrix["pmin"], matrix["pmax"])
    )
    return low, high


def _generators(
    file: MFile, buses: _Buses, plenty: float, costed: bool, faults: Faults
) -> Generators:
    layout = "bus pg qg qmax qmin vg mbase status pmax pmin"
    every = file.matrix("gen", layout, dict.fromkeys(("bus", "status", "pmax", "pmin")))
    every.columns["row"] = np.arange(1, len(every.lines) + 1)
    gen = buses.in_service(every, "status", "bus")
    names, zeros = np.array([f"gen {row}" for row in gen["row"]], str), np.zeros(len(gen.lines))
    low, high = _limits(gen, plenty, faults)
    cost = extras.marginal_costs(file, "gencost", gen["row"] - 1, high, faults) if costed else zeros
    return Generators(names, gen["bus"], low, high, cost, zeros + INF, zeros > 0)


def _links(file: MFile, buses: _Buses, plenty: float, costed: bool, faults: Faults) -> Links:
    used = dict.fromkeys(("f_bus", "t_bus", "status", "pmin", "pmax", "loss0", "loss1"))
    every = file.matrix("dcline", DC_LINE, used)
    every.columns["row"] = np.arange(len(every.lines))
    line = buses.in_service(every, "status", "f_bus", "t_bus")
    lossy = (line["loss1"] < 0) | (line["loss1"] >= 1)
    line.report(faults, lossy, "loss1", "must be at least 0, and under 1")
    # MATPOWER puts a negative limit on the power at the far end, which bears loss0 too.
    low, high = (np.where(mw < 0, mw + line["loss0"], mw) for mw in _limits(line, plenty, faults))
    line.report(faults, (low > high) & (line["pmin"] <= line["pmax"]), "pmin", "is short of loss0")
    links = Links(line["f_bus"], line["t_bus"], low, high, line["loss0"], line["loss1"])
    if not (costed and "dclinecost" in file.fields):
        return links
    cost = extras.marginal_costs(file, "dclinecost", line["row"], high, faults)
    return replace(links, marginal_cost=cost, reverse_cost=-cost)  # it is on the signed flow

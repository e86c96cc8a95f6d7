"""What a MATPOWER file holds beside its network, which an import keeps if asked."""

from collections import Counter

import numpy as np

from bbha_mpi.errors import InputError
from bbha_mpi.problem.linear import Array
from bbha_mpi.tables.faults import Faults
from bbha_mpi.tables.names import is_one_line, text_of
from bbha_mpi.tesp.formats.mfile import MFile

PIECEWISE, POLYNOMIAL = 1, 2


def bus_names(file: MFile, numbers: list[str]) -> list[str]:
    """For each row of mpc.bus. A name that is blank or shared gets the bus's number too."""
    given = file.fields.get("bus_name")
    if given is None or len(given.texts) != len(numbers):
        raise InputError(f"{file.path}: --bus-names needs mpc.bus_name, with a name for each bus")
    names = [" ".join("".join(filter(is_one_line, text_of(t))).split())[:150] for t in given.texts]
    count = Counter(name.casefold() for name in [*names, "", ""])
    return [
        name if count[name.casefold()] == 1 else f"{name} ({number})".strip()
        for name, number in zip(names, numbers, strict=True)
    ]


def marginal_costs(file: MFile, name: str, rows: Array, most_mw: Array, faults: Faults) -> Array:
    """For these rows of a table of costs, from 0: the mean slope from no output to the most."""
    given, place = file.fields.get(name), f"{file.path}, mpc.{name}"
    if given is None or len(given.rows) <= rows.max(initial=-1):
        owner = name.removesuffix("cost")
        raise InputError(f"{file.path}: --gencost needs mpc.{name}, with each row of mpc.{owner}")
    costs, curved = np.zeros(len(rows)), 0
    for k, (row, most) in enumerate(zip(rows.tolist(), most_mw.tolist(), strict=True)):
        line, cells = given.rows[row]
        model, _, _, count, *rest = [*map(file.value, cells), *[np.nan] * 4]
        size = count * (2 if model == PIECEWISE else 1)
        terms = np.array(rest[: int(size)] if 0 < size <= len(rest) else [np.nan])
        if model not in (PIECEWISE, POLYNOMIAL) or count % 1 or not np.isfinite(terms).all():
            faults.error(f"{place}, line {line}", "is not a piecewise or polynomial cost")
        elif model == POLYNOMIAL:
            costs[k] = np.polyval(np.r_[0.0, terms[:-1]], max(most, 0.0))
            curved += bool(terms[:-2].any())
        elif terms[-2] > terms[0]:
            costs[k] = (terms[-1] - terms[1]) / (terms[-2] - terms[0])
            curved += not np.allclose(np.diff(terms[1::2]), costs[k] * np.diff(terms[::2]))
    if curved:
        faults.warn(
            place, f"{curved:,} cost(s) are not linear, and are replaced by their mean slope"
        )
    return costs

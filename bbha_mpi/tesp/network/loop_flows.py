"""A bound on the flows that circuits of negative reactance drive round a loop, in any plan.

Let D have the sizes of their reactances, and Z the reactances of the rest of the network as it is
seen from their ends. Were they short circuits, each would carry some g of at most what is injected.
As it is they carry f, where (Z - D) f = Z g. So, over the eigenvalues e of inv(D) Z,

    |sqrt(D) f| <= |sqrt(D) g| * the largest of e / |e - 1|

An eigenvalue of 1 is a loop that resonates. More circuits elsewhere only lower each eigenvalue, and
more of their own only raise it. So each stays between its values in the two extreme plans.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.tesp.case.data import Case

LEAK = 1e-9  # of the least susceptance, by which each bus is grounded so that Z is finite
NEAREST = 1e-3  # that an eigenvalue may come to 1


def firm_circuits(case: Case) -> Array:
    """By corridor, those that are in service in every plan and stage, and after any outage."""
    corridors = case.corridors
    may_leave = case.lines.may_leave[: len(corridors.start)]
    return np.where(may_leave, 0, np.maximum(corridors.existing - corridors.outage, 0))


def loop_gain(case: Case, negative: Array) -> float:
    """The most that these corridors carry together, for each MW that is injected."""
    corridors = case.corridors
    fewest, most = firm_circuits(case), corridors.existing + corridors.max_new
    # To lose a corridor altogether leaves the others' eigenvalues between the same extremes.
    lowest = _eigenvalues(case, negative, own=np.maximum(fewest, 1), others=most)
    highest = np.full(len(negative), INF)
    if lowest.min() <= 1:
        lowest = _eigenvalues(case, negative, own=fewest, others=most)
        highest = _eigenvalues(case, negative, own=most, others=fewest)
    nearest = np.clip(1.0, lowest, highest)
    if np.abs(nearest - 1).min() < NEAREST:
        return INF
    gain = (nearest / np.abs(nearest - 1)).max()
    size = -corridors.reactance_pu[negative]
    return float(gain * np.sqrt(size.sum() * most[negative] / size).sum())


def _eigenvalues(case: Case, negative: Array, own: Array, others: Array) -> Array:
    """Of inv(D) Z, in rising order, with so many circuits in each kind of corridor."""
    corridors, reactance = case.corridors, case.corridors.reactance_pu
    identity = sp.eye_array(len(case.buses), format="csr")
    incidence = identity[corridors.start] - identity[corridors.end]
    admittance = incidence.T @ sp.diags_array(np.maximum(others / reactance, 0.0)) @ incidence
    grounded = admittance + LEAK / np.abs(reactance).max() * identity
    ends = incidence[negative].T.toarray() * np.sqrt(own[negative] / -reactance[negative])
    return np.linalg.eigvalsh(ends.T @ splu(sp.csc_array(grounded)).solve(ends))

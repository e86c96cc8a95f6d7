"""Short independent cycles of a network, round which the voltage law needs no angles."""

import numpy as np
import scipy.sparse as sp

from bbha_mpi.problem.linear import Array

Step = tuple[int, int, float]  # the bus reached, the corridor taken, and 1 if from its start


def cycle_basis(buses: int, start: Array, end: Array) -> sp.csr_array:
    """Cycles by corridors, with 1 where a cycle runs from a corridor's start and -1 against.

    Buses join in breadth-first order. Each corridor that links a new bus to those already there,
    after the first, closes a cycle by the shortest way back. That cycle is the first to use the
    corridor, so the cycles are independent.
    """
    every: list[list[Step]] = [[] for _ in range(buses)]
    for corridor, (a, b) in enumerate(zip(start.tolist(), end.tolist(), strict=True)):
        every[a].append((b, corridor, 1.0))
        every[b].append((a, corridor, -1.0))
    joined: dict[int, list[Step]] = {}
    cycles: list[list[tuple[int, float]]] = []
    for bus in _breadth_first(every):
        links = [step for step in every[bus] if step[0] in joined]
        joined[bus] = []
        for other, corridor, sign in links:
            if joined[bus]:
                cycles.append([(corridor, sign), *_shortest_path(joined, other, bus)])
            joined[bus].append((other, corridor, sign))
            joined[other].append((bus, corridor, -sign))
    rows = np.repeat(np.arange(len(cycles)), [len(cycle) for cycle in cycles]).astype(int)
    corridors, signs = np.array([step for cycle in cycles for step in cycle]).reshape(-1, 2).T
    return sp.csr_array((signs, (rows, corridors.astype(int))), shape=(len(cycles), len(start)))


def _breadth_first(steps: list[list[Step]]) -> list[int]:
    seen: dict[int, None] = {}
    for root in range(len(steps)):
        queue = [] if root in seen else [root]
        seen[root] = None
        for bus in queue:
            for other, _, _ in steps[bus]:
                if other not in seen:
                    seen[other] = None
                    queue.append(other)  # noqa: B909
    return list(seen)


def _shortest_path(
    steps: dict[int, list[Step]], source: int, target: int
) -> list[tuple[int, float]]:
    came: dict[int, Step] = {source: (source, -1, 0.0)}
    queue = [source]
    for bus in queue:
        for other, corridor, sign in steps[bus]:
            if other not in came:
                came[other] = (bus, corridor, sign)
                queue.append(other)  # noqa: B909
        if target in came:
            break
    path = []
    while target != source:
        target, corridor, sign = came[target]
        path.append((corridor, sign))
    return path

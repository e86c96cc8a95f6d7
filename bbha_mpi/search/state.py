"""Everything about a search that a later job needs in order to continue it."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bbha_mpi.problem.cuts import Cuts
from bbha_mpi.problem.decomposition import Incumbent
from bbha_mpi.problem.frontier import Frontier
from bbha_mpi.problem.linear import INF, Array, Arrays
from bbha_mpi.search.sites import Site

RANDOM_WORDS = 6


class TraceRow(NamedTuple):
    seconds: float
    objective: float
    bound: float
    source: str


@dataclass(frozen=True)
class SearchState:
    status: str = "running"
    elapsed: float = 0.0
    incumbent: Incumbent | None = None
    bound: float = -INF
    cuts: Cuts = field(default_factory=Cuts.none)
    sites: list[Site] = field(default_factory=list)
    frontier: Frontier | None = None
    memory: Arrays = field(default_factory=dict)
    random: Array = field(default_factory=lambda: np.zeros((0, RANDOM_WORDS), np.uint64))
    counters: dict[str, float] = field(default_factory=dict)
    trace: list[TraceRow] = field(default_factory=list)
    part_periods: int = 0  # as in `Tuning`, when the cuts and the memory were made
    first_guess: Array | None = None  # to start from, as `Instance.first_guess` gives it

    @property
    def objective(self) -> float:
        return INF if self.incumbent is None else self.incumbent.objective

    def generator(self, seed: int, rank: int) -> np.random.Generator:
        """The rank's generator where it left off, or a new stream for a rank that had none."""
        generator = np.random.default_rng([seed, rank, int(self.counters.get("jobs", 0))])
        if rank < len(self.random):
            high, low, step_high, step_low, has_spare, spare = map(int, self.random[rank])
            generator.bit_generator.state = {
                "bit_generator": "PCG64",
                "state": {"state": high << 64 | low, "inc": step_high << 64 | step_low},
                "has_uint32": has_spare,
                "uinteger": spare,
            }
        return generator


def random_words(generator: np.random.Generator) -> list[int]:
    state = generator.bit_generator.state
    words = [*divmod(state["state"]["state"], 2**64), *divmod(state["state"]["inc"], 2**64)]
    return [*words, state["has_uint32"], state["uinteger"]]

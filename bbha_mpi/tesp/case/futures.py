"""The ways that demand, prices and caps might go. One plan must serve in all of them."""

from dataclasses import dataclass, field, fields, replace
from typing import NamedTuple

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.case.stages import unused


class Outlook(NamedTuple):
    """One stage in one future. Each limit on operation holds for a year of an outlook."""

    stage: int
    future: int


@dataclass(frozen=True)
class Futures:
    """A case that gives none has one, with no name, in which the stages' figures hold."""

    name: Array = field(default_factory=lambda: np.array([""]))
    probability: Array = field(default_factory=lambda: np.ones(1))
    # By future and stage. These are empty unless the case gives futures.
    co2_price: Array = unused(2)
    co2_cap_t: Array = unused(2)
    # By future, stage and generator. These are empty unless a future has a table of generators.
    marginal_cost: Array = unused(3)
    max_mw: Array = unused(3)
    max_mwh: Array = unused(3)

    def __len__(self) -> int:
        return len(self.name)

    @property
    def are_given(self) -> bool:
        return bool(len(self.co2_price))

    def in_each(self, by_stage: Array) -> Array:
        """By outlook: a figure that is the same in every future."""
        return np.repeat(by_stage, len(self), axis=0)

    def or_own(self, by_future: Array, by_stage: Array) -> Array:
        """By outlook: one of the arrays above, or where that is empty the stages' own."""
        if not len(by_future):
            return self.in_each(by_stage)
        return np.concatenate(by_future.swapaxes(0, 1))

    def only(self, future: int) -> "Futures":
        """That one, as if it were certain."""
        own = {field.name: getattr(self, field.name)[future : future + 1] for field in fields(self)}
        return replace(Futures(**own), probability=np.ones(1))

    def in_stage(self, stage: int) -> "Futures":
        """With the figures of that stage alone."""
        by_stage = {name: values for name, values in vars(self).items() if values.ndim > 1}
        return replace(self, **{k: values[:, stage : stage + 1] for k, values in by_stage.items()})

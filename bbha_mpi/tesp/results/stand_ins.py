"""Checks that no size which stands in for no limit has held the operation back.

A limit with no price can be lifted without lowering the plan's cost. One that has a price cannot,
and then no bound holds for the network that the case was made from.
"""

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.tables.numbers import LARGEST
from bbha_mpi.tesp.results.outcome import Outcome

REACHED = 0.999  # of a limit
NOISE = 1e-7  # of the dearest price, under which a limit has none


def binding_stand_ins(outcome: Outcome) -> list[str]:
    """The names of those that are reached at a price."""
    case = outcome.case
    if not len(case.stand_ins):
        return []
    noise = NOISE * np.abs(outcome.detail["price"]).max()
    stores = case.storage
    is_full = outcome.detail["discharge"] >= REACHED * stores.existing_mw
    is_full |= outcome.detail["level"] >= REACHED * stores.most_mwh
    binding = np.r_[
        case.generators.name[_generators_held(outcome, noise).any(axis=(0, 1))],
        case.links.name[_links_held(outcome, noise).any(axis=(0, 1))],
        stores.name[is_full.any(axis=(0, 1)) & (stores.existing_mwh > 0)],
    ]
    return np.intersect1d(binding, case.stand_ins).tolist()


def _generators_held(outcome: Outcome, noise: float) -> Array:
    case, output = outcome.case, outcome.detail["generation"]
    most, least = outcome.network.model.generators.most_mw, case.must_run_mw
    gain = outcome.detail["price"][..., case.generators.bus] - case.running_cost
    would_give_more = (most > 0) & (output >= REACHED * most) & (gain > noise)
    would_take_more = (least < 0) & (output <= REACHED * least) & (gain < -noise)
    return np.asarray(would_give_more | would_take_more)


def _links_held(outcome: Outcome, noise: float) -> Array:
    case, links, sent = outcome.case, outcome.network.model.links, outcome.detail["link"]
    all_new_mw = np.tile(case.links.new_max_mw[links.bought], (len(case.stages), 1))
    least, most = links.limits_with(outcome.in_service[1], np.minimum(all_new_mw, LARGEST))
    is_at_limit = np.where(sent > 0, sent >= REACHED * most, sent <= REACHED * least) & (sent != 0)
    return np.asarray(is_at_limit & (links.gain(outcome.detail) > noise))

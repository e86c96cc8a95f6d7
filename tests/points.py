"""Seeded random points of a master over parts."""

import numpy as np


def _growing(parts, plan):
    return parts.candidates.plan_of(np.maximum.accumulate(parts.candidates.counts(plan)))


def random_point(parts, rng):
    """Half are plans. About half of the stores have no size, so that the LPs leave them out."""
    network, point = parts.network, parts.start()
    candidates, drawn = network.candidates, rng.random(len(network.candidates.group))
    plan = drawn[np.lexsort((-drawn, candidates.group))]
    plan = plan.round() if rng.random() < 0.5 else plan
    if len(parts.decisions.rules.most):  # a plan that keeps them, or a point between two
        plans = [candidates.plan_of(candidates.counts(k)) for k in (plan, rng.permutation(plan))]
        share = rng.choice([1, rng.random()])
        plan = np.array([share, 1 - share]) @ [
            parts.model.mended(_growing(parts, k)) for k in plans
        ]
    point[: parts.plan_size] = plan
    is_built = rng.random(len(parts.case.storage)) < 0.5
    is_open = (parts.store < 0) | parts.of_stores(is_built)
    drawn = np.minimum(parts.upper, parts.unit_mw) * rng.random(parts.size) * is_open
    point[parts.is_size] = drawn[parts.is_size]
    mwh, mw = (values[parts.stage] for values in parts.capacities(point))
    for name, at in parts.variables.items():
        if name == "allowance":
            point[at] += parts.width[at] * rng.uniform(-0.3, 1, at.shape)
        elif name == "level":
            point[at] = mwh * rng.random(at.shape) * 0.3
        elif name == "injection":
            point[at] = np.minimum(mwh, mw) * rng.uniform(-0.2, 0.2, at.shape)
        elif name == "output":
            point[at] += 0.1 * rng.random() * np.minimum(parts.upper - point, parts.width)[at]
    return point

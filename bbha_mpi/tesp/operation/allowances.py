"""Shares each stage's cap on emissions among its parts, so that they can be operated apart."""

import numpy as np

from bbha_mpi.problem.linear import INF, Array, Builder
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.operation.floors import least_output

TOLERANCE_MW = 2e-7


class Allowances:
    """A part's allowance is counted in MW of the dirtiest generator, over all of its periods.

    Arrays are by part. One whose stage has no cap has an allowance of 0, which means nothing.
    """

    def __init__(self, case: Case, spans: Array) -> None:
        """`spans` has each part's scenario, first period and end."""
        self._case, (scenario, start, stop) = case, spans.T
        self._starts, self._periods = scenario * case.periods + start, stop - start
        co2 = case.generators.co2_t_per_mwh
        dirtiest = np.abs(co2).max(initial=0.0) or 1.0
        self.rates = co2 / dirtiest
        self.tonnes = case.yearly[scenario] * case.interval_hours * self._periods * dirtiest
        self._members = [np.flatnonzero(case.stage[scenario] == k) for k in case.stages.capped]
        self.is_capped = np.isin(case.stage[scenario], case.stages.capped)
        self.lower = self._mean(least_output(case, self.rates)) * self.is_capped
        most = -self._mean(least_output(case, -self.rates))
        spares, self.mean_spare = [], np.zeros(len(spans))
        self._most_tonnes = [self.tonnes[parts] @ most[parts] for parts in self._members]
        self.cap = np.searchsorted(case.stages.capped, case.stage[scenario])  # its number
        for parts, cap in zip(
            self._members, case.stages.co2_cap_t[case.stages.capped], strict=True
        ):
            tonnes = self.tonnes[parts]
            # If the cap cannot be met, the parts' own cuts will say so.
            self.lower[parts] += min(cap - tonnes @ self.lower[parts], 0.0) / tonnes.sum()
            spare = min(cap, tonnes @ most[parts]) - tonnes @ self.lower[parts]
            spares.append(max(spare, 0.0))
            self.mean_spare[parts] = spares[-1] / tonnes.sum()
        self.spare = np.array(spares)  # tonnes under each cap, with every allowance at its least

    def _mean(self, hourly: Array) -> Array:
        return np.asarray(np.add.reduceat(hourly.ravel(), self._starts) / self._periods)

    def used_by(self, output_mw: Array) -> Array:
        """From each generator's output in each period of each scenario."""
        return self._mean(output_mw @ self.rates)

    def fitted(self, wanted: Array) -> Array:
        """In the same proportions, and using all of each cap."""
        fitted = self.lower.copy()
        for parts, spare in zip(self._members, self.spare, strict=True):
            above = np.maximum(wanted - self.lower, 0.0)[parts]
            above = above if above.any() else np.ones(len(parts))
            fitted[parts] += above * (spare / (self.tonnes[parts] @ above))
        return fitted

    def excess(self, used: Array) -> Array:
        """In tonnes, over each cap."""
        above = self.tonnes * (used - self.lower)
        return np.array([above[parts].sum() for parts in self._members]) - self.spare

    def are_met(self, used: Array) -> bool:
        """To the LPs' tolerance."""
        slack = [TOLERANCE_MW * self.tonnes[parts].sum() for parts in self._members]
        return bool((self.excess(used) <= slack).all())

    def are_slack(self, output_mw: Array, margin: float) -> Array:
        """Whether no output could reach each cap, or this leaves more than that share of it."""
        caps = self._case.stages.co2_cap_t[self._case.stages.capped]
        is_far_under = self.excess(self.used_by(output_mw)) < -2 * margin * self.spare
        return np.asarray((caps >= self._most_tonnes) | is_far_under)

    def add_rows(self, builder: Builder, columns: Array, unit_mw: float) -> Array:
        """For allowances in multiples of `unit_mw`. Gives each row's unit, in tonnes."""
        sizes = []
        for parts, spare in zip(self._members, self.spare, strict=True):
            tonnes = self.tonnes[parts]
            sizes.append(tonnes.mean() * unit_mw)
            terms = [(tonnes / tonnes.mean(), columns[parts])]
            builder.rows("cap", 1, terms, -INF, (tonnes @ self.lower[parts] + spare) / sizes[-1])
        return np.array(sizes)

    def least(self, slope: Array) -> float:
        """Of `slope` times any allowances within the caps."""
        best = [min((slope / self.tonnes)[parts].min(), 0.0) for parts in self._members]
        return float(slope @ self.lower + np.dot(best, self.spare))

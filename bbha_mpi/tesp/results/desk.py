"""Answers an appraisal's questions on any rank: what does the plan cost with other lines?"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from bbha_mpi.errors import LpFailure
from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.search.workshop import Bench
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.network.network import Network
from bbha_mpi.tesp.results.benefits import Totals
from bbha_mpi.tesp.results.evaluation import UNPRICED, Evaluator, Priced, Start
from bbha_mpi.tesp.results.outcome import Outcome

PRECISION = 0.03  # of a benefit or of its line's cost, where sizing to the last digit is slow


class Question(NamedTuple):
    """What a plan costs: to `PRECISION` of its rise over `above`, or of `scale` if that is more."""

    added: Array
    scale: float = 0.0
    above: float = INF
    is_own: bool = False
    is_baseline: bool = False
    asker: tuple[int, int] = (0, 0)  # which appraisal's it is, and its number there


class Reply(NamedTuple):
    """An operation is large, so it comes along only where it may become the answer."""

    priced: Priced
    totals: Totals | None = None  # if it was operated


class Desk:
    """Sets up each rank's evaluator. If the answer `is_open`, cheaper operations are sent back."""

    def __init__(self, case: Case, start: Start, is_open: bool) -> None:
        self._case, self._start, self._is_open = case, start, is_open
        self._own, self._own_plan = UNPRICED, np.zeros(0)

    def best_so_far(self, added: Array) -> Priced:
        """This rank's best operation of that plan, where it was last asked as a plan's own."""
        return self._own if np.array_equal(added, self._own_plan) else UNPRICED

    def __call__(self, bench: Bench) -> Callable[[Question], Reply]:
        network = Network(self._case)
        evaluator = Evaluator(network, bench.solver, self._start, None, bench)
        return partial(self._reply, network, evaluator)

    def _reply(self, network: Network, evaluator: Evaluator, question: Question) -> Reply:
        priced = self._price(evaluator, question)
        if priced.cost == INF:
            return Reply(priced)
        totals = Totals.of(Outcome(network, question.added, priced.detail))
        may_be_taken = self._is_open and priced.cost < question.above < INF
        return Reply(
            priced if question.is_own or may_be_taken else priced._replace(detail={}), totals
        )

    def _price(self, evaluator: Evaluator, question: Question) -> Priced:
        def is_close(priced: Priced) -> bool:
            size = max(priced.bound - question.above, question.scale)
            return priced.cost - priced.bound <= PRECISION * size

        with suppress(LpFailure):  # which leaves this question open, and not the others
            if question.is_baseline:
                return evaluator.price_nothing()
            if not question.is_own:
                return evaluator.price(question.added, is_close)
            self._own, self._own_plan = UNPRICED, question.added
            self._own = evaluator.price(question.added, is_close, self._improve)
            return evaluator.with_shadow_prices(question.added, self._own)
        return self._own if question.is_own else UNPRICED

    def _improve(self, priced: Priced) -> None:
        self._own = priced

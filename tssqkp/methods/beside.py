"""HiGHS as one more engine of `exact`, for the sparse models on which its cuts may do better.

It joins a search that has not ended at once, on one core, and is dismissed as soon as it is clearly behind.
"""

from __future__ import annotations

import math
import threading
from contextlib import suppress
from dataclasses import replace

from tssqkp.budget import Budget
from tssqkp.errors import TssqkpError
from tssqkp.methods.context import Context
from tssqkp.methods.timing import shares
from tssqkp.problem.instance import Decision, Instance, formulation_of
from tssqkp.solvers.bounds import ROUNDING
from tssqkp.solvers.mip.solver import MipSolver
from tssqkp.solvers.protocol import Solution, Solver

_MOST_PER_ITEM, _MOST_ENTRIES = 6, 40_000  # pairs in any one matrix, and items and pairs in all scenarios
_BEHIND = 1.5  # times the native solver's gap


def suits_highs(instance: Instance, context: Context) -> bool:
    """Bonuses alone leave it no cuts that matter, and many pairs give it a weak relaxation."""
    model = formulation_of(instance)
    if context.executor.workers == 1 or context.request.risk.weight or model.n * model.omega > _MOST_ENTRIES:
        return False
    first = model.Q.dense(1) if model.Q.is_array else None
    if first is not None and (first != 0).sum() > (2 * _MOST_PER_ITEM + 1) * model.n:
        return False
    pairs = [term.matrices.pair_count for term in model.terms]
    is_small = model.omega * (model.n + sum(pairs)) <= _MOST_ENTRIES
    has_cuts = bool(model.extensions or not model.Q.pair_count or (model.Q.values < 0).any())
    return has_cuts and is_small and max(model.Q.pair_count, *pairs) <= _MOST_PER_ITEM * model.n


class HighsBeside:
    def __init__(self, instance: Instance, context: Context, budget: Budget) -> None:
        self._instance, self._context = instance, context
        self._native, self._own = budget.within(math.inf), Budget(budget.remaining)
        self._value, self._bound, self._x = -math.inf, math.inf, context.request.start
        self._theirs: Solution | None = None
        self._has_ended = threading.Event()

    def search(self, solver: Solver) -> Solution:
        """The better decision and the lesser bound of the two."""
        context, thread = self._context, threading.Thread(target=self._run_highs, daemon=True)
        with suppress(RuntimeError):  # no thread can be had
            thread.start()
        try:
            listeners = {"on_bounds": self._hear_bounds, "on_decision": self._hear_decision}
            found = context.solve(
                self._instance, self._native, self._x, solver=solver, **listeners, **context.request.keywords
            )
        finally:
            self._has_ended.set()
            self._own.interrupt()
            if thread.ident is not None:
                thread.join()
        if found.optimal or (theirs := self._trusted(found.value, found.bound)) is None:
            return found
        best, bound = max(found, theirs, key=lambda each: each.value), min(found.bound, theirs.bound)
        return replace(
            best, bound=max(bound, best.value), optimal=theirs.optimal, exhausted=False, notices=()
        )

    def _trusted(self, value: float, bound: float) -> Solution | None:
        """What HiGHS knows, unless the native solver contradicts it: it works to tolerances."""
        theirs = self._theirs
        if theirs is None or (lower := max(value, theirs.value)) == -math.inf:
            return theirs
        if min(bound, theirs.bound) >= lower - ROUNDING * abs(lower):
            return theirs
        self._context.observer.on_notice("HiGHS contradicted the native solver, and was not used.")
        return None

    def _hear_decision(self, x: Decision, value: float) -> None:
        self._x = x
        self._context.report_decision(x, value)

    def _hear_bounds(self, value: float, bound: float) -> None:
        self._value, self._bound, context = value, bound, self._context
        if (theirs := self._trusted(value, bound)) is not None:
            context.report_decision(theirs.x, theirs.value)
            value = max(value, theirs.value)
            bound = max(min(bound, theirs.bound), value)
            if theirs.optimal or context.request.is_close(value, bound):
                self._native._end()
        context.report_bounds(value, bound)
        gap = (math.inf if theirs is None else theirs.bound) - value
        if context.seconds > shares.HIGHS_TRIAL_SECONDS and gap > _BEHIND * (self._bound - value):
            self._own.interrupt()

    def _run_highs(self) -> None:
        if (
            self._has_ended.wait(shares.HIGHS_WAITS_SECONDS)
            or self._own.remaining < shares.HIGHS_WAITS_SECONDS
        ):
            return
        with suppress(TssqkpError, OSError):  # the native solver needs none of this
            confinement = self._context.request.confinement
            self._keep(
                MipSolver().solve(self._instance, self._own, self._x, report=self._keep, **confinement)
            )

    def _keep(self, solution: Solution) -> None:
        self._theirs = solution

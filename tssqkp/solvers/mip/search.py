"""Solves the extensive form, and checks whatever the MIP solver claims."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tssqkp.budget import Budget
from tssqkp.problem.arrays import Floats
from tssqkp.problem.formulation import Formulation
from tssqkp.problem.request import PLAIN, Request
from tssqkp.solvers.mip.backends import Settings, Unsolved, backend
from tssqkp.solvers.mip.model import ExtensiveForm, ordinary_loss
from tssqkp.solvers.mip.plans import profit
from tssqkp.solvers.mip.scaling import scaled
from tssqkp.solvers.protocol import Solution

# A gap is closed at this share of the value or, for a value near 0, of the smallest coefficient.
_OF_VALUE, _OF_SMALLEST = 1e-9, 1e-6
_SECONDS_BETWEEN_BOUNDS = 0.1


class MipTask(NamedTuple):
    model: Formulation
    linearisation: str
    start: Solution
    budget: Budget
    request: Request = PLAIN


class Search:
    """One solve. It calls `report` with better solutions and bounds as they come."""

    def __init__(self, task: MipTask, report: Callable[[Solution], None]) -> None:
        self._task, self._report = task, report
        self._best, self._reported_at = task.start, -math.inf

    def run(self, name: str, threads: int) -> Solution:
        """A solver that finishes with a gap drew profit from its tolerances, or paid a capped penalty. It
        gets a second try, with the finest tolerances and with caps that suit the value that it reached."""
        model, linearisation, _, budget, request = self._task
        for strict in (False, True):
            reached = self._best.value
            if reached < 0 and (not strict or reached == -math.inf):
                reached = -ordinary_loss(model)  # what is known so far may pay for a "never"
            form = ExtensiveForm(model, linearisation, request, reached, exact=True)
            self._form, self._scaled = form, scaled(form.program, finest=strict)
            self._refuted, in_time = False, True
            with suppress(Unsolved):
                in_time = backend(name).run(self._scaled.program, Settings(budget, threads, strict), self)
            value, bound = self._best.value, self._best.bound
            if bound == value or (value > -math.inf and bound - value <= self._precision(value)):
                return replace(self._best, bound=value, optimal=True)
            if not in_time or budget.expired:
                return self._best
        notice = (
            f"solver={name} cannot close the gap, because its precision does not cover coefficients from "
            f"{self._scaled.smallest:.3g} to {self._scaled.largest:.3g}. The upper bound allows for that. "
            "Bring the largest profits and penalties closer to the others."
        )
        return replace(self._best, exhausted=True, notices=(notice,))

    def on_point(self, point: Floats) -> None:
        model, whole = self._task.model, np.rint(point)
        x = whole[: model.n].astype(np.int8)
        loads = np.array([load.at(whole) for load in self._form.loads], np.int8)
        if (value := profit(model, x, loads, self._task.request)) > self._best.value:
            self._best = replace(self._best, x=x, value=value, bound=self._checked(value, self._best.bound))
            self._report(self._best)

    def on_bound(self, cost: float) -> None:
        bound = -cost / self._scaled.scale + self._scaled.doubt
        bound = max(bound, self._form.floor) if cost < math.inf else bound
        if bound < self._best.bound and not self._refuted:
            self._best = replace(self._best, bound=self._checked(self._best.value, bound))
            is_close = self._task.request.is_close(self._best.value, self._best.bound)
            if is_close or time.monotonic() >= self._reported_at + _SECONDS_BETWEEN_BOUNDS:
                self._reported_at = time.monotonic()
                self._report(self._best)

    def on_nodes(self, count: float) -> None:
        self._best = replace(self._best, nodes=self._best.nodes + max(int(count), 0))

    def _precision(self, value: float) -> float:
        smallest = self._scaled.smallest
        return _OF_VALUE * abs(value) if abs(value) >= smallest else _OF_SMALLEST * smallest

    def _checked(self, value: float, bound: float) -> float:
        """A bound below a value that was reached shows that none of this try's bounds can be trusted."""
        if bound >= value or value - bound <= self._precision(value):
            return max(bound, value)
        self._refuted = True
        return max(self._task.start.bound, value)

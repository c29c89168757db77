"""Solves the extensive form, and checks whatever the MIP solver claims."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tssqkp.budget import Budget
from tssqkp.problem.instance import Floats, Instance
from tssqkp.problem.request import PLAIN, Request
from tssqkp.solvers.bounds import reconciled
from tssqkp.solvers.mip import capacity, objective, plans
from tssqkp.solvers.mip.backends import BACKENDS, Program, Settings
from tssqkp.solvers.mip.model import build
from tssqkp.solvers.protocol import Solution

_RELATIVE_GAP = 1e-9
_SOLVER_TOLERANCE = 1e-6
_SECONDS_BETWEEN_BOUNDS = 0.1


class Job(NamedTuple):
    instance: Instance
    linearisation: str
    start: Solution
    budget: Budget
    request: Request = PLAIN


class Search:
    """One solve. It calls `report` with better solutions and bounds as they come."""

    def __init__(self, job: Job, report: Callable[[Solution], None]) -> None:
        self._instance, self._budget, self._best, self._report = job.instance, job.budget, job.start, report
        program, self._x, self._u, self._v = _compile(job.instance, job.linearisation, job.request)
        self._request = job.request
        self._scale, self._doubt = objective.precision(program.costs)
        self._program = program._replace(costs=program.costs * self._scale)
        self._magnitude = float(np.abs(program.costs).sum())
        self._packed = np.zeros((job.instance.omega + 1, job.instance.n), dtype=np.int8)
        self._reported_at = -math.inf

    def run(self, name: str, threads: int) -> Solution:
        strict = False
        while not self._budget.expired:
            finished = BACKENDS[name].run(self._program, Settings(self._budget, threads, strict), self)
            best = self._best
            # Where every cost is visible, none is far below 1 / scale, so that can stand for a value of 0.
            unit = abs(best.value) if self._doubt else max(abs(best.value), 1 / self._scale)
            if best.bound - best.value <= _RELATIVE_GAP * unit:
                if self._doubt and best.bound > best.value:
                    return replace(best, optimal=True, notices=(self._imprecision(name),))
                return replace(best, bound=best.value, optimal=True)
            if not finished:
                break
            if not self._cut_off_overloads():
                if strict:
                    return replace(best, exhausted=True, notices=(self._imprecision(name),))
                strict = True  # the solver drew profit from binaries that were not quite whole
        return self._best

    def _imprecision(self, name: str) -> str:
        sizes = np.abs(self._program.costs[self._program.costs != 0]) / self._scale
        return (
            f"solver={name} cannot close the gap, because its precision does not cover coefficients from "
            f"{sizes.min():.3g} to {sizes.max():.3g}. The upper bound allows for that. Bring the largest "
            "profits and penalties closer to the others."
        )

    def on_point(self, point: Floats) -> None:
        whole = np.rint(point).astype(np.int8)
        x = whole[self._x]
        self._packed = np.vstack([x, x + whole[self._u] - whole[self._v]])
        if self._instance.fits(x):
            value = plans.profit(self._instance, x, self._packed[1:], self._request.risk)
            if value > self._best.value:
                self._best = Solution(x, value, self._reconciled(value, self._best.bound), optimal=False)
                self._report(self._best)

    def on_bound(self, cost: float) -> None:
        bound = -cost / self._scale + self._doubt
        if math.isfinite(cost) and bound < self._best.bound:
            self._best = replace(self._best, bound=self._reconciled(self._best.value, bound))
            is_close = self._request.is_close(self._best.value, self._best.bound)
            if is_close or time.monotonic() >= self._reported_at + _SECONDS_BETWEEN_BOUNDS:
                self._reported_at = time.monotonic()
                self._report(self._best)

    def _reconciled(self, value: float, bound: float) -> float:
        return reconciled(value, bound, self._magnitude, _SOLVER_TOLERANCE)

    def _cut_off_overloads(self) -> bool:
        """Add a row for each knapsack that the last point overloads. Returns whether there was one."""
        from scipy import sparse

        program, (weights, capacities) = self._program, capacity.whole_knapsacks(self._instance)
        overloaded = np.flatnonzero((weights * self._packed).sum(axis=1) > capacities)
        cuts, limits = sparse.lil_array((len(overloaded), len(program.costs))), []
        for cut, knapsack in enumerate(overloaded):
            items, most = capacity.cover(weights[knapsack], self._packed[knapsack], capacities[knapsack])
            cuts[cut, self._x[items]] = 1
            if knapsack > 0:
                cuts[cut, self._u[knapsack - 1, items]] = 1
                cuts[cut, self._v[knapsack - 1, items]] = -1
            limits.append(most)
        rows = sparse.vstack([program.rows, cuts], format="csr")
        self._program = program._replace(rows=rows, limits=np.append(program.limits, limits))
        return bool(limits)


def _compile(
    instance: Instance, linearisation: str, request: Request
) -> tuple[Program, NDArray[np.intp], NDArray[np.intp], NDArray[np.intp]]:
    """The model as matrices, and the columns of x, u and v."""
    from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler

    model = build(instance, linearisation, capacity.coarse_knapsacks(instance), request)
    form = LinearStandardFormCompiler().write(model)  # which turns the objective into a cost
    binary = np.array([variable.is_binary() for variable in form.columns])
    program = Program(form.c.toarray()[0].astype(float), form.A.tocsr(), np.array(form.rhs, float), binary)
    column = {id(variable): index for index, variable in enumerate(form.columns)}
    x, u, v = (np.array([column[id(each)] for each in part.values()]) for part in (model.x, model.u, model.v))
    return program, x, u.reshape(instance.a.shape), v.reshape(instance.a.shape)

"""A semidefinite bound for the two-stage problem: the mean of the scenarios' cuts from `lifting.py`.

The relaxation of the mean scenario comes first, and is where every other begins. Passes over the scenarios
then take more and more steps.
"""

from __future__ import annotations

import math
import time
from collections.abc import Generator, Iterator

import numpy as np

from tssqkp.executors.local import LocalExecutor
from tssqkp.problem.formulation import Formulation
from tssqkp.problem.instance import Floats, formulation_of, restated
from tssqkp.solvers.native.engine import Incumbent, Job
from tssqkp.solvers.native.semidefinite import lifting
from tssqkp.solvers.native.semidefinite.algebra import one_thread
from tssqkp.solvers.native.semidefinite.work import step_work
from tssqkp.solvers.native.two_stage import is_two_stage_knapsack, two_stage_knapsack

_COMMON_STEPS, _COMMON_FALL = 20, 0.005  # for the mean scenario: in a turn, and the share that it must close
_FIRST_STEPS, _MORE_STEPS = 5, 1.6  # for each scenario: in the first pass, and as a factor in each later one
_OVERHEAD = 2  # of a cut, in steps
_BATCH = 8  # scenarios in a turn, rounded up to a multiple of the workers
_MEMORY = 300_000_000  # bytes of the scenarios' points. Those past it begin each pass anew.
_UNIT = 1.2  # in usual profits
_LEAST_FALL = 0.1  # it ends once a pass closes less than this share of the gap
_TIME_SHARE = 0.6  # of the time that is left, for the first pass, which gives no bound until it ends


class ScenarioBound:
    """It finds no decision. `estimate` is the bound, or before there is one, what it is likely to be."""

    def __init__(self, job: Job, incumbent: Incumbent, memory: object = None) -> None:
        self._job, self._incumbent, n = job, incumbent, job.instance.n
        self._executor = job.executor or LocalExecutor(1)
        self._low = np.zeros(n, np.int8) if job.low is None else job.low
        self._high = np.ones(n, np.int8) if job.high is None else job.high
        self.bound, self.estimate, self.work, self.finished = math.inf, -math.inf, 0, False
        self._turns = self._begin()

    @staticmethod
    def supports(model: Formulation) -> bool:
        return model.has_arrays and is_two_stage_knapsack(model) and two_stage_knapsack(model).has_recourse

    def advance(self) -> None:
        with one_thread():
            self.finished = next(self._turns, True)

    def close(self) -> None:
        self._turns.close()

    def _begin(self) -> Generator[bool]:
        """A step for the mean helps every scenario, so steps go on while they pay, up to half a pass."""
        instance, budget = self._job.instance, self._job.budget
        mean, steps, seconds = restated(instance, self._job.model.mean_scenario()), 0, 0.0
        if not is_two_stage_knapsack(formulation_of(mean)):
            return
        problem = two_stage_knapsack(formulation_of(mean))
        unit = _UNIT * max(_usual_profit(each.dense(1)) for each in (problem.profits, problem.gains))
        if not 0 < unit < math.inf:
            return
        task, bounds = lifting.Task(0, _FIRST_STEPS, None, unit, self._low, self._high), [math.inf]
        while steps < 2 * (_COMMON_STEPS + instance.omega):
            started = time.perf_counter()
            cut = lifting.cut(mean, task, budget)
            steps, seconds = steps + task.steps, seconds + time.perf_counter() - started
            task, self.work = (
                task._replace(steps=_COMMON_STEPS, point=cut.point),
                steps * step_work(instance.n),
            )
            bounds.append(self._greatest(cut.constant, cut.slopes))
            if steps > 2 * _COMMON_STEPS and bounds[-2] - bounds[-1] < _COMMON_FALL * self._incumbent.value:
                break
            if self._affordable(seconds / steps, 2 * _COMMON_STEPS) < 1:
                if steps < _COMMON_STEPS:
                    return
                break
            yield False
        self.estimate = bounds[-1]
        yield False
        yield from self._passes(task, min(_FIRST_STEPS, self._affordable(seconds / steps, 0)))

    def _affordable(self, step_seconds: float, common_steps: int) -> float:
        """The steps that each scenario can have in the first pass, after so many more of the mean's."""
        omega, steps = (
            self._job.instance.omega,
            _TIME_SHARE * self._job.budget.remaining / step_seconds,
        )
        return (steps - common_steps) * min(self._executor.workers, omega) / omega - _OVERHEAD

    def _passes(self, task: lifting.Task, steps: float) -> Iterator[bool]:
        instance, budget, workers = self._job.instance, self._job.budget, self._executor.workers
        which = self._job.model.probabilities.nonzero()[0]
        p, kept = self._job.model.probabilities[which], _MEMORY // (4 * (4 * instance.n + 4) ** 2)
        constants, slopes = np.empty(len(which)), np.empty((len(which), instance.n))
        points = [task.point] * len(which)
        size = workers * math.ceil(_BATCH / workers)
        while steps >= 1:
            before = self.bound
            for start in range(0, len(which), size):
                stop = min(start + size, len(which))
                tasks = [
                    task._replace(scenario=int(which[place]), steps=int(steps), point=points[place])
                    for place in range(start, stop)
                ]
                for place, cut in enumerate(self._executor.map(lifting.cut, instance, tasks, budget), start):
                    if cut is None:
                        return
                    constants[place], slopes[place] = cut.constant, cut.slopes
                    points[place] = cut.point if place < kept else task.point
                self.work += len(tasks) * int(steps + _OVERHEAD) * step_work(instance.n)
                if before < math.inf or stop == len(which):
                    self.estimate = self.bound = min(self.bound, self._greatest(p @ constants, p @ slopes))
                else:
                    shares = p[:stop] / p[:stop].sum()
                    self.estimate = self._greatest(shares @ constants[:stop], shares @ slopes[:stop])
                yield False
            if not before - self.bound > _LEAST_FALL * (self.bound - self._incumbent.value):
                return
            steps = math.ceil(_MORE_STEPS * steps)

    def _greatest(self, constant: float | Floats, slopes: Floats) -> float:
        return float(constant + np.maximum(slopes * self._low, slopes * self._high).sum())


def _usual_profit(matrix: Floats) -> float:
    """Between the mean of the positive entries and their root mean square."""
    positive = matrix[matrix > 0]
    if not len(positive):
        return 0.0
    shares = positive / positive.max()
    return float(positive.max() * math.sqrt(shares.mean() * math.sqrt((shares**2).mean())))

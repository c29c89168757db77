"""A semidefinite bound for the two-stage problem: the mean of the scenarios' cuts from `lifting.py`.

The relaxation of the mean scenario comes first, and is where every other begins. Passes over the scenarios
then take more and more steps.
"""

import math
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

_COMMON_STEPS = 20  # for the mean scenario, in a turn. It has two turns, and one more for twenty scenarios.
_FIRST_STEPS, _MORE_STEPS = 5, 1.6  # for each scenario: in the first pass, and as a factor in each later one
_OVERHEAD = 2  # of a cut, in steps
# In steps for each scenario. The scheduler waits for a multiple of this, about as much as the first pass.
_FIRST_WORK = 0.4
_BATCH = 8  # scenarios in a turn, rounded up to a multiple of the workers
_MEMORY = 300_000_000  # bytes of the scenarios' points. Those past it begin each pass anew.
_UNIT = 1.2  # in usual profits
_LEAST_FALL = 0.1  # it ends once a pass closes less than this share of the gap


class ScenarioBound:
    """It finds no decision."""

    def __init__(self, job: Job, incumbent: Incumbent, memory: object = None) -> None:
        self._job, self._incumbent, n = job, incumbent, job.instance.n
        self._executor = job.executor or LocalExecutor(1)
        self._low, self._high = job.within
        self.bound, self.work, self.finished = math.inf, 0, False
        self.first_work = _FIRST_WORK * job.model.omega * step_work(n)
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
        """A step for the mean helps every scenario, so it gets more of them the more scenarios there are."""
        instance = self._job.instance
        mean = restated(instance, self._job.model.mean_scenario())
        if not is_two_stage_knapsack(formulation_of(mean)):
            return
        problem = two_stage_knapsack(formulation_of(mean))
        unit = _UNIT * max(_usual_profit(each.dense(1)) for each in (problem.profits, problem.gains))
        if not 0 < unit < math.inf:
            return
        task = lifting.Task(0, _COMMON_STEPS, None, unit, self._low, self._high)
        for _ in range(2 + instance.omega // 20):
            cut = lifting.cut(mean, task, self._job.budget)
            task = task._replace(point=cut.point)
            self.work += _COMMON_STEPS * step_work(instance.n)
            yield False
        yield from self._passes(task)

    def _passes(self, task: lifting.Task) -> Iterator[bool]:
        instance, workers = self._job.instance, self._executor.workers
        which = self._job.model.probabilities.nonzero()[0]
        p, kept = self._job.model.probabilities[which], _MEMORY // (4 * (4 * instance.n + 4) ** 2)
        constants, slopes = np.full(len(which), np.inf), np.zeros((len(which), instance.n))
        tasks = [task._replace(scenario=scenario) for scenario in which.tolist()]
        size, steps = workers * math.ceil(_BATCH / workers), _FIRST_STEPS
        while True:
            before = self.bound
            for start in range(0, len(which), size):
                batch = [each._replace(steps=steps) for each in tasks[start : start + size]]
                cuts = self._executor.map(lifting.cut, instance, batch, self._job.budget)
                for place, cut in enumerate(cuts, start):
                    if cut is None:
                        return
                    constants[place], slopes[place] = cut.constant, cut.slopes
                    if place < kept:
                        tasks[place] = tasks[place]._replace(point=cut.point)
                self.work += len(batch) * (steps + _OVERHEAD) * step_work(instance.n)
                slope = p @ slopes
                greatest = p @ constants + np.maximum(slope * self._low, slope * self._high).sum()
                self.bound = min(self.bound, float(greatest))
                yield False
            if not before - self.bound > _LEAST_FALL * (self.bound - self._incumbent.value):
                return
            steps = math.ceil(_MORE_STEPS * steps)


def _usual_profit(matrix: Floats) -> float:
    """Between the mean of the positive entries and their root mean square."""
    positive = matrix[matrix > 0]
    if not len(positive):
        return 0.0
    shares = positive / positive.max()
    return float(positive.max() * math.sqrt(shares.mean() * math.sqrt((shares**2).mean())))

"""What every executor promises."""

import time

import numpy as np
import pytest

from tssqkp import Budget, InputError, LocalExecutor, generate
from tssqkp.executors.ray.executor import RayExecutor

INSTANCE = generate(n=6, omega=40)


@pytest.fixture(scope="module", params=[LocalExecutor, RayExecutor])
def executor(request):
    executor = request.param(2)
    executor.start(int)
    return executor


def test_answers_come_in_the_order_of_the_tasks(executor):
    answers = executor.map(lambda instance, s, _: instance.a[s].sum(), INSTANCE, range(40), Budget())
    assert answers == INSTANCE.a.sum(axis=1).tolist()


def test_no_tasks_or_no_time(executor):
    assert executor.map(lambda *_: 1, INSTANCE, [], Budget()) == []
    assert executor.map(lambda *_: 1, INSTANCE, [0, 1], Budget(0)) == [None, None]


def test_only_the_instance_is_read_only(executor):
    def flags(instance, task, _):
        return instance.T.flags.writeable, task.flags.writeable, task + 1

    [(instance_flag, task_flag, answer)] = executor.map(flags, INSTANCE, [np.zeros(50_000)], Budget())
    assert (instance_flag, task_flag, answer.flags.writeable) == (False, True, True)


def test_an_error_arrives_as_itself(executor):
    def fail(_, task, __):
        if task == 3:
            raise InputError("task 3 is wrong")

    with pytest.raises(InputError) as caught:
        executor.map(fail, INSTANCE, range(8), Budget())
    assert (type(caught.value), str(caught.value)) == (InputError, "task 3 is wrong")
    assert executor.map(fail, INSTANCE, [0], Budget()) == [None]


def test_a_task_that_waited_gets_only_the_time_that_is_left(executor):
    def pause(_, __, budget):
        remaining = budget.remaining
        time.sleep(0.2)
        return remaining

    assert executor.map(pause, INSTANCE, range(6), Budget(1000))[-1] <= 1000 - 0.4


def test_workers_must_be_positive(executor):
    with pytest.raises(InputError, match=r"executor\.workers"):
        type(executor)(0)

"""What runs in a Ray worker process.

Work and answers travel as pickled bytes. Ray's own serialiser would hand over every array read-only, which
Numba compiles as another signature, and which callers would not expect of an answer.
"""

import pickle
import signal
import time
from typing import Any

from tssqkp.budget import Budget
from tssqkp.problem.instance import Instance
from tssqkp.signals import listening

KEPT_INSTANCES = 4

_instances: dict[str, Instance] = {}
_warmed: set[bytes] = set()


def warm(warm_up: bytes | None) -> None:
    """Run a pickled function, unless this process already has."""
    if warm_up and warm_up not in _warmed:
        pickle.loads(warm_up)()
        _warmed.add(warm_up)


def run_block(
    work: bytes, key: str, instance: Instance, budget: Budget, warm_up: bytes | None, patience: float
) -> bytes:
    """The answers to a block of tasks, and the seconds that they took. None is begun after `patience`."""
    from ray import cloudpickle

    # Ray cancels a running task by SIGINT. Taken as an interrupt, it lets the task return what it has.
    with listening(budget, only=[signal.SIGINT]):
        warm(warm_up)  # this worker may have replaced one that died
        function, tasks = pickle.loads(work)
        instance, started = _same_as_before(key, instance), time.perf_counter()
        values: list[Any] = []
        for task in tasks:
            if budget.expired or (values and time.perf_counter() - started > patience):
                break
            values.append(function(instance, task, budget))
        return cloudpickle.dumps((values, time.perf_counter() - started))


def _same_as_before(key: str, instance: Instance) -> Instance:
    """One object for all calls, so that what a solver remembers about an instance stays of use."""
    _instances[key] = _instances.pop(key, instance)
    if len(_instances) > KEPT_INSTANCES:
        del _instances[next(iter(_instances))]
    return _instances[key]

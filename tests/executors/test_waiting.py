"""Ctrl-C during a wait. `interrupt_main` wakes no sleeping thread, which is how Windows delivers it."""

import _thread
import signal
import threading
import time

import pytest

from tssqkp import Budget, LocalExecutor, generate
from tssqkp.executors.ray import head
from tssqkp.signals import listening


def test_it_reaches_a_task_that_the_main_thread_waits_for():
    both_began = threading.Barrier(2)

    def task(_, __, budget):
        both_began.wait()
        if threading.current_thread() is not threading.main_thread():
            time.sleep(0.2)
            _thread.interrupt_main()
            while not budget.expired:
                time.sleep(0.01)
            return budget.interrupted
        return True

    with listening(budget := Budget(20)):
        assert LocalExecutor(2).map(task, generate(2, 2), [0, 1], budget) == [True, True]


def test_it_ends_the_wait_for_ray_to_start(monkeypatch, request):
    monkeypatch.setattr(head, "_PROGRAM", "import time; time.sleep(20)")
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores Ctrl-C
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    starting = head.Head(1)
    request.addfinalizer(starting.close)
    threading.Timer(0.2, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        starting.wait_for_address()
    assert starting._child.poll() is None

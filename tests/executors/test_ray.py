import copy
import multiprocessing
import os
import pickle
import signal
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from tssqkp import Budget, InputError, TssqkpError, generate
from tssqkp.executors.ray import dispatch, nodes, session, spreading
from tssqkp.executors.ray.executor import RayExecutor

INSTANCE = generate(n=6, omega=4)


@pytest.fixture(scope="module")
def executor():
    executor = RayExecutor(2)
    executor.start()
    return executor


def interrupted_once(path):
    """A budget that is interrupted when `path` appears."""
    budget = Budget(120)

    def watch():
        while not path.exists() and not budget.expired:
            time.sleep(0.01)
        budget.interrupt()

    threading.Thread(target=watch, daemon=True).start()
    return budget


def test_workers_have_the_real_home(executor):
    assert executor.map(lambda *_: Path.home(), INSTANCE, [0], Budget()) == [Path.home()]


def test_a_worker_keeps_one_instance_object(executor):
    def visit(instance, _, __):
        instance.visits = getattr(instance, "visits", 0) + 1
        return instance.visits

    instance = generate(n=3, omega=1)
    visits = [executor.map(visit, instance, [0], Budget())[0] for _ in range(os.cpu_count() + 3)]
    assert max(visits) > 1


def test_an_interrupted_task_returns_what_it_has(executor, tmp_path):
    def work(_, __, budget):
        (tmp_path / "begun").touch()
        while not budget.expired:
            time.sleep(0.01)
        return budget.interrupted

    answers = executor.map(work, INSTANCE, range(6), interrupted_once(tmp_path / "begun"))
    assert True in answers[:2]
    assert answers[2:] == [None] * 4


def test_a_task_that_ignores_an_interrupt_is_killed(executor, tmp_path):
    def hang(*_):
        (tmp_path / "draft").write_text(str(os.getpid()))
        (tmp_path / "draft").rename(tmp_path / "pid")
        time.sleep(600)

    assert executor.map(hang, INSTANCE, [0], interrupted_once(tmp_path / "pid")) == [None]
    patience = Budget(30)
    with pytest.raises(ProcessLookupError):
        while not patience.expired:
            os.kill(int((tmp_path / "pid").read_text()), 0)
            time.sleep(0.05)


def test_a_killed_worker_changes_no_answer(executor, tmp_path):
    def die_once(_, task, __):
        if task == 5 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return task**2

    assert executor.map(die_once, INSTANCE, range(20), Budget()) == [task**2 for task in range(20)]
    assert (tmp_path / "died").exists()


def test_a_task_that_kills_every_worker_is_given_up(executor):
    with pytest.raises(TssqkpError, match="lost its Ray worker"):
        executor.map(lambda *_: os._exit(1), INSTANCE, [0], Budget())


def squares(executor, count=9):
    return executor.map(lambda _, task, __: task**2, INSTANCE, range(count), Budget(120))


def test_a_used_executor_is_copied_and_shared_by_threads(executor):
    expected = squares(executor)
    copies = [executor, executor, pickle.loads(pickle.dumps(executor)), copy.deepcopy(executor)]
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(squares, copies)) == [expected] * 4


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_fork_is_told_why_it_cannot_use_ray(executor):
    with multiprocessing.get_context("fork").Pool(1) as pool, pytest.raises(TssqkpError, match="spawn"):
        pool.apply_async(squares, [executor]).get(60)
    assert squares(executor, 3) == [0, 1, 4]


def test_a_block_that_turns_out_slow_hands_its_tasks_back(executor, monkeypatch):
    sent, submit = [], dispatch.Dispatch._submit
    monkeypatch.setattr(dispatch.Dispatch, "_submit", lambda *a: (sent.extend(a[1].tasks), submit(*a)))

    def work(_, task, __):
        time.sleep(0.3 * (task == 5))
        return task

    assert executor.map(work, INSTANCE, range(40), Budget()) == list(range(40))
    assert (sent.count(5), sent.count(6)) == (1, 2)


@pytest.fixture
def relayed(monkeypatch):
    """Two workers are too few to choose a relay by themselves. Gives the tasks that went to one."""
    tasks, send = [], dispatch.Dispatch._send_to_relays
    monkeypatch.setattr(spreading, "relays", lambda *_: 1)
    monkeypatch.setattr(
        dispatch.Dispatch, "_send_to_relays", lambda *a: (tasks.extend(a[0]._waiting), send(*a))
    )
    return tasks


def test_a_relay_returns_answers_and_errors(executor, relayed):
    assert squares(executor, 50) == [task**2 for task in range(50)]
    assert relayed == list(range(2, 50))
    with pytest.raises(ZeroDivisionError):
        executor.map(lambda _, task, __: 1 / (task - 7), INSTANCE, range(9), Budget())


def test_an_interrupt_reaches_the_workers_behind_a_relay(executor, relayed, tmp_path):
    def work(_, task, budget):
        if task == 4:
            (tmp_path / "begun").touch()
            while not budget.expired:
                time.sleep(0.01)
        return budget.interrupted

    answers = executor.map(work, INSTANCE, range(7), interrupted_once(tmp_path / "begun"))
    assert 4 in relayed
    assert answers[2:] == [False, False, True, None, None]


@pytest.mark.parametrize("work", [0.001, 0.14, 14, 4e4])
def test_more_workers_never_make_the_plan_slower(work):
    times = [spreading.seconds(work, count, spreading.relays(work, count)) for count in range(1, 1000)]
    assert times == sorted(times, reverse=True)


@pytest.mark.parametrize(
    ("variable", "expected"),
    [("head:6379", "head:6379"), ("auto", "10.0.0.1:6379"), ("local", None), ("http://head:8265", None)],
)
def test_ray_address_is_the_default(monkeypatch, variable, expected):
    raylet = SimpleNamespace(info={"cmdline": ["/ray/raylet", "--gcs-address=10.0.0.1:6379"]})
    monkeypatch.setattr(psutil, "process_iter", lambda _: [raylet])
    monkeypatch.setenv("RAY_ADDRESS", variable)
    assert nodes.default_address() == expected


def test_a_closed_port_is_named():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(TssqkpError, match=f"no Ray cluster answers at executor.address={address}"):
            RayExecutor(address=address).start()


SETTINGS_FRAME = bytes([0, 0, 0, 4, 0, 0, 0, 0, 0])


@pytest.mark.parametrize(
    ("reply", "command", "message"),
    [
        (b"HTTP/1.1 400 Bad Request\r\n\r\n", None, "not a Ray head"),
        (SETTINGS_FRAME, None, r"not a node .* --node-ip-address=127\.0\.0\.1 --num-cpus=0"),
        (SETTINGS_FRAME, ["/ray/raylet", "--node_ip_address=10.0.0.1"], r"Ray node is at 10\.0\.0\.1"),
    ],
    ids=["another kind of server", "no node here", "a node on another network"],
)
def test_what_cannot_be_joined_is_refused_before_ray_waits_for_it(monkeypatch, reply, command, message):
    monkeypatch.setattr(psutil, "process_iter", lambda _: [SimpleNamespace(info={"cmdline": command})])
    monkeypatch.setattr(session, "is_connected", lambda: False)
    monkeypatch.delattr(session, "_import_ray")
    with socket.create_server(("127.0.0.1", 0)) as server:

        def answer():
            with server.accept()[0] as connection:
                connection.recv(100)
                connection.sendall(reply)

        threading.Thread(target=answer, daemon=True).start()
        with pytest.raises(TssqkpError, match=message):
            RayExecutor(address=f"127.0.0.1:{server.getsockname()[1]}").start()


@pytest.mark.parametrize("address", ["", "auto", "localhost", "ray://localhost:10001", "localhost:port"])
def test_a_malformed_address_is_refused(address):
    with pytest.raises(InputError, match="host:port"):
        RayExecutor(address=address)

"""What ends with a private Ray, and what does not. Sleeping processes stand in for its servers."""

import atexit
import os
import subprocess
import sys
from contextlib import suppress
from types import SimpleNamespace

import psutil
import pytest

from tssqkp.executors.ray.shutdown import ended_at_exit

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses sh")


@pytest.fixture
def spawn():
    """Starts a child with these arguments, and gives it and its own child."""
    started = []

    def one(*words):
        script = "sleep 600 & echo $!; wait"
        child = psutil.Popen(["sh", "-c", script, *map(str, words)], stdout=subprocess.PIPE)
        with child.stdout:
            started.extend([child, psutil.Process(int(child.stdout.readline()))])
        return started[-2:]

    yield one
    for process in started:
        with suppress(psutil.Error):
            process.kill()


@pytest.fixture
def ray(monkeypatch):
    """A Ray with none of the private names that are used where they exist."""
    ray = SimpleNamespace(shutdowns=[], exit=None)
    ray.shutdown = lambda: ray.shutdowns.append(True)
    monkeypatch.setitem(sys.modules, "ray", ray)
    monkeypatch.delitem(sys.modules, "ray._private.worker", raising=False)
    monkeypatch.setattr(atexit, "register", lambda end, *rest: setattr(ray, "exit", lambda: end(*rest)))
    return ray


def wait_until_ended(processes):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            for _ in range(3000):
                if process.status() == psutil.STATUS_ZOMBIE:
                    break
                with suppress(psutil.TimeoutExpired):
                    process.wait(0.01)
            else:
                pytest.fail(f"{process} is left")


def untouched(processes):
    return all(each.status() not in (psutil.STATUS_ZOMBIE, psutil.STATUS_STOPPED) for each in processes)


def test_only_the_servers_and_their_descendants_end(ray, spawn, tmp_path):
    others = spawn(tmp_path)
    with ended_at_exit(tmp_path):
        servers = spawn(f"--logs={tmp_path}/logs")
        others += spawn("--logs=elsewhere")
    others += spawn(tmp_path)
    assert untouched(servers)
    ray.exit()
    wait_until_ended(servers)
    assert untouched(others)
    assert ray.shutdowns
    assert not tmp_path.exists()


def test_an_interrupted_start_leaves_nothing(ray, spawn, tmp_path):
    with pytest.raises(KeyboardInterrupt), ended_at_exit(tmp_path):
        servers = spawn(tmp_path)
        raise KeyboardInterrupt
    wait_until_ended(servers)
    assert not tmp_path.exists()


def test_a_later_ray_of_the_callers_is_left_alone(ray, spawn, tmp_path):
    with ended_at_exit(tmp_path):
        server, _ = spawn(tmp_path)
    server.kill()
    server.wait()
    ray.exit()
    assert not ray.shutdowns


def test_a_forked_process_leaves_its_parents_ray_alone(ray, spawn, tmp_path, monkeypatch):
    with ended_at_exit(tmp_path):
        servers = spawn(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(os, "getpid", os.getppid)
        ray.exit()
    assert untouched(servers)
    assert tmp_path.exists()

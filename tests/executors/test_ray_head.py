"""What ends with a private Ray, and what does not. A sleeping process stands in for its servers."""

import os
import sys
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from tssqkp import Budget, TssqkpError
from tssqkp.executors.ray import head, session

STAND_IN = """
import subprocess, sys, types
from tssqkp.executors.ray.head import serve

def init(*_, **options):
    subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
    if options["num_cpus"] == 2:
        raise RuntimeError("no\\nroom")

context = types.SimpleNamespace(gcs_address="127.0.0.1:1")
sys.modules["ray"] = types.SimpleNamespace(init=init, get_runtime_context=lambda: context)
serve(int(sys.argv[1]))
"""


@pytest.fixture
def start(monkeypatch, request):
    monkeypatch.setattr(head, "_PROGRAM", STAND_IN)
    monkeypatch.setitem(sys.modules, "ray", SimpleNamespace(shutdown=lambda: None))

    def one(cores=1):
        started = head.Head(cores)
        request.addfinalizer(started.close)
        return started

    return one


def family(started):
    assert started.wait_for_address() == "127.0.0.1:1"
    members = [started._child, *started._child.children()]
    assert len(members) == 2
    return members


def running(processes):
    alive = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            alive += [process] * (process.status() != psutil.STATUS_ZOMBIE)
    return alive


def assert_gone(processes):
    patience = Budget(30)
    while running(processes):
        assert not patience.expired


def test_a_head_ends_with_its_servers_and_its_folder_and_nothing_else(start):
    first, second = start(), start()
    ended, others = family(first), family(second)
    first.close()
    assert_gone(ended)
    assert not first._folder.exists()
    assert running(others) == others


def test_the_head_has_the_guard_against_metadata_requests_in_its_home(start):
    environment = family(start())[1].environ()
    home = Path(environment["HOME"])
    assert environment["USERPROFILE"] == str(home)
    assert (home / "ray_bootstrap_config.yaml").read_text() == "{}"
    assert home != Path.home()


def test_a_head_that_loses_its_parent_leaves_nothing(start):
    started = start()
    members = family(started)
    started._child.stdin.close()
    assert_gone(members)
    assert not started._folder.exists()


def test_a_failed_start_is_named(start):
    with pytest.raises(TssqkpError, match="Ray could not start: no room"):
        start(cores=2).wait_for_address()


def test_a_forked_process_leaves_its_parents_ray_alone(start):
    started = start()
    members = family(started)
    session._leave(started, owner=os.getppid())
    assert running(members) == members


@pytest.mark.parametrize("constants", [None, SimpleNamespace(ENABLE_RAY_CLUSTER=True)])
def test_loopback_is_asked_for_with_or_without_rays_internals(monkeypatch, constants):
    monkeypatch.setattr(os, "environ", {})
    monkeypatch.setitem(sys.modules, "ray", SimpleNamespace())
    monkeypatch.setitem(sys.modules, "ray._private.ray_constants", constants)
    session._import_ray(loopback=True)
    assert os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] == "0"
    assert constants is None or not constants.ENABLE_RAY_CLUSTER

"""Starts or joins Ray, once a process, so that it contacts nothing that the user did not name."""

import atexit
import logging
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from tssqkp.budget import Budget
from tssqkp.errors import InputError, TssqkpError
from tssqkp.executors.ray import nodes
from tssqkp.executors.ray.head import Head, home_at
from tssqkp.signals import imported, listening

_addresses: list[str | None] = []
"""What this process has connected to, if anything. None stands for a Ray of its own."""
_connecting = threading.Lock()
_inherited = threading.Event()
"""Set in the fork of a process that used Ray. It has Ray's state without its threads."""


def is_connected() -> bool:
    if _inherited.is_set():
        raise TssqkpError(
            "Ray cannot be used in a fork of a process that has used it. Start the process with "
            "multiprocessing's `spawn` method, or use tssqkp.LocalExecutor() in it."
        )
    return _is_initialised()


def _is_initialised() -> bool:
    return bool(getattr(sys.modules.get("ray"), "is_initialized", bool)())  # it may be half imported


def _note_fork() -> None:
    if _connecting.locked() or _is_initialised():
        _inherited.set()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


def connect(address: str | None, cores: int) -> None:
    """Join the cluster at `address`, or start Ray with `cores` workers. A Ray the caller started is used.

    Ask `is_connected` first, since a fork may have inherited the lock without the thread that holds it.
    """
    own_address = "" if address is None else nodes.probe(address)
    with _connecting:
        if not is_connected():
            if address is None:
                _start(cores)
            else:
                _join(address, own_address)
            _addresses.append(address)
        elif _addresses and (current := _addresses[-1]) != address:
            used = f"the cluster at {current}" if current else "its own Ray"
            raise InputError(f"executor.address cannot change within one process, which already uses {used}")


def _start(cores: int) -> None:
    _set_guards(loopback=True)
    head = Head(cores)
    try:
        ray, address = _import_ray(loopback=True), head.wait_for_address()
        # Solver licences and Numba's cache live in the real HOME.
        options = {"runtime_env": {"env_vars": home_at(Path.home())}, "_node_ip_address": "127.0.0.1"}
        with _environment(head.environment):
            _initialise(ray, "Ray could not start", address=address, **options)
        atexit.register(_leave, head, os.getpid())
    except BaseException:
        _leave(head, os.getpid())
        raise


def _leave(head: Head, owner: int) -> None:
    """A driver that loses its servers aborts, so it leaves first. A second Ctrl-C changes nothing."""
    if os.getpid() == owner:  # a forked process inherits the exit handlers, but not the Ray
        with listening(Budget()), closing(head), suppress(KeyError, AttributeError):  # if never imported
            sys.modules["ray"].shutdown()


def _join(address: str, own_address: str) -> None:
    own_node = nodes.own_node(address, own_address)
    loopback = nodes.is_loopback(own_node)
    ray = _import_ray(loopback=loopback)
    atexit.register(ray.shutdown)  # before Ray's own, which first sleeps for half a second
    # Left to itself, Ray finds this machine's address by opening a socket towards a public one.
    _initialise(ray, f"cannot join the Ray cluster at {address}", address=address, _node_ip_address=own_node)
    others = [node["NodeManagerAddress"] for node in ray.nodes() if node["Alive"]]
    if loopback and not all(map(nodes.is_loopback, others)):
        ray.shutdown()
        raise InputError(f"executor.address={address} is loopback: give the one that other nodes use")


def _set_guards(*, loopback: bool) -> None:
    os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
    os.environ["RAY_ENABLE_UV_RUN_RUNTIME_ENV"] = "0"
    os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0" if loopback else "1"  # 0 binds to loopback anywhere
    os.environ.setdefault("RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO", "0")  # or older releases warn at each start


def _import_ray(*, loopback: bool) -> Any:
    _set_guards(loopback=loopback)
    # Ray reads the guards on import, which the caller may have done already. This is the only use of its
    # internals, and a release that lacks the module gets the variables alone.
    if constants := sys.modules.get("ray._private.ray_constants"):
        vars(constants).update(ENABLE_RAY_CLUSTER=not loopback, RAY_ENABLE_UV_RUN_RUNTIME_ENV=False)
    return imported("ray")


def _initialise(ray: Any, failure: str, **options: Any) -> None:
    on_terminate = signal.getsignal(signal.SIGTERM)
    try:
        ray.init(logging_level=logging.ERROR, log_to_driver=False, **options)
    except Exception as error:
        ray.shutdown()
        raise TssqkpError(f"{failure}: {error}") from error
    except SystemExit as error:
        if error.code == signal.SIGTERM and callable(on_terminate):  # it reached Ray's handler
            on_terminate(signal.SIGTERM, None)
        raise
    finally:
        # Ray installs a handler that exits, which would lose the result of an interrupted run.
        if on_terminate is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, on_terminate)


@contextmanager
def _environment(changes: dict[str, str]) -> Iterator[None]:
    before = {key: os.environ[key] for key in changes if key in os.environ}
    os.environ.update(changes)
    try:
        yield
    finally:
        for key in changes:
            del os.environ[key]
        os.environ.update(before)

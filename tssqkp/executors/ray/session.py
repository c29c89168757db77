"""Starts or joins Ray, once a process, so that it contacts nothing that the user did not name."""

from __future__ import annotations

import atexit
import ipaddress
import logging
import os
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import psutil

from tssqkp.budget import Budget
from tssqkp.errors import InputError, TssqkpError
from tssqkp.executors.ray.head import Head
from tssqkp.signals import listening

_CONNECT_SECONDS = 3.0
# The opening of an HTTP/2 connection and an empty SETTINGS frame, to which a gRPC server replies in kind.
_GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + bytes([0, 0, 0, 4, 0, 0, 0, 0, 0])

_addresses: list[str | None] = []
"""What this process has connected to, if anything. None stands for a Ray of its own."""


def split_address(address: str) -> tuple[str, int]:
    try:
        parts = urlsplit(f"//{address}")
        if parts.hostname and parts.port and not parts.path:
            return parts.hostname, parts.port
    except ValueError:
        pass
    raise InputError(f"executor.address must be the head's host:port, such as 10.0.0.1:6379, not {address!r}")


def is_connected() -> bool:
    return "ray" in sys.modules and bool(sys.modules["ray"].is_initialized())


def connect(address: str | None, cores: int) -> None:
    """Join the cluster at `address`, or start Ray with `cores` workers. A Ray the caller started is used."""
    own_address = "" if address is None else _probe(address)
    if is_connected():
        if _addresses and _addresses[-1] != address:
            current = f"the cluster at {_addresses[-1]}" if _addresses[-1] else "its own Ray"
            raise InputError(
                f"executor.address cannot change within one process, which already uses {current}"
            )
        return
    if address is None:
        _start(cores)
    else:
        _join(address, own_address)
    _addresses.append(address)


def _start(cores: int) -> None:
    _set_guards(loopback=True)
    head = Head(cores)
    try:
        ray, address = _import_ray(loopback=True), head.wait_for_address()
        # Solver licences and Numba's cache live in the real HOME.
        options = {"runtime_env": {"env_vars": {"HOME": str(Path.home())}}, "_node_ip_address": "127.0.0.1"}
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
    _check_is_node(address, own_address)
    loopback = _is_loopback(own_address)
    ray = _import_ray(loopback=loopback)
    atexit.register(ray.shutdown)  # before Ray's own, which first sleeps for half a second
    # Left to itself, Ray finds this machine's address by opening a socket towards a public one.
    _initialise(
        ray, f"cannot join the Ray cluster at {address}", address=address, _node_ip_address=own_address
    )
    others = [node["NodeManagerAddress"] for node in ray.nodes() if node["Alive"]]
    if loopback and not all(map(_is_loopback, others)):
        ray.shutdown()
        raise InputError(f"executor.address={address} is loopback: give the one that other nodes use")


def _probe(address: str) -> str:
    """This machine's address as the head sees it. Ray would retry for minutes where this fails at once."""
    try:
        with socket.create_connection(split_address(address), timeout=_CONNECT_SECONDS) as connection:
            if os.environ.get("RAY_USE_TLS", "0").lower() not in ("1", "true"):
                connection.sendall(_GREETING)
                if connection.recv(9)[3:4] != b"\x04":
                    raise OSError("what listens there is not a Ray head")
            return str(connection.getsockname()[0])
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise TssqkpError(
            f"no Ray cluster answers at executor.address={address}: {reason}. "
            "Give the address that `ray start --head` printed, or none to run on this machine."
        ) from None


def _check_is_node(address: str, own_address: str) -> None:
    """A driver works through a node on its own machine. Ray would look for one for a minute."""
    commands = [process.info["cmdline"] or [""] for process in psutil.process_iter(["cmdline"])]
    raylets = [words for words in commands if Path(words[0]).stem == "raylet"]
    if not raylets:
        raise TssqkpError(
            f"this machine is not a node of the Ray cluster at {address}. Run on one, or add this one: "
            f"ray start --address={address} --node-ip-address={own_address} --num-cpus=0"
        )
    flag = "--node_ip_address="
    nodes = {word.removeprefix(flag) for words in raylets for word in words if word.startswith(flag)}
    if nodes and own_address not in nodes:
        raise InputError(
            f"executor.address={address} is reached from {own_address}, but this machine's Ray node is at "
            f"{', '.join(sorted(nodes))}: give the head's address on that network"
        )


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
    import ray

    return ray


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


def _is_loopback(address: str) -> bool:
    try:
        return ipaddress.ip_address(address).is_loopback
    except ValueError:
        return address == "localhost"


@contextmanager
def _environment(changes: dict[str, str]) -> Iterator[None]:
    before = {key: os.environ.get(key) for key in changes}
    os.environ.update(changes)
    try:
        yield
    finally:
        for key, value in before.items():
            if value is None:
                del os.environ[key]
            else:
                os.environ[key] = value

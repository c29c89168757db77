"""Starts or joins Ray, once a process, so that it contacts nothing that the user did not name."""

from __future__ import annotations

import atexit
import ipaddress
import logging
import os
import secrets
import signal
import socket
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import psutil

from tssqkp.errors import InputError, TssqkpError
from tssqkp.executors.ray.internals import interruptible_waits
from tssqkp.executors.ray.shutdown import ended_at_exit

_CONNECT_SECONDS = 3.0
# A socket's path has at most 103 bytes, of which Ray's session takes 64 and our folder's name 16.
_LONGEST_TEMPORARY_FOLDER = 22
# The opening of an HTTP/2 connection and an empty SETTINGS frame, to which a gRPC server replies in kind.
_GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + bytes([0, 0, 0, 4, 0, 0, 0, 0, 0])
# As variables, and not `_system_config`, so that a release that lacks one ignores it.
_NO_WAITING = {
    # Leaving waits 5 s to hand in these records, if a signal to the whole group has ended Ray's servers.
    "RAY_task_events_report_interval_ms": "0",
    # Starting waits, deaf to signals, for workers that cannot be used since they lack the real HOME.
    "RAY_enable_worker_prestart": "0",
    "RAY_prestart_worker_first_driver": "0",
}
# Ray keeps the first token that it reads, so a start that follows an interrupted one needs the same.
_TOKEN = secrets.token_hex(32)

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
    ray = _import_ray(loopback=True)
    # Solver licences and Numba's cache live in the real HOME.
    runtime_env = {"env_vars": {"HOME": str(Path.home())}}
    folder = _private_folder()
    with ended_at_exit(folder), _environment(_guards(folder) | _NO_WAITING), interruptible_waits():
        options = {"num_cpus": cores, "num_gpus": 0, "include_dashboard": False, "_temp_dir": str(folder)}
        _initialise(ray, "Ray could not start", address="local", runtime_env=runtime_env, **options)


def _guards(folder: Path) -> dict[str, str]:
    """The environment in which a private Ray starts. The files that it names are written into `folder`."""
    # Without this file in HOME, Ray asks cloud metadata addresses what it runs on.
    (folder / "ray_bootstrap_config.yaml").write_text("{}")
    guards = {"HOME": str(folder), "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    if not {"RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH"} & os.environ.keys():
        (folder / "token").write_text(_TOKEN)
        guards["RAY_AUTH_TOKEN_PATH"] = str(folder / "token")  # workers could not find one under HOME
    return guards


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


def _import_ray(*, loopback: bool) -> Any:
    os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
    os.environ["RAY_ENABLE_UV_RUN_RUNTIME_ENV"] = "0"
    os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0" if loopback else "1"  # 0 binds to loopback anywhere
    os.environ.setdefault("RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO", "0")  # or older releases warn at each start
    import ray
    from ray._private import ray_constants

    # Ray reads these on import, which the caller may have done already.
    ray_constants.ENABLE_RAY_CLUSTER = not loopback
    ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV = False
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


def _private_folder() -> Path:
    parent = tempfile.gettempdir()
    if len(os.fsencode(parent)) > _LONGEST_TEMPORARY_FOLDER and os.name == "posix":
        parent = "/tmp"
    try:
        return Path(tempfile.mkdtemp(prefix="tssqkp-", dir=parent))
    except OSError as error:
        raise TssqkpError(
            f"Ray needs a folder in {parent}: {error.strerror}. Set TMPDIR to a writable folder "
            f"whose path has at most {_LONGEST_TEMPORARY_FOLDER} characters."
        ) from None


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

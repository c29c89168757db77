"""Finding a cluster's head, and this machine's node, before Ray would spend minutes looking for them."""

import ipaddress
import os
import socket
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

import psutil

from tssqkp.errors import InputError, TssqkpError

_CONNECT_SECONDS = 3.0
# The opening of an HTTP/2 connection and an empty SETTINGS frame, to which a gRPC server replies in kind.
_GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + bytes([0, 0, 0, 4, 0, 0, 0, 0, 0])


def split_address(address: str) -> tuple[str, int]:
    try:
        parts = urlsplit(f"//{address}")
        if parts.hostname and parts.port and not parts.path:
            return parts.hostname, parts.port
    except ValueError:
        pass
    raise InputError(f"executor.address must be the head's host:port, such as 10.0.0.1:6379, not {address!r}")


def default_address() -> str | None:
    """The head that RAY_ADDRESS names, as it does under `ray job submit`. A URL there is for Ray's tools."""
    address = os.environ.get("RAY_ADDRESS", "")
    if address == "auto":
        heads = {head for _, head in _nodes_here()}
        if len(heads) != 1:
            raise InputError(
                f"RAY_ADDRESS=auto, but this machine is a node of {len(heads)} Ray clusters: "
                "give the head's host:port, or unset it"
            )
        return heads.pop()
    with suppress(InputError):
        split_address(address)
        return address
    return None


def probe(address: str) -> str:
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
            "Give the address that `ray start --head` printed. To run on this machine, give none "
            "and unset RAY_ADDRESS."
        ) from None


def own_node(address: str, own_address: str) -> str:
    """A driver works through a node on its own machine, and must call it what the cluster does."""
    if not (here := _nodes_here()):
        raise TssqkpError(
            f"this machine is not a node of the Ray cluster at {address}. Run on one, or add this one: "
            f"ray start --address={address} --node-ip-address={own_address} --num-cpus=0"
        )
    for host, _ in here:
        if not host or own_address in _resolved(host):
            return host or own_address
    for host, head in here:  # one that reaches the head over another network than the cluster's own
        if _same_place(head, address):
            return host
    raise InputError(
        f"executor.address={address} is reached from {own_address}, but this machine's Ray node is at "
        f"{', '.join(sorted({host for host, _ in here}))}: give the head's address on that network"
    )


def is_loopback(host: str) -> bool:
    found = _resolved(host)
    return bool(found) and all(ipaddress.ip_address(address).is_loopback for address in found)


def _nodes_here() -> list[tuple[str, str]]:
    """Each with its address or name, as its cluster knows it, and with that cluster's head."""
    found = []
    for process in psutil.process_iter(["cmdline"]):
        program, *words = process.info["cmdline"] or [""]
        if Path(program).stem == "raylet":
            flags = {flag: value for flag, _, value in (word.partition("=") for word in words)}
            found.append((flags.get("--node_ip_address", ""), flags.get("--gcs-address", "")))
    return found


def _same_place(one: str, other: str) -> bool:
    with suppress(InputError):
        (host, port), (other_host, other_port) = split_address(one), split_address(other)
        return port == other_port and bool(_resolved(host) & _resolved(other_host))
    return False


def _resolved(host: str) -> set[str]:
    try:
        return {str(entry[4][0]) for entry in socket.getaddrinfo(host, None)}
    except (OSError, UnicodeError):
        return set()

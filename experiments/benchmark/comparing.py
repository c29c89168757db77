"""Speed against a peer that may be too slow to wait for."""

from __future__ import annotations

from collections.abc import Sequence
from statistics import geometric_mean
from typing import Any

from experiments.benchmark.bench import Bench, Row
from experiments.benchmark.measuring import measure
from tssqkp import Instance, Method


def median_run(instance: Instance, method: Method, time_limit: float, **options: Any) -> Row:
    """The middle of five runs, since a single run of a few milliseconds is mostly noise."""
    first = measure(instance, method, time_limit, **options)
    if first["seconds"] > 1:
        return first
    return middle([first, *(measure(instance, method, time_limit, **options) for _ in range(4))])


def middle(runs: Sequence[Row]) -> Row:
    return sorted(runs, key=lambda run: run["seconds"])[len(runs) // 2]


def peer_limit(ours: Row, ratio: float, floor: float, cap: float) -> float:
    """Well past `ratio` times our time, since the mean also takes in instances that the peer finds easy."""
    return min(max(4.5 * ratio * ours["seconds"], floor), cap)


def against(ours: Row, peer: Row, limit: float) -> Row:
    """Both runs in one row. A stopped peer counts at its limit at most, so its ratio is a lower bound."""
    stopped = peer["status"] == "time_limit"
    seconds = min(peer["seconds"], limit) if stopped else peer["seconds"]
    return {
        **ours,
        **{f"peer_{key}": peer.get(key) for key in ("status", "value", "bound")},
        "peer_limit": limit,
        "peer_seconds": seconds,
        "ratio": seconds / ours["seconds"],
        "ratio_is_lower_bound": int(stopped),
    }


def ratio_verdict(bench: Bench, what: str, rows: Sequence[Row], target: float) -> None:
    ratio = geometric_mean(row["ratio"] for row in rows)
    stopped = sum(row["ratio_is_lower_bound"] for row in rows)
    measured = f"{ratio:,.1f} times, by geometric mean over {len(rows)}"
    if stopped:
        measured = f"at least {measured} (the peer was stopped at its limit on {stopped})"
    finished = all(row["status"] != "time_limit" for row in rows)
    if not finished:
        measured += "; our own run reached its limit, so the ratio proves nothing"
    bench.verdict(f"{what}, {target:,g} times faster", measured, finished and ratio >= target)


def at_least(value: float, other: float) -> bool:
    return value >= other - 1e-9 * abs(other)

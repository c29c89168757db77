"""How many cores this process may use, which in a container or a batch job are fewer than the machine's."""

import functools
import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath


def available_cores() -> int:
    """The lesser of the affinity mask and the CPU quota, rounded up."""
    mask = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(mask, _quota(Path("/proc/self/cgroup"), Path("/sys/fs/cgroup"))))


@functools.cache
def _quota(membership: Path, root: Path) -> float:
    """In cores. The quota of every control group above ours binds too."""
    least = math.inf
    for folder in _groups(membership, root):
        for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):  # versions 2 and 1
            with suppress(OSError, ValueError):  # without a quota, the first says "max" and the second -1
                quota, period = (int(word) for name in files for word in (folder / name).read_text().split())
                least = min(least, quota / period) if quota > 0 else least
    return least


def _groups(membership: Path, root: Path) -> Iterator[Path]:
    """A container may see its own group mounted as the root, while it is named by its path on the host."""
    with suppress(OSError, ValueError):
        for line in membership.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                group = PurePosixPath(name.lstrip("/"))
                yield from (root / ("cpu" if controllers else "") / part for part in (group, *group.parents))

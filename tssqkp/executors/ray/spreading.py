"""How widely to spread some work. Each worker costs its sender time, so quick work is not given to all."""

import math

BLOCK_SECONDS = 0.002  # that a sender spends on sending one block and reading its answer
_RELAY_SECONDS = 0.02  # that passing through a relay adds
_UNEVEN = 1.25  # relays get fixed shares, and so do not end together


def width(work: float, workers: int) -> int:
    """How many workers one sender should use for so many seconds of work."""
    return max(1, min(workers, round(math.sqrt(work / BLOCK_SECONDS))))


def relays(work: float, workers: int) -> int:
    """How many of the workers should each pass a share on to others. 0 if the sender is quicker alone."""
    return min([0, *range(2, math.isqrt(workers) + 1)], key=lambda count: seconds(work, workers, count))


def seconds(work: float, workers: int, relays: int = 0) -> float:
    """An estimate of how long the work then takes."""
    if relays:
        share = seconds(work / relays, workers // relays - 1)
        return relays * BLOCK_SECONDS + _RELAY_SECONDS + _UNEVEN * share
    used = width(work, workers)
    return used * BLOCK_SECONDS + work / used

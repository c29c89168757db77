"""The largest instances. Everything that builds one asks here before it allocates."""

from __future__ import annotations

from tssqkp.errors import InputError

MAX_ITEMS = 2_000
MAX_SCENARIOS = 100_000
# Even with no time left, each scenario gets a plan. On more data that would overrun the time limit.
MAX_ARRAY_BYTES = 10**9
MAX_TEXT_BYTES = 250 * 10**6
# Keeps the sum of a whole matrix finite, even in single precision.
MAX_MAGNITUDE = 1e30


def check_size(n: int, omega: int) -> None:
    """Refuse an instance of this size if it is past the limits."""
    needed = 8 * (n * n * (2 * omega + 1) + n * (omega + 1) + omega)
    if n > MAX_ITEMS or omega > MAX_SCENARIOS or needed > MAX_ARRAY_BYTES:
        raise InputError(
            f"n={n} with omega={omega} is too large: its arrays would need {format_bytes(needed)} of memory. "
            f"The limits are {MAX_ITEMS:,} items, {MAX_SCENARIOS:,} scenarios "
            f"and {format_bytes(MAX_ARRAY_BYTES)} of arrays."
        )


def format_bytes(count: int) -> str:
    """A size in decimal units, such as `2.4 GB`."""
    for power, unit in enumerate(("bytes", "kB", "MB", "GB", "TB", "PB", "EB")):
        if count < 1000 ** (power + 1):
            return f"{round(count / 1000**power, 1):g} {unit}"
    return "over 1000 EB"

"""The largest instances. Everything that builds one asks here before it allocates."""

from tssqkp.errors import InputError

MAX_SCENARIOS = 100_000
# Even with no time left, each scenario gets a plan. On more data that would overrun the time limit.
MAX_ARRAY_BYTES = 10**9
MAX_SPARSE_BYTES = 2 * 10**9
# With MAX_ARRAY_BYTES, this marks the sizes that have Q, T and R as arrays. Hashes and samples depend on
# that mark, so neither may ever change.
MAX_ARRAY_ITEMS = 2_000
MAX_TEXT_BYTES = 250 * 10**6
# Keeps the sum of a whole matrix finite, even in single precision.
MAX_MAGNITUDE = 1e30
# What reading, checking and searching take for each item and each pair of Q, whatever the scenarios.
_WORKING_BYTES = 200


def array_scenarios(n: int) -> int:
    """Up to how many scenarios an instance of `n` items has Q, T and R as arrays."""
    if n > MAX_ARRAY_ITEMS:
        return 0
    return min(MAX_SCENARIOS, (MAX_ARRAY_BYTES // 8 - n * n - n) // (2 * n * n + n + 1))


def check_size(n: int, omega: int, matrices: int) -> None:
    """Refuse an instance that has too many full n × n `matrices`."""
    needed = 8 * (n * n * matrices + n * (omega + 1) + omega)
    if omega > MAX_SCENARIOS or needed > MAX_ARRAY_BYTES:
        raise InputError(
            f"n={n} with omega={omega} is too large: its arrays would need {format_bytes(needed)} of memory. "
            f"The limits are {MAX_SCENARIOS:,} scenarios and {format_bytes(MAX_ARRAY_BYTES)} of full arrays. "
            "Sparse matrices need only their nonzeros."
        )


def check_sparse_size(n: int, omega: int, pairs: int = 0, recourse: int = 0) -> None:
    """Refuse an instance that is too large even by its nonzeros: `pairs` in Q, and `recourse` in T and R."""
    needed = 8 * (n * omega + omega + recourse) + _WORKING_BYTES * (n + pairs)
    if omega > array_scenarios(n) and (omega > MAX_SCENARIOS or needed > MAX_SPARSE_BYTES):
        raise InputError(
            f"n={n} with omega={omega} is too large: its nonzeros would need {format_bytes(needed)} of "
            f"memory. The limits are {MAX_SCENARIOS:,} scenarios and {format_bytes(MAX_SPARSE_BYTES)}."
        )


def format_bytes(count: int) -> str:
    """A size in decimal units, such as `2.4 GB`."""
    for power, unit in enumerate(("bytes", "kB", "MB", "GB", "TB", "PB", "EB")):
        if count < 1000 ** (power + 1):
            return f"{round(count / 1000**power, 1):g} {unit}"
    return "over 1000 EB"

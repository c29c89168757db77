"""The one place where an upper bound may be lifted to a value that is known to be reached."""

from tssqkp.errors import TssqkpError

# Far above the error of a float64 sum of millions of terms, and far below that of a wrong bound.
ROUNDING = 1e-9


def reconciled(lower: float, upper: float, magnitude: float) -> float:
    """`upper`, or `lower` if only rounding has put it below that. Anything more is a fault, and raises.

    `magnitude` is the sum of the absolute values of the terms that the two were added up from.
    """
    if upper >= lower:
        return upper
    if lower - upper <= ROUNDING * max(magnitude, abs(lower)):
        return lower
    raise TssqkpError(
        f"the upper bound {upper:.15g} is below {lower:.15g}, which a decision reaches. This is a fault in "
        "the solver: try another solver, and report it with the instance."
    )

"""Numbers and sentences, as a manager reads them."""

import math
from collections.abc import Callable

from tssqkp.planning.findings import Interval

NO_PLAN = "no legal plan"


class Money:
    """Writes profits with the same decimals all over a page, two for all but very large or small ones."""

    def __init__(self, scale: float) -> None:
        self._decimals = 0 if scale >= 1e5 else max(2, 3 - math.floor(math.log10(scale or 100)))

    def __call__(self, value: float | Interval) -> str:
        if not isinstance(value, Interval):
            return self._number(value, round) or "not known in time"
        if value.upper == -math.inf:
            return NO_PLAN
        if value.lower == value.upper and math.isfinite(value.lower):
            return self._number(value.lower, round)
        # Rounded outwards, so that the range still holds the figure.
        lower, upper = self._number(value.lower, math.floor), self._number(value.upper, math.ceil)
        if lower and upper:
            return f"{lower} to {upper}" if value.lower else f"at most {upper}"
        return f"at least {lower}" if lower else f"at most {upper}" if upper else "not known in time"

    def _number(self, value: float, rounding: Callable[[float], int]) -> str:
        if not math.isfinite(value):
            return ""
        decimals = self._decimals
        if value and abs(value) < 10.0**-decimals:  # what is not zero never looks like it
            decimals = min(1 - math.floor(math.log10(abs(value))), decimals + 8)
        return f"{rounding(value * 10**decimals) / 10**decimals:,.{decimals}f}".replace("-", "−")


def quantity(value: float) -> str:
    return f"{value:,.10g}".replace("-", "−")


def percent(share: float) -> str:
    """Never 0% or 100% for a share that is neither."""
    if 0 < share < 0.01:
        return f"{100 * share:.1g}%" if share >= 1e-5 else "under 0.001%"
    if 0.995 <= share < 1:
        return "over 99%"
    return f"{100 * share:.1f}".removesuffix(".0") + "%" if share < 0.1 else f"{share:.0%}"


def amount(value: float) -> str:
    """A figure that was worked out, such as a mean load, to about five digits."""
    return quantity(round(value) if abs(value) >= 1e4 else float(f"{value:.5g}"))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"

"""The statistics of a comparison."""

import math
from collections.abc import Iterable, Sequence
from statistics import fmean, stdev

import numpy as np

CONFIDENCE = 0.95
_MOST_EXACT_PAIRS = 300


def mean(values: Iterable[float | None]) -> float | None:
    """The mean of the values that exist."""
    present = [value for value in values if value is not None]
    return fmean(present) if present else None


def mean_with_error(key: str, values: Iterable[float | None]) -> dict[str, float | None]:
    """Two cells of a table's row: the mean of the values that exist, and its standard error."""
    present = [value for value in values if value is not None]
    error = stdev(present) / math.sqrt(len(present)) if len(present) > 1 else None
    return {key: mean(present), f"{key}_se": error}


def interval(values: Sequence[float]) -> dict[str, float]:
    """The cells of Student's confidence interval for the mean. It takes two values."""
    from scipy import stats

    if len(values) < 2:
        return {}
    half = stats.sem(values) * stats.t.ppf((1 + CONFIDENCE) / 2, len(values) - 1)
    return {"interval_low": fmean(values) - half, "interval_high": fmean(values) + half}


def shifted_geometric_mean(seconds: Sequence[float]) -> float:
    """Neither the longest times nor, thanks to the shift of one second, the shortest rule it."""
    return math.expm1(fmean(map(math.log1p, seconds)))


def wilcoxon(differences: Sequence[float]) -> float:
    """The two-sided p-value of the signed-rank test, which leaves out the zeros.

    It is exact, also where sizes tie. SciPy's is not, and serves only where there are very many pairs.
    """
    from scipy import stats

    unequal = np.array([float(f"{difference:.9g}") for difference in differences if difference])
    if len(unequal) > _MOST_EXACT_PAIRS:
        return float(stats.wilcoxon(unequal).pvalue)
    ranks = (2 * stats.rankdata(abs(unequal))).astype(int)  # doubled, since a tie gives halves
    # The chance of each sum of the positive differences' ranks, if every sign is a coin's toss.
    chances = np.eye(1, ranks.sum() + 1)[0]
    for rank in ranks:
        chances = (chances + np.roll(chances, rank)) / 2
    lesser = min(ranks[unequal > 0].sum(), ranks[unequal < 0].sum())
    return min(1.0, 2 * float(chances[: lesser + 1].sum()))


def holm(p_value: float, together: Iterable[float]) -> float:
    """Holm's step-down correction of one of the p-values of tests that are made `together`."""
    steps = enumerate(sorted(together, reverse=True), 1)
    return min(1.0, max(count * other for count, other in steps if other <= p_value))

"""The statistics of a comparison."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from statistics import fmean, stdev

import numpy as np

SHIFT_SECONDS = 1.0
CONFIDENCE = 0.95
_MOST_EXACT_PAIRS = 300


def mean(values: Iterable[float | None]) -> float | None:
    """The mean of the values that exist."""
    present = [value for value in values if value is not None]
    return fmean(present) if present else None


def standard_error(values: Iterable[float | None]) -> float | None:
    """Of that mean. It takes two values."""
    present = [value for value in values if value is not None]
    return stdev(present) / math.sqrt(len(present)) if len(present) > 1 else None


def mean_with_error(key: str, values: Iterable[float | None]) -> dict[str, float | None]:
    """Two cells of a table's row."""
    values = list(values)
    return {key: mean(values), f"{key}_se": standard_error(values)}


def interval(values: Sequence[float]) -> tuple[float | None, float | None]:
    """Student's confidence interval for the mean."""
    from scipy import stats

    if (error := standard_error(values)) is None:
        return None, None
    half = error * float(stats.t.ppf((1 + CONFIDENCE) / 2, len(values) - 1))
    return fmean(values) - half, fmean(values) + half


def shifted_geometric_mean(seconds: Iterable[float | None]) -> float | None:
    """Neither the longest times nor, thanks to the shift, the shortest rule it."""
    logarithm = mean(math.log1p(each / SHIFT_SECONDS) for each in seconds if each is not None)
    return None if logarithm is None else SHIFT_SECONDS * math.expm1(logarithm)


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


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's step-down correction of tests that are made together."""
    corrected, floor = [1.0] * len(p_values), 0.0
    for rank, place in enumerate(sorted(range(len(p_values)), key=p_values.__getitem__)):
        floor = corrected[place] = min(1.0, max(floor, (len(p_values) - rank) * p_values[place]))
    return corrected

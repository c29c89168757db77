"""The arrays that an instance is made of."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Pairs = NDArray[np.int32]

DROPPED = -1
"""The group of what belongs to none."""
_BLOCK_ENTRIES = 1 << 20


def frozen(values: ArrayLike, dtype: type = np.float64) -> np.ndarray:
    """A read-only, C-contiguous view, or copy if need be. Numba compiles any other array as another type."""
    array: np.ndarray = np.ascontiguousarray(values, dtype=dtype).view()
    array.flags.writeable = False
    return array


def blocks(rows: int, width: int) -> Iterator[slice]:
    """Runs of rows that are long enough for NumPy to be quick, and short enough to take little memory."""
    step = max(1, _BLOCK_ENTRIES // max(width, 1))
    return (slice(start, min(start + step, rows)) for start in range(0, rows, step))


def grouped(array: np.ndarray, group: Indices) -> Floats:
    """The sums of the last axis's entries by group. Every group from 0 on has some."""
    order = np.argsort(group, kind="stable")[np.count_nonzero(group == DROPPED) :]
    starts = np.flatnonzero(np.diff(group[order], prepend=DROPPED))
    entries = array[..., order].astype(np.float64)
    return frozen(entries if len(starts) == len(order) else np.add.reduceat(entries, starts, axis=-1))

"""The data of one problem."""

from __future__ import annotations

import copy
import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tssqkp.problem import checks
from tssqkp.problem.limits import check_size

Floats = NDArray[np.float64]
Decision = NDArray[np.int8]

# Absorbs the rounding of decimal weights (0.1 + 0.2 fits in 0.3), yet tells integers up to 1e13 apart.
_CAPACITY_TOLERANCE = 2.0**-44


def _frozen(values: ArrayLike) -> Floats:
    array = np.ascontiguousarray(values, dtype=np.float64).view()
    array.flags.writeable = False
    return array


class Instance:
    """A two-stage stochastic quadratic knapsack problem.

    The arrays are read-only, C-contiguous float64: `w` is (n,), `Q` is (n, n), `a` is (omega, n),
    `T` and `R` are (omega, n, n) and `probabilities` is (omega,). The matrices are symmetric.

    The arguments are checked and copied, and `notices` tells of anything that had to be adjusted.
    """

    def __init__(
        self,
        *,
        capacity: float,
        w: ArrayLike,
        Q: ArrayLike,
        a: ArrayLike,
        T: ArrayLike,
        R: ArrayLike,
        probabilities: ArrayLike | None = None,
        name: str | None = None,
        items: Sequence[str] | None = None,
    ) -> None:
        n, omega = checks.length("w", w), checks.length("a", a)
        check_size(n, omega)
        self.capacity = checks.number("capacity", capacity)
        self.w = _frozen(checks.numbers("w", w, (n,)))
        self.a = _frozen(checks.numbers("a", a, (omega, n)))
        matrices = {
            "Q": checks.numbers("Q", Q, (n, n), signed=True),
            "T": checks.numbers("T", T, (omega, n, n)),
            "R": checks.numbers("R", R, (omega, n, n)),
        }
        self.notices: tuple[str, ...] = tuple(
            notice for label, matrix in matrices.items() for notice in checks.symmetrise(label, matrix)
        )
        self.Q, self.T, self.R = map(_frozen, matrices.values())
        self.probabilities = _frozen(checks.probabilities(probabilities, omega))
        self.name = None if name is None else checks.text("name", name)
        self.items = None if items is None else checks.item_names(items, n)

    def __repr__(self) -> str:
        return f"Instance(name={self.name!r}, n={self.n}, omega={self.omega}, capacity={self.capacity:g})"

    def __copy__(self) -> Instance:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Pickling forgets that an array was read-only, and Numba compiles a writable one as another type.
        for key, value in state.items():
            setattr(self, key, _frozen(value) if isinstance(value, np.ndarray) else value)

    @property
    def n(self) -> int:
        """The number of items."""
        return len(self.w)

    @property
    def omega(self) -> int:
        """The number of scenarios."""
        return len(self.a)

    @property
    def load_limit(self) -> float:
        """The greatest total weight that fits: the capacity, and room for rounding error."""
        return self.capacity * (1 + _CAPACITY_TOLERANCE)

    @property
    def hash(self) -> str:
        """Identifies the numbers, whatever the names and the file format."""
        digest = hashlib.sha256(f"{self.n},{self.omega}".encode())
        for array in (np.array([self.capacity]), self.w, self.Q, self.probabilities, self.a, self.T, self.R):
            flat = array.reshape(-1)
            for start in range(0, len(flat), 1 << 20):
                digest.update((flat[start : start + (1 << 20)] + 0.0).astype("<f8").tobytes())  # -0 is 0
        return digest.hexdigest()[:16]

    def fits(self, x: ArrayLike) -> bool:
        """Whether the first-stage weights of `x` respect the capacity."""
        return bool(self.w @ np.asarray(x) <= self.load_limit)

    def subset(self, scenarios: ArrayLike, probabilities: ArrayLike | None = None) -> Instance:
        """The problem on some scenarios, with their probabilities (or those given) scaled to sum to 1."""
        index = checks.indices("scenarios", scenarios, self.omega)
        rows = slice(index[0], index[0] + 1) if len(index) == 1 else index  # a slice copies nothing
        weights = self.probabilities[rows]
        if probabilities is not None:
            weights = checks.numbers("probabilities", probabilities, index.shape)
        total = weights.sum()
        part = copy.copy(self)
        part.a, part.T, part.R = _frozen(self.a[rows]), _frozen(self.T[rows]), _frozen(self.R[rows])
        part.probabilities = _frozen(weights / total if total > 0 else np.full(len(index), 1 / len(index)))
        return part

    def with_linear(self, profits: ArrayLike) -> Instance:
        """The problem with `profits`·x added to the objective."""
        shifted, Q = self.__copy__(), self.Q.copy()
        Q.ravel()[:: len(Q) + 1] += np.asarray(profits, dtype=np.float64)
        Q.flags.writeable, shifted.Q = False, Q
        return shifted

"""The data of one problem."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tssqkp.problem import checks
from tssqkp.problem.arrays import Floats as Floats
from tssqkp.problem.arrays import frozen
from tssqkp.problem.capacity import ALLOWANCE, WholeWeights, whole_weights
from tssqkp.problem.limits import check_size

Decision = NDArray[np.int8]

_CERTAIN = frozen([1.0])


class Instance:
    """A two-stage stochastic quadratic knapsack problem.

    The arrays are read-only, C-contiguous float64: `w` is (n,), `Q` is (n, n), `a` is (omega, n),
    `T` and `R` are (omega, n, n) and `probabilities` is (omega,). The matrices are symmetric.

    The arguments are checked and copied, and `notices` tells of anything that had to be adjusted.
    """

    # The whole weights, after what they were made from: a caller may assign another capacity.
    _whole_cache: tuple[float, Floats, Floats, WholeWeights] | None = None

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
        self.w = frozen(checks.numbers("w", w, (n,)))
        self.a = frozen(checks.numbers("a", a, (omega, n)))
        matrices = {
            "Q": checks.numbers("Q", Q, (n, n), signed=True),
            "T": checks.numbers("T", T, (omega, n, n)),
            "R": checks.numbers("R", R, (omega, n, n)),
        }
        self.notices: tuple[str, ...] = tuple(
            notice for label, matrix in matrices.items() for notice in checks.symmetrise(label, matrix)
        )
        self.Q, self.T, self.R = map(frozen, matrices.values())
        self.probabilities = frozen(checks.probabilities(probabilities, omega))
        self.name = None if name is None else checks.text("name", name)
        self.items = None if items is None else checks.item_names(items, n)

    def __repr__(self) -> str:
        return f"Instance(name={self.name!r}, n={self.n}, omega={self.omega}, capacity={self.capacity:g})"

    def __copy__(self) -> Instance:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_whole_cache"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Pickling forgets that an array was read-only, and Numba compiles a writable one as another type.
        for key, value in state.items():
            setattr(self, key, frozen(value) if isinstance(value, np.ndarray) else value)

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
        return self.capacity * (1 + ALLOWANCE)

    @property
    def _whole(self) -> WholeWeights:
        """The knapsack rows that decide what fits."""
        cache = self._whole_cache
        if cache is None or cache[0] != self.capacity or cache[1] is not self.w or cache[2] is not self.a:
            whole = whole_weights(self.w, self.a, self.load_limit)
            cache = self._whole_cache = self.capacity, self.w, self.a, whole
        return cache[3]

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
        x = np.asarray(x)
        if ((x == 0) | (x == 1)).all():
            return bool(self._whole.w @ x <= self._whole.w_limit)
        return bool(self.w @ x <= self.load_limit)  # shares of items have no whole weight

    def subset(self, scenarios: ArrayLike, probabilities: ArrayLike | None = None) -> Instance:
        """The problem on some scenarios, with their probabilities (or those given) scaled to sum to 1."""
        index = checks.indices("scenarios", scenarios, self.omega)
        rows = slice(index[0], index[0] + 1) if len(index) == 1 else index  # a slice copies nothing
        weights = self.probabilities[rows]
        if probabilities is not None:
            weights = checks.numbers("probabilities", probabilities, index.shape)
        total = weights.sum()
        whole, part = self._whole.of_scenarios(rows), self.__copy__()
        part.a, part.T, part.R = frozen(self.a[rows]), frozen(self.T[rows]), frozen(self.R[rows])
        part._whole_cache = part.capacity, part.w, part.a, whole
        part.probabilities = frozen(weights / total if total > 0 else np.full(len(index), 1 / len(index)))
        return part

    def with_linear(self, profits: ArrayLike) -> Instance:
        """The problem with `profits`·x added to the objective."""
        whole, shifted = self._whole, self.__copy__()
        shifted.Q, shifted._whole_cache = self._shifted(profits), (self.capacity, self.w, self.a, whole)
        return shifted

    def _scenario(self, scenario: int, linear: ArrayLike | None = None) -> Instance:
        """`subset([scenario]).with_linear(linear)`, quickly and without checks."""
        rows, whole, alone = slice(scenario, scenario + 1), self._whole, self.__copy__()
        alone.a, alone.T, alone.R, alone.probabilities = self.a[rows], self.T[rows], self.R[rows], _CERTAIN
        whole = WholeWeights(whole.w, whole.w_limit, whole.a[rows], whole.a_limits[rows])
        alone._whole_cache = alone.capacity, alone.w, alone.a, whole
        if linear is not None:
            alone.Q = self._shifted(linear)
        return alone

    def _shifted(self, profits: ArrayLike) -> Floats:
        Q = self.Q.copy()
        Q.ravel()[:: len(Q) + 1] += np.asarray(profits, dtype=np.float64)
        Q.flags.writeable = False
        return Q

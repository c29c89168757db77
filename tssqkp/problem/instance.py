"""The data of one problem."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tssqkp.errors import InputError
from tssqkp.problem import checks, forms, labels
from tssqkp.problem.arrays import Floats as Floats
from tssqkp.problem.arrays import frozen
from tssqkp.problem.capacity import ALLOWANCE, WholeWeights, whole_weights
from tssqkp.problem.hashing import instance_hash
from tssqkp.problem.matrices import Matrices
from tssqkp.problem.sizes import array_scenarios, format_bytes

Decision = NDArray[np.int8]

_CERTAIN = frozen([1.0])


class Instance:
    """A two-stage stochastic quadratic knapsack problem.

    `Q`, `T` and `R` may each be a full matrix, a SciPy sparse matrix, or a vector for the diagonal. `T` and
    `R` are given once for all scenarios or once for each, and are zero if left out. `items` and `scenarios`
    are names. pandas objects are matched by their labels.

    The arguments are checked and copied, and `notices` tells of anything that had to be adjusted.

    The arrays are read-only, C-contiguous float64: `w` is (n,), `Q` is (n, n), `a` is (omega, n),
    `T` and `R` are (omega, n, n) and `probabilities` is (omega,). The matrices are symmetric. They are made
    when first asked for, and not at all past 2,000 items or 1 GB.
    """

    scenarios: tuple[str, ...] | None = None
    # Whether a matrix came in a short form. If not, files keep to the form that every release reads.
    _short = False
    # The whole weights, after what they were made from: a caller may assign another capacity.
    _whole_cache: tuple[float, Floats, Floats, WholeWeights] | None = None

    def __init__(
        self,
        *,
        capacity: float,
        w: ArrayLike,
        Q: Any,
        a: Any,
        T: Any = None,
        R: Any = None,
        probabilities: ArrayLike | None = None,
        name: str | None = None,
        items: Sequence[str] | None = None,
        scenarios: Sequence[str] | None = None,
    ) -> None:
        n = checks.length("w", w)
        omega = a.shape[0] if forms.is_sparse(a) and a.shape[0] else checks.length("a", a)
        reader = forms.Reader(n, omega)
        self.name = None if name is None else checks.text("name", name)
        self.items = None if items is None else checks.item_names(items, n)
        self.scenarios = None if scenarios is None else checks.scenario_names(scenarios, omega)
        if forms.is_sparse(a):
            if a.shape != (omega, n):
                raise InputError(f"a has shape {a.shape}, but must have shape {(omega, n)}")
            a = a.toarray()
        given = {"w": w, "Q": Q, "a": a, "T": T, "R": R, "probabilities": probabilities}
        given, notices = labels.aligned(given, n, omega, (self.items, self.scenarios))
        self.capacity = float(checks.weights("capacity", capacity, ()))
        self.w = frozen(checks.weights("w", given["w"], (n,)))
        self._Q, self._T, self._R = reader.all(given["Q"], given["T"], given["R"])
        self.a = frozen(checks.weights("a", given["a"], (omega, n)))
        self.probabilities = frozen(checks.probabilities(given["probabilities"], omega))
        self.notices: tuple[str, ...] = (*notices, *reader.notices)
        self._short = sum(each.size * each.is_array for each in self._matrices) < (2 * omega + 1) * n * n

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
    def Q(self) -> Floats:
        """The first stage's profits."""
        return self._array("Q", self._Q, 1)[0]  # type: ignore[no-any-return]

    @Q.setter
    def Q(self, array: ArrayLike) -> None:
        self._Q = Matrices.of_array(frozen(array)[None])

    @property
    def T(self) -> Floats:
        """The profits of added items, in each scenario."""
        return self._array("T", self._T, self.omega)

    @T.setter
    def T(self, array: ArrayLike) -> None:
        self._T = Matrices.of_array(frozen(array))

    @property
    def R(self) -> Floats:
        """The penalties of removed items, in each scenario."""
        return self._array("R", self._R, self.omega)

    @R.setter
    def R(self, array: ArrayLike) -> None:
        self._R = Matrices.of_array(frozen(array))

    @property
    def _matrices(self) -> tuple[Matrices, Matrices, Matrices]:
        return self._Q, self._T, self._R

    @property
    def _has_arrays(self) -> bool:
        """Whether `Q`, `T` and `R` may all be made."""
        return self.omega <= array_scenarios(self.n)

    def _array(self, label: str, matrices: Matrices, count: int) -> Floats:
        given = matrices._given
        if given is not None and len(given) == count:
            return given
        if count > array_scenarios(self.n):
            raise InputError(
                f"with n={self.n} and omega={self.omega}, {label} is kept by its nonzeros: as an array it "
                f"would need {format_bytes(8 * count * self.n**2)}. To get the nonzeros, write the instance "
                "as .npz."
            )
        return matrices.dense(count)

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
    def _scenario_size(self) -> int:
        """How many numbers a pass over one scenario's T or R reads."""
        return max(self._T.size_of_one, self._R.size_of_one)

    @property
    def hash(self) -> str:
        """Identifies the numbers, whatever the names and the file format."""
        return instance_hash(self)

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
        part = self.__copy__()
        part.a = frozen(self.a[rows])
        part._T, part._R = self._T.of_scenarios(rows), self._R.of_scenarios(rows)
        if self.scenarios is not None:
            part.scenarios = _distinct([self.scenarios[scenario] for scenario in index])
        if self._whole_cache is not None:
            part._whole_cache = part.capacity, part.w, part.a, self._whole.of_scenarios(rows)
        part.probabilities = frozen(weights / total if total > 0 else np.full(len(index), 1 / len(index)))
        return part

    def with_linear(self, profits: ArrayLike) -> Instance:
        """The problem with `profits`·x added to the objective."""
        shifted = self.__copy__()
        shifted._Q = self._Q.plus_diagonal(np.asarray(profits, dtype=np.float64))
        return shifted

    def _scenario(self, scenario: int, linear: ArrayLike | None = None) -> Instance:
        """`subset([scenario]).with_linear(linear)`, quickly and without checks."""
        rows, whole, alone = slice(scenario, scenario + 1), self._whole, self.__copy__()
        alone.a, alone.probabilities = self.a[rows], _CERTAIN
        alone._T, alone._R = self._T.of_scenario(scenario), self._R.of_scenario(scenario)
        whole = WholeWeights(whole.w, whole.w_limit, whole.a[rows], whole.a_limits[rows])
        alone._whole_cache = alone.capacity, alone.w, alone.a, whole
        if self.scenarios is not None:
            alone.scenarios = self.scenarios[rows]
        if linear is not None:
            alone._Q = self._Q.of_scenario(0).plus_diagonal(np.asarray(linear, dtype=np.float64))
        return alone

    def _certain(self, a: ArrayLike, T: Matrices, R: Matrices) -> Instance:
        """The same first stage with one other scenario, unchecked."""
        certain = self.__copy__()
        certain.a, certain._T, certain._R = frozen(a)[None], T, R
        certain.probabilities, certain.scenarios = _CERTAIN, None
        return certain

    def _mean_scenario(self) -> Instance:
        """The problem in which every uncertain number takes its expected value."""
        p = self.probabilities
        return self._certain(np.einsum("s,s...", p, self.a), self._T.mean(p), self._R.mean(p))

    def _first_stage(self) -> Instance:
        """The problem in which nothing follows the first stage."""
        nothing = Matrices.of_diagonal(np.zeros(self.n))
        return self._certain(np.zeros(self.n), nothing, nothing)

    def _greatest_gain(self) -> float:
        """The expected profit of adding every item, which no recourse exceeds."""
        return float(self.probabilities @ np.broadcast_to(self._T.totals(), self.omega))


def _distinct(names: list[str]) -> tuple[str, ...]:
    """A scenario that is taken again gets a number after its name."""
    taken, uses, distinct = set(names), dict.fromkeys(names, 0), []
    for name in names:
        uses[name] += 1
        while uses[name] > 1 and f"{name} ({uses[name]})" in taken:
            uses[name] += 1
        distinct.append(name if uses[name] == 1 else f"{name} ({uses[name]})")
    return tuple(distinct)

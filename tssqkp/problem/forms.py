"""The forms in which Q, T and R may be given: full, sparse, as a diagonal, once for all, or not at all."""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from tssqkp.errors import InputError
from tssqkp.problem import checks
from tssqkp.problem.arrays import Floats, frozen
from tssqkp.problem.matrices import Matrices
from tssqkp.problem.sizes import array_scenarios, check_size, check_sparse_size

_LEFT_OUT = {"T": "an item that is added later earns nothing", "R": "removing an item is free"}


class Reader:
    """Checks the matrices of one instance, and collects what the user should be told of them."""

    def __init__(self, n: int, omega: int) -> None:
        check_sparse_size(n, omega)
        self.n, self.omega = n, omega
        self.notices: list[str] = []
        self._zero = Matrices.of_diagonal(np.zeros(n))

    def all(self, Q: Any, T: Any, R: Any) -> tuple[Matrices, Matrices, Matrices]:
        if full := sum(map(self._full_count, (Q, T, R))):
            check_size(self.n, self.omega, full)
        Q, T, R = self.shared("Q", Q), self._recourse("T", T), self._recourse("R", R)
        if self.omega > array_scenarios(self.n):
            pairs = np.count_nonzero(Q.dense(1)) // 2 if Q.is_array else Q.pair_count  # which lists none
            check_sparse_size(self.n, self.omega, int(pairs), T.size + R.size)
        return Q, T, R

    def shared(self, label: str, given: Any) -> Matrices:
        """One matrix for all scenarios."""
        matrix, is_asymmetric = self._one(label, given)
        if is_asymmetric:
            self.notices.append(_not_symmetric(label))
        return matrix

    def each(self, label: str, given: Sequence[Any], places: str) -> Matrices:
        """One matrix a scenario, each in any form. `places` names them, with {} for the scenario."""
        if absent := [index for index, each in enumerate(given) if each is None]:
            self.notices.append(left_out(label, absent))
        read = (
            self._one(places.format(at), self._zero if each is None else each)
            for at, each in enumerate(given)
        )
        parts, are_asymmetric = zip(*read, strict=True)
        self._tell_asymmetric(label, np.flatnonzero(are_asymmetric).tolist())
        if all(part.is_array for part in parts):
            return Matrices.of_array(frozen(np.concatenate([part.dense(1) for part in parts])))
        pairs, values = on_common_pairs(parts, self.omega)
        return Matrices(np.concatenate([part.diagonal for part in parts]), pairs, values[:, 0])

    def _one(self, label: str, given: Any) -> tuple[Matrices, bool]:
        """A sparse matrix, a full one or a diagonal, and whether it had to be made symmetric."""
        signed = label == "Q"
        if isinstance(given, Matrices):
            return given, False
        if is_sparse(given):
            if given.shape != (self.n,):
                return self._sparse(label, given)
            given = given.toarray()
        if _depth(given) == 1:
            return Matrices.of_diagonal(checks.numbers(label, given, (self.n,), signed=signed)), False
        check_size(self.n, 1, 1)
        matrix, asymmetric = _symmetric(checks.numbers(label, given, (self.n, self.n), signed=signed)[None])
        return matrix, bool(asymmetric)

    def _recourse(self, label: str, given: Any) -> Matrices:
        n, omega, depth = self.n, self.omega, _depth(given)
        if given is None:
            return self._zero
        if is_sparse(given) and depth == 3:
            given = _split(given)
        elif is_sparse(given) and given.shape == (omega, n) != (n, n):
            given = given.toarray()
        if _is_mixed(given):
            if len(given) != omega:
                raise InputError(f"{label} has {len(given)} entries, but must have {omega}")
            if any(each is None for each in given):
                raise InputError(f"{label} holds None. Give a matrix or a vector for every scenario.")
            return self.each(label, given, label + "[{}]")
        if depth >= 3:
            matrices, asymmetric = _symmetric(checks.numbers(label, given, (omega, n, n)))
            self._tell_asymmetric(label, asymmetric)
            return matrices
        if depth < 2 or is_sparse(given) or len(given) == n != omega:
            return self.shared(label, given)
        if len(given) != omega:
            raise InputError(
                f"{label} has {len(given)} rows, but must have {n} for one matrix, "
                f"or {omega} for one diagonal a scenario"
            )
        if omega != n:
            return Matrices.of_diagonal(checks.numbers(label, given, (omega, n)))
        return self._square(label, given)

    def _square(self, label: str, given: Any) -> Matrices:
        """With as many scenarios as items, one matrix has the shape of one diagonal a scenario."""
        matrix, is_asymmetric = self._one(label, given)
        diagonals = f"For one diagonal a scenario, give [numpy.diag(row) for row in {label}]."
        if is_asymmetric:
            raise InputError(
                f"with {self.n} items and {self.n} scenarios, {label} could be one matrix or one diagonal a "
                f"scenario. For one matrix, make it symmetric or give [{label}] * {self.n}. {diagonals}"
            )
        if matrix.pair_count:
            self.notices.append(f"{label} was read as one matrix for all scenarios. {diagonals}")
        return matrix

    def _tell_asymmetric(self, label: str, scenarios: list[int]) -> None:
        if scenarios:
            self.notices.append(_not_symmetric(label, scenarios))

    def _full_count(self, given: Any) -> int:
        """How many n × n arrays it holds."""
        if is_sparse(given):
            return 0
        if _is_mixed(given):
            return sum(map(self._full_count, given))
        depth = _depth(given)
        return self.omega if depth >= 3 else depth == 2 and len(given) == self.n

    def _sparse(self, label: str, given: Any) -> tuple[Matrices, bool]:
        if given.shape != (self.n, self.n):
            raise InputError(f"{label} has shape {given.shape}, but must have shape {(self.n, self.n)}")
        if given.dtype.kind not in "biuf":
            raise InputError(f"{label} must hold real numbers, not {given.dtype}")
        check_sparse_size(self.n, self.omega, given.nnz // 2)
        matrix = given.tocoo(copy=True)
        matrix.data = matrix.data.astype(float)
        matrix = matrix.tocsr().tocoo()  # which adds up repeated entries, as SciPy defines them
        i, j = matrix.coords
        checks.in_range(matrix.data, lambda at: f"{label}[{i[at]}][{j[at]}]", signed=label == "Q")
        is_pair = i != j
        keys = np.minimum(i, j) * np.int64(self.n) + np.maximum(i, j)
        keys, column = np.unique(keys[is_pair], return_inverse=True)
        above, below = (np.bincount(column, (matrix.data * side)[is_pair]) for side in (i < j, i > j))
        symmetric = Matrices(matrix.diagonal()[None], _pairs(keys, self.n), (above + below)[None] / 2)
        return symmetric.compact(), (above != below).any()


def on_common_pairs(parts: Sequence[Matrices], omega: int) -> tuple[np.ndarray, Floats]:
    """The pairs that any of the parts lists, and their values: (parts, 1 or omega, pairs)."""
    n, first, rows = parts[0].n, parts[0].pairs, max(len(part.values) for part in parts)
    others = (part.pairs for part in parts if not np.array_equal(part.pairs, first))
    keys = np.unique(_keys(np.concatenate([first, *others]), n))
    check_sparse_size(n, omega, 0, len(parts) * rows * len(keys))
    values = np.zeros((len(parts), rows, len(keys)))
    for own, part in zip(values, parts, strict=True):
        own[:, np.searchsorted(keys, _keys(part.pairs, n))] = part.values
    return _pairs(keys, n), values


def listed(label: str, diagonal: Floats, ends: np.ndarray, values: Floats) -> Matrices:
    """From checked numbers, and (m, 2) `ends` that should name each pair once, in any order."""
    n = diagonal.shape[1]
    is_wrong = ((ends < 0) | (ends >= n) | (ends != np.floor(ends))).any(axis=1) | (ends[:, 0] == ends[:, 1])
    for at in np.flatnonzero(is_wrong):
        raise InputError(
            f"{label}[{at}] must name two different items from 0 to {n - 1}, "
            f"not {ends[at, 0]:g} and {ends[at, 1]:g}"
        )
    keys = _keys(np.sort(ends), n)
    if (np.diff(keys) <= 0).any():
        order = np.argsort(keys, kind="stable")
        keys, values = keys[order], values[:, order]
        for at in np.flatnonzero(np.diff(keys) == 0):
            raise InputError(
                f"{label}[{order[at]}] and {label}[{order[at + 1]}] are the same pair. List each pair once."
            )
    return Matrices(diagonal, _pairs(keys, n), values).compact()


def left_out(label: str, scenarios: Sequence[int] = ()) -> str:
    return f"{label} was left out{_where(scenarios)}, so it is zero: {_LEFT_OUT[label]}."


def is_sparse(given: Any) -> bool:
    sparse = sys.modules.get("scipy.sparse")  # slow to import, and whoever has such a matrix has done so
    return sparse is not None and bool(sparse.issparse(given))


def _symmetric(stack: Floats) -> tuple[Matrices, list[int]]:
    """Makes each matrix symmetric in place, and tells which ones that changed."""
    differs = stack != stack.mT
    asymmetric = np.flatnonzero(differs.any(axis=(1, 2))).tolist() if differs.any() else []
    for index in asymmetric:
        stack[index] = (stack[index] + stack[index].T) / 2
    return Matrices.of_array(frozen(stack)), asymmetric


def _not_symmetric(label: str, scenarios: Sequence[int] = ()) -> str:
    return (
        f"{label} is not symmetric{_where(scenarios)}. It was replaced by ({label} + {label}ᵀ)/2, "
        "which gives every choice of items the same value."
    )


def _where(scenarios: Sequence[int]) -> str:
    if not scenarios:
        return ""
    return f" in scenario {scenarios[0]}" + (f" and {len(scenarios) - 1} more" if scenarios[1:] else "")


def _is_typed(given: Any) -> bool:
    """Whether it is an array whose entries are no Python objects, and so no lists."""
    return hasattr(given, "dtype") and given.dtype != object


def _depth(given: Any) -> int:
    """How deeply lists are nested, judged by their first entries."""
    for depth in range(5):  # a list may contain itself
        if hasattr(given, "__array__"):
            given = np.asarray(given)
        if _is_typed(given):
            return depth + int(given.ndim)
        if not checks.is_list(given):
            break
        given = next(iter(given), None)
    return depth


def _is_mixed(given: Any) -> bool:
    """Whether it is a list of matrices that NumPy cannot stack."""
    if not checks.is_list(given) or _is_typed(given):
        return False
    depths = set(map(_depth, given))
    return any(map(is_sparse, given)) or (2 in depths and len(depths) > 1)


def _split(stack: Any) -> list[Any]:
    """The matrices of a three-dimensional sparse array."""
    count, rows, columns = stack.shape
    tall = stack.reshape((count * rows, columns)).tocsr()
    return [tall[index * rows : (index + 1) * rows] for index in range(count)]


def _keys(pairs: np.ndarray, n: int) -> np.ndarray:
    return pairs.astype(np.int64) @ [n, 1]


def _pairs(keys: np.ndarray, n: int) -> np.ndarray:
    return np.column_stack(np.divmod(keys, n))

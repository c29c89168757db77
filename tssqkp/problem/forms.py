"""The forms in which Q, T and R may be given: full, sparse, as a diagonal, once for all, or not at all."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from tssqkp.errors import InputError
from tssqkp.problem import checks
from tssqkp.problem.arrays import Floats, frozen
from tssqkp.problem.matrices import Matrices
from tssqkp.problem.sizes import MAX_MAGNITUDE, array_scenarios, check_size, check_sparse_size

_LEFT_OUT = {"T": "an item that is added later earns nothing", "R": "removing an item is free"}


class Reader:
    """Checks the matrices of one instance, and collects what the user should be told of them."""

    def __init__(self, n: int, omega: int) -> None:
        check_sparse_size(n, omega)
        self.n, self.omega = n, omega
        self.notices: list[str] = []
        self._lopsided = False  # whether the last matrix had to be made symmetric

    def all(self, Q: Any, T: Any, R: Any) -> tuple[Matrices, Matrices, Matrices]:
        full = [self._full_count(each) for each in (Q, T, R)]
        if any(full):
            check_size(self.n, self.omega, sum(full))
        profits = self.shared("Q", Q, signed=True)
        gains, penalties = self._recourse("T", T), self._recourse("R", R)
        if self.omega > array_scenarios(self.n):
            check_sparse_size(self.n, self.omega, _pair_count(profits), gains.size + penalties.size)
        return profits, gains, penalties

    def shared(self, label: str, given: Any, *, signed: bool = False) -> Matrices:
        """One matrix for all scenarios."""
        matrix = self._one(label, given, signed=signed)
        self._tell_lopsided(label)
        return matrix

    def _one(self, label: str, given: Any, *, signed: bool = False) -> Matrices:
        """One matrix: sparse, full, or its diagonal."""
        self._lopsided = False
        if isinstance(given, Matrices):
            return _within_range(label, given)
        if is_sparse(given):
            return self._sparse(label, given, signed)
        if _depth(given) == 1:
            return Matrices.of_diagonal(checks.numbers(label, given, (self.n,), signed=signed))
        check_size(self.n, 1, 1)
        array = checks.numbers(label, given, (self.n, self.n), signed=signed)[None]
        self._lopsided = bool(checks.symmetrise(array))
        return Matrices.of_array(frozen(array))

    def each(self, label: str, given: Sequence[Any], places: str) -> Matrices:
        """One matrix a scenario, each in any form. `places` names them, with {} for the scenario."""
        absent = [index for index, each in enumerate(given) if each is None]
        if absent:
            self.notices.append(left_out(label, absent if len(absent) < len(given) else ()))
        parts, lopsided, nothing = [], [], Matrices.of_diagonal(np.zeros(self.n))
        for index, each in enumerate(given):
            parts.append(nothing if each is None else self._one(places.format(index), each))
            if each is not None and self._lopsided:
                lopsided.append(index)
        if lopsided:
            self.notices.append(_not_symmetric(label, lopsided))
        return self._stacked(parts)

    def _recourse(self, label: str, given: Any) -> Matrices:
        n, omega, depth = self.n, self.omega, _depth(given)
        if given is None:
            return Matrices.of_diagonal(np.zeros(n))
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
            array = checks.numbers(label, given, (omega, n, n))
            if lopsided := checks.symmetrise(array):
                self.notices.append(_not_symmetric(label, lopsided))
            return Matrices.of_array(frozen(array))
        if depth == 2 and not is_sparse(given) and len(given) != n:
            if len(given) != omega:
                raise InputError(
                    f"{label} has {len(given)} rows, but must have {n} for one matrix, "
                    f"or {omega} for one diagonal a scenario"
                )
            return Matrices.of_diagonal(checks.numbers(label, given, (omega, n)))
        shared = self._one(label, given)
        if omega == n and shared.is_array and not isinstance(given, Matrices) and shared.pair_count:
            self._tell_square(label)
        self._tell_lopsided(label)
        return shared

    def _tell_square(self, label: str) -> None:
        diagonals = f"For one diagonal a scenario, give [numpy.diag(row) for row in {label}]."
        if self._lopsided:
            raise InputError(
                f"with {self.n} items and {self.n} scenarios, {label} could be one matrix or one diagonal a "
                f"scenario. For one matrix, make it symmetric or give [{label}] * {self.n}. {diagonals}"
            )
        self.notices.append(f"{label} was read as one matrix for all scenarios. {diagonals}")

    def _tell_lopsided(self, label: str) -> None:
        if self._lopsided:
            self.notices.append(_not_symmetric(label))

    def _full_count(self, given: Any) -> int:
        """How many n × n arrays it holds."""
        if is_sparse(given):
            return 0
        if _is_mixed(given):
            return sum(_depth(each) == 2 and not is_sparse(each) for each in given)
        depth = _depth(given)
        return self.omega if depth >= 3 else int(depth == 2 and len(given) == self.n)

    def _sparse(self, label: str, given: Any, signed: bool) -> Matrices:
        n = self.n
        if given.shape == (n,):
            return self._one(label, given.toarray(), signed=signed)
        if given.shape != (n, n):
            raise InputError(f"{label} has shape {given.shape}, but must have shape {(n, n)}")
        if given.dtype.kind not in "biuf":
            raise InputError(f"{label} must hold real numbers, not {given.dtype}")
        check_sparse_size(n, self.omega, given.nnz // 2)
        matrix = given.tocoo(copy=True)
        matrix.data = matrix.data.astype(np.float64)
        matrix = matrix.tocsr().tocoo()  # which adds up repeated entries, as SciPy defines them
        i, j, data = matrix.row.astype(np.int64), matrix.col.astype(np.int64), matrix.data
        checks.in_range(data, lambda index: f"{label}[{i[index[0]]}][{j[index[0]]}]", signed=signed)
        off = i != j
        keys, column = np.unique((np.minimum(i, j) * n + np.maximum(i, j))[off], return_inverse=True)
        halves = np.zeros((2, len(keys)))
        halves[(i > j)[off].astype(np.intp), column] = data[off]
        self._lopsided = not np.array_equal(*halves)
        values = (halves[0] + halves[1]) / 2
        return Matrices(matrix.diagonal()[None], _pairs(keys, n), values[None]).compact()

    def _stacked(self, parts: list[Matrices]) -> Matrices:
        n = self.n
        if all(part is parts[0] for part in parts):
            return parts[0]
        if all(part.is_array for part in parts):
            return Matrices.of_array(frozen(np.concatenate([part.dense(1) for part in parts])))
        first = parts[0].pairs
        others = [part.pairs for part in parts if not np.array_equal(part.pairs, first)]
        keys = np.unique(_keys(np.concatenate([first, *others]), n))
        check_sparse_size(n, self.omega, 0, len(parts) * (n + len(keys)))
        values = np.zeros((len(parts), len(keys)))
        for row, part in zip(values, parts, strict=True):
            row[np.searchsorted(keys, _keys(part.pairs, n))] = part.values[0]
        return Matrices(np.concatenate([part.diagonal for part in parts]), _pairs(keys, n), values)


def listed(label: str, diagonal: Floats, ends: np.ndarray, values: Floats) -> Matrices:
    """From checked numbers, and (m, 2) `ends` that should name each pair once, in any order."""
    n = diagonal.shape[1]
    wrong = ~((ends >= 0) & (ends < n) & (ends == np.floor(ends))).all(axis=1) | (ends[:, 0] == ends[:, 1])
    if wrong.any():
        first = int(wrong.argmax())
        raise InputError(
            f"{label}[{first}] must name two different items from 0 to {n - 1}, "
            f"not {ends[first, 0]:g} and {ends[first, 1]:g}"
        )
    keys = _keys(np.sort(ends, axis=1), n)
    if (np.diff(keys) <= 0).any():
        order = np.argsort(keys, kind="stable")
        keys, values = keys[order], values[:, order]
        for place in np.flatnonzero(np.diff(keys) == 0)[:1]:
            raise InputError(
                f"{label}[{order[place]}] and {label}[{order[place + 1]}] are the same pair. "
                "List each pair once."
            )
    return Matrices(diagonal, _pairs(keys, n), values).compact()


def left_out(label: str, scenarios: Sequence[int] = ()) -> str:
    return f"{label} was left out{_where(scenarios)}, so it is zero: {_LEFT_OUT[label]}."


def tells_of_left_out(notice: str) -> bool:
    return notice.startswith(tuple(f"{label} was left out" for label in _LEFT_OUT))


def is_sparse(given: Any) -> bool:
    sparse = sys.modules.get("scipy.sparse")  # slow to import, and whoever has such a matrix has done so
    return sparse is not None and bool(sparse.issparse(given))


def _not_symmetric(label: str, scenarios: Sequence[int] = ()) -> str:
    return (
        f"{label} is not symmetric{_where(scenarios)}. It was replaced by ({label} + {label}ᵀ)/2, "
        "which gives every choice of items the same value."
    )


def _where(scenarios: Sequence[int]) -> str:
    if not scenarios:
        return ""
    return f" in scenario {scenarios[0]}" + (f" and {len(scenarios) - 1} more" if scenarios[1:] else "")


def _depth(given: Any) -> int:
    """How deeply lists are nested, judged by their first entries."""
    if type(given) is np.ndarray and not given.dtype.hasobject:
        return given.ndim
    depth = 0
    while depth < 4:
        if hasattr(given, "ndim") and not (isinstance(given, np.ndarray) and given.dtype.hasobject):
            if getattr(given, "dtype", None) != np.dtype(object):
                return depth + int(given.ndim)
            given = np.asarray(given)
        if not _is_list(given):
            if not hasattr(given, "__array__") or isinstance(given, np.ndarray):
                break
            given = np.asarray(given)
        elif len(given) == 0:
            return depth + 1
        else:
            given, depth = given[0], depth + 1
    return depth


def _is_list(given: Any) -> bool:
    if isinstance(given, np.ndarray):
        return given.ndim > 0
    return isinstance(given, Sequence) and not isinstance(given, str | bytes)


def _is_mixed(given: Any) -> bool:
    """Whether it is a list of matrices that NumPy cannot stack."""
    if not _is_list(given) or (isinstance(given, np.ndarray) and not given.dtype.hasobject):
        return False
    if any(is_sparse(each) for each in given):
        return True
    depths = {_depth(each) for each in given}
    return 2 in depths and len(depths) > 1


def _split(stack: Any) -> list[Any]:
    """The matrices of a three-dimensional sparse array."""
    count, rows, columns = stack.shape
    tall = stack.reshape((count * rows, columns)).tocsr()
    return [tall[index * rows : (index + 1) * rows] for index in range(count)]


def _within_range(label: str, matrices: Matrices) -> Matrices:
    """Matrices that were computed from checked ones can only have grown too large."""
    if not matrices.is_array:
        largest = max(matrices.diagonal.max(), matrices.values.max(initial=0))
        if largest > MAX_MAGNITUDE:
            raise InputError(f"{label} holds {largest:g}, beyond the limit of ±{MAX_MAGNITUDE:g}")
    return matrices


def _pair_count(matrix: Matrices) -> int:
    if not matrix.is_array:
        return matrix.pair_count
    return int(np.count_nonzero(matrix.dense(1))) // 2  # without listing them


def _keys(pairs: np.ndarray, n: int) -> np.ndarray:
    return np.asarray(pairs[:, 0].astype(np.int64) * n + pairs[:, 1].astype(np.int64))


def _pairs(keys: np.ndarray, n: int) -> np.ndarray:
    return np.column_stack(np.divmod(keys, n))

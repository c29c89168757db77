"""Symmetric matrices by their nonzeros: Q, or T or R in every scenario."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tssqkp.problem.arrays import DROPPED, Floats, Pairs, blocks, frozen, grouped

# An array of up to this many entries is copied or scanned in less time than a solve takes.
_SMALL_MATRIX, _SMALL_STACK = 1 << 16, 1 << 22
# Lists are worth sending in place of an array when they take less than this share of its memory.
_SPARSE_SHARE = 0.25


class Matrices:
    """k symmetric matrices with one list of pairs. k is 1 if all scenarios share one matrix, else omega.

    `diagonal` is (k, n). `pairs` is (m, 2), with i < j in lexical order. `values` is (k, m) and holds the
    entries M[i, j], so a pair counts twice in xᵀMx. A listed pair may be zero. All are read-only.

    Matrices that came as an array keep it, and list their nonzeros when first asked. Results with one row a
    matrix have either 1 row or omega, so they are to be broadcast.
    """

    _given: Floats | None = None
    _made: Floats | None = None

    def __init__(self, diagonal: ArrayLike, pairs: ArrayLike, values: ArrayLike) -> None:
        """Takes the arrays as they are, unchecked."""
        diagonal, values = frozen(diagonal), frozen(values)
        if len(diagonal) > 1 and _all_alike(diagonal) and _all_alike(values):
            diagonal, values = frozen(diagonal[:1].copy()), frozen(values[:1].copy())
        self._lists = diagonal, frozen(pairs, np.int32), values

    @classmethod
    def of_array(cls, array: Floats) -> Matrices:
        """From a (k, n, n) array of symmetric matrices."""
        matrices = object.__new__(cls)
        matrices._given = frozen(array)
        return matrices

    @classmethod
    def of_diagonal(cls, diagonal: ArrayLike) -> Matrices:
        """From (n,) or (k, n) numbers."""
        diagonal = np.atleast_2d(diagonal)
        return cls(diagonal, np.empty((0, 2)), np.empty((len(diagonal), 0)))

    @cached_property
    def _lists(self) -> tuple[Floats, Pairs, Floats]:
        assert self._given is not None
        array, n = self._given, self.n
        i, j = np.nonzero(np.triu(array.any(axis=0), 1))
        values = array.reshape(len(array), -1).take(i * n + j, axis=1)
        return Matrices(array.diagonal(axis1=1, axis2=2), np.column_stack([i, j]), values)._lists

    @property
    def diagonal(self) -> Floats:
        return self._lists[0]

    @property
    def pairs(self) -> Pairs:
        return self._lists[1]

    @property
    def values(self) -> Floats:
        return self._lists[2]

    @property
    def pair_count(self) -> int:
        return len(self._lists[1])

    @property
    def _stack(self) -> Floats:
        """An array that is at hand, whose first two axes are k and n."""
        return self.diagonal if self._given is None else self._given

    @property
    def n(self) -> int:
        return self._stack.shape[1]

    @property
    def is_array(self) -> bool:
        """Whether they are held as an array."""
        return self._given is not None

    @property
    def size(self) -> int:
        """How many numbers a pass over them reads."""
        return self.diagonal.size + self.values.size if self._given is None else self._given.size

    def __reduce__(self) -> tuple[Any, ...]:
        is_listed = "_lists" in vars(self)
        if self._given is None or (
            is_listed and sum(a.size for a in self._lists) < _SPARSE_SHARE * self.size
        ):
            return Matrices, self._lists
        return Matrices.of_array, (self._given,)

    def dense(self, count: int | None = None) -> Floats:
        """The (k, n, n) array, or `count` copies of a shared matrix. It is kept for the next call."""
        count = count or len(self.diagonal)
        for array in (self._given, self._made):
            if array is not None and len(array) >= count:
                return array[:count]
        made, (i, j) = np.zeros((count, self.n, self.n)), self.pairs.T
        made[:, i, j] = made[:, j, i] = self.values
        made.reshape(count, -1)[:, :: self.n + 1] = self.diagonal
        made = self._made = frozen(made)
        return made

    def dense_runs(self, count: int) -> Iterator[Floats]:
        """`dense(count)`, a few matrices at a time. None is kept."""
        for rows in blocks(count, self.n**2):
            yield copy(self.of_scenarios(rows)).dense(rows.stop - rows.start)

    def of_scenarios(self, rows: slice | np.ndarray) -> Matrices:
        """The matrices of some scenarios. A slice copies nothing."""
        lists, given, made = vars(self).get("_lists"), self._given, self._made
        if len(self._stack) == 1:
            return self
        part, sliced = object.__new__(Matrices), isinstance(rows, slice)
        if given is not None:
            part._given = frozen(given[rows])
        elif made is not None and sliced:
            part._made = made[rows]
        if lists and len(lists[0]) == 1:
            part._lists = lists
        elif lists and sliced:
            part._lists = lists[0][rows], lists[1], lists[2][rows]
        elif given is None:
            return Matrices(self.diagonal[rows], self.pairs, self.values[rows])
        return part

    def list_if_small(self) -> None:
        """For callers that go through all scenarios: small matrices are listed once, together."""
        if self.size <= _SMALL_STACK:
            _ = self._lists

    def of_scenario(self, scenario: int) -> Matrices:
        self.list_if_small()
        return self.of_scenarios(slice(scenario, scenario + 1))

    def plus_diagonal(self, shift: Floats) -> Matrices:
        """One matrix, with `shift` added to its diagonal."""
        lists, given, shifted = vars(self).get("_lists"), self._given, object.__new__(Matrices)
        if given is not None and (not lists or given.size <= _SMALL_MATRIX):
            shifted._given = frozen(given + np.diag(shift))
        if lists:
            shifted._lists = frozen(lists[0] + shift), lists[1], lists[2]
        return shifted

    def with_diagonal(self, diagonal: ArrayLike) -> Matrices:
        """The same pairs beside another diagonal, of shape (n,) or (k, n)."""
        diagonal = np.atleast_2d(diagonal)
        count = max(len(diagonal), len(self.values))
        values = np.broadcast_to(self.values, (count, self.pair_count))
        return Matrices(np.broadcast_to(diagonal, (count, self.n)), self.pairs, values)

    def merged(self, group: np.ndarray, ones: np.ndarray | None = None) -> Matrices:
        """With the items of each group as one. Those that are `DROPPED` count as taken if `ones` marks them.

        The pairs within a group go to its diagonal, and so do its pairs with `ones`.
        """
        ends, diagonal = group[self.pairs], grouped(self.diagonal, group).copy()
        if ones is not None:
            ends = np.where(ones[self.pairs] == 1, ends[:, ::-1], ends)
        ends.sort(axis=1)
        stays = ends[:, 0] != DROPPED
        inside, between = stays & (ends[:, 0] == ends[:, 1]), stays & (ends[:, 0] < ends[:, 1])
        np.add.at(diagonal.T, ends[inside, 0], 2 * self.values[:, inside].T)
        keys, place = np.unique(ends[between] @ [len(group), 1], return_inverse=True)
        return Matrices(
            diagonal, np.column_stack(np.divmod(keys, len(group))), grouped(self.values[:, between], place)
        )

    def compact(self) -> Matrices:
        """The one way to list these matrices: no pair that is always zero, and a shared matrix once."""
        used = self.values.any(axis=0)
        kept = slice(None) if used.all() else used
        return Matrices(self.diagonal, self.pairs[kept], self.values[:, kept])

    def mapped(self, function: Callable[[Floats], Floats]) -> Matrices:
        """With `function` applied to every entry. It must keep 0 at 0."""
        if self._given is not None:
            return Matrices.of_array(function(self._given))
        return Matrices(function(self.diagonal), self.pairs, function(self.values))

    def equals(self, other: Matrices) -> bool:
        one, two = self.compact(), other.compact()
        return all(
            np.array_equal(getattr(one, key), getattr(two, key)) for key in ("diagonal", "pairs", "values")
        )

    def mean(self, probabilities: Floats) -> Matrices:
        """The expected matrix."""
        if len(self._stack) == 1:
            return self
        return self.mapped(lambda entries: np.einsum("s,s...", probabilities, entries)[None])

    def value(self, x: np.ndarray) -> float:
        """xᵀMx, for the first matrix."""
        if self._given is not None:
            return float(x @ self._given[0] @ x)
        x, (i, j) = np.asarray(x, dtype=np.float64), self.pairs.T
        return float(self.diagonal[0] @ (x * x) + 2 * (self.values[0] @ (x[i] * x[j])))

    def values_of(self, plans: np.ndarray) -> Floats:
        """xᵀMx for each row x of `plans`, with that row's matrix or the shared one."""
        if self._given is not None:
            plans = np.asarray(plans, dtype=np.float64)
            return np.einsum("si,sij,sj->s", plans, self._given, plans)
        results, (i, j) = np.empty(len(plans)), self.pairs.T
        for rows in blocks(len(plans), self.n + len(i)):
            x, own = plans[rows], self.of_scenarios(rows)
            results[rows] = (own.diagonal * x * x).sum(axis=1) + 2 * (own.values * (x[:, i] * x[:, j])).sum(
                axis=1
            )
        return results

    def totals(self) -> Floats:
        """The sum of each matrix."""
        if self._given is not None:
            return self._given.sum(axis=(1, 2))
        return self.diagonal.sum(axis=1) + 2 * self.values.sum(axis=1)

    def greatest_values(self, sign: float) -> Floats:
        """For each matrix M, a bound on `sign`·xᵀMx: the sum of its entries that have that sign."""
        if self._given is not None and self._given.min() >= 0:  # which spares a copy
            return self.totals() * (sign > 0)
        return self.mapped(lambda entries: np.maximum(sign * entries, 0)).totals()

    def peaks(self) -> Floats:
        """The greatest entry of each matrix, or 0."""
        return self._peaks

    @cached_property
    def _peaks(self) -> Floats:
        if self._given is not None:
            return self._given.max(axis=(1, 2), initial=0)
        return np.maximum(self.diagonal.max(axis=1, initial=0), self.values.max(axis=1, initial=0))

    def row_sums(self) -> Floats:
        """The sum of each row of each matrix."""
        if self._given is not None:
            return np.einsum("sij->si", self._given)
        sums, (i, j) = self.diagonal.copy(), self.pairs.T.astype(np.intp)
        for row, values in zip(sums, self.values, strict=True):
            row += np.bincount(i, values, len(row)) + np.bincount(j, values, len(row))
        return sums


def _all_alike(rows: Floats) -> bool:
    return all((rows[block] == rows[0]).all() for block in blocks(*rows.shape))

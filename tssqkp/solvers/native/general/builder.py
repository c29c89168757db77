"""States limits, rules and pairs as the rows of programs."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tssqkp.problem.capacity import ALLOWANCE
from tssqkp.problem.instance import Floats
from tssqkp.problem.matrices import Matrices
from tssqkp.problem.rows import Rows
from tssqkp.solvers.native.general.cycles import frustrated_cycles
from tssqkp.solvers.native.general.kernels.program import Integers, Pattern, Programs
from tssqkp.solvers.native.general.stars import greatest_sums, stars_of, suits_stars


class _Part(NamedTuple):
    """Some rows. The last three have a line for each program."""

    lengths: Integers
    variable: Integers
    weights: Floats
    rhs: Floats
    price: Floats


class Builder:
    """Gathers `count` programs of one pattern, each with its objective scaled by its `factor`."""

    def __init__(self, factors: Floats, n: int) -> None:
        self._factors = factors[:, None]
        self.profit = np.zeros((len(factors), n))
        self._parts: list[_Part] = []
        self._bonuses = 0  # so many rows, which come first

    def variables(self, count: int) -> Integers:
        before = self.profit.shape[1]
        self.profit = np.hstack([self.profit, np.zeros((len(self.profit), count))])
        return np.arange(before, before + count)

    def _add(
        self,
        lengths: Integers,
        variable: Integers,
        weights: ArrayLike,
        rhs: ArrayLike,
        price: ArrayLike = np.inf,
    ) -> None:
        """Each of the last three may be one line or one number for all programs."""
        count = len(self.profit)
        ones = np.ones((count, len(lengths)))
        weights = np.broadcast_to(weights, (count, len(variable)))
        self._parts.append(
            _Part(lengths, variable, weights, np.multiply(ones, rhs), np.multiply(ones, price))
        )

    def rows(
        self, variables: ArrayLike, weights: ArrayLike, rhs: ArrayLike, price: ArrayLike = np.inf
    ) -> None:
        """Rows of one length. `variables` has a line for each place in a row."""
        length, count = np.shape(variables)
        entries = np.asarray(variables, np.int64).T.ravel()
        self._add(np.full(count, length), entries, np.tile(weights, count), rhs, price)

    def pairs(self, ends: ArrayLike, values: Floats, literals: tuple[int, int] = (1, 1)) -> None:
        """`values`·l·m for each column of `ends`. A literal of −1 is the variable's complement."""
        ends = np.asarray(ends)
        first, second = literals
        if (losses := (values < 0).any(axis=0)).any():
            rhs = 1 - (first < 0) - (second < 0)
            self.rows(ends[:, losses], literals, rhs, np.maximum(-values[:, losses], 0))
        if (bonuses := (values > 0).any(axis=0)).any():
            rhs = (second < 0) - (first < 0)
            self.rows(ends[:, bonuses], (first, -second), rhs, np.maximum(values[:, bonuses], 0))
            self._parts.insert(0, self._parts.pop())
            self._bonuses += int(bonuses.sum())

    def matrices(self, at: Integers, matrices: Matrices, sign: float = 1.0, literal: int = 1) -> None:
        """The pairs of a term whose item i is variable `at[i]`. Those with an item at −1 are left out."""
        if matrices.pair_count:
            ends = at[matrices.pairs.T]
            kept = (ends >= 0).all(axis=0)
            self.pairs(ends[:, kept], 2 * sign * matrices.values[:, kept], (literal, literal))

    def graph(self, at: Integers, matrices: Matrices, rows: Rows) -> None:
        """The pairs of one matrix, among items that keep these rows."""
        if suits_stars(matrices, len(self.profit)):
            self._stars(at, matrices, rows)
        elif cycles := frustrated_cycles(matrices):
            self._cycles(at, matrices, cycles)
        else:
            self.matrices(at, matrices)

    def _stars(self, at: Integers, matrices: Matrices, rows: Rows) -> None:
        partners, pairs = stars_of(matrices)
        greatest = greatest_sums(partners, pairs, rows, len(self.profit))
        least = np.minimum(pairs, 0).sum(axis=1)
        self.profit[:, at] += greatest
        weights = np.tile(-pairs, (len(greatest), 1, 1))
        weights[:, :, 0] = greatest - least
        unit = _unit(np.abs(weights).max(axis=2))
        used = pairs != 0
        used[:, 0] = True
        weights /= unit[:, :, None]
        self._add(used.sum(axis=1), at[partners[used]], weights[:, used], -least / unit, unit)

    def _cycles(self, at: Integers, matrices: Matrices, cycles: list[list[int]]) -> None:
        """The pairs on a frustrated cycle get a variable each for their product, and the cycle gets a row."""
        ends = at[matrices.pairs.T]
        values = 2 * matrices.values[0]
        on_cycles = np.concatenate(cycles)
        is_lifted = np.bincount(on_cycles, minlength=len(values)) > 0
        self.pairs(ends[:, ~is_lifted], values[None, ~is_lifted])
        product = np.full(len(values), -1)
        product[is_lifted] = self.variables(int(is_lifted.sum()))
        self.profit[:, product[is_lifted]] = values[is_lifted]
        bonuses = is_lifted & (values > 0)
        losses = is_lifted & (values < 0)
        for end in ends:
            self.rows([product[bonuses], end[bonuses]], (1, -1), 0)
        self.rows([*ends[:, losses], product[losses]], (1, 1, -1), 1)
        # The inequality of `cycles.py`, halved. Each item is in two of a cycle's pairs, which add up.
        signs = -np.sign(values[on_cycles])
        cycle = np.repeat(np.arange(len(cycles)), list(map(len, cycles)))
        width = self.profit.shape[1]
        entries = cycle * width + [*ends[:, on_cycles], product[on_cycles]]
        entries, place = np.unique(entries.ravel(), return_inverse=True)
        weights = np.bincount(place, np.outer([0.5, 0.5, -1], signs).ravel())
        row, variable = np.divmod(entries[weights != 0], width)
        rhs = (np.bincount(cycle, signs > 0) - 1) / 2
        self._add(np.bincount(row), variable, weights[weights != 0], rhs)

    def constraints(self, at: Integers, rows: Rows, factors: Floats | float = 1.0) -> None:
        """Each of a limit's scenarios goes to its own program, or all go to the only one.

        `factors` scale its price by scenario.
        """
        for row in rows.limits:
            is_hard = row.price == np.inf
            weights, rhs = (row.whole, row.whole_most) if is_hard else (row.weights, row.most)
            if row.whole is not weights:
                rhs = rhs * (1 + ALLOWANCE)
            used = weights.any(axis=0)
            unit = _unit(weights.max(axis=1, initial=0))
            price = row.price * unit * (1 if is_hard else factors)
            count = len(self.profit)
            copies = len(weights) // count
            numbers = (
                each.reshape(count, -1) for each in (weights[:, used] / unit[:, None], rhs / unit, price)
            )
            self._add(np.full(copies, used.sum()), np.tile(at[row.items[used]], copies), *numbers)
        rules = rows.rules
        self._add(np.diff(rules.starts), at[rules.items], rules.weights, rules.most)

    def built(self) -> Programs:
        variables = self.profit.shape[1]
        lengths, variable, weights, rhs, price = map(np.hstack, zip(*self._parts, strict=True))
        np.multiply(price, self._factors, out=price, where=price < np.inf)
        by_column = np.argsort(variable, kind="stable")
        pattern = Pattern(
            self._bonuses,
            np.concatenate([[0], np.cumsum(lengths)]),
            variable,
            np.searchsorted(variable[by_column], np.arange(variables + 1)),
            np.repeat(np.arange(len(lengths)), lengths)[by_column],
            by_column,
        )
        return Programs(
            pattern, self.profit * self._factors, *map(np.ascontiguousarray, (weights, rhs, price))
        )


def _unit(greatest: Floats) -> Floats:
    """Rows are scaled by a power of two, which is exact, so that no weight is above 1."""
    return np.ldexp(1.0, np.frexp(greatest)[1])  # type: ignore[no-any-return]

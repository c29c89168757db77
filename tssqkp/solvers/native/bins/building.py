"""A model with bins as one binary program, whose rows and pairs are sorted into *blocks*.

A block is one bin in one *stage*: today, or a scenario. Where nothing can change late, there is one stage, and
it has the scenarios' rows too. A stage has the model's variables, then one for each bin that is 1 in all its
fillings, and then the constants 1 and 0.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from tssqkp.problem.arrays import Floats
from tssqkp.problem.formulation import Formulation, Variable
from tssqkp.problem.rows import Positions, Rows
from tssqkp.solvers.native.bins.knapsack import END, Knapsack
from tssqkp.solvers.native.general.building import change_range, expected_profits
from tssqkp.solvers.native.runtime.lanes import LANES

_CONVEXITY = 10  # times the penalty of other rows
_GATE_SIZE = 20  # times that of an item with its cost, so that it is branched on first


class Inequalities(NamedTuple):
    """`matrix`·z ≤ `most`, or else `price` for each unit above."""

    matrix: sparse.csr_array
    most: Floats
    price: Floats

    @classmethod
    def of(cls, *parts: tuple[Any, Any, Any]) -> Inequalities:
        """From parts whose `most` and `price` may be single numbers."""
        most, price = np.hstack(
            [np.broadcast_arrays(*sides, np.ones(rows.shape[0]))[:2] for rows, *sides in parts]
        )
        return cls(sparse.vstack([part[0] for part in parts], "csr"), most, price)

    def only(self, rows: np.ndarray) -> Inequalities:
        return Inequalities(*(each[rows] for each in self))

    def signatures(self, images: Positions) -> np.ndarray:
        """A hash of each row, with each variable replaced by its image."""
        matrix = self.matrix.copy()
        matrix.data = _hashed(matrix.data)
        return np.asarray(matrix @ _hashed(images + np.pi) + _hashed(self.most))


def _hashed(numbers: np.ndarray) -> np.ndarray:
    """64 mixed bits for each number, after Steele, Lea and Flood's SplitMix."""
    bits = (numbers + 0.0).view(np.uint64)
    for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB, 1):
        bits = (bits ^ bits >> 31) * np.uint64(factor)
    return bits


def loaded_pairs(model: Formulation) -> tuple[Floats, np.ndarray]:
    """The profits of the pairs in a final load, and their two items."""
    for variable, _, matrices in model.terms:
        if variable is Variable.LOADED:
            return 2 * matrices.values[0], matrices.pairs.T
    return np.zeros(0), np.zeros((2, 0), int)


class Program:
    def __init__(self, model: Formulation) -> None:
        n, p, bins = model.n, model.probabilities, np.arange(np.max(model.bin_of) + 1)
        has_changes = (model.addable | model.removable).any()
        self.weight = np.append(1.0, p)[: 1 + has_changes * len(p)]
        """Of each stage."""
        bin_of = np.concatenate([model.bin_of, bins, [-1, -1]])
        self.variables = variables = np.arange(len(self.weight) * len(bin_of)).reshape(-1, len(bin_of))
        self.eye = eye = sparse.eye_array(variables.size, format="csr")
        self.used, (one, zero) = variables[:, n:-2].ravel(), variables[0, -2:]
        self.profit = np.zeros(variables.size)
        self.profit[:n] = expected_profits(model)
        values, ends = loaded_pairs(model)
        self._pairs = sparse.csr_array((values, ends), (len(bin_of),) * 2)
        self._pairs_weight = np.append(0.0, p) if has_changes else self.weight
        sizes = np.abs(self.profit[variables[0]]) + abs(self._pairs).sum(axis=0) / len(bins)
        self.usual = np.median(sizes[sizes > 0]) if sizes.any() else 1.0
        self.sizes = np.outer(self.weight + 1e-9, sizes + self.usual).ravel()
        """About how much each variable matters."""

        parts = [*self._stated(model.today, variables[:1], np.ones(1))]
        parts += self._stated(model.final, variables[np.arange(1, len(p) + 1) * has_changes], p)
        if has_changes:
            parts += self._changes(model)
        self._rows = rows = Inequalities.of(*parts)
        self.hard = rows.only(rows.price == np.inf)

        self.of_bin = np.sort(np.where(bin_of == bins[:, None], variables[0], zero))[
            :, : np.bincount(bin_of + 1)[1:].max()
        ]
        """Each bin's variables in the first stage, padded with the constant 0."""
        self.members = members = variables[:, self.of_bin].reshape(len(self.used), -1)
        """Likewise, those of each block's knapsack."""
        self.block_of = np.where(
            bin_of < 0, -1, bin_of + len(bins) * np.arange(len(variables))[:, None]
        ).ravel()
        self.gate = self._gates(one)
        """For each block, a variable that is 1 if anything is in it. That is left out of its knapsack."""
        members[members == self.gate[:, None]], self.block_of[self.gate] = zero, -1
        self.sizes[self.gate[: len(bins)]] *= _GATE_SIZE

        entries = rows.matrix.tocoo()
        owners = np.where(entries.data > 0, self.block_of[entries.col], -1)
        self._owner = np.full(len(rows.most), -1)
        self._owner[entries.row] = owners
        self._owner[entries.row[owners != self._owner[entries.row]]] = -1
        filled = eye[self.used] - eye[self.gate]
        self.linking = Inequalities.of(
            rows.only((self._owner < 0) & (rows.price > 0)), (filled, 0, np.inf), (-filled, 0, np.inf)
        )
        """The master's rows. The last say that a block has one filling if its gate is 1, and else none."""
        self.penalty = np.maximum(self.weight, 0.1 / len(p))[
            ((self.linking.matrix != 0) * variables.ravel()).max(axis=1).toarray() // len(bin_of)
        ]
        self.penalty[-2 * len(self.used) :] *= _CONVEXITY
        self.scratch = 8 * (members.shape[1] + LANES) * (
            members.shape[1] + np.bincount(self._owner + 1)[1:].max(initial=0) + LANES
        ) + len(values)
        self.kinds = self._kinds(
            Inequalities.of(rows, (filled, 0, 0), (eye[ends[0]] + eye[ends[1]], values, -1))
        )
        self._knapsacks: dict[int, Knapsack] = {}

    def _stated(self, rows: Rows, stages: Positions, p: Floats) -> Iterator[tuple[Any, Any, Any]]:
        """Each limit is scaled by a power of two, which is exact, so that no weight is above 1."""
        for row in rows.limits:
            is_hard = row.price == np.inf
            weights, most = (row.whole, row.whole_most) if is_hard else (row.weights, row.most)
            unit = np.ldexp(1.0, np.frexp(weights.max(axis=1, initial=0))[1])
            scenario, item = at = np.nonzero(weights)
            entries = weights[at] / unit[scenario], (scenario, stages[scenario, row.items[item]])
            price = np.inf if is_hard else row.price * p * unit
            yield sparse.csr_array(entries, (len(p), len(self.profit))), most / unit, price
        starts, items, weights, most, _ = rows.rules
        for first in np.unique(stages[:, 0]):
            yield (
                sparse.csr_array((weights, first + items, starts), (len(most), len(self.profit))),
                most,
                np.inf,
            )

    def _changes(self, model: Formulation) -> Iterator[tuple[Any, Any, Any]]:
        """A late change is worth `middle`·(y − x), less a price for y > x or for x > y.

        That needs adding to earn no more than removing costs. Any more is granted wherever y is 1.
        """
        (gain, loss), p = change_range(model), model.probabilities[:, None]
        y, today = self.variables[1:, : model.n], self.profit[: model.n]
        middle = np.clip(today, gain, loss)
        self.profit[y] = p * np.maximum(middle, gain)
        today -= (p * middle).sum(axis=0)
        added = self.eye[y.ravel()] - self.eye[y.ravel() % self.variables.shape[1]]
        for rows, price in ((added, np.maximum(middle - gain, 0)), (-added, loss - middle)):
            yield rows, 0, np.multiply(price, p, out=price, where=price < np.inf).ravel()

    def _gates(self, one: int) -> Positions:
        """A block's gate is its variable that all the others need, or else the constant 1."""
        matrix, most, _ = self.hard
        short = matrix[(np.diff(matrix.indptr) == 2) & (most == 0)]
        needing, needed = ((short > 0).T @ (short < 0)).nonzero()
        counts = np.bincount(needed, self.block_of[needing] == self.block_of[needed], len(self.profit))
        others = (self.block_of[self.members] >= 0).sum(axis=1, keepdims=True) - 2
        is_gate = (counts[self.members] == others) & (others > 0) & (self.block_of[self.members] >= 0)
        return np.where(is_gate.any(axis=1), (self.members * is_gate).max(axis=1), one)

    def _kinds(self, rows: Inequalities) -> Positions:
        """For each bin, the first of those that can all be exchanged with it."""

        def fingerprint(images: Positions) -> int:
            variables = self.mapped(images)
            of_rows = _hashed(rows.signatures(variables)) * _hashed(rows.price + 2)
            return int(np.append(of_rows, _hashed(self.profit) * _hashed(variables + np.pi)).sum())

        bins = np.arange(len(self.of_bin))
        colours = _hashed(self.profit) + (rows.matrix != 0).T @ rows.signatures(0 * self.profit)
        kinds, same = self.leaders(0 * bins, colours), fingerprint(bins)
        for leader in np.unique(kinds[kinds != bins]):
            alike = np.flatnonzero(kinds == leader)
            for moved in (alike[:2], alike):  # an exchange and a rotation generate all permutations
                images = bins.copy()
                images[moved] = np.roll(moved, 1)
                if fingerprint(images) != same:
                    kinds[alike] = alike
        return kinds

    def leaders(self, kinds: Positions, marks: np.ndarray) -> Positions:
        """For each bin, the first of its kind whose variables have the same marks."""
        first: dict[tuple[int, bytes], int] = {}
        marks = marks[self.variables.T[self.of_bin]]
        return np.array([first.setdefault((kind, marks[b].tobytes()), b) for b, kind in enumerate(kinds)])

    def mapped(self, images: Positions) -> Positions:
        """Each variable's counterpart, if each bin stands for its image."""
        variables = self.variables.copy()
        variables[:, self.of_bin] = variables[:, self.of_bin[images]]
        return variables.ravel()

    def propagated(self, low: Floats, high: Floats) -> bool:
        """Fix what the constraints force, and tell whether they can still be kept."""
        entries, most = self.hard.matrix.tocoo(), self.hard.most
        row, variable, weight = entries.row, entries.col, entries.data
        while True:
            room = most - np.bincount(
                row, weight * np.where(weight > 0, low[variable], high[variable]), len(most)
            )
            is_forced = (np.abs(weight) > room[row]) & (low < high)[variable]
            if (room < 0).any() or not is_forced.any():
                return bool((room >= 0).all())
            low[variable[is_forced]] = high[variable[is_forced]] = weight[is_forced] < 0

    def knapsack(self, block: int) -> Knapsack:
        if block not in self._knapsacks:
            stage, position = divmod(block, len(self.of_bin))
            matrix, most, price = self._rows.only((self._owner == block) & (self._rows.price > 0))
            rows = np.column_stack([most, price, matrix[:, self.members[block]].toarray()])
            rows = np.pad(rows, ((0, LANES - len(most) % LANES), (0, 0)))
            rows[len(most) :, 1] = np.inf
            tightness = (rows[:, 2:].sum(axis=1) + 1) / (np.abs(rows[:, 0]) + 1e-9) * (rows[:, 1] == np.inf)
            tightness[len(most) :] = 1e-9
            rows = rows[np.argsort(-tightness)].T.copy()
            own = self.of_bin[position]
            pairs = (self._pairs[own][:, own] * self._pairs_weight[stage]).tocoo()
            pairs.eliminate_zeros()
            item, ends = np.append(pairs.row, pairs.col), np.zeros(2 * pairs.nnz + 1, END)
            order = np.argsort(item)
            ends["other"][:-1], ends["pair"][:-1] = (
                np.append(pairs.col, pairs.row)[order],
                order % max(pairs.nnz, 1),
            )
            ends["sign"][:-1], ends["profit"][:-1] = (
                np.where(order < pairs.nnz, 1, -1),
                np.tile(pairs.data, 2)[order],
            )
            bonuses = np.bincount(ends["other"], ends["profit"].clip(0), len(own))
            starts, shifts = (
                np.searchsorted(item[order], np.arange(len(own) + 1)),
                np.zeros(pairs.nnz + -pairs.nnz % LANES),
            )
            self._knapsacks[block] = Knapsack(
                rows[2:], rows[0], rows[1], 0 * rows[0], shifts, bonuses, starts, ends
            )
        return self._knapsacks[block]

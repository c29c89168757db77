"""A model with bins as one binary program, whose rows and pairs are sorted into *blocks*.

A block is one bin in one *stage*: today, or a scenario. Where nothing can change late, there is one stage,
which has the scenarios' rows too. A stage has the model's variables, then one for each bin that is 1 in all
its fillings, and then the constants 1 and 0.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from tssqkp.problem.arrays import Floats
from tssqkp.problem.capacity import ALLOWANCE
from tssqkp.problem.formulation import Formulation, Variable
from tssqkp.problem.instance import Decision
from tssqkp.problem.rows import Positions, Rows
from tssqkp.solvers.native.bins.knapsack import END, Knapsack
from tssqkp.solvers.native.general.building import change_range, expected_profits
from tssqkp.solvers.native.runtime.lanes import LANES

Part = tuple[Any, Any, Any]
_CONVEXITY = 10  # times the penalty of other rows
_GATE_SIZE = 20  # times that of an item with its cost, so that it is branched on first


class Inequalities(NamedTuple):
    """`matrix`·z ≤ `most`, or else `price` for each unit above."""

    matrix: sparse.csr_array
    most: Floats
    price: Floats

    @classmethod
    def of(cls, *parts: Part) -> Inequalities:
        """From parts whose `most` and `price` may be single numbers."""
        most, price = np.hstack(
            [[np.full(rows.shape[0], each, float) for each in sides] for rows, *sides in parts]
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
        assert model.bin_of is not None
        n, p, bins = model.n, model.probabilities, np.arange(model.bin_of.max() + 1)
        has_changes = (model.addable | model.removable).any()
        self.weight = np.append(1.0, p)[: 1 + has_changes * len(p)]
        """Of each stage."""
        bin_of = np.concatenate([model.bin_of, bins, [-1, -1]])
        stages, width = len(self.weight), len(bin_of)
        self.variables = variables = np.arange(stages * width).reshape(stages, width)
        self.eye = eye = sparse.eye_array(stages * width, format="csr")
        self.used, self.profit = variables[:, n:-2].ravel(), np.zeros(stages * width)
        self.profit[:n] = expected_profits(model)
        values, ends = loaded_pairs(model)
        self._pairs = sparse.csr_array((values, ends), (width, width))
        self._pairs_weight = np.append(0.0, p) if has_changes else self.weight
        paired = np.bincount(ends.ravel(), np.tile(abs(values), 2), width)
        sizes = abs(self.profit[:width]) + paired / len(bins)
        self.usual = np.median(sizes[sizes > 0]) if sizes.any() else 1.0
        self.sizes = np.outer(self.weight + 1e-9, sizes + self.usual).ravel()
        """About how much each variable matters."""

        parts = [*self._stated(model.today, variables[:1], np.ones(1))]
        parts += self._stated(model.final, variables[np.arange(1, len(p) + 1) * has_changes], p)
        if has_changes:
            parts += self._changes(model)
        self._rows = rows = Inequalities.of(*parts)
        self._hard = rows.only(rows.price == np.inf)

        longest = np.bincount(bin_of + 1)[1:].max()
        self.of_bin = np.sort(np.where(bin_of == bins[:, None], variables[0], width - 1))[:, :longest]
        """Each bin's variables in the first stage, padded with the constant 0."""
        self.members = members = variables[:, self.of_bin].reshape(-1, longest)
        """Likewise, those of each block's knapsack."""
        self.block_of = np.where(bin_of < 0, -1, bin_of + variables // width * len(bins)).ravel()
        is_gate = self._needed_by_all() & (paired[members % width] == 0)
        self.gate = np.where(is_gate.any(axis=1), (members * is_gate).max(axis=1), width - 2)
        """For each block, a variable such as "open" that all its items need, or else the constant 1."""
        members[members == self.gate[:, None]], self.block_of[self.gate] = width - 1, -1
        self.sizes[self.gate[: len(bins)]] *= _GATE_SIZE

        entries, self._owner = rows.matrix.tocoo(), np.full(len(rows.most), -1)
        owners = self._owner[entries.row] = np.where(entries.data > 0, self.block_of[entries.col], -1)
        self._owner[entries.row[owners != self._owner[entries.row]]] = -1
        filled = eye[self.used] - eye[self.gate]
        spanning = rows.only((self._owner < 0) & (rows.price > 0))
        self.linking = Inequalities.of(spanning, (filled, 0, np.inf), (-filled, 0, np.inf))
        """The master's rows. The last say that a block has one filling if its gate is 1, and else none."""
        last_stage = (
            np.maximum.reduceat(self.linking.matrix.indices, self.linking.matrix.indptr[:-1]) // width
        )
        self.penalty = np.maximum(self.weight, 0.1 / stages)[last_stage]
        self.penalty[len(spanning.most) :] *= _CONVEXITY
        most_rows = np.bincount(self._owner + 1)[1:].max(initial=0)
        self.scratch = 8 * (longest + LANES) * (longest + most_rows + LANES) + len(values)
        pairs_as_rows = eye[ends[0]] + eye[ends[1]], values, -1
        self.kinds = self._kinds(Inequalities.of(rows, (filled, 0, 0), pairs_as_rows))
        self._knapsacks: dict[int, Knapsack] = {}

    def _stated(self, rows: Rows, stages: Positions, p: Floats) -> Iterator[Part]:
        """Each limit is scaled by a power of two, which is exact, so that no weight is above 1."""
        size = len(self.profit)
        for row in rows.limits:
            weights, most, price = row.whole, row.whole_most, np.full(len(p), np.inf)
            if row.price < np.inf:
                weights, price = row.weights, row.price * p
                most = row.most * (1 + ALLOWANCE * (row.whole is not row.weights))
            unit = np.ldexp(1.0, np.frexp(weights.max(axis=1, initial=0))[1])
            scenario, item = at = np.nonzero(weights)
            entries = weights[at] / unit[scenario], (scenario, stages[scenario, row.items[item]])
            yield sparse.csr_array(entries, (len(p), size)), most / unit, price * unit
        starts, items, weights, most, _ = rows.rules
        for first in np.unique(stages[:, 0]):
            yield sparse.csr_array((weights, first + items, starts), (len(most), size)), most, np.inf

    def _changes(self, model: Formulation) -> Iterator[Part]:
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

    def _needed_by_all(self) -> np.ndarray:
        """For each member of a block, whether the rows let no other be 1 without it."""
        matrix, most, _ = self._hard
        short, is_member = (
            matrix[(np.diff(matrix.indptr) == 2) & (most == 0)],
            self.block_of[self.members] >= 0,
        )
        needing, needed = ((short > 0).T @ (short < 0)).nonzero()
        counts = np.bincount(needed, self.block_of[needing] == self.block_of[needed], len(self.profit))
        others = is_member.sum(axis=1, keepdims=True) - 2  # nor the one that is 1 in all fillings
        return np.asarray(is_member & (counts[self.members] == others) & (others > 0))

    def _kinds(self, rows: Inequalities) -> Positions:
        """For each bin, the first of those that can all be exchanged with it."""

        def fingerprint(images: Positions) -> int:
            variables = self.mapped(images)
            of_rows = _hashed(rows.signatures(variables)) * _hashed(rows.price + 2)
            return int(np.append(of_rows, _hashed(self.profit) * _hashed(variables + np.pi)).sum())

        bins = np.arange(len(self.of_bin))
        colours = _hashed(self.profit) + (rows.matrix != 0).T @ rows.signatures(0 * self.block_of)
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

    def propagated(self, low: Decision, high: Decision) -> bool:
        """Fix what the constraints force, and tell whether they can still be kept."""
        entries, most = self._hard.matrix.tocoo(), self._hard.most
        row, variable, weight = entries.row, entries.col, entries.data
        while True:
            least = weight * np.where(weight > 0, low[variable], high[variable])
            room = most - np.bincount(row, least, len(most))
            is_forced = (abs(weight) > room[row]) & (low < high)[variable]
            if (room < 0).any() or not is_forced.any():
                return bool((room >= 0).all())
            low[variable[is_forced]] = high[variable[is_forced]] = weight[is_forced] < 0

    def knapsack(self, block: int) -> Knapsack:
        if block not in self._knapsacks:
            stage, position = divmod(block, len(self.of_bin))
            matrix, most, price = self._rows.only((self._owner == block) & (self._rows.price > 0))
            weights, own = matrix[:, self.members[block]].toarray(), self.of_bin[position]
            pairs = self._pairs[own][:, own] * self._pairs_weight[stage]
            self._knapsacks[block] = _knapsack(weights, most, price, pairs)
        return self._knapsacks[block]


def _knapsack(weights: Floats, most: Floats, price: Floats, pairs: sparse.csr_array) -> Knapsack:
    """The tightest constraint comes first. Rows with no weight fill the lanes, so there is always one."""
    rows = np.pad(np.column_stack([most, price, weights]), ((0, LANES - len(most) % LANES), (0, 0)))
    rows[len(most) :, :2] = 1, np.inf
    tightness = np.where(rows[:, 1] == np.inf, rows[:, 2:].sum(axis=1) / (rows[:, 0] + 1e-9), -1)
    rows = rows[np.argsort(-tightness)].T.copy()
    pairs.eliminate_zeros()
    profits, pairs.data = np.append(0.0, pairs.data), np.arange(pairs.nnz) + 1
    numbers = (pairs - pairs.T).tocsr()  # of the pairs, from 1, with a sign for each end
    ends = np.zeros(numbers.nnz + 1, END)
    ends["other"][:-1], ends["sign"][:-1] = numbers.indices, np.sign(numbers.data)
    ends["pair"][:-1] = abs(numbers.data)
    ends["profit"] = profits[ends["pair"]]
    bonuses = np.bincount(ends["other"], ends["profit"].clip(0), len(rows) - 2).astype(float)
    shifts = np.zeros(len(profits) + -len(profits) % LANES)
    return Knapsack(
        rows[2:], rows[0], rows[1], 0 * rows[0], shifts, bonuses, numbers.indptr.astype(int), ends
    )

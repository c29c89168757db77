"""A semidefinite bound for a large quadratic knapsack with no recourse.

The linear relaxation may spread itself thinly over more items than fit, and so earn pairs that no decision
can. This one cannot. Two kinds of term, which are never negative at a decision, are added to the profit:

- a multiple of the product of two literals, each of them x_i or 1 − x_i;
- (price − ½ stiffness · slack) · slack, where slack is the unused capacity. It has a known greatest value.

The sum is a quadratic in the signs v = 2x − 1. Any diagonal shift that makes it concave, which a Cholesky
factor proves, then gives a bound. Good multipliers and shifts come from Burer and Monteiro's method: each
sign becomes a short unit vector, and an augmented Lagrangian is maximised over those.
"""

import math
from collections.abc import Generator

import numpy as np
from scipy import linalg, optimize, sparse

from tssqkp.problem.arrays import Floats
from tssqkp.problem.formulation import Formulation
from tssqkp.solvers.native.engine import Incumbent, Job
from tssqkp.solvers.native.runtime.margins import SUM_ERROR
from tssqkp.solvers.native.semidefinite.algebra import one_thread
from tssqkp.solvers.native.two_stage import is_two_stage_knapsack, two_stage_knapsack

_RANK = 28
_STEPS = 25  # of L-BFGS, between two updates of the multipliers
_STIFFNESS = 2.0  # in values over the square of the capacity
_PENALTY = 1.5  # on a negative product, in mean pairs
_NEW_PRODUCTS, _LEAST_VIOLATION = 3, 0.01  # for each item, in one update
_FIRST_SHIFT, _LEAST_SHIFT = 0.1, 1e-7  # in mean pairs
_SHIFT_STEP = 1.5
_PATIENCE, _LEAST_FALL = 12, 0.02  # it ends once so many updates close less than this share of the gap


class SemidefiniteBound:
    """It finds no decision, and needs an incumbent with a positive value."""

    def __init__(self, job: Job, incumbent: Incumbent, memory: object = None) -> None:
        self._budget, self._incumbent = job.budget, incumbent
        problem = two_stage_knapsack(job.model)
        w, capacity, Q = problem.today.weights[0], problem.today.capacity[0], problem.profits.dense(1)[0]
        self._model = job.model
        low, high = job.within
        taken = low.astype(float)
        self._room = capacity - w @ taken
        free = (w <= self._room) & (high > low)
        self._w, self._Q, self._constant = w[free], Q[np.ix_(free, free)], float(taken @ Q @ taken)
        self._linear = self._Q.diagonal() + 2 * (Q @ taken)[free]
        np.fill_diagonal(self._Q, 0.0)
        self._pairs = sparse.csr_array(self._Q) if np.count_nonzero(self._Q) < self._Q.size / 8 else self._Q
        self._literals, self._multipliers = np.zeros((2, 0), np.intp), np.zeros(0)
        self.bound, self.work = math.inf, 0
        self.finished = not (self._Q > 0).any() or self._w.sum() <= self._room or self._room == 0
        self._updates = self._improve(incumbent.x[free])

    @staticmethod
    def supports(model: Formulation) -> bool:
        return (
            model.has_arrays and is_two_stage_knapsack(model) and not two_stage_knapsack(model).has_recourse
        )

    def advance(self) -> None:
        with one_thread():
            self.finished = self.finished or next(self._updates, True)

    def close(self) -> None:
        self._updates.close()

    def _improve(self, x: np.ndarray) -> Generator[bool]:
        n, value, bounds = len(x), self._incumbent.value, []
        self._mean_pair = 2 * float(self._Q[self._Q > 0].mean())
        # If no item can lose, some optimum has no room for another item.
        gainful = (
            self._Q.min() >= 0
            and self._linear.min() >= 0
            and not two_stage_knapsack(self._model).today.side_count
        )
        self._widest_slack = self._w.max() if gainful else self._room
        self._price, self._shift = value / self._room, _FIRST_SHIFT
        vectors = np.random.RandomState(0).normal(0, 1 / _RANK, (n, _RANK))
        vectors[:, 0] = x - 1 / 2
        while not self._budget.expired:
            self._stiffness = min(_STIFFNESS * value / self._room**2, 2 * self._price / self._widest_slack)
            vectors = self._maximise(vectors)
            halves = self._halves(vectors)
            multipliers = self._raised_multipliers(halves)
            if not self._budget.expired:
                self.bound = min(self.bound, self._proven(halves, multipliers))
            self._update(halves, multipliers)
            self.work += n * n * (n // 10 + 100)
            bounds.append(self.bound)
            gap = self.bound - self._incumbent.value
            yield len(bounds) > _PATIENCE and not bounds[-1 - _PATIENCE] - self.bound > _LEAST_FALL * gap

    @staticmethod
    def _halves(vectors: Floats) -> Floats:
        """A row for each x_i, and then for each 1 − x_i. A literal's value is its row's first entry."""
        units = vectors / (2 * np.linalg.norm(vectors, axis=1, keepdims=True))
        halves = np.concatenate([units, -units])
        halves[:, 0] += 1 / 2
        return halves

    def _raised_multipliers(self, halves: Floats) -> Floats:
        products = np.einsum("ek,ek->e", halves.take(self._literals[0], 0), halves.take(self._literals[1], 0))
        return np.maximum(self._multipliers - _PENALTY * self._mean_pair * products, 0.0)

    def _lagrangian(self, halves: Floats, multipliers: Floats) -> tuple[float, Floats]:
        """Its value but for a constant, and its gradient in the rows of x."""
        n, (one, other) = len(self._w), self._literals
        taken, overload = halves[:n], self._w @ halves[:n]
        overload[0] -= self._room
        pairs, linear = self._pairs @ taken, self._linear - self._price * self._w
        value = np.vdot(pairs, taken) + linear @ taken[:, 0] - self._stiffness / 2 * overload @ overload
        value -= multipliers @ multipliers / (2 * _PENALTY * self._mean_pair)
        products = sparse.coo_array((multipliers, (one, other)), shape=(2 * n, 2 * n))
        slopes = products @ halves + products.T @ halves
        gradient = 2 * pairs + slopes[:n] - slopes[n:] - self._stiffness * np.outer(self._w, overload)
        gradient[:, 0] += linear
        return float(value), gradient

    def _maximise(self, vectors: Floats) -> Floats:
        def cost(flat: Floats) -> tuple[float, Floats]:
            rows = flat.reshape(vectors.shape)
            halves, lengths = self._halves(rows), np.linalg.norm(rows, axis=1, keepdims=True)
            value, gradient = self._lagrangian(halves, self._raised_multipliers(halves))
            gradient -= rows * (gradient * rows).sum(axis=1, keepdims=True) / lengths**2
            self.work += 400 * len(self._multipliers) + 4000 * len(rows) + 10 * self._pairs.size
            return -value / self._mean_pair, (gradient / lengths).ravel() / (-2 * self._mean_pair)

        def poll(_: Floats) -> None:
            if self._budget.expired:
                raise StopIteration

        # A vector with a steep gradient is made long, so that all turn about as readily.
        halves = self._halves(vectors)
        steepness = np.linalg.norm(self._lagrangian(halves, self._multipliers)[1], axis=1, keepdims=True)
        start = (halves[: len(vectors)] - halves[len(vectors) :]) * np.sqrt(steepness / self._mean_pair + 1)
        options = {"maxiter": _STEPS, "maxcor": 5, "ftol": 0, "gtol": 0}
        found = optimize.minimize(
            cost, start.ravel(), jac=True, method="L-BFGS-B", options=options, callback=poll
        )
        return np.asarray(found.x.reshape(vectors.shape))

    def _update(self, halves: Floats, multipliers: Floats) -> None:
        """Move the price, drop the products with no multiplier, and add the most negative others."""
        n = len(self._w)
        self._price = max(
            self._price + self._stiffness * (self._w @ halves[:n, 0] - self._room), self._price / 2
        )
        literals, multipliers = self._literals[:, multipliers > 0], multipliers[multipliers > 0]
        products = halves.astype(np.float32) @ halves.T.astype(np.float32)
        products[literals[0], literals[1]] = 0.0
        one, other = np.nonzero(products < -_LEAST_VIOLATION)
        one, other = one[one < other], other[one < other]
        worst = np.argsort(products[one, other], kind="stable")[: _NEW_PRODUCTS * n]
        self._literals = np.hstack([literals, [one[worst], other[worst]]])
        self._multipliers = np.append(multipliers, np.zeros(len(worst)))

    def _proven(self, halves: Floats, multipliers: Floats) -> float:
        """The profit and its added terms are vᵀCv + 2 b·v + c, which is at most c + Σ shifts + bᵀH⁻¹b.

        Here H = diag(shifts) − C, which must be positive definite.
        """
        n, w, (one, other) = len(self._w), self._w, self._literals
        sign_one, sign_other, spare = 1 - 2 * (one // n), 1 - 2 * (other // n), self._room - w.sum() / 2
        C = self._Q / 4 - self._stiffness / 8 * np.outer(w, w)
        for ends in ((one % n, other % n), (other % n, one % n)):
            np.add.at(C, ends, multipliers * sign_one * sign_other / 8)
        b = (self._Q.sum(axis=1) + self._linear - (self._price - self._stiffness * spare) * w) / 4
        b += (
            np.bincount(one % n, multipliers * sign_one, n)
            + np.bincount(other % n, multipliers * sign_other, n)
        ) / 8
        terms = [self._constant, self._Q.sum() / 4, self._linear.sum() / 2, multipliers.sum() / 4]
        terms += [self._price * spare, -self._stiffness / 2 * spare**2]
        units = halves[:n] - halves[n:]
        shifts = np.linalg.norm(
            C @ units + np.outer(b, np.eye(_RANK)[0]) - C.diagonal()[:, None] * units, axis=1
        )
        shifts += C.diagonal()
        self._shift = max(self._shift / _SHIFT_STEP, _LEAST_SHIFT)
        while not self._budget.expired and self._shift < 1 / _LEAST_SHIFT:
            raised = shifts + self._shift * self._mean_pair
            try:
                factor = linalg.cholesky(np.diag(raised) - C, lower=True, overwrite_a=True)
            except linalg.LinAlgError:
                self._shift *= _SHIFT_STEP
                continue
            corner = float((linalg.solve_triangular(factor, b, lower=True) ** 2).sum())
            # A Cholesky factor is exact for a matrix that is off by n rounding errors in each entry.
            magnitude = n * ((factor**2).sum() + corner) + np.abs(terms).sum() + np.abs(self._Q).sum()
            return float(sum(terms) + raised.sum() + corner + SUM_ERROR * n * magnitude)
        return math.inf

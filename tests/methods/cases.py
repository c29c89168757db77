"""Instances, observers and solvers that the tests of the methods share."""

from dataclasses import dataclass

import numpy as np

from tssqkp import Budget, Instance, NativeSolver, Observer, Solution


def random_instance(seed, n=5, omega=6, equal=False):
    """Decimals, a Q of both signs, unequal probabilities and a zero one. Ties are rare."""
    random = np.random.RandomState(seed)

    def matrices(count, low, high):
        upper = np.triu(random.uniform(low, high, (count, n, n)) * (random.rand(count, n, n) < 0.7)).round(3)
        return upper + np.triu(upper, 1).transpose(0, 2, 1)

    probabilities = np.ones(omega) if equal else random.uniform(0.1, 1, omega)
    if omega > 2 and not equal:
        probabilities[random.randint(omega)] = 0
    return Instance(
        capacity=round(random.uniform(0.3, 0.7) * n, 1),
        w=random.uniform(0.1, 1.5, n).round(1),
        Q=matrices(1, -4, 12)[0],
        a=random.uniform(0.1, 2, (omega, n)).round(1),
        T=matrices(omega, 0, 12),
        R=matrices(omega, 0, 12),
        probabilities=probabilities / probabilities.sum(),
    )


def repeated(instance, scenarios):
    """The instance with these scenarios, equally likely. They may repeat."""
    return instance.subset(scenarios, np.ones(len(scenarios)))


class Log(Observer):
    def __init__(self):
        self.bounds = []
        self.labels = self.silhouettes = self.distances = None

    def on_bounds(self, seconds, lower, upper):
        self.bounds.append((lower, upper))

    def on_clustering(self, labels, silhouettes, distances):
        self.labels, self.silhouettes, self.distances = labels, silhouettes, distances


def use_up(budget):
    """Ends this part of the time, and leaves the rest of the run its own."""
    budget._deadline = 0


@dataclass(frozen=True)
class HurriedSolver:
    """Behaves as if every solve were cut short at once, with the true bound that it then has."""

    name = "hurried"
    thread_safe = True

    def prepare(self):
        pass

    def solve(self, instance, budget, hint=None):
        solution = NativeSolver().solve(instance, Budget(0), hint)
        use_up(budget)
        return Solution(solution.x, solution.value, solution.bound, optimal=False)

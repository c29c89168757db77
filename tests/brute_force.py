"""The model by plain enumeration. It shares no code with the solvers, and is meant for n ≤ 9."""

import itertools

import numpy as np


def subsets(n):
    return np.array(list(itertools.product((0, 1), repeat=n)))


def quadratic(vectors, matrix):
    return np.einsum("ki,ij,kj->k", vectors, matrix, vectors)


def within(loads, capacity):
    return loads <= capacity * (1 + 1e-13)


def decisions(instance):
    every = subsets(instance.n)
    return every[within(every @ instance.w, instance.capacity)]


def recourse(instance, x, scenario):
    """The best second-stage profit, over every set of items that can end up packed."""
    x = np.asarray(x)
    packed = subsets(instance.n)
    packed = packed[within(packed @ instance.a[scenario], instance.capacity)]
    gain = quadratic(packed * (1 - x), instance.T[scenario])
    penalty = quadratic((1 - packed) * x, instance.R[scenario])
    return float((gain - penalty).max())


def value(instance, x):
    x = np.asarray(x)
    second = sum(p * recourse(instance, x, s) for s, p in enumerate(instance.probabilities))
    return float(x @ instance.Q @ x + second)


def profits(instance, x):
    x = np.asarray(x)
    return np.array([x @ instance.Q @ x + recourse(instance, x, s) for s in range(instance.omega)])


def tail_mean(values, probabilities, tail):
    """CVaR as the greatest level less its mean shortfall, which needs no sorting."""
    return max(level - probabilities @ np.maximum(level - values, 0) / tail for level in values)


def objective(instance, x, weight=0, tail=0.1):
    values, p = profits(instance, x), instance.probabilities
    return (1 - weight) * (p @ values) + weight * tail_mean(values, p, tail)


def best(instance, include=(), exclude=(), weight=0, tail=0.1):
    """None if no decision is allowed."""
    allowed = (x for x in decisions(instance) if x[list(include)].all() and not x[list(exclude)].any())
    return max((objective(instance, x, weight, tail) for x in allowed), default=None)


def optimum(instance):
    return max(value(instance, x) for x in decisions(instance))

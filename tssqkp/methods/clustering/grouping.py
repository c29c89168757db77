"""Ways to split some scenarios into clusters."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np

from tssqkp.methods.clustering.distances import Scenarios
from tssqkp.problem.instance import Decision, Floats, Instance

Labels = Scenarios

NO_DISTANCES = "All distances between scenarios are zero, so the clusters are arbitrary."


@dataclass(frozen=True)
class ScenarioSample:
    """The scenarios to be grouped. Each array has a row for each, and is worked out when first read."""

    instance: Instance
    scenarios: Scenarios
    order: Scenarios
    """The rows in a random order, which follows the method's seed."""
    _measure: Callable[[], Floats] = field(repr=False)
    _decide: Callable[[], Decision] = field(repr=False)

    @cached_property
    def distances(self) -> Floats:
        return self._measure()

    @cached_property
    def decisions(self) -> Decision:
        """Each scenario's own best."""
        return self._decide()


@runtime_checkable
class Grouping(Protocol):
    """If it has `uses_distances = False`, it is given all scenarios and not a sample."""

    def __call__(self, sample: ScenarioSample, count: int) -> tuple[Labels, Scenarios]:
        """Each row's cluster from 0, and the row that represents each cluster, which is its medoid."""


def k_medoids(sample: ScenarioSample, count: int) -> tuple[Labels, Scenarios]:
    """FasterPAM from distinct scenarios, which keeps their number even where scenarios coincide."""
    import kmedoids

    medoids = sample.order[:count]
    if count < len(sample.distances):
        medoids = kmedoids.fasterpam(sample.distances, medoids.astype(np.uintp), n_cpu=1).medoids
    return _around(sample.distances, np.sort(medoids).astype(int))


def forward(sample: ScenarioSample, count: int) -> tuple[Labels, Scenarios]:
    """Heitsch and Römisch's forward selection: add the medoid that most lowers the mean distance to one."""
    distances, probabilities = sample.distances, sample.instance.probabilities[sample.scenarios]
    nearest_so_far, chosen = np.full(len(distances), np.inf), np.zeros(len(distances), bool)
    for _ in range(count):
        means = probabilities @ np.minimum(distances, nearest_so_far[:, None])
        medoid = np.where(chosen, np.inf, means).argmin()
        chosen[medoid], nearest_so_far = True, np.minimum(nearest_so_far, distances[:, medoid])
    return _around(distances, np.flatnonzero(chosen))


@dataclass(frozen=True)
class _Dealing:
    """Deals the scenarios out in turn, so that each cluster is varied."""

    order: Callable[[ScenarioSample], Scenarios]
    uses_distances = False

    def __call__(self, sample: ScenarioSample, count: int) -> tuple[Labels, Scenarios]:
        order, clusters = self.order(sample), np.arange(count)
        labels = np.empty(len(order), np.intp)
        labels[order] = np.arange(len(order)) % count
        # The representatives are spread along the order.
        return labels, order[clusters + count * (clusters * (len(order) // count) // count)]


def nearest(distances: Floats, sizes: list[int]) -> list[int]:
    """Each row's nearest column. Ties are common, and go to the cluster that is smallest so far."""
    is_nearest = distances == distances.min(axis=1, keepdims=True)
    labels: list[int] = is_nearest.argmax(axis=1).tolist()
    for row, tied in enumerate((is_nearest.sum(axis=1) > 1).tolist()):
        if tied:
            labels[row] = min(np.flatnonzero(is_nearest[row]).tolist(), key=sizes.__getitem__)
        sizes[labels[row]] += 1
    return labels


def _around(distances: Floats, medoids: Scenarios) -> tuple[Labels, Scenarios]:
    others = np.setdiff1d(np.arange(len(distances)), medoids)
    labels = np.empty(len(distances), np.intp)
    labels[medoids] = np.arange(len(medoids))
    labels[others] = nearest(distances[np.ix_(others, medoids)], [1] * len(medoids))
    return labels, medoids


GROUPINGS: dict[str, Grouping] = {
    "kmedoids": k_medoids,
    "forward": forward,
    "mixed": _Dealing(lambda sample: np.lexsort(sample.decisions.T[::-1])),
    "random": _Dealing(lambda sample: sample.order),
}

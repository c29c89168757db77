"""From a distance and a grouping to the clusters of all scenarios."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from tssqkp.errors import InputError
from tssqkp.methods.checkpoint import Arrays
from tssqkp.methods.clustering.distances import Distance, Scenarios, euclidean
from tssqkp.methods.clustering.grouping import NO_DISTANCES, Grouping, Labels, ScenarioSample, nearest
from tssqkp.methods.context import Context
from tssqkp.methods.scenarios import ScenarioProblems
from tssqkp.methods.timing import shares
from tssqkp.problem.instance import Decision, Floats, Instance

_AUTO_COUNTS = (8, 12, 16, 20)


@dataclass(frozen=True)
class Partition:
    """No cluster is empty."""

    labels: Labels
    """The cluster of each scenario, from 0."""
    medoids: Scenarios
    probabilities: Floats
    """Of each cluster."""
    arrays: Arrays


class Partitioner:
    """Groups a sample of the scenarios. Each other scenario joins its nearest medoid."""

    def __init__(self, instance: Instance, context: Context, distance: Distance, grouping: Grouping) -> None:
        self._instance, self._context, self._distance, self._grouping = instance, context, distance, grouping
        self._uses_distances = getattr(grouping, "uses_distances", True)

    def partition(self, count: int | Literal["auto"], sample_size: int, seed: int) -> Partition:
        context, omega = self._context, self._instance.omega
        size = min(omega, sample_size) if self._uses_distances else omega
        counts = self._auto_counts(size) if count == "auto" else [int(count)]
        random, size = np.random.RandomState(seed), max(size, *counts)
        rows, others = map(np.sort, np.split(random.permutation(omega), [size]))
        if len(others):
            context.observer.on_notice(
                f"Clustering a sample of {size} of the {omega} scenarios (method.sample_size). "
                "The others join their nearest medoid."
            )
        measure, decide = partial(self._between, rows, rows), partial(self._decisions, rows)
        sample = ScenarioSample(self._instance, rows, random.permutation(size), measure, decide)
        labels, arrays = np.empty(omega, dtype=np.intp), {}
        whole, context.budget = context.budget, context.budget.share(shares.HALF)
        try:
            if self._uses_distances:
                with context.phase("distances"):
                    arrays = {"sample": rows, "distances": sample.distances}
            with context.phase("clustering"):
                labels[rows], medoids = self._best_split(sample, counts)
            if len(others):
                with context.phase("assignment"):
                    sizes = np.bincount(labels[rows]).tolist()
                    labels[others] = nearest(self._between(others, rows[medoids]), sizes)
        finally:
            context.budget = whole
        if context.cut_short:
            context.observer.on_notice("The clock cut the clustering short. The bounds are still valid.")
        probabilities = np.bincount(labels, self._instance.probabilities).astype(np.float64)
        arrays |= {"labels": labels, "medoids": rows[medoids]}
        return Partition(labels, rows[medoids], probabilities, arrays)

    def _auto_counts(self, points: int) -> list[int]:
        """The counts to try. A silhouette needs distances, 2 clusters, and fewer than there are points."""
        if not self._uses_distances:  # fewer clusters tend to give a tighter bound
            return [min(_AUTO_COUNTS[0], points)]
        if usual := [candidate for candidate in _AUTO_COUNTS if candidate < points]:
            return usual
        self._context.observer.on_notice(
            f"clusters=auto needs more than {_AUTO_COUNTS[0]} scenarios for its usual counts, so it tries "
            "smaller ones."
        )
        return list(range(2, points)) or [points]

    def _best_split(self, sample: ScenarioSample, counts: list[int]) -> tuple[Labels, Scenarios]:
        """The labels and the medoids with the best silhouette, and the fewest on a tie."""
        splits = {count: self._split(sample, count) for count in counts}
        distances, silhouettes = sample.distances if self._uses_distances else None, {}
        if distances is not None:
            import kmedoids

            for count in (count for count in counts if 1 < count < len(distances)):
                silhouette = kmedoids.silhouette(distances, splits[count][0], n_cpu=1)[0]
                silhouettes[count] = float(np.nan_to_num(silhouette))
            if counts != [1] and not distances.any():
                self._context.observer.on_notice(NO_DISTANCES)
        labels, medoids = splits[max(counts, key=lambda count: silhouettes.get(count, 0.0))]
        self._context.observer.on_clustering(labels.tolist(), silhouettes, distances)
        return labels, medoids

    def _split(self, sample: ScenarioSample, count: int) -> tuple[Labels, Scenarios]:
        try:
            labels, medoids = (np.asarray(each, dtype=np.intp) for each in self._grouping(sample, count))
        except ValueError:
            labels = medoids = np.zeros(0, dtype=np.intp)
        shaped = labels.shape == sample.scenarios.shape and np.isin(medoids, sample.order).all()
        if not (
            shaped and np.isin(labels, range(count)).all() and np.array_equal(labels[medoids], range(count))
        ):
            raise InputError(
                f"method.grouping must give each row a cluster from 0 to {count - 1}, and a row of each"
            )
        return labels, medoids

    def _between(self, rows: Scenarios, columns: Scenarios) -> Floats:
        given = self._distance(self._instance, rows, columns, self._context)
        if given is None:
            self._context.note_cut()
            self._context.observer.on_notice(
                "The distances were out of reach in the time, so the Euclidean distance took their place."
            )
            self._distance = euclidean
            return self._between(rows, columns)
        distances = np.array(given, dtype=np.float64, order="C")
        if (
            distances.shape != (len(rows), len(columns))
            or not ((distances >= 0) & (distances < np.inf)).all()
        ):
            raise InputError(
                f"method.distance must give {len(rows)} by {len(columns)} finite numbers from 0 up"
            )
        return distances

    def _decisions(self, rows: Scenarios) -> Decision:
        problems = ScenarioProblems(self._instance, rows, self._context)
        problems.solve(self._context.budget)
        return problems.decisions

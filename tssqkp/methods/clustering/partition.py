"""From a distance and a grouping to the clusters of all scenarios."""

from contextlib import suppress
from functools import partial

import numpy as np

from tssqkp.errors import InputError
from tssqkp.methods.checkpoint import Arrays
from tssqkp.methods.clustering.distances import Distance, Scenarios, euclidean, own_problems
from tssqkp.methods.clustering.grouping import NO_DISTANCES, Grouping, Labels, ScenarioSample, nearest
from tssqkp.methods.context import Context
from tssqkp.problem.instance import Floats, Instance

_AUTO_COUNTS = (8, 12, 16, 20)


def partition(
    instance: Instance,
    context: Context,
    distance: Distance,
    grouping: Grouping,
    count: int | str,
    sample_size: int,
    seed: int,
) -> Arrays:
    """Group a sample of the scenarios, and let each other join its nearest medoid. No cluster is empty.

    It gives each scenario's cluster as `labels`, the `medoids`, and any `distances` of the `sample`.
    """

    def between(rows: Scenarios, columns: Scenarios) -> Floats:
        nonlocal distance
        if (given := distance(instance, rows, columns, context)) is None:
            context.note_cut()
            context.notify(
                "The distances were out of reach in the time, so the Euclidean distance took their place."
            )
            distance = euclidean
            return between(rows, columns)
        given = np.array(given, float, order="C")
        if given.shape != (len(rows), len(columns)) or not 0 <= given.min() <= given.max() < np.inf:
            raise InputError(
                f"method.distance must give {len(rows)} by {len(columns)} finite numbers from 0 up"
            )
        return given

    omega, uses_distances = instance.omega, getattr(grouping, "uses_distances", True)
    size = min(omega, sample_size) if uses_distances else omega
    if count != "auto":
        counts = [int(count)]
    elif not uses_distances:  # fewer clusters tend to give a tighter bound
        counts = [min(_AUTO_COUNTS[0], size)]
    elif not (counts := [each for each in _AUTO_COUNTS if each < size]):
        context.notify(
            f"clusters=auto needs more than {_AUTO_COUNTS[0]} scenarios for its usual counts, so it tries "
            "smaller ones."
        )
        counts = [*range(2, size)] or [size]
    random, size = np.random.RandomState(seed), max(size, *counts)
    rows, others = map(np.sort, np.split(random.permutation(omega), [size]))
    sample = ScenarioSample(
        instance,
        rows,
        random.permutation(size),
        partial(between, rows, rows),
        lambda: own_problems(instance, rows, context, context.budget).decisions,
    )
    labels = np.empty(omega, np.intp)
    arrays: Arrays = {}
    if uses_distances:
        with context.phase("distances"):
            arrays = {"sample": rows, "distances": sample.distances}
    with context.phase("clustering"):
        splits = {each: _split(grouping, sample, each) for each in counts}
        labels[rows], medoids = splits[_best_count(splits, arrays.get("distances"), context)]
    if len(others):
        context.notify(
            f"Clustering a sample of {size} of the {omega} scenarios (method.sample_size). "
            "The others join their nearest medoid."
        )
        with context.phase("assignment"):
            labels[others] = nearest(between(others, rows[medoids]), np.bincount(labels[rows]).tolist())
    if context.cut_short:
        context.notify("The clock cut the clustering short. The bounds are still valid.")
    return arrays | {"labels": labels, "medoids": rows[medoids]}


def _best_count(
    splits: dict[int, tuple[Labels, Scenarios]], distances: Floats | None, context: Context
) -> int:
    """The one with the best silhouette, and the least on a tie."""
    silhouettes = {}
    if distances is not None:
        import kmedoids

        for count, (labels, _) in splits.items():
            if 1 < count < len(distances):
                silhouettes[count] = float(np.nan_to_num(kmedoids.silhouette(distances, labels, n_cpu=1)[0]))
        if max(splits) > 1 and not distances.any():
            context.notify(NO_DISTANCES)
    best = max(splits, key=lambda count: silhouettes.get(count, 0))
    context.observer.on_clustering(splits[best][0].tolist(), silhouettes, distances)
    return best


def _split(grouping: Grouping, sample: ScenarioSample, count: int) -> tuple[Labels, Scenarios]:
    with suppress(ValueError, IndexError):
        labels, medoids = (np.asarray(each, np.intp) for each in grouping(sample, count))
        is_labelled = labels.shape == sample.order.shape and np.isin(labels, range(count)).all()
        if is_labelled and medoids.min() >= 0 and np.array_equal(labels[medoids], range(count)):
            return labels, medoids
    raise InputError(f"method.grouping must give each row a cluster from 0 to {count - 1}, and a row of each")

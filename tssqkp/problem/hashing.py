"""The hash of an instance: of its numbers, whatever the names, the storage and the file format."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from tssqkp.problem.arrays import blocks
from tssqkp.problem.matrices import Matrices

if TYPE_CHECKING:
    from tssqkp.problem.instance import Instance


def instance_hash(instance: Instance) -> str:
    digest = hashlib.sha256(f"{instance.n},{instance.omega}".encode())
    for array in _numbers(instance):
        flat = array.reshape(-1)
        for part in blocks(len(flat), 1):
            digest.update((flat[part] + 0.0).astype("<f8", copy=False).data)  # -0 is 0
    return digest.hexdigest()[:16]


def _numbers(instance: Instance) -> Iterator[np.ndarray]:
    """The size alone decides whether zeros are hashed too."""
    entries = Matrices.dense_runs if instance._has_arrays else _nonzeros
    yield from (np.array([instance.capacity]), instance.w, *entries(instance._Q, 1))
    yield from (instance.probabilities, instance.a)
    yield from entries(instance._T, instance.omega)
    yield from entries(instance._R, instance.omega)


def _nonzeros(matrices: Matrices, _: int) -> Iterator[np.ndarray]:
    matrices = matrices.compact()
    yield from (np.array(matrices.values.shape), matrices.diagonal, matrices.pairs, matrices.values)

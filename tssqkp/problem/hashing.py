"""The hash of an instance: of what its numbers mean, whatever the names, the storage and the file format."""

import hashlib
from collections.abc import Iterator

import numpy as np

from tssqkp.problem.arrays import blocks
from tssqkp.problem.formulation import Formulation
from tssqkp.problem.matrices import Matrices


def formulation_hash(model: Formulation) -> str:
    digest = hashlib.sha256(f"{model.n},{model.omega}".encode())
    for array in _extended(model) if model.extensions else _paper(model):
        flat = np.reshape(array, -1)
        if model.extensions:
            digest.update(f"[{len(flat)}]".encode())
        for part in blocks(len(flat), 1):
            digest.update((flat[part] + 0.0).astype("<f8", copy=False).data)  # -0 is 0
    return digest.hexdigest()[:16]


def _paper(model: Formulation) -> Iterator[np.ndarray]:
    """The size alone decides whether zeros are hashed too."""
    entries, (limit,) = Matrices.dense_runs if model.has_arrays else _nonzeros, model.limits
    yield from (np.array([limit.capacity]), limit.w, *entries(model.Q, 1), model.probabilities, limit.a)
    yield from entries(model.T, model.omega)
    yield from entries(model.R, model.omega)


def _extended(model: Formulation) -> Iterator[np.ndarray]:
    yield from (model.probabilities, *_nonzeros(model.first_stage))
    for variable, _, matrices in model.terms:
        if matrices.diagonal.any() or matrices.values.any():
            yield from (np.array(ord(variable.value)), *_nonzeros(matrices))
    for allowed in (model.addable, model.removable):
        yield allowed[:1] if (allowed == allowed[0]).all() else allowed
    for rows in (model.today, model.final):
        yield np.array([row.price for row in rows.limits])
        for row in rows.limits:
            yield from (row.weights, row.most)
            if model.bin_of is not None:
                yield row.items
    rules = model.today.rules
    yield from (rules.starts, rules.items, rules.weights, rules.most)


def _nonzeros(matrices: Matrices, _: int = 1) -> Iterator[np.ndarray]:
    matrices = matrices.compact()
    yield from (np.array(matrices.values.shape), matrices.diagonal, matrices.pairs, matrices.values)

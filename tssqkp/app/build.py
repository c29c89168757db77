"""Targets that stored configs name by this module's path, so that it cannot move."""

from __future__ import annotations

from tssqkp.formats.files import read
from tssqkp.problem.families.sampling import sample
from tssqkp.problem.instance import Instance


def sample_file(
    path: str,
    capacity: float | None,
    omega: int,
    seed: int,
    weight_noise: float,
    profit_noise: float,
    addition_factor: float,
    removal_factor: float,
    encoding: str | None = None,
) -> Instance:
    """What `instance=sampled` builds."""
    return sample(
        read(path, capacity, encoding=encoding),
        omega,
        seed,
        weight_noise=weight_noise,
        profit_noise=profit_noise,
        addition_factor=addition_factor,
        removal_factor=removal_factor,
    )

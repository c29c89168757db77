"""What JSON and npz files have in common."""

from typing import Any

import numpy as np

from tssqkp.errors import InputError
from tssqkp.problem import checks
from tssqkp.problem.instance import Instance

# Version 1 has full matrices only. Version 2 adds the short forms and the scenarios' names, version 3 the
# extensions of the model, and version 4 bins.
FORMAT_VERSION = 4
_LEFT_OUT = {"T": "an item that is added later earns nothing", "R": "removing an item is free"}


def check_version(version: object) -> None:
    """Refuse a file from a later release, whose keys may mean something else."""
    if checks.whole_number("format_version", version, 1) > FORMAT_VERSION:
        raise InputError(
            f"format_version is {checks.shown(version)}, but this release of tssqkp "
            f"reads up to version {FORMAT_VERSION}. Upgrade tssqkp."
        )


def version_of(instance: Instance) -> int:
    return 4 if instance.bins else 3


def stored_instance(arguments: dict[str, Any], n: int, notices: list[str]) -> Instance:
    """In a file of the paper's model, a T or R that is left out is zero, as it has been in every release."""
    zeros: Any = {key: np.zeros(n) for key in _LEFT_OUT if arguments.get(key) is None}
    instance = Instance(**arguments | zeros)
    if zeros and instance.extensions:
        instance, zeros = Instance(**arguments), {}
    instance.notices += (
        *(f"{key} was left out, so it is zero: {_LEFT_OUT[key]}." for key in zeros),
        *notices,
    )
    return instance

"""What JSON and npz files have in common."""

from typing import Any

import numpy as np

from tssqkp.errors import InputError
from tssqkp.problem import checks, forms
from tssqkp.problem.instance import Instance

# Version 1 has full matrices only. Version 2 adds the short forms and the scenarios' names, version 3 the
# extensions of the model, and version 4 bins.
FORMAT_VERSION = 4
FEES = ("add_fee", "remove_fee", "move_fee")
AS_GIVEN = ("pairs_count", "profits", *FEES)
"""Arguments of `Instance` that are stored as they are, and that are fields of its formulation too."""


def check_version(version: object) -> None:
    """Refuse a file from a later release, whose keys may mean something else."""
    if checks.whole_number("format_version", version, 1) > FORMAT_VERSION:
        raise InputError(
            f"format_version is {checks.shown(version)}, but this release of tssqkp "
            f"reads up to version {FORMAT_VERSION}. Upgrade tssqkp."
        )


def version_of(instance: Instance) -> int:
    return 4 if instance.bins else 3


def has_limits(instance: Instance) -> bool:
    """Whether it is written with `limits`, in place of `capacity`, `w` and `a`."""
    return bool(instance.extensions or instance.limits[0].name)


def stored_instance(arguments: dict[str, Any], reader: forms.Reader) -> Instance:
    """In a file of the paper's model, a T or R that is left out is zero, as it has been in every release."""
    zeros: Any = {key: np.zeros(reader.n) for key in "TR" if arguments.get(key) is None}
    instance = Instance(**arguments | zeros)
    if zeros and instance.extensions:
        instance, zeros = Instance(**arguments), {}
    instance.notices += (*map(forms.left_out, zeros), *reader.notices)
    return instance

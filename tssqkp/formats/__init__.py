"""One module a file format. docs/file-formats.md describes them."""

from tssqkp.errors import InputError
from tssqkp.problem import checks
from tssqkp.problem.instance import Instance, came_short, formulation_of

# Version 1 has full matrices only. Version 2 adds the short forms and the scenarios' names, and version 3 the
# extensions of the model.
FORMAT_VERSION = 3
# Full matrices of up to this many entries in all are easier to edit than lists of pairs.
_FEW_ENTRIES = 10_000
# A listed pair takes about as much room as this many entries of a full matrix.
_ENTRIES_PER_PAIR = 4


def check_version(version: object) -> None:
    """Refuse a JSON or npz file from a later release, whose keys may mean something else."""
    if checks.whole_number("format_version", version, 1) > FORMAT_VERSION:
        raise InputError(
            f"format_version is {checks.shown(version)}, but this release of tssqkp "
            f"reads up to version {FORMAT_VERSION}. Upgrade tssqkp."
        )


def is_written_sparse(instance: Instance) -> bool:
    """Whether a file lists the nonzeros: if it must, if no older release reads it anyway, or if they
    came so and that saves much.
    """
    model = formulation_of(instance)
    if instance.extensions or not model.has_arrays:
        return True
    full = (2 * instance.omega + 1) * instance.n**2
    if not came_short(instance) or full <= _FEW_ENTRIES:
        return False
    return (
        _ENTRIES_PER_PAIR * sum(each.diagonal.size + each.values.size for each in (model.Q, model.T, model.R))
        < full
    )


def version_needed(instance: Instance) -> int:
    if instance.extensions:
        return 3
    return 2 if is_written_sparse(instance) or instance.scenarios is not None else 1

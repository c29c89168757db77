"""One module a file format. docs/file-formats.md describes them."""

from tssqkp.errors import InputError
from tssqkp.problem import checks

FORMAT_VERSION = 1


def check_version(version: object) -> None:
    """Refuse a JSON or npz file from a later release, whose keys may mean something else."""
    if checks.whole_number("format_version", version, 1) > FORMAT_VERSION:
        raise InputError(
            f"format_version is {checks.shown(version)}, but this release of tssqkp "
            f"reads version {FORMAT_VERSION}. Upgrade tssqkp."
        )

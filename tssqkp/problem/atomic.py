"""Writing a file so that it is either complete or untouched, and never in the place of the user's own."""

import os
import secrets
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from tssqkp.errors import InputError, TssqkpError

IsOurs = Callable[[Path], bool]
"""Whether this release or an earlier one wrote the file."""

_HEAD_BYTES = 1 << 22


def write_atomically(path: str | os.PathLike[str], data: bytes | str) -> None:
    """Replace `path` with `data`, as UTF-8 if it is text. Missing folders are created."""
    with replacing(path) as draft:
        draft.write_bytes(data.encode() if isinstance(data, str) else data)


def write_unnamed(files: Mapping[Path, bytes], is_ours: IsOurs) -> None:
    """Write files whose names the user did not choose: all of them, or none if one would replace theirs."""
    check_replaceable(files, lambda path: is_ours(path) or path.read_bytes() == files[path])
    with ExitStack() as drafts:
        for path, data in files.items():
            drafts.enter_context(replacing(path)).write_bytes(data)


def check_replaceable(paths: Iterable[Path], is_ours: IsOurs) -> None:
    """Refuse if any of the paths has a file that we did not write."""
    for path in paths:
        with suppress(OSError):  # what cannot be read is not known to be ours
            if not os.path.lexists(path) or path.is_dir() or (path.is_file() and is_ours(path)):
                continue
        raise InputError(
            f"{path} would be replaced, and is not as tssqkp wrote it. Move it, or choose another place"
        )


def check_writable(path: Path) -> None:
    """Find out before long work that a file cannot be replaced, as when Excel has it open on Windows."""
    with _explained(path):
        if path.is_file():
            path.open("r+b").close()


def marked(*marks: bytes) -> IsOurs:
    """Knows our files by some words, all of which they have."""

    def is_ours(path: Path) -> bool:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        return all(mark in head for mark in marks)

    return is_ours


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """An empty file with the same suffix, which takes the place of `path` if the block succeeds."""
    target = Path(os.path.realpath(os.path.expanduser(path)))  # write through a link, not over it
    draft = target.parent / f".tssqkp-{secrets.token_hex(8)}{target.suffix}"
    with _explained(path), ExitStack() as cleanup:
        if target.exists() and not target.is_file():
            raise TssqkpError(f"cannot write {path}: it is a folder or a device, not a file")
        if not target.parent.exists():
            target.parent.mkdir(parents=True, exist_ok=True)
        draft.touch(exist_ok=False)
        cleanup.callback(draft.unlink, missing_ok=True)
        yield draft
        with draft.open("r+b") as file:
            os.fsync(file.fileno())  # a full disk may only show now
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)


@contextmanager
def _explained(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        is_held = isinstance(error, PermissionError) and os.path.isfile(path)
        advice = ". If it is open in Excel or another program, close it" if is_held else ""
        raise TssqkpError(f"cannot write {path}: {error.strerror or error}{advice}") from error

"""Writing a file so that it is either complete or untouched."""

from __future__ import annotations

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tssqkp.errors import TssqkpError


def write_atomically(path: str | os.PathLike[str], data: bytes | str) -> None:
    """Replace `path` with `data`, as UTF-8 if it is text. Missing folders are created."""
    with replacing(path) as draft:
        draft.write_bytes(data.encode() if isinstance(data, str) else data)


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """An empty file with the same suffix, which takes the place of `path` if the block succeeds."""
    target = Path(os.path.realpath(os.path.expanduser(path)))  # write through a link, not over it
    draft = target.parent / f".tssqkp-{secrets.token_hex(8)}{target.suffix}"
    try:
        if target.exists() and not target.is_file():
            raise TssqkpError(f"cannot write {path}: it is a folder or a device, not a file")
        if not target.parent.exists():
            target.parent.mkdir(parents=True, exist_ok=True)
        draft.touch(exist_ok=False)
        yield draft
        with draft.open("r+b") as file:
            os.fsync(file.fileno())  # a full disk may only show now
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        raise TssqkpError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            draft.unlink()

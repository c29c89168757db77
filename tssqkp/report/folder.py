"""The report's folder. Its page lists the files that are the report's, so that no other is replaced."""

import base64
import re
from contextlib import suppress
from pathlib import Path

from tssqkp import InputError
from tssqkp.problem.atomic import write_unnamed

PAGE = "index.html"
_OUR_TITLE = " · tssqkp</title>".encode()
_HELD = re.compile(rb'class="file" download="([\w-]+\.\w+)" href="data:[^,]*,([\w+/=]*)"')
# The pages of releases up to 0.2.0 link to their files, and so vouch for any content.
_LINKED = re.compile(rb'class="file" href="([\w-]+\.\w+)"')


def save(folder: Path, files: dict[str, bytes], source: Path | None) -> None:
    """Write the files, and remove an earlier report's others, which would pass for this one's."""
    earlier = _earlier_files(folder / PAGE)

    if source and source.resolve() in {(folder / name).resolve() for name in (*files, *earlier)}:
        raise InputError(f"{source} is an input, and would be replaced. Choose another folder with out=")

    def is_ours(path: Path) -> bool:
        if path.name not in earlier:
            return False
        content = earlier[path.name]
        return content is None or _lines(path.read_bytes()) == _lines(content)

    write_unnamed({folder / name: content for name, content in files.items()}, is_ours)
    for name in earlier.keys() - files.keys():
        with suppress(OSError):
            if is_ours(folder / name):
                (folder / name).unlink()


def _earlier_files(page: Path) -> dict[str, bytes | None]:
    """The files of the report that has this page, with their content where it is known."""
    with suppress(OSError, ValueError):
        if page.is_file() and _OUR_TITLE in (text := page.read_bytes()):
            held = {name.decode(): base64.b64decode(data) for name, data in _HELD.findall(text)}
            return {PAGE: None, **dict.fromkeys(map(bytes.decode, _LINKED.findall(text))), **held}
    return {}


def _lines(content: bytes) -> bytes:
    """Version control may have changed their ends."""
    return content.replace(b"\r\n", b"\n")

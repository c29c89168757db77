"""A digest of the code behind a method, part, solver or family from outside tssqkp."""

import functools
import hashlib
import re
import sys
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from tssqkp.app.config.schema import locate

_IMPORT = re.compile(rb"^[ \t]*(?:from|import) (.*)", re.MULTILINE)
_TOP_NAME = re.compile(rb"(?<![.\w])[A-Za-z]\w*")


def fingerprint(keys: dict[str, Any], group: str) -> dict[str, str]:
    """`<group>.fingerprint`, if a `_target_` among the group's flattened `keys` is not ours."""
    names = (str(name) for key, name in keys.items() if re.fullmatch(rf"{group}\..*_target_", key))
    code = b"".join(
        _code(locate(name, group), package)
        for name in names
        if (package := re.split("[.:]", name)[0]) != "tssqkp"
    )
    return {f"{group}.fingerprint": hashlib.sha256(code).hexdigest()[:12]} if code else {}


@functools.cache
def _code(target: Callable[..., Any], package: str) -> bytes:
    """The package's source, and that of all the user's own modules that it imports, at any depth.

    It is read once for each `target`, since an edit does not reach a class that is already loaded.
    """
    packages, sources = [package], []
    for name in packages:
        spec = find_spec(name)
        if spec is None or name in ("tssqkp", *sys.stdlib_module_names):
            continue
        places = [Path(place) for place in spec.submodule_search_locations or [spec.origin or ""]]
        if name != package and places[0].parent.name in ("site-packages", "dist-packages"):
            continue
        for place in places:
            for file in filter(Path.is_file, [place, *sorted(place.rglob("*.py"))]):
                sources.append(file.read_bytes())
                imported = _TOP_NAME.findall(b" ".join(_IMPORT.findall(sources[-1])))
                packages += sorted({word.decode() for word in imported} - {*packages})
    return hashlib.sha256(b"\0".join(sources)).digest()

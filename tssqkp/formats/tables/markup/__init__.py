"""What a workbook says of its cells that calamine leaves out: one module a file format.

Each reads only what a table would be misread without. A number's format may show a unit or a percentage, and
a formula may have no saved value. Calamine also allocates the whole rectangle that a sheet spans, so the span
is checked first.
"""

import posixpath
import zipfile
from dataclasses import dataclass, field
from xml.etree import ElementTree

from tssqkp.formats.tables.cells import Area
from tssqkp.formats.tables.markup.number_formats import Display

Position = tuple[int, int]


@dataclass
class Markup:
    displays: dict[Position, Display | None] = field(default_factory=dict)
    errors: dict[Position, str] = field(default_factory=dict)
    """Those that calamine gives as empty cells."""
    merged: list[Area] | None = None
    """The merged areas, in a format for which calamine does not know them."""
    totals: list[Area] = field(default_factory=list)
    """The sheet's tables whose last row has their totals."""
    has_hidden: bool = False


class Package:
    """The parts of a zipped workbook."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self.names = {_normal(name): name for name in archive.namelist()}

    def read(self, part: str) -> bytes:
        return self._archive.read(self.names[part])

    def tree(self, part: str) -> ElementTree.Element:
        return ElementTree.fromstring(self.read(part))

    def links(self, part: str, kind: str) -> dict[str, str]:
        """The parts of this kind that `part` refers to, by their ids. The package itself is ""."""
        folder, name = posixpath.split(part)
        path = _normal(f"{folder}/_rels/{name}.rels")
        return {
            link.attrib["Id"]: _normal(posixpath.join(folder, link.attrib["Target"]))
            for link in (self.tree(path) if path in self.names else ())
            if link.attrib["Type"].endswith(f"/{kind}")
        }


def _normal(name: str) -> str:
    return posixpath.normpath(name.replace("\\", "/").lower()).lstrip("/")

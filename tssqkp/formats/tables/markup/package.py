"""The parts of a zipped workbook."""


import posixpath
import zipfile
from xml.etree import ElementTree


class Package:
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

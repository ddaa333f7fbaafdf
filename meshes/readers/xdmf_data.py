"""The XML of an XDMF file, with its includes and references, and the arrays of its DataItems.

The source is "XDMF Model and Format" (xdmf.org), for versions 2 and 3.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from lxml import etree

from lattopt.meshes.runtime.confinement import confined
from lattopt.meshes.runtime.errors import InputError

_DEEPEST = 32  # includes and references within others
# By NumberType: numpy's kind, and the size in bytes if Precision does not set it.
_NUMBER_TYPES = {
    "float": ("f", None),
    "int": ("i", None),
    "uint": ("u", None),
    "short": ("i", 2),
    "ushort": ("u", 2),
    "char": ("i", 1),
    "uchar": ("u", 1),
}


@dataclass(frozen=True)
class XdmfElement:
    """An element, and the file that it stands in, from which its paths start."""

    xml: Any
    path: Path
    depth: int = 0

    @property
    def tag(self) -> str:
        return etree.QName(self.xml).localname

    @property
    def text(self) -> str:
        return str(self.xml.xpath("string()")).strip()

    def setting(self, *names: str, default: str = "") -> str:
        """The first of these attributes that is given, in lower case."""
        given = (self.xml.get(name) for name in names)
        return str(next(filter(None, given), default)).strip().lower()

    def children(self, tag: str) -> list["XdmfElement"]:
        """With what is included or referred to in place of the include or the reference."""
        return [
            found
            for xml in self.xml.iterchildren("{*}*")
            for found in self._at(xml, self.path)._resolved()
            if found.tag == tag
        ]

    def child(self, tag: str) -> "XdmfElement":
        if found := self.children(tag):
            return found[0]
        raise InputError(f"a {self.tag} has no {tag}")

    def _at(self, xml: Any, path: Path) -> "XdmfElement":
        if self.depth > _DEEPEST:
            raise InputError("an element includes or refers to itself")
        return XdmfElement(xml, path, self.depth + 1)

    def _resolved(self) -> Iterator["XdmfElement"]:
        """libxml2 cannot do this, since DOLFINx misspells the namespace of XInclude."""
        path, root = self.path, self.xml.getroottree()
        reference = self.xml.get("Reference")
        if self.tag == "include":
            if name := self.xml.get("href"):
                path = _beside(self.path, name)
                root = _parse(path, path.stat().st_mtime_ns)
            query = _xpath_of(self.xml.get("xpointer"))
        elif reference:
            query = self.text if reference.upper() == "XML" else reference
        else:
            yield self
            return
        targets = root.xpath(query)
        if not targets:
            raise InputError(f"it refers to {query}, which it does not have")
        for xml in targets:
            yield from self._at(xml, path)._resolved()


def open_xdmf(path: Path) -> XdmfElement:
    return XdmfElement(etree.fromstring(path.read_bytes(), _parser()), path)


def _parser() -> Any:
    return etree.XMLParser(huge_tree=True, resolve_entities="internal")


@lru_cache(maxsize=4)
def _parse(path: Path, modified: int) -> Any:
    """An included file. `modified` is only a key of the cache."""
    return open_xdmf(path).xml.getroottree()


def _xpath_of(pointer: str | None) -> str:
    """An XPointer is an XPath, or counts children as in element(/1/2)."""
    if not pointer:
        return "/*"
    scheme, _, inside = pointer.strip().removesuffix(")").partition("(")
    return re.sub(r"/(\d+)", r"/*[\1]", inside) if scheme == "element" else inside


def _beside(path: Path, name: str) -> Path:
    source = confined(path.parent / name)
    if not source.is_file():
        raise InputError(f"its data are in {name}, which is not beside it")
    return source


def read_array(item: XdmfElement) -> Any:
    """The array of a DataItem, wherever it is stored."""
    shape = [int(size) for size in item.setting("Dimensions", default="-1").split()]
    kind = item.setting("ItemType", "Type", default="uniform")
    if kind == "hyperslab":
        selection, whole = map(read_array, item.children("DataItem"))
        starts, strides, counts = selection.astype(np.int64).reshape(3, -1)
        whole = whole.ravel() if len(starts) == 1 else whole
        return whole[tuple(map(slice, starts, starts + strides * counts, strides))]
    if kind != "uniform":
        raise InputError(f"a DataItem of type {kind!r} cannot be read: save plain arrays")

    storage = item.setting("Format", default="xml")
    if storage == "xml":
        return _inline(item).reshape(shape)
    if storage == "binary":
        return _binary(item, shape)
    if storage not in ("hdf", "hdf5"):
        raise InputError(f"a DataItem in the format {storage!r} cannot be read")
    import h5py

    name, _, dataset = item.text.rpartition(":")
    with h5py.File(_beside(item.path, name), "r", locking=False) as file:
        return file[dataset][()]


def _inline(item: XdmfElement) -> Any:
    """DOLFINx states no type for its tags. Numbers of no stated type are whole if written so."""
    text = item.text
    for include in item.xml.iterchildren("{*}include"):
        text += " " + _beside(item.path, include.get("href", "")).read_text("utf-8")
    stated = item.setting("NumberType", "DataType")
    is_whole = stated != "float" if stated else not re.search(r"[^-+\d\s]", text)
    numbers = np.array(text.split(), float)
    return numbers.astype(np.int64) if is_whole else numbers


def _binary(item: XdmfElement, shape: list[int]) -> Any:
    if (compression := item.setting("Compression", default="raw")) != "raw":
        raise InputError(f"binary data with {compression} compression cannot be read")
    kind, size = _NUMBER_TYPES[item.setting("NumberType", "DataType", default="float")]
    byte_order = ">" if item.setting("Endian") == "big" else "<"
    numbers = np.fromfile(
        _beside(item.path, item.text),
        f"{byte_order}{kind}{size or item.setting('Precision', default='4')}",
        count=int(np.prod(shape)),
        offset=int(item.setting("Seek", default="0")),
    )
    return numbers.reshape(shape)

"""OME-XML: which images a TIFF belongs to, and which files hold their planes.

The XML is read as plain elements, of any schema version and without validation.
"""

import copy
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Self
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import tifffile

from .._suffixes import known_format

_IMAGE, _PIXELS, _UUID = "{*}Image", "{*}Pixels", "{*}UUID"
_PLANES = "{*}Pixels/{*}TiffData"


@lru_cache(maxsize=2)
def _parsed(xml: str | bytes) -> Element:
    """The files of a set share one text, which may be long."""
    return ElementTree.fromstring(xml)


def _is_companion(path: Path) -> bool:
    return path.suffix.lower() in (".ome", ".xml")


def _xml_in(path: Path) -> Element | None:
    """The OME-XML of a TIFF or of a companion file, if it has any."""
    if _is_companion(path):
        return _parsed(path.read_bytes())
    with tifffile.TiffFile(path) as file:
        return _parsed(file.ome_metadata) if file.ome_metadata else None


def images_described(path: Path) -> int:
    """How many images a file's own XML has. It is not parsed, as each of thousands may be long."""
    if _is_companion(path):
        text = path.read_text(encoding="utf-8", errors="replace")
    else:
        with tifffile.TiffFile(path) as file:
            text = file.ome_metadata or ""
    return len(re.findall(r"<(?:\w+:)?Image\s", text))


def _name_in(planes: Element) -> str | None:
    """The name of the file that a TiffData element refers to, if it does."""
    link = planes.find(_UUID)
    return None if link is None else link.get("FileName", "")


@dataclass(frozen=True)
class _Index:
    """The names of each image's files, the images in each file, and each file's UUID."""

    names: dict[Element, list[str | None]]
    images: dict[str | None, list[Element]]
    uuids: dict[str, str]


@lru_cache(maxsize=2)
def _index(root: Element) -> _Index:
    index = _Index({}, {}, {})
    for image in root.iterfind(_IMAGE):
        if image.find(_PIXELS) is not None:
            index.names[image] = list(dict.fromkeys(map(_name_in, image.iterfind(_PLANES))))
            for name in index.names[image]:
                index.images.setdefault(name, []).append(image)
    for link in root.iterfind(f"{_IMAGE}/{_PLANES}/{_UUID}"):
        index.uuids[link.get("FileName", "")] = (link.text or "").strip()
    return index


def _own_name(path: Path, uuid: str | None, root: Element) -> str:
    """What the XML calls a file. Files get renamed, so a UUID counts for more than a name."""
    uuids = _index(root).uuids
    by_uuid = next((name for name in uuids if uuids[name] == uuid), None)
    by_name = next((name for name in uuids if name.lower() == path.name.lower()), None)
    if by_uuid is None:
        if len(uuids) == 1 and None not in _index(root).images:
            (only_name,) = uuids
            if uuid is None or not (path.parent / only_name).is_file():
                return only_name
        return by_name or path.name
    if by_name and by_name != by_uuid:
        # Some programs copy one text, with its UUID, into every file. Then only names differ.
        other = path.parent / by_uuid
        twin = _xml_in(other) if other.is_file() else None
        if twin is None or twin.get("UUID") == uuid:
            return by_name
    return by_uuid


@dataclass(frozen=True)
class Description:
    """The OME-XML that applies to one TIFF or companion file."""

    path: Path
    # The file that holds the XML: the TIFF itself, a master file or a companion.
    source: Path
    root: Element
    own_name: str

    @classmethod
    def of(cls, path: Path) -> Self | None:
        """None for a TIFF that no OME-XML describes."""
        root, source = _xml_in(path), path
        if root is None:
            return None
        uuid = root.get("UUID")
        if (pointer := root.find("{*}BinaryOnly")) is not None:
            source = path.parent / pointer.get("MetadataFile", "")
            if not source.is_file():
                raise ValueError(f"its metadata is in {source.name}. Put that file beside it")
            root = _xml_in(source)
        if root is None or root.find(f"{_IMAGE}/{_PIXELS}") is None:
            return None
        own_name = path.name if _is_companion(path) else _own_name(path, uuid, root)
        return cls(path, source, root, own_name)

    def _file(self, name: str | None) -> Path:
        """The file that the XML means by a name, or by giving none."""
        if name is None:
            return self.source if self.source.suffix.lower() != ".ome" else self.path
        return self.path if name == self.own_name else self.path.parent / name

    def files_of(self, image: Element) -> list[Path]:
        """The files that hold an image's planes."""
        return list(dict.fromkeys(map(self._file, self._index.names[image])))

    @cached_property
    def _index(self) -> _Index:
        return _index(self.root)

    def _joined(self) -> list[Element]:
        """The images with planes in this file, then those that share a file with any of them."""
        names = [name for name in (None, self.own_name) if self._file(name) == self.path]
        seen, images = set(names), dict[Element, None]()
        for name in names:  # It grows meanwhile.
            for image in self._index.images.get(name, []):
                if image not in images:
                    images[image] = None
                    new = [other for other in self._index.names[image] if other not in seen]
                    seen.update(new)
                    names.extend(new)
        return list(images)

    @cached_property
    def images(self) -> list[Element]:
        """The images of this file's set, or all of them if the XML does not say."""
        every = list(self._index.names)
        if _is_companion(self.path):
            return every
        own = self._joined()
        if not own and len(every) > 1 and self._index.images:
            raise ValueError(
                f"its metadata describes {len(every)} images, all in files of other names. Give it "
                "the name that it was saved under"
            )
        return own or every

    def members(self) -> list[Path]:
        """This file, and the others that its images need."""
        holders = [file for image in self.images for file in self.files_of(image)]
        return list(dict.fromkeys([self.path, self.source, *holders]))

    def is_named(self) -> bool:
        """Whether the XML refers to this file by the name that it has."""
        return self.path.name in self._index.images

    def head(self) -> Path:
        """The member that stands for the set, which is the same from every member."""
        if _is_companion(self.source) and known_format(self.source):
            return self.source
        first, is_whole = self._first_holder(), len(self.images) == len(self._index.names)
        if self.source == self.path:
            return self.path if is_whole and self._is_master_of(first) else first
        return self.source if is_whole and not _is_companion(self.source) else first

    def _first_holder(self) -> Path:
        own = set(self.images)
        image = next(image for image in self._index.names if image in own)
        return next(iter(self.files_of(image)), self.path)

    def _is_master_of(self, member: Path) -> bool:
        if member == self.path or not member.is_file():
            return False
        root = _xml_in(member)
        return root is not None and root.find("{*}BinaryOnly") is not None

    def xml_of(self, images: Mapping[int, Element], host: Path) -> str:
        """XML by which tifffile, given the TIFF `host`, opens these images' files and no others.

        Each image is named by its key.
        """
        root = Element("OME", UUID="this file")
        for index, original in images.items():
            image = copy.deepcopy(original)
            image.set("Name", str(index))
            for planes in image.findall(_PLANES):
                file = self._file(_name_in(planes))
                planes[:] = []
                if file != host:
                    name = str(file.absolute())
                    ElementTree.SubElement(planes, "UUID", FileName=name).text = name
            root.append(image)
        root.extend(self.root.iterfind("{*}StructuredAnnotations"))
        return ElementTree.tostring(root, encoding="unicode")

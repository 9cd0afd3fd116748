"""OME-XML: which image a TIFF belongs to, which files hold its planes, and what is said of it.

The XML is read as plain elements, of any schema version and without validation.
"""

import copy
from dataclasses import dataclass
from pathlib import Path
from typing import Self
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import tifffile

_IMAGE, _PIXELS, _UUID = "{*}Image", "{*}Pixels", "{*}UUID"
_PLANES = "{*}Pixels/{*}TiffData"


def _xml_in(path: Path) -> Element | None:
    """The OME-XML of a TIFF or of a companion file, if it has any."""
    if path.suffix.lower() in (".ome", ".xml"):
        return ElementTree.parse(path).getroot()
    with tifffile.TiffFile(path) as file:
        return ElementTree.fromstring(file.ome_metadata) if file.ome_metadata else None


def _own_name(path: Path, uuid: str | None, root: Element) -> str:
    """What the XML calls a file. Files get renamed, so a UUID counts for more than a name."""
    uuids = {
        link.get("FileName", ""): (link.text or "").strip()
        for link in root.iterfind(f"{_IMAGE}/{_PLANES}/{_UUID}")
    }
    by_uuid = next((name for name in uuids if uuids[name] == uuid), None)
    by_name = next((name for name in uuids if name.lower() == path.name.lower()), None)
    if by_uuid is None:
        runs = root.iterfind(f"{_IMAGE}/{_PLANES}")
        if len(uuids) == 1 and all(run.find(_UUID) is not None for run in runs):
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
    """The OME-XML that applies to one TIFF."""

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
        return cls(path, source, root, _own_name(path, uuid, root))

    def _file_of(self, planes: Element) -> Path:
        """The file that holds the planes of a TiffData element."""
        link = planes.find(_UUID)
        if link is None:
            return self.source if self.source.suffix.lower() != ".ome" else self.path
        name = link.get("FileName", "")
        return self.path if name == self.own_name else self.path.parent / name

    def files_of(self, image: Element) -> list[Path]:
        """The files that hold an image's planes."""
        return list(dict.fromkeys(map(self._file_of, image.iterfind(_PLANES))))

    def images(self) -> list[Element]:
        """The images with planes in this file, or all of them if the XML does not say."""
        every = [image for image in self.root.iterfind(_IMAGE) if image.find(_PIXELS) is not None]
        own = [image for image in every if self.path in self.files_of(image)]
        if not own and len(every) > 1 and any(map(self.files_of, every)):
            raise ValueError(
                f"its metadata describes {len(every)} images, all in files of other names. Give it "
                "the name that it was saved under"
            )
        return own or every

    def members(self) -> list[Path]:
        """This file, and the others that its images need."""
        holders = [file for image in self.images() for file in self.files_of(image)]
        return list(dict.fromkeys([self.path, self.source, *holders]))

    def xml_of(self, image: Element) -> str:
        """XML of one image alone, by which tifffile opens the right files and no others."""
        root = Element("OME", UUID="this file")
        image = copy.deepcopy(image)
        for planes in image.findall(_PLANES):
            file = self._file_of(planes)
            planes[:] = []
            if file != self.path:
                name = str(file.absolute())
                ElementTree.SubElement(planes, "UUID", FileName=name).text = name
        root.extend([image, *self.root.iterfind("{*}StructuredAnnotations")])
        return ElementTree.tostring(root, encoding="unicode")


def _pixels(image: Element) -> dict[str, str]:
    return image.findall(_PIXELS)[0].attrib


def shape_of(image: Element) -> tuple[int, ...]:
    """The sizes that the XML claims along T, Z, C, Y and X."""
    return tuple(int(_pixels(image).get(f"Size{axis}", 1)) for axis in "TZCYX")


def longest_run(image: Element) -> int:
    """The most planes that one TiffData element claims."""
    runs = image.iterfind(_PLANES)
    return max((int(run.get("PlaneCount", run.get("NumPlanes", 1))) for run in runs), default=0)


def steps_of(image: Element) -> dict[str, tuple[object, object]]:
    """The step along each axis, as text or None, and its unit."""
    pixels = _pixels(image)
    keys = {axis: (f"PhysicalSize{axis}", "µm") for axis in "ZYX"} | {"T": ("TimeIncrement", "s")}
    return {
        axis: (pixels.get(key), pixels.get(f"{key}Unit", default))
        for axis, (key, default) in keys.items()
    }


def channels_of(image: Element) -> tuple[str, ...]:
    """The channels' names as they are written. Among named ones, a nameless one gets its index."""
    names = [channel.get("Name") for channel in image.iterfind(f"{_PIXELS}/{{*}}Channel")]
    return tuple(name or str(index) for index, name in enumerate(names)) if any(names) else ()

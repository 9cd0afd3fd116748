"""Reading OME-Zarr: an image, or those of a plate, a well or a bioformats2raw root."""

from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import zarr

from ...core.notices import notice
from ...core.zarr_folders import ome_attributes, zarr_content
from .._calibration import calibration
from .._dataset import Dataset
from .._image import ImageFile
from ..ome import image as ome_image
from .groups import groups_in, series_in, wells_in
from .image import STAMP as STAMP
from .image import UNKNOWN as UNKNOWN
from .image import image_in, levels_in

XML = "OME/METADATA.ome.xml"


def _ome_xml(folder: Path) -> Element:
    """What bioformats2raw has kept of the original file's metadata, which may be nothing."""
    try:
        return ElementTree.parse(folder / XML).getroot()
    except FileNotFoundError:
        pass
    except ElementTree.ParseError:
        notice(f"{XML} of {folder.name} is damaged, so names and stage positions are not read.")
    return Element("OME")


def _own_name(image: Path) -> str | None:
    try:
        return str(ome_attributes(image)["multiscales"][0]["name"] or "").strip("/")
    except (LookupError, TypeError):
        return None


class ZarrDataset(Dataset):
    """The images of a zarr folder. `groups` holds the path of each within it."""

    def __init__(self, path: Path) -> None:
        self.groups, content = groups_in(path), zarr_content(path)
        if not self.groups:
            raise ValueError(
                "it holds no image, or its metadata is missing or damaged. Give the folder of an "
                "OME-Zarr image, plate or well, or of a zarr array"
            )
        root = _ome_xml(path) if content in ("plate", "collection") else Element("OME")
        self._samples = ome_image.well_samples(root)
        described, order = root.findall("{*}Image"), series_in(path)
        self._described = (
            dict(zip(order, described, strict=True)) if len(order) == len(described) else {}
        )
        names = [
            self._name(path, group) if content in ("image", "collection") else group
            for group in self.groups
        ]
        folders = [path, path / "OME", *(path / well for well in wells_in(path))]
        metadata = "zarr.json" if (path / "zarr.json").exists() else ".zattrs"
        super().__init__(path, names, [path, path / XML, *(each / metadata for each in folders)])
        if self.groups != [""]:
            self.layout = "plate" if content == "plate" else "series"

    def _name(self, path: Path, group: str) -> str:
        element = self._described.get(group)
        return (element is not None and element.get("Name")) or _own_name(path / group) or group

    def read(self, index: int) -> ImageFile:
        """An image, with what only the OME-XML says of it."""
        group = self.groups[index]
        image = image_in(self.path / group)
        if (element := self._described.get(group)) is None:
            return image
        if not image.spacing:  # Before version 0.4 there was no other place for it.
            fields = calibration(image.axes, ome_image.steps_of(element), "OME-XML")
            fields["origin"] = image.origin
            image = replace(image, **fields)
        sample = self._samples.get(element.get("ID"))
        return replace(
            image,
            channels=image.channels or ome_image.channels_of(element),
            colours=image.colours or ome_image.colours_of(element),
            position=image.position or ome_image.position_of(element, sample),
        )

    def levels(self, index: int) -> list[Any]:
        """The zarr arrays of an image's pyramid."""
        return levels_in(self.path / self.groups[index])


open_dataset = ZarrDataset


def stamp(path: Path) -> str:
    """Our own attribute."""
    return str(zarr.open(path, mode="r").attrs.get(STAMP, ""))

"""The OME-XML of a bioformats2raw collection, where other programs look for its series."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import tifffile

from ...core.atomic import move
from ...core.notices import collecting
from ...core.zarr_folders import ome_attributes
from ..tiff.metadata import NOT_XML, described
from .image import image_in
from .reading import XML


def _add_image(xml: tifffile.OmeXml, group: Path) -> None:
    """Describe an image group that this package wrote. Raises if OME has no name for its dtype."""
    with collecting():  # Its own report has had them.
        image = image_in(group)
    axes = "".join(each["name"] for each in ome_attributes(group)["multiscales"][0]["axes"]).upper()
    # The reader prefers the XML's name, so that must not be an altered one, or a filler.
    name = image.name if image.name and not NOT_XML.search(image.name) else ""
    metadata = described(replace(image, name=name), axes, "ome")["metadata"]
    del metadata["CommentAnnotation"]
    metadata["Name"] = name or " "
    shape, dtype = image.data.shape, image.data.dtype
    pages = (math.prod(shape[:-2]), 1, 1, *shape[-2:], 1)
    xml.addimage(
        np.dtype("u1") if dtype.kind == "b" else dtype, shape, pages, axes=axes, **metadata
    )


def _without_files(xml: str) -> bytes:
    """tifffile's XML, but with pixels that lie in no TIFF, and nothing that differs by run."""
    root = ElementTree.fromstring(xml)
    space = root.tag.removesuffix("OME")
    for element in root.iter():
        element.tag = element.tag.removeprefix(space)
    root.attrib = {"xmlns": space.strip("{}")}
    for image in root.iterfind("Image[@Name=' ']"):
        del image.attrib["Name"]
    for pixels in root.iterfind("Image/Pixels"):
        channels, planes = pixels.findall("Channel"), pixels.findall("Plane")
        pixels[:] = [*channels, ElementTree.Element("MetadataOnly"), *planes]
    return bytes(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True))


def write(folder: Path, series: Sequence[str]) -> None:
    """Describe a collection's series, unless OME-XML cannot hold one of them."""
    xml, path = tifffile.OmeXml(), folder / XML
    try:
        for group in series:
            _add_image(xml, folder / group)
    except tifffile.OmeXmlError:
        path.unlink(missing_ok=True)
        return
    # It has one name, so that the next run takes up what a killed one left.
    temporary = path.with_name(".partial-metadata")
    temporary.write_bytes(_without_files(xml.tostring()))
    move(temporary, path)

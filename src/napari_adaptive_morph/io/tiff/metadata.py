"""What a TIFF says of its image: as OME-XML, as ImageJ's metadata or as tifffile's own."""

import re
from typing import Any

import numpy as np

from .. import _own_notes, unit_symbols
from .._image import ImageFile, order_of
from ..ome.axes import channel_looks, length_along

# What XML cannot hold, or reads back as a space.
NOT_XML = re.compile(r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]")
# ImageJ overlays no more channels.
_MOST_IN_COMPOSITE = 7


def _ome_calibration(image: ImageFile) -> dict[str, Any]:
    sizes: dict[str, Any] = {}
    for axis, size in image.spacing.items():
        key, unit = (
            ("TimeIncrement", image.time_unit)
            if axis == "T"
            else (f"PhysicalSize{axis}", image.unit)
        )
        sizes |= {key: size, f"{key}Unit": unit or "pixel"} if unit or axis != "T" else {}
    return sizes


def _ome_planes(image: ImageFile, axes: str) -> list[dict[str, Any]]:
    """The stage's position for each page. Which way it moved for the next slice is not known."""
    first: dict[str, Any] = {}
    for axis in set("ZYX") & set(image.position):
        first |= {f"Position{axis}": float(image.position[axis]), f"Position{axis}Unit": "µm"}
    deeper = {key: value for key, value in first.items() if "Z" not in key}
    paged = [i for i in order_of(axes, "YXS") if axes[i] not in "YXS"]
    letters = [image.axes[i] for i in paged]
    return [
        deeper if "Z" in letters and place[letters.index("Z")] else first
        for place in np.ndindex(*(image.data.shape[i] for i in paged))
    ]


def _ome_metadata(image: ImageFile, axes: str) -> dict[str, Any]:
    names, colours = channel_looks(image, axes)
    texts = {"name": image.name, "channels": "".join(names)}
    altered = [key for key, text in texts.items() if NOT_XML.search(text)]
    notes = _own_notes.as_text(_own_notes.notes_of(image, axes, altered))
    channels: dict[str, list[Any]] = {}
    if names:
        channels["Name"] = [NOT_XML.sub(" ", name) for name in names]
    if colours:
        rgba = (bytes.fromhex(f"{colour}FF") for colour in colours)
        channels["Color"] = [int.from_bytes(each, signed=True) for each in rgba]
    return _ome_calibration(image) | {
        "Name": NOT_XML.sub(" ", image.name) or None,
        "Channel": channels,
        "Plane": _ome_planes(image, axes) if image.position else "",
        "CommentAnnotation": {"Namespace": _own_notes.NAMESPACE, "Value": notes},
    }


def _imagej_calibration(image: ImageFile) -> dict[str, Any]:
    sizes: dict[str, Any] = {}
    unit = {"µm": "um", "Å": "angstrom", "in": "inch", None: "pixel"}.get(image.unit, image.unit)
    if {"Y", "X"} & set(image.spacing):
        sizes["unit"] = unit
    elif "Z" in image.spacing:
        sizes["zunit"] = unit
    if "Z" in image.spacing:
        sizes["spacing"] = image.spacing["Z"]
    if "T" in image.spacing:
        sizes |= {
            "finterval": image.spacing["T"],
            "tunit": {"s": "sec", "µs": "us", None: "frame"}.get(image.time_unit, image.time_unit),
        }
    return sizes


def _imagej_channels(image: ImageFile) -> dict[str, Any]:
    """A label for each page, and a look-up table for each channel."""
    names, colours = channel_looks(image, image.axes)
    looks: dict[str, Any] = {}
    if names:
        repeats = length_along(image, image.axes, "T") * length_along(image, image.axes, "Z")
        looks["Labels"] = [NOT_XML.sub(" ", name) for name in names] * repeats
    if image.palette is not None or "S" in image.axes:
        return looks
    # Left to itself, tifffile chooses the mode by its own version.
    looks["mode"] = "grayscale"
    if len(colours) > 1:
        ramps = (np.outer(list(bytes.fromhex(colour)), np.arange(256)) / 255 for colour in colours)
        looks["LUTs"] = [np.rint(ramp).astype("u1") for ramp in ramps]
        looks["mode"] = "composite" if len(colours) <= _MOST_IN_COMPOSITE else "color"
    return looks


def _resolution(image: ImageFile, flavour: str) -> dict[str, Any]:
    """The resolution tags. That of an axis of unknown spacing is 0."""
    sizes = {axis: image.spacing[axis] for axis in "XY" if axis in image.spacing}
    if not sizes:
        return {}
    tag_unit, unit = "none", image.unit
    # Finer pixels would overflow the tag in centimetres.
    if flavour == "ome" and unit and unit_symbols.convert(min(sizes.values()), unit, "nm") > 0.01:
        tag_unit, sizes = (
            "centimeter",
            {a: unit_symbols.convert(s, unit, "cm") for a, s in sizes.items()},
        )
    dots = [1 / sizes[axis] if axis in sizes else 0 for axis in "XY"]
    return {"resolution": dots, "resolutionunit": tag_unit}


def described(image: ImageFile, axes: str, flavour: str) -> dict[str, Any]:
    """The options by which tifffile describes an image whose axes are stored under `axes`."""
    if flavour == "ome":
        return {"metadata": _ome_metadata(image, axes)} | _resolution(image, flavour)
    altered = ["channels"] if NOT_XML.search("".join(image.channels)) else []
    notes = _own_notes.as_text(_own_notes.notes_of(image, axes, altered))
    metadata = _imagej_calibration(image)
    if flavour == "imagej":
        metadata |= _imagej_channels(image)
    elif image.name:
        metadata["name"] = image.name
    tag = (_own_notes.TIFF_TAG, "s", 0, notes, True)
    return {"metadata": metadata, "extratags": [tag]} | _resolution(image, flavour)

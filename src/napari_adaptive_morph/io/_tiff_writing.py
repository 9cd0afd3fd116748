"""Writing ImageJ TIFF, OME-TIFF and tifffile's own kind."""

import math
import uuid
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from . import _units
from ._image import WHITE_IS_ZERO, ImageFile, order_of
from ._store import computed_windows

# Larger bool images are written as bytes.
_MOST_BITS = 1 << 28
# What 32-bit offsets reach, less room for metadata; and the room for each page's tags.
_CLASSIC_BYTES, _PAGE_BYTES = 2**32 - 2**26, 256


def _ome_notes(image: ImageFile, name: str) -> dict[str, Any]:
    # A random UUID would make two runs differ.
    notes: dict[str, Any] = {"UUID": uuid.uuid5(uuid.NAMESPACE_URL, name).urn}
    for axis, size in image.spacing.items():
        key, unit = (
            ("TimeIncrement", image.time_unit)
            if axis == "T"
            else (f"PhysicalSize{axis}", image.unit)
        )
        notes |= {key: size, f"{key}Unit": unit or "pixel"} if unit or axis != "T" else {}
    if image.channels and "C" in image.axes:
        notes["Channel"] = {"Name": list(image.channels)}
    return notes


def _imagej_notes(image: ImageFile) -> dict[str, Any]:
    notes: dict[str, Any] = {}
    unit = {"µm": "um", "Å": "angstrom", "in": "inch", None: "pixel"}.get(image.unit, image.unit)
    if {"Y", "X"} & set(image.spacing):
        notes["unit"] = unit
    elif "Z" in image.spacing:
        notes["zunit"] = unit
    if "Z" in image.spacing:
        notes["spacing"] = image.spacing["Z"]
    if "T" in image.spacing:
        notes |= {
            "finterval": image.spacing["T"],
            "tunit": {"s": "sec", "µs": "us", None: "frame"}.get(image.time_unit, image.time_unit),
        }
    return notes


def _plane_size(image: ImageFile) -> int:
    return math.prod(n for a, n in zip(image.axes, image.data.shape, strict=True) if a in "YXS")


def _resolution(image: ImageFile, flavour: str) -> dict[str, Any]:
    """The resolution tags. That of an axis of unknown spacing is 0."""
    sizes = {axis: image.spacing[axis] for axis in "XY" if axis in image.spacing}
    if not sizes:
        return {}
    tag_unit, unit = "none", image.unit
    # Finer pixels would overflow the tag in centimetres.
    if flavour == "ome" and unit and _units.convert(min(sizes.values()), unit, "nm") > 0.01:
        tag_unit, sizes = "centimeter", {a: _units.convert(s, unit, "cm") for a, s in sizes.items()}
    dots = [1 / sizes[axis] if axis in sizes else 0 for axis in "XY"]
    return {"resolution": dots, "resolutionunit": tag_unit}


def _flavour(image: ImageFile, axes: str, dtype: np.dtype, ome: bool) -> str:
    """The kind of TIFF that the name asks for, or for a plain name the first that can hold it."""
    fits_ome = (
        dtype.name not in ("int64", "uint64")
        and len(axes.replace("S", "")) <= 5
        and len(set(axes)) == len(axes)
    )
    if ome and not fits_ome:
        raise ValueError(
            f"OME-TIFF cannot hold {dtype} with axes {image.axes}. Write a plain .tif instead."
        )
    colours = image.data.shape[image.axes.index("S")] if "S" in axes else 0
    types = ("uint8", "uint16", "int16", "float32") if not colours else ("uint8",) * (colours == 3)
    # ImageJ's layout takes a last axis of length 1 for colour.
    wide = image.data.shape[image.axes.index("X")] > 1
    # It has no BigTIFF. A long stack needs none, but one plane's size must fit into 32 bits.
    plane_fits = _plane_size(image) * dtype.itemsize <= _CLASSIC_BYTES
    if not ome and wide and plane_fits and dtype.name in types and set(axes) <= set("TZCYXS"):
        return "imagej"
    return "ome" if ome or (fits_ome and set(axes) <= set("TZCYXS")) else "shaped"


def write(path: Path, image: ImageFile, stamp: str, name: str) -> None:
    """Write uncompressed, so that each window goes straight to its place in the file."""
    if not {"Y", "X"} <= set(image.axes):
        raise ValueError(f"TIFF needs Y and X axes, but the image has {image.axes}.")
    dtype = image.data.dtype.newbyteorder("=")
    dtype = np.dtype("f4") if dtype == np.float16 else dtype
    # Bits are packed, and cannot be written by windows.
    whole = dtype.kind == "b" and image.data.size <= _MOST_BITS and "S" not in image.axes
    dtype = np.dtype("u1") if dtype.kind == "b" and not whole else dtype
    axes = image.axes.replace("L", "P" if "Q" in image.axes else "Q")
    flavour = _flavour(image, axes, dtype, ".ome." in name.lower())
    order = order_of(axes, "TZCYXS" if flavour == "imagej" else "YXS")
    axes, shape = "".join(axes[i] for i in order), tuple(image.data.shape[i] for i in order)
    is_rgb = "S" in axes and shape[-1] in (3, 4)
    pages = math.prod(shape) // _plane_size(image)
    is_large = math.prod(shape) * dtype.itemsize + pages * _PAGE_BYTES > _CLASSIC_BYTES
    options: dict[str, Any] = {
        "imagej": flavour == "imagej",
        "ome": flavour == "ome",
        "bigtiff": flavour != "imagej" and is_large,
        "truncate": flavour == "imagej" and is_large,
        "photometric": "rgb" if is_rgb else "minisblack",
        "planarconfig": "contig" if "S" in axes else None,
        "software": stamp,
        "metadata": {"axes": axes}
        | (_ome_notes(image, name + stamp) if flavour == "ome" else _imagej_notes(image)),
    }
    options |= _resolution(image, flavour)
    if image.palette is not None and dtype == np.uint8 and flavour == "imagej":
        options |= {"photometric": "palette", "colormap": image.palette}
    elif not is_rgb and image.palette is not None and np.array_equal(image.palette, WHITE_IS_ZERO):
        options["photometric"] = "miniswhite"
    if whole:
        tifffile.imwrite(path, np.asarray(image.data).transpose(order), **options)
        return
    start, _ = tifffile.imwrite(path, shape=shape, dtype=dtype, returnoffset=True, **options)
    with path.open("r+b") as file:
        for window, block in computed_windows(image, order):
            block, corner = np.ascontiguousarray(block, dtype), [part.start for part in window]
            partial = [axis for axis, n in enumerate(shape) if block.shape[axis] < n]
            for index in np.ndindex(block.shape[: max(partial, default=0)]):
                place = np.add(corner, (*index, *[0] * (len(shape) - len(index))))
                file.seek(start + int(np.ravel_multi_index(tuple(place), shape)) * dtype.itemsize)
                file.write(block[index].data)


def write_series(path: Path, images: Any, stamp: str, name: str) -> None:
    """Write several images as one OME-TIFF."""
    with tifffile.TiffWriter(path, ome=True) as file:
        for image in images:
            notes = {"axes": image.axes, "Name": image.name} | _ome_notes(image, name + stamp)
            file.write(np.asarray(image.data), software=stamp, metadata=notes)

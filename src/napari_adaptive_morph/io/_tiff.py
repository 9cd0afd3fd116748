"""Plain, ImageJ and OME TIFF, through tifffile."""

import logging
import math
import re
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..core.notices import notice
from ..core.space import OnDemand
from . import _units
from ._image import ImageFile, calibration, order_of
from ._store import pieces

# Larger files are read piece by piece.
_IN_MEMORY = 1 << 28
# Resolutions in dots per inch that programs write when they know none.
_NO_CALIBRATION = (1, 72, 96)
_DAMAGE = re.compile(
    "invalid page offset|corrupted (file|tag list)|failed to read|missing \\d+ frames|cannot be "
    "reshaped"
)


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _ome_fields(xml: str, axes: str) -> dict[str, Any]:
    pixels = _listed(tifffile.xml2dict(xml)["OME"]["Image"])[0]["Pixels"]
    steps = {
        a: (pixels.get(f"PhysicalSize{a}"), pixels.get(f"PhysicalSize{a}Unit", "µm")) for a in "ZYX"
    }
    steps["T"] = pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s")
    names = [(channel or {}).get("Name") for channel in _listed(pixels.get("Channel"))]
    return calibration(axes, steps) | {
        "channels": tuple(map(str, names)) if None not in names else ()
    }


def _tag_fields(page: Any, notes: dict[str, Any], axes: str) -> dict[str, Any]:
    """From the resolution tags, and from ImageJ's notes or the same keys in tifffile's own."""
    sizes = {}
    for axis in "XY":
        dots, length = page.tags.valueof(f"{axis}Resolution", (0, 0))[:2]
        sizes[axis] = length / dots if dots else 0
    if not (unit := _units.length_symbol(notes.get("unit"))):
        unit = (
            None
            if "unit" in notes
            else {2: "in", 3: "cm", 4: "mm", 5: "µm"}.get(page.resolutionunit)
        )
        dpi = 1 / _units.convert(sizes["X"], unit, "in") if unit and sizes["X"] else 1
        if sizes["X"] == 1 or any(abs(dpi - usual) < 0.1 for usual in _NO_CALIBRATION):
            unit = None
        elif unit:
            sizes, unit = {a: _units.convert(size, unit, "µm") for a, size in sizes.items()}, "µm"
    steps = {"T": (notes.get("finterval"), notes.get("tunit", "s"))}
    if sizes["X"] and (unit or notes.get("unit") == "pixel"):
        sizes["Z"] = abs(notes.get("spacing", int("ImageJ" in notes)))
        steps |= {a: (size, notes.get(f"{a.lower()}unit", unit)) for a, size in sizes.items()}
    return calibration(axes, steps)


@contextmanager
def _strictly() -> Iterator[None]:
    """tifffile logs that a file is cut short, and returns what is there. Make that an error."""
    thread, found = threading.get_ident(), []

    def note(record: logging.LogRecord) -> bool:
        if damaged := record.thread == thread and _DAMAGE.search(record.getMessage()):
            found.append(record.getMessage().partition("> ")[2] or record.getMessage())
        return not damaged

    logger = logging.getLogger("tifffile")
    logger.addFilter(note)
    try:
        yield
    finally:
        logger.removeFilter(note)
        if found:
            raise ValueError(f"it is damaged or cut short ({found[0]})")


def read(path: Path) -> ImageFile:
    """The first image in a file, at full resolution."""
    with _strictly(), tifffile.TiffFile(path) as file:
        series = file.series[0]
        page, axes = series.keyframe, series.axes.replace("I", "Q")
        if len(file.series) > 1:
            notice(f"{path.name} holds {len(file.series)} images. Only the first is read.")
        if file.is_ome:
            fields = _ome_fields(file.ome_metadata, axes)
        else:
            fields = _tag_fields(
                page, file.imagej_metadata or (file.shaped_metadata or [{}])[0], axes
            )
        if page.photometric == tifffile.PHOTOMETRIC.PALETTE:
            fields["palette"] = page.colormap
        elif page.photometric == tifffile.PHOTOMETRIC.MINISWHITE and page.bitspersample == 8:
            # ImageJ's inverting look-up table: the values stay, and so does their look.
            fields["palette"] = np.tile(np.arange(255, -1, -1, dtype=np.uint16) * 257, (3, 1))
        if series.nbytes <= _IN_MEMORY:
            return ImageFile(series.asarray(), axes, **fields)
        if series.dataoffset is not None:
            data = _Contiguous(
                path, series.dataoffset, series.shape, series.dtype.newbyteorder(file.byteorder)
            )
            return ImageFile(data, axes, **fields)
    import zarr

    return ImageFile(
        zarr.open(tifffile.imread(path.resolve(), aszarr=True, level=0), mode="r"), axes, **fields
    )


class _Contiguous(OnDemand):
    """Uncompressed pixels in a file. They are mapped only while a window is read."""

    def __init__(self, path: Path, offset: int, shape: tuple[int, ...], dtype: np.dtype) -> None:
        self._path, self._offset = path.resolve(), offset
        self.shape, self.dtype, self.ndim, self.size = shape, dtype, len(shape), math.prod(shape)
        self.chunks = (*[1] * (self.ndim - 3), *(min(n, 1024) for n in shape[-3:]))
        if shape[-1] > 4 and self.ndim > 2:
            self.chunks = (*[1] * (self.ndim - 2), *self.chunks[-2:])

    def __getitem__(self, key: Any) -> np.ndarray:
        return np.array(np.memmap(self._path, self.dtype, "r", self._offset, self.shape)[key])

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.asarray(self[...], dtype)


def stamp(path: Path) -> str:
    """The Software tag."""
    with tifffile.TiffFile(path) as file:
        return str(file.pages.first.software)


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
    if "X" in image.spacing:
        notes["unit"] = {"µm": "um", "Å": "angstrom", "in": "inch", None: "pixel"}.get(
            image.unit, image.unit
        )
    if "Z" in image.spacing:
        notes["spacing"] = image.spacing["Z"]
    if "T" in image.spacing:
        notes |= {
            "finterval": image.spacing["T"],
            "tunit": {"s": "sec", "µs": "us", None: "frame"}.get(image.time_unit, image.time_unit),
        }
    return notes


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
    if not ome and wide and dtype.name in types and set(axes) <= set("TZCYXS"):
        return "imagej"
    return "ome" if ome or (fits_ome and set(axes) <= set("TZCYXS")) else "shaped"


def write(path: Path, image: ImageFile, stamp: str, name: str) -> None:
    """Write uncompressed, so that each piece goes straight to its place in the file."""
    if not {"Y", "X"} <= set(image.axes):
        raise ValueError(f"TIFF needs Y and X axes, but the image has {image.axes}.")
    dtype = image.data.dtype.newbyteorder("=")
    dtype = np.dtype("f4") if dtype == np.float16 else dtype
    # Bits are packed, and cannot be written in pieces.
    whole = dtype.kind == "b" and image.data.size <= _IN_MEMORY and "S" not in image.axes
    dtype = np.dtype("u1") if dtype.kind == "b" and not whole else dtype
    axes = image.axes.replace("L", "P" if "Q" in image.axes else "Q")
    flavour = _flavour(image, axes, dtype, ".ome." in name.lower())
    order = order_of(axes, "TZCYXS" if flavour == "imagej" else "YXS")
    axes, shape = "".join(axes[i] for i in order), tuple(image.data.shape[i] for i in order)
    is_rgb = "S" in axes and shape[-1] in (3, 4)
    options: dict[str, Any] = {
        "imagej": flavour == "imagej",
        "ome": flavour == "ome",
        "bigtiff": flavour != "imagej" and math.prod(shape) * dtype.itemsize > 2**32 - 2**26,
        "photometric": "rgb" if is_rgb else "minisblack",
        "planarconfig": "contig" if "S" in axes else None,
        "software": stamp,
        "metadata": {"axes": axes}
        | (_ome_notes(image, name + stamp) if flavour == "ome" else _imagej_notes(image)),
    }
    if {"Y", "X"} <= set(image.spacing):
        sizes = image.spacing["X"], image.spacing["Y"]
        in_cm = (
            flavour == "ome" and image.unit and _units.convert(min(sizes), image.unit, "nm") > 0.01
        )
        options["resolution"] = [
            1 / (_units.convert(s, str(image.unit), "cm") if in_cm else s) for s in sizes
        ]
        options["resolutionunit"] = "centimeter" if in_cm else "none"
    if image.palette is not None and dtype == np.uint8 and flavour == "imagej":
        options |= {"photometric": "palette", "colormap": image.palette}
    if whole:
        tifffile.imwrite(path, np.asarray(image.data).transpose(order), **options)
        return
    start, _ = tifffile.imwrite(path, shape=shape, dtype=dtype, returnoffset=True, **options)
    with path.open("r+b") as file:
        for window, piece in pieces(image, order):
            piece, corner = np.ascontiguousarray(piece, dtype), [part.start for part in window]
            partial = [axis for axis, n in enumerate(shape) if piece.shape[axis] < n]
            for index in np.ndindex(piece.shape[: max(partial, default=0)]):
                place = np.add(corner, (*index, *[0] * (len(shape) - len(index))))
                file.seek(start + int(np.ravel_multi_index(tuple(place), shape)) * dtype.itemsize)
                file.write(piece[index].data)


def count_images(path: Path) -> int:
    """How many images have pixels in a file."""
    from ._ome import Description

    if description := Description.of(path):
        return len(description.images())
    with tifffile.TiffFile(path) as file:
        return len(file.series)

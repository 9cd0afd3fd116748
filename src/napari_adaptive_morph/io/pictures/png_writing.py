"""Writing PNG."""

import io
import struct
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import Image, PngImagePlugin

from ...core.notices import notice
from .. import _own_notes, unit_symbols
from .._calibration import is_believable
from .._image import ImageFile, notice_lost_palette, order_of

# The signature and the header chunk, after which other chunks may go.
_HEADER = 33


def write(path: Path, image: ImageFile, stamp: str) -> None:
    """Write one 2D image, grey or in colour."""
    kept = "".join(
        a for a, n in zip(image.axes, image.data.shape, strict=True) if n > 1 or a in "YX"
    )
    dtype = image.data.dtype.newbyteorder("=")
    if set(kept) - set("YXS") or dtype.name not in ("bool", "uint8", "uint16"):
        raise ValueError(
            f"PNG holds one 2D image of 1, 8 or 16 unsigned bits, not {dtype} with axes "
            f"{image.axes}. Write .ome.tif or .ome.zarr instead."
        )
    if dtype != np.uint8:
        notice_lost_palette(image)
    notes = _own_notes.as_text(_own_notes.notes_of(image))
    data = np.asarray(image.data).transpose(order_of(image.axes, "YXS"))
    data = np.ascontiguousarray(data.reshape(data.shape[-len(kept) :]), dtype)
    if data.ndim == 2 and (
        dtype.kind == "b" or (image.palette is not None and dtype.itemsize == 1)
    ):
        picture, buffer = Image.fromarray(data), io.BytesIO()
        if image.palette is not None and dtype.kind != "b":
            picture.putpalette((image.palette.T >> 8).astype("u1").tobytes())
        picture.save(buffer, "PNG")
        encoded = buffer.getvalue()
    else:
        encoded = bytes(imagecodecs.png_encode(data * np.uint8(255) if dtype.kind == "b" else data))
    with path.open("wb") as file:
        file.write(encoded[:_HEADER])
        PngImagePlugin.putchunk(file, b"tEXt", b"Software\0" + stamp.encode())
        PngImagePlugin.putchunk(file, b"tEXt", f"{_own_notes.KEY}\0{notes}".encode())
        if image.unit and {"Y", "X"} <= set(image.spacing):
            dots = [
                round(1 / unit_symbols.convert(image.spacing[a], image.unit, "m")) for a in "XY"
            ]
            coarsest = max(image.spacing[axis] for axis in "XY")
            if max(dots) >= 2**31 or not is_believable(coarsest, image.unit):
                notice(
                    f"A pixel size of {coarsest:g} {image.unit} cannot be read back from PNG. "
                    "Write .ome.tif to keep it."
                )
            if max(dots) < 2**31:
                PngImagePlugin.putchunk(file, b"pHYs", struct.pack(">IIB", *dots, 1))
        file.write(encoded[_HEADER:])

"""PNG. imagecodecs keeps 16-bit colour, which Pillow does not; Pillow keeps palettes and bits."""

import io
import struct
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import ExifTags, Image, PngImagePlugin

from ..core.notices import notice
from . import _claims, _look, _units
from ._calibration import calibration, is_believable, steps_of_resolution
from ._image import ImageFile, order_of

# The signature and the header chunk, after which other chunks may go.
_HEADER = 33
# Deflate cannot compress further, and a pixel has at least one bit.
_MOST_PIXELS_PER_BYTE = 1032 * 8


def read(path: Path) -> ImageFile:
    """The image, with its pixel size if it has one."""
    with PngImagePlugin.PngImageFile(path) as file:
        shape = file.height, file.width
        _claims.check_chunks(shape, shape, len(file.getbands()))
        if file.height * file.width > _MOST_PIXELS_PER_BYTE * path.stat().st_size:
            raise ValueError(
                f"it claims {file.height:,} × {file.width:,} pixels, more than a file of its size "
                "can hold. Copy or export it again"
            )
        data = (
            np.asarray(file)
            if file.mode in ("1", "P")
            else imagecodecs.png_decode(path.read_bytes())
        )
        colours = np.reshape(file.getpalette() or [], (-1, 3)).T if file.mode == "P" else None
        if file.n_frames > 1:
            notice(f"{path.name} is animated. Only its first frame is read.")
        dpi = dict(zip("XY", file.info.get("dpi", (0, 0)), strict=True))
        sizes = {axis: 25400 / dots for axis, dots in dpi.items() if dots}
        steps = steps_of_resolution(sizes, "µm", str(file.info.get("Software", "")))
        # Without the test, Pillow would decode the pixels again to look behind them.
        exif = file.getexif() if "exif" in file.info else Image.Exif()
    palette = (
        None
        if colours is None
        else np.pad(colours * 257, [(0, 0), (0, 256 - colours.shape[1])]).astype("u2")
    )
    image = ImageFile(data, "YXS"[: data.ndim], **calibration("YX", steps), palette=palette)
    return _look.upright(image, exif.get(ExifTags.Base.Orientation))


def stamp(path: Path) -> str:
    """The Software text."""
    with PngImagePlugin.PngImageFile(path) as file:
        return str(file.info.get("Software", ""))


def write(path: Path, image: ImageFile, stamp: str, name: str) -> None:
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
        if image.unit and {"Y", "X"} <= set(image.spacing):
            dots = [round(1 / _units.convert(image.spacing[a], image.unit, "m")) for a in "XY"]
            coarsest = max(image.spacing[axis] for axis in "XY")
            if max(dots) >= 2**31 or not is_believable(coarsest, image.unit):
                notice(
                    f"A pixel size of {coarsest:g} {image.unit} cannot be read back from PNG. "
                    "Write .ome.tif to keep it."
                )
            if max(dots) < 2**31:
                PngImagePlugin.putchunk(file, b"pHYs", struct.pack(">IIB", *dots, 1))
        file.write(encoded[_HEADER:])

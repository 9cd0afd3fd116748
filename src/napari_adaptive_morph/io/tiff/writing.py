"""Writing ImageJ TIFF, OME-TIFF and tifffile's own kind."""

import hashlib
import io
import math
import re
import tempfile
import uuid
from collections.abc import Generator, Sequence
from contextlib import closing
from pathlib import Path
from typing import IO, Any, NamedTuple

import imagecodecs
import numpy as np
import tifffile

from ...core.progress import steps
from ...core.threads import parallel_map
from .._image import WHITE_IS_ZERO, ImageFile, notice_lost_palette, order_of
from ..ome.axes import length_along, with_stand_ins
from ..storing.windows import computed_windows
from .metadata import described

# Larger bool images are written as bytes.
_MOST_BITS = 1 << 28
# What 32-bit offsets reach, less room for metadata; and the room for each page's tags.
_CLASSIC_BYTES, _PAGE_BYTES = 2**32 - 2**26, 256
# Noise grows under compression, by up to this factor under LZW.
_WORST_GROWTH = 1.5
_STRIP_BYTES, _STRIPS_AT_ONCE = 1 << 18, 64
# More pixels wait for their compression in a temporary file.
_IN_MEMORY = 1 << 27
# What a batch's stamp holds of its input and settings, which tells the content already.
_DIGEST = re.compile("[0-9a-f]{24}")


def _dtype_of(image: ImageFile, compression: str) -> np.dtype:
    """How the pixels are stored."""
    dtype: np.dtype = image.data.dtype.newbyteorder("=")
    if dtype.kind != "b":
        return np.dtype("f4") if dtype == np.float16 else dtype
    # Bits are packed, and cannot be written by windows.
    as_bits = image.data.size <= _MOST_BITS and "S" not in image.axes and compression == "none"
    return dtype if as_bits else np.dtype("u1")


def _plane_size(image: ImageFile) -> int:
    return math.prod(length_along(image, image.axes, axis) for axis in "YXS")


def _most_bytes(image: ImageFile, compression: str) -> float:
    """The room that an image may take in the file."""
    pixels = image.data.size * _dtype_of(image, compression).itemsize
    texts = len(image.recipe) + image.data.size // _plane_size(image) * _PAGE_BYTES
    growth = 1 if compression == "none" else _WORST_GROWTH
    return float(pixels * growth + texts * (2 if image.position else 1))


def _stored_axes(image: ImageFile, flavour: str) -> str:
    """The letters of an image's axes in a kind of TIFF. Empty if OME has too few."""
    if flavour == "ome":
        return with_stand_ins(image.axes, known="TZCYXS", spare="TZC") or ""
    # To tifffile, L is an exposure.
    return image.axes.replace("L", next((a for a in "QPRA" if a not in image.axes), "L"))


def _fits_ome(image: ImageFile) -> bool:
    return image.data.dtype.name not in ("int64", "uint64") and bool(_stored_axes(image, "ome"))


def _fits_imagej(image: ImageFile, compression: str) -> bool:
    dtype = _dtype_of(image, compression)
    if "S" in image.axes:
        has_type = dtype == np.uint8 and length_along(image, image.axes, "S") == 3
    else:
        has_type = dtype.name in ("uint8", "uint16", "int16", "float32")
    # ImageJ's layout takes a last axis of length 1 for colour.
    is_wide = length_along(image, image.axes, "X") > 1
    # It has no BigTIFF. An uncompressed stack needs none, if one plane's size fits into 32 bits.
    plane_bytes = _plane_size(image) * dtype.itemsize
    reached = plane_bytes if compression == "none" else _most_bytes(image, compression)
    return has_type and is_wide and reached <= _CLASSIC_BYTES


def _flavour(images: Sequence[ImageFile], name: str, compression: str, is_series: bool) -> str:
    """The kind of TIFF that the name asks for, or for a plain name the first that can hold it."""
    misfit = next((image for image in images if not _fits_ome(image)), None)
    if ".ome." in name.lower():
        if misfit:
            raise ValueError(
                f"OME-TIFF cannot hold {misfit.data.dtype} with axes {misfit.axes}. Write a plain "
                ".tif instead."
            )
        return "ome"
    if not is_series and set(images[0].axes) - set("TZCYXS"):
        return "shaped"
    if not is_series and _fits_imagej(images[0], compression):
        return "imagej"
    return "shaped" if misfit else "ome"


class _Series(NamedTuple):
    """An image as it lies in the file."""

    image: ImageFile
    flavour: str
    # The stored letters, in the image's order.
    axes: str
    dtype: np.dtype

    @property
    def order(self) -> list[int]:
        """The permutation from the image's axes to the file's."""
        return order_of(self.axes, "TZCYXS" if self.flavour == "imagej" else "YXS")

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape in the file."""
        return tuple(self.image.data.shape[axis] for axis in self.order)

    def options(self) -> dict[str, Any]:
        """What tifffile is told beside the pixels."""
        palette, has_samples = self.image.palette, "S" in self.axes
        is_rgb = has_samples and self.shape[-1] in (3, 4)
        options: dict[str, Any] = described(self.image, self.axes, self.flavour) | {
            "shape": self.shape,
            "dtype": self.dtype,
            "photometric": "rgb" if is_rgb else "minisblack",
            "planarconfig": "contig" if has_samples else None,
        }
        options["metadata"]["axes"] = "".join(self.axes[axis] for axis in self.order)
        if palette is not None and self.dtype == np.uint8 and self.flavour == "imagej":
            options |= {"photometric": "palette", "colormap": palette}
        elif not is_rgb and palette is not None and np.array_equal(palette, WHITE_IS_ZERO):
            options["photometric"] = "miniswhite"
        else:
            notice_lost_palette(self.image)
        return options

    def fill(self, file: IO[bytes], start: int) -> None:
        """Write the pixels uncompressed. Each window goes straight to its place."""
        shape, itemsize = self.shape, self.dtype.itemsize
        for window, block in computed_windows(self.image, self.order):
            block, corner = np.ascontiguousarray(block, self.dtype), [w.start for w in window]
            partial = [axis for axis, n in enumerate(shape) if block.shape[axis] < n]
            for index in np.ndindex(block.shape[: max(partial, default=0)]):
                place = np.add(corner, (*index, *[0] * (len(shape) - len(index))))
                file.seek(start + int(np.ravel_multi_index(tuple(place), shape)) * itemsize)
                file.write(block[index].data)


def _compressed(
    raw: IO[bytes], sizes: Sequence[int], compression: str
) -> Generator[bytes, None, None]:
    """The strips of some sizes that follow each other in `raw`, compressed."""
    encode: Any = imagecodecs.lzw_encode if compression == "lzw" else imagecodecs.deflate_encode
    for first in steps(range(0, len(sizes), _STRIPS_AT_ONCE)):
        strips = [raw.read(size) for size in sizes[first : first + _STRIPS_AT_ONCE]]
        yield from map(bytes, parallel_map(encode, strips))


def _write_compressed(
    file: tifffile.TiffWriter, series: _Series, options: dict[str, Any], codec: str, folder: Path
) -> None:
    """Strips must be written in order, but pixels are computed in windows that span many pages.

    So they are laid out uncompressed first. There is no predictor, as ImageJ lacks one for zlib.
    """
    image = series.image
    height = length_along(image, image.axes, "Y")
    row_bytes = _plane_size(image) // height * series.dtype.itemsize
    rows = min(max(_STRIP_BYTES // row_bytes, 1), height)
    of_a_page = [min(rows, height - top) * row_bytes for top in range(0, height, rows)]
    sizes = of_a_page * (image.data.size // _plane_size(image))
    with (
        io.BytesIO() if sum(sizes) <= _IN_MEMORY else tempfile.TemporaryFile(dir=folder) as raw,
        closing(steps(("compute", "compress"))) as stages,
    ):
        next(stages)
        series.fill(raw, 0)
        next(stages)
        raw.seek(0)
        with closing(_compressed(raw, sizes, codec)) as strips:
            file.write(strips, compression=codec, rowsperstrip=rows, **options)


def _urn_of(text: str) -> str:
    """A UUID that is not random, so that two runs write the same bytes."""
    # A file's name need not be valid Unicode.
    return uuid.uuid5(uuid.NAMESPACE_URL, text.encode(errors="replace").decode()).urn


def _identify_by_content(path: Path, urn: str) -> None:
    """Replace an OME-TIFF's UUID by one that no other image has."""
    with path.open("rb") as file:
        own = _urn_of(hashlib.file_digest(file, "sha256").hexdigest())
    xml = str(tifffile.tiffcomment(path))
    tifffile.tiffcomment(path, xml.replace(urn, own).encode())


def write(
    path: Path,
    images: Sequence[ImageFile],
    stamp: str,
    name: str,
    compression: str,
    *,
    is_series: bool = False,
) -> None:
    """Write one image, or several as series. `name` is the one that the file will have."""
    for image in images:
        if not {"Y", "X"} <= set(image.axes):
            raise ValueError(f"TIFF needs Y and X axes, but the image has {image.axes}.")
    flavour = _flavour(images, name, compression, is_series)
    is_large = sum(_most_bytes(image, compression) for image in images) > _CLASSIC_BYTES
    is_imagej, is_ome = flavour == "imagej", flavour == "ome"
    with (
        path.open("wb") as stream,
        tifffile.TiffWriter(
            stream, bigtiff=is_large and not is_imagej, imagej=is_imagej, ome=is_ome
        ) as file,
    ):
        for image in steps(images):
            dtype = _dtype_of(image, compression)
            series = _Series(image, flavour, _stored_axes(image, flavour), dtype)
            options = series.options()
            options.update(software=stamp, truncate=is_imagej and is_large)
            if is_ome:
                options["metadata"]["UUID"] = _urn_of(name + stamp)
            if compression != "none":
                _write_compressed(file, series, options, compression, path.parent)
            elif dtype.kind == "b":
                file.write(np.asarray(image.data).transpose(series.order), **options)
            else:
                start, _ = file.write(returnoffset=True, **options) or (0, 0)
                end = stream.tell()
                series.fill(stream, start)
                stream.seek(end)
    if is_ome and not _DIGEST.search(stamp):
        _identify_by_content(path, _urn_of(name + stamp))

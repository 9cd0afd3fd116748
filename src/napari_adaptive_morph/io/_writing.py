"""Writing by a file's name."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..core.atomic import PathLike, atomic
from ..core.validation import choice
from ._formats import holds_one_image
from ._image import SOFTWARE, ImageFile
from ._suffixes import written_format_of

# Those that both ImageJ and Bio-Formats read.
COMPRESSIONS = ("none", "zlib", "lzw")


@dataclass(frozen=True)
class Encoding:
    """How pixels are stored, where a format leaves a choice."""

    zarr_version: str = "0.5"
    # Of TIFF. PNG and OME-Zarr are always compressed without loss.
    compression: str = "none"

    def __post_init__(self) -> None:
        choice(self.zarr_version, "zarr_version", ("0.4", "0.5"))
        choice(self.compression, "compression", COMPRESSIONS)


def _check_has_pixels(image: ImageFile) -> None:
    if not image.data.size:
        raise ValueError(f"An image of shape {image.data.shape} has no pixels to write.")


def write_stamped(
    path: Path,
    image: ImageFile,
    stamp: str,
    overwrite: bool,
    encoding: Encoding,
    client: Any = None,
) -> None:
    """As `write_image`, with a text by which a later run can know the file."""
    format = written_format_of(path)
    _check_has_pixels(image)
    with atomic(path, overwrite, holds_one_image) as temporary:
        # Each writer is imported on use, since its libraries are slow to load.
        if format == "zarr":
            write_zarr_image(temporary, image, stamp, encoding, client)
        elif format == "png":
            from .pictures import png_writing

            png_writing.write(temporary, image, stamp)
        else:
            from .tiff import writing as tiff_writing

            tiff_writing.write(temporary, [image], stamp, path.name, encoding.compression)


def write_series(
    path: Path, images: Sequence[ImageFile], stamp: str, encoding: Encoding, *, name: str = ""
) -> None:
    """Write images as the series of one TIFF, straight to `path`. `name` is its final name."""
    from .tiff import writing as tiff_writing

    if not images:
        raise ValueError("There are no images to write.")
    for image in images:
        _check_has_pixels(image)
    name = name or path.name
    tiff_writing.write(path, images, stamp, name, encoding.compression, is_series=True)


def write_zarr_image(
    folder: Path, image: ImageFile, stamp: str, encoding: Encoding, client: Any = None
) -> None:
    """Write one OME-Zarr image group, straight to `folder`."""
    from .zarr import writing as zarr_writing

    _check_has_pixels(image)
    zarr_writing.write(folder, image, stamp, encoding.zarr_version, client)


def write_image(
    path: PathLike,
    image: ImageFile,
    *,
    overwrite: bool = False,
    zarr_version: str = "0.5",
    compression: str = "none",
) -> None:
    """Write an image file with its axes and calibration.

    Lazy pixels are computed chunk by chunk. The file appears under its name only when it is whole.

    Parameters
    ----------
    path : str or path-like
        Its suffix chooses OME-TIFF, ImageJ TIFF, PNG or OME-Zarr.
    image : ImageFile
        The pixels and what is known of them.
    overwrite : bool, optional
        Replace an existing image.
    zarr_version : {'0.4', '0.5'}, optional
        The version of OME-Zarr to write. It has a pyramid if a side is over 512 pixels.
    compression : {'none', 'zlib', 'lzw'}, optional
        The lossless compression of a TIFF. PNG and OME-Zarr always have one of their own.

    See Also
    --------
    read_image, ImageFile

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> from napari_adaptive_morph.io import read_image
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_image(f"{folder}/a.png", ImageFile(np.eye(2, dtype="u1"), "YX"))
    ...     read_image(f"{folder}/a.png").data.tolist()
    [[1, 0], [0, 1]]
    """
    if not isinstance(image, ImageFile):
        raise TypeError('image must be an ImageFile, which names its axes: ImageFile(array, "YX").')
    write_stamped(Path(path), image, SOFTWARE, overwrite, Encoding(zarr_version, compression))

"""Writing by a file's name."""

import importlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..core.atomic import PathLike, atomic
from ..core.validation import choice
from ._formats import format_of, holds_one_image
from ._image import SOFTWARE, ImageFile

COMPRESSIONS = ("none", "zlib", "lzw", "zstd")


@dataclass(frozen=True)
class Encoding:
    """How pixels are stored, where a format leaves a choice."""

    zarr_version: str = "0.5"
    # Of TIFF.
    compression: str = "none"

    def __post_init__(self) -> None:
        choice(self.zarr_version, "zarr_version", ("0.4", "0.5"))
        choice(self.compression, "compression", COMPRESSIONS)


def write_stamped(
    path: Path,
    image: ImageFile,
    stamp: str,
    overwrite: bool,
    encoding: Encoding,
    client: Any = None,
) -> None:
    """As `write_image`, with a text by which a later run can know the file."""
    module = importlib.import_module(f"._{format_of(path)}_writing", __package__)
    if not image.data.size:
        raise ValueError(f"An image of shape {image.data.shape} has no pixels to write.")
    with atomic(path, overwrite, holds_one_image) as temporary:
        module.write(
            temporary,
            image,
            stamp,
            *([encoding.zarr_version, client] if format_of(path) == "zarr" else [path.name]),
        )


def write_image(
    path: PathLike, image: ImageFile, *, overwrite: bool = False, zarr_version: str = "0.5"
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
        The version of OME-Zarr to write.

    See Also
    --------
    read_image, ImageFile

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_image(f"{folder}/a.png", ImageFile(np.eye(2, dtype="u1"), "YX"))
    ...     read_image(f"{folder}/a.png").data.tolist()
    [[1, 0], [0, 1]]
    """
    if not isinstance(image, ImageFile):
        raise TypeError('image must be an ImageFile, which names its axes: ImageFile(array, "YX").')
    write_stamped(Path(path), image, SOFTWARE, overwrite, Encoding(zarr_version))


def write_series(
    path: Path, images: Sequence[ImageFile], stamp: str, encoding: Encoding, *, name: str = ""
) -> None:
    """Write several images as one TIFF, straight to `path`. `name` is the file's final name."""
    from ._tiff_writing import write_series as write

    write(path, images, stamp, name or path.name)


def write_zarr_image(
    folder: Path, image: ImageFile, stamp: str, encoding: Encoding, client: Any = None
) -> None:
    """Write one OME-Zarr image group, straight to `folder`."""
    from ._zarr_writing import write

    write(folder, image, stamp, encoding.zarr_version, client)

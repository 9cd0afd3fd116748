"""Reading and writing by a file's name."""

import importlib
from pathlib import Path
from types import ModuleType
from typing import Any

from ..core.atomic import PathLike, atomic
from ..core.validation import as_image, choice
from ._contents import folder_holds_one_image
from ._image import SOFTWARE as SOFTWARE
from ._image import ImageFile

# Longer suffixes first.
SUFFIXES = {
    ".ome.tiff": "tiff",
    ".ome.tif": "tiff",
    ".ome.zarr": "zarr",
    ".tiff": "tiff",
    ".tif": "tiff",
    ".zarr": "zarr",
    ".png": "png",
}


def suffix_of(path: Path) -> str | None:
    """The end of a name that tells its format, as it is written, or None."""
    return next((path.name[-len(s) :] for s in SUFFIXES if path.name.lower().endswith(s)), None)


def stem_of(path: Path) -> str:
    """A name without the suffix of its format."""
    return path.name.removesuffix(suffix_of(path) or path.suffix)


def format_of(path: Path) -> str:
    """``"tiff"``, ``"png"`` or ``"zarr"``."""
    if suffix := suffix_of(path):
        return SUFFIXES[suffix.lower()]
    if any((path / name).exists() for name in ("zarr.json", ".zattrs", ".zarray")):
        return "zarr"
    raise ValueError(
        f"{path} has no known format. Use a name that ends in .ome.tif, .tif, .png or .ome.zarr."
    )


def _module(path: Path) -> ModuleType:
    return importlib.import_module(f"._{format_of(path)}", __package__)


def read_image(path: PathLike) -> ImageFile:
    """Read an image file with its axes and calibration.

    Parameters
    ----------
    path : str or path-like
        TIFF (plain, ImageJ or OME), PNG, or OME-Zarr 0.4 or 0.5.

    Returns
    -------
    image : ImageFile
        The pixels of OME-Zarr, and of TIFF over 256 MB, are lazy.

    See Also
    --------
    write_image, ImageFile

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_image(f"{folder}/a.tif", ImageFile(np.zeros((2, 4, 4), "u1"), "ZYX"))
    ...     read_image(f"{folder}/a.tif").axes
    'ZYX'
    """
    path = Path(path)
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist.")
    module = _module(path)
    try:
        image: ImageFile = module.read(path)
    except (PermissionError, MemoryError):
        raise
    except Exception as error:  # Each decoder has errors of its own.
        cause = " ".join(str(error).split()) or type(error).__name__
        raise ValueError(f"{path} cannot be read as {format_of(path).upper()}: {cause}.") from error
    as_image(image.data, str(path))
    return image


def stamp_of(path: Path) -> str:
    """What `write_stamped` has left in a file; empty for any other file."""
    try:
        return str(_module(path).stamp(path))
    except Exception:
        return ""


def write_stamped(
    path: Path, image: ImageFile, stamp: str, overwrite: bool, zarr_version: str, client: Any = None
) -> None:
    """As `write_image`, with a text by which a later run can know the file."""
    module, version = _module(path), choice(zarr_version, "zarr_version", ("0.4", "0.5"))
    if not image.data.size:
        raise ValueError(f"An image of shape {image.data.shape} has no pixels to write.")
    with atomic(path, overwrite, holds_one_image) as temporary:
        module.write(
            temporary,
            image,
            stamp,
            *([version, client] if format_of(path) == "zarr" else [path.name]),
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
    write_stamped(Path(path), image, SOFTWARE, overwrite, zarr_version)


def _is_tiff(path: Path) -> bool:
    return SUFFIXES.get((suffix_of(path) or "").lower()) == "tiff" and path.is_file()


def members_of(path: Path) -> list[Path]:
    """What an input is made of: the path, then any other existing files that its image needs."""
    if not _is_tiff(path):
        return [path]
    from ._ome import Description

    try:
        description = Description.of(path)
        return [file for file in description.members() if file.is_file()] if description else [path]
    except Exception:  # Reading the file will say what is wrong with it.
        return [path]


def holds_one_image(path: Path) -> bool:
    """Whether a file or folder is one whole image and nothing else, or is empty or a broken file.

    A member of a multi-file image is not: the other members are of no use without it.
    """
    if path.is_dir():
        return folder_holds_one_image(path)
    if not _is_tiff(path):
        return path.is_file()
    try:
        return len(members_of(path)) == 1 and _module(path).count_images(path) <= 1
    except Exception:  # No image can be read from it.
        return True

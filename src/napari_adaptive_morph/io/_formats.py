"""Reading by a file's name."""

import importlib
from pathlib import Path
from types import ModuleType
from typing import Any, Literal

from ..core.atomic import PathLike
from ..core.validation import as_image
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


def read_image(path: PathLike, series: int | str = 0) -> ImageFile:
    """Read an image file with its axes and calibration.

    Parameters
    ----------
    path : str or path-like
        TIFF (plain, ImageJ or OME), PNG, or OME-Zarr 0.4 or 0.5.
    series : int or str
        Which of its images.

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


def list_series(path: PathLike) -> list[str]:
    """The names of the images of a dataset."""
    return ["0"]


def layout_of(path: Path) -> Literal["image", "series", "plate"]:
    return "image"


def read_levels(path: Path, series: int | str = 0) -> list[Any]:
    return [read_image(path, series).data]


def attached_labels(path: Path, series: int | str = 0) -> list[Path]:
    return []


def zarr_folder_of(path: Path, series: int | str) -> Path:
    return path


def output_suffix_of(path: Path) -> str:
    return suffix_of(path) or ".ome.zarr"


def representative_of(path: Path) -> Path:
    return min(members_of(path))

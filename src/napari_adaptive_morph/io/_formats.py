"""Reading by a file's name."""

import importlib
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Any

from ..core.atomic import PathLike
from ..core.errors import Message, Setting
from ..core.notices import collecting, notice
from ..core.validation import as_image
from ._contents import folder_holds_one_image
from ._dataset import Dataset, Layout, listed
from ._failures import naming_failures
from ._image import ImageFile
from ._members import members_of, representative_of
from ._suffixes import SUFFIXES, format_of, known_format

_READERS = {
    "tiff": ".tiff.reading",
    "zarr": ".zarr.reading",
    "png": ".pictures.png",
    "jpeg": ".pictures.jpeg",
    "vendor": ".vendors.reading",
}


def _module(path: Path) -> ModuleType:
    """The reader of a path's format. Each is imported on use, as its library is slow to load."""
    return importlib.import_module(_READERS[format_of(path)], __package__)


def _opened(given: PathLike) -> tuple[Path, Dataset]:
    """The file or zarr folder that a path means, and its images."""
    path = Path(given)
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist.")
    if path.is_dir():
        path = representative_of(path)
    if not known_format(path):
        raise ValueError(
            f"{path} has no known format. Give a file that ends in one of {', '.join(SUFFIXES)}, "
            "or a folder that holds just one multi-file OME set."
        )
    with naming_failures(path):
        return path, listed(path, _module(path).open_dataset)


def read_image(path: PathLike, series: int | str | None = None) -> ImageFile:
    """Read an image with its axes and calibration.

    Parameters
    ----------
    path : str or path-like
        TIFF (plain, ImageJ, OME, STK or LSM), PNG, JPEG or OME-Zarr; any member of a multi-file OME
        set, or its folder; or, with its bioio plugin, a vendor's file such as CZI, ND2 or LIF.
    series : int or str, optional
        Which image of a dataset: an index from 0, or a name from `list_series`. By default the
        first, with a notice if there are others.

    Returns
    -------
    image : ImageFile
        The pixels of OME-Zarr, of vendors' files and of TIFF over 256 MB are lazy.

    See Also
    --------
    list_series, write_image, ImageFile

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> from napari_adaptive_morph.io import write_image
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_image(f"{folder}/a.tif", ImageFile(np.zeros((2, 4, 4), "u1"), "ZYX"))
    ...     read_image(f"{folder}/a.tif").axes
    'ZYX'
    """
    path, dataset = _opened(path)
    index = dataset.index_of(0 if series is None else series)
    with naming_failures(path):
        image = dataset.read(index)
    as_image(image.data, str(path))
    if series is None and len(dataset.names) > 1:
        cause = f"{path.name} holds {len(dataset.names)} images. Only the first is read."
        notice(Message(cause, Setting("read another", "series", 1)))
    return image if dataset.layout == "image" else replace(image, name=dataset.names[index])


def read_plain_tiff(path: Path, content: bytes) -> ImageFile:
    """As `read_image`, from the bytes of a TIFF that has one page and no OME-XML."""
    with naming_failures(path):
        image: ImageFile = _module(path).open_dataset(path.absolute(), content).read(0)
    as_image(image.data, str(path))
    return image


def list_series(path: PathLike) -> list[str]:
    """List the images of a dataset, without reading their pixels.

    Parameters
    ----------
    path : str or path-like
        Anything that `read_image` takes.

    Returns
    -------
    names : list of str
        A different name for each image, in the dataset's order: the series of a file, or the
        fields of a plate, as ``"A/1/0"``. An image without a name goes by its index.

    See Also
    --------
    read_image

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> import tifffile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     for side in (4, 6):
    ...         tifffile.imwrite(f"{folder}/a.tif", np.zeros((side, side), "u1"), append=True)
    ...     list_series(f"{folder}/a.tif")
    ['0', '1']
    """
    return list(_opened(path)[1].names)


def layout_of(path: PathLike) -> Layout:
    """Whether a dataset is one image, a list of them, or a plate."""
    return _opened(path)[1].layout


def read_levels(path: PathLike, series: int | str = 0) -> list[Any]:
    """The pixels of each level of an image's pyramid, finest first, with the axes of the image."""
    path, dataset = _opened(path)
    index = dataset.index_of(series)
    with naming_failures(path):
        return dataset.levels(index)


def zarr_folder_of(path: Path, series: int | str = 0) -> Path:
    """The group of one image of an OME-Zarr."""
    from .zarr.reading import ZarrDataset

    _, dataset = _opened(path)
    if not isinstance(dataset, ZarrDataset):
        raise ValueError(f"{path} is no OME-Zarr.")
    return path / dataset.groups[dataset.index_of(series)]


def attached_labels(path: PathLike, series: int | str = 0) -> list[Path]:
    """The label images that an OME-Zarr image holds. Other formats have none."""
    if known_format(Path(path)) != "zarr":
        return []
    from .zarr.groups import labels_in

    return labels_in(zarr_folder_of(Path(path), series))


def stamp_of(path: Path) -> str:
    """What `write_stamped` has left in a file; empty for any other file."""
    try:
        return str(_module(path).stamp(path))
    except Exception:
        return ""


def has_recipe(output: Path) -> bool:
    """Whether a batch's output stores the steps that made it, as all do since version 0.2.0."""
    if format_of(output) == "tiff":  # Its pixels need not be read for that.
        return bool(_module(output).has_notes(output))
    with collecting():
        return bool(read_image(output).recipe)


def holds_one_image(path: Path) -> bool:
    """Whether a file or folder is one whole image and nothing else, or is empty or a broken file.

    A member of a multi-file image is not: the other members are of no use without it.
    """
    if path.is_dir():
        return folder_holds_one_image(path)
    if known_format(path) != "tiff" or not path.is_file():
        # A vendor's file holds more than any reader takes from it.
        return path.is_file() and known_format(path) != "vendor"
    try:
        return len(members_of(path)) == 1 and len(list_series(path)) == 1
    except Exception:  # No image can be read from it.
        return True

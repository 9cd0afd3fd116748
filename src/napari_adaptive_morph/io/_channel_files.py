"""Files that are the channels of one image, and the parts of their names that tell them apart."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

import numpy as np

from ..core.arrays import is_lazy
from ..core.atomic import PathLike
from ..core.execution.evaluation import as_numpy_or_dask
from ..core.notices import notice
from ._formats import read_image
from ._image import ImageFile
from ._suffixes import stem_of

# The channel of a file whose name has no part of its own, as a.tif beside a_mask.tif.
BARE = "image"
SEPARATORS = " _-./"
# MetaXpress ends each name in an identifier of its own.
_IDENTIFIER = re.compile(r"[0-9A-F]{8}(-[0-9A-F]{4}){3}-[0-9A-F]{12}$", re.IGNORECASE)
# What belongs to a part though all names share it: a short word, as in GFP and CY5, or the tag and
# the first digits of a number, as in w1 and ch01.
_SHORT_WORD = re.compile(r"(?<![^\W_])[^\W\d_]{1,3}\d*$")
_TAG = re.compile(r"((?<![^\W\d_])[^\W\d_]{2}|[^\W\d_])?\d*$")


def bare_name(path: Path) -> str:
    """A path as text, without what does not tell fields or channels apart."""
    return (path.parent / _IDENTIFIER.sub("", stem_of(path))).as_posix()


def _shared_start(names: Sequence[str]) -> str:
    same = takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False))
    return names[0][: len(list(same))]


def differing_parts(paths: Sequence[Path]) -> list[str]:
    """The part of each name that the others do not share, such as d0 and d1, or DAPI and GFP."""
    names = [bare_name(Path(path.name)) for path in paths]
    if len(set(names)) < len(names):
        names = [bare_name(path) for path in paths]
    before = _shared_start(names)
    after = _shared_start([name[len(before) :][::-1] for name in names])[::-1]
    parts = [name[len(before) : len(name) - len(after)] for name in names]
    if all(part[:1].isalnum() for part in parts):
        has_number = any(part[0].isdigit() for part in parts)
        head = _SHORT_WORD.search(before) or (_TAG.search(before) if has_number else None)
        tail = re.match(r"[^\W\d_]*", after)
        parts = [f"{head[0] if head else ''}{part}{tail[0] if tail else ''}" for part in parts]
    return [part.strip(SEPARATORS) or BARE for part in parts]


def _one_channel(path: Path, series: int | str | None) -> ImageFile:
    image = read_image(path, series)
    if "C" not in image.axes:
        return image
    axis = image.axes.index("C")
    if (count := image.data.shape[axis]) > 1:
        raise ValueError(f"{path} has {count} channels itself, so it cannot be one. Give it alone.")
    data = as_numpy_or_dask(image.data).squeeze(axis)
    return replace(image, data=data, axes=image.axes.replace("C", ""))


def read_channels(
    paths: Sequence[PathLike] | Mapping[str, PathLike], series: int | str | None = None
) -> ImageFile:
    """Read a file for each channel as one image.

    Parameters
    ----------
    paths : list or dict of path-like
        The files, or each under its channel's name. In a list they are named by the part of the
        name that differs.
    series : int or str, optional
        Which image of each file, as for `read_image`.

    Returns
    -------
    image : ImageFile
        With a first axis C, and the calibration of the first file that has one.

    See Also
    --------
    read_image, run_batch

    Examples
    --------
    >>> import tempfile
    >>> from napari_adaptive_morph.io import write_image
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     paths = [f"{folder}/A01_w1.png", f"{folder}/A01_w2.png"]
    ...     for path in paths:
    ...         write_image(path, ImageFile(np.eye(4, dtype="u1"), "YX"))
    ...     read_channels(paths).channels
    ('w1', 'w2')
    """
    if isinstance(paths, str | os.PathLike) or not paths:
        raise TypeError("paths must list a file for each channel. Read one file with read_image.")
    files = [Path(each) for each in (paths.values() if isinstance(paths, Mapping) else paths)]
    names = list(paths) if isinstance(paths, Mapping) else differing_parts(files)
    images = [_one_channel(path, series) for path in files]
    first = next((image for image in images if image.unit), images[0])
    for path, image in zip(files, images, strict=True):
        if (image.axes, image.data.shape) != (images[0].axes, images[0].data.shape):
            raise ValueError(
                f"{path} is {image.axes} of {image.data.shape}, but {files[0]} is "
                f"{images[0].axes} of {images[0].data.shape}. Channels must lie over each other."
            )
        if image.unit and (image.unit, image.spacing) != (first.unit, first.spacing):
            notice(f"{path.name} has another calibration than the first channel, whose is used.")
    arrays = [as_numpy_or_dask(image.data) for image in images]
    if any(map(is_lazy, arrays)):
        import dask.array as da

        data = da.stack(arrays)
    else:
        data = np.stack(arrays)
    kind = first.kind if all(image.kind == first.kind for image in images) else "intensity"
    own = {"channels": tuple(names), "colours": (), "palette": None, "recipe": "", "kind": kind}
    return replace(first, data=data, axes=f"C{first.axes}", **own)  # type: ignore[arg-type]

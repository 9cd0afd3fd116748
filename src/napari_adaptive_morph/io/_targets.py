"""Which file each input of a batch is written to, checked before any work starts."""

import glob
import os
from collections.abc import Iterable
from pathlib import Path

from ..core.checks import choice
from ..core.files import PathLike
from ._formats import kind_of, suffix_of

FORMATS = ("ome.tif", "tif", "png", "ome.zarr")


def _is_folder(path: Path) -> bool:
    """Whether this is a folder of images, and not an image that is a folder."""
    return path.is_dir() and not any(
        (path / n).exists() for n in ("zarr.json", ".zattrs", ".zarray")
    )


def _expand(path: Path) -> list[Path]:
    if _is_folder(path):
        found = [
            each for each in path.iterdir() if suffix_of(each) and not each.name.startswith(".")
        ]
    elif not path.exists() and glob.has_magic(str(path)):
        # Windows' shells leave this to the program.
        found = list(map(Path, glob.glob(str(path))))  # noqa: PTH207
    else:
        return [path]
    if not found:
        raise ValueError(f"{path} holds no TIFF, PNG or OME-Zarr image.")
    return sorted(found)


def stem_of(path: Path) -> str:
    """A name without the suffix of its format."""
    return path.name.removesuffix(suffix_of(path) or path.suffix)


def _identity(path: Path) -> tuple[int, int] | None:
    """The same for every name of one file, through links and whatever the case."""
    status = path.stat() if path.exists() else None
    return status and (status.st_dev, status.st_ino)


def _lineage(path: Path) -> set[tuple[int, int] | None]:
    return {_identity(each) for each in (path.resolve(), *path.resolve().parents)}


def pairs_of(
    inputs: Iterable[PathLike], output: PathLike, format: str | None, protected: Iterable[Path]
) -> list[tuple[Path, Path]]:
    """Each input with its output. No output may touch an input or a `protected` file."""
    given, target = [Path(each) for each in inputs], Path(output)
    sources = [source for each in given for source in _expand(each)]
    if not sources:
        raise ValueError("There is no input. Give at least one file or folder.")
    suffix = format and "." + choice(format, "format", FORMATS)
    is_named = suffix_of(target) and not (_is_folder(target) and any(target.iterdir()))
    if is_named or not (
        target.is_dir()
        or os.fspath(output).endswith(("/", os.sep))
        or not target.suffix
        or len(sources) > 1
    ):
        kind_of(target)
        if len(sources) > 1:
            raise ValueError(
                f"{len(sources)} inputs cannot all go to {target}. Give a folder as the output."
            )
        if suffix and not target.name.lower().endswith(suffix):
            raise ValueError(
                f"{target} is not a name for the format {format}. Give the name or the format "
                "alone."
            )
        pairs = [(sources[0], target)]
    else:
        pairs = [
            (s, target / (stem_of(s) + (suffix or suffix_of(s) or ".ome.zarr"))) for s in sources
        ]

    seen: dict[str, Path] = {}
    kept = [*sources, *protected]
    files, holders = (
        {_identity(each) for each in kept} - {None},
        {i for each in kept for i in _lineage(each)} - {None},
    )
    for source, result in pairs:
        # Some file systems ignore case.
        if (name := result.name.casefold()) in seen:
            raise ValueError(
                f"{seen[name]} and {source} would both be written to {result}. Run them into "
                "different folders."
            )
        seen[name] = source
        if _lineage(result) & files or _identity(result) in holders:
            raise ValueError(
                f"Writing {result} would change an input, which is never done. Choose another "
                "output."
            )
    return pairs

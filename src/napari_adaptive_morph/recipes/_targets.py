"""Which file each input of a batch is written to, checked before any work starts."""

import glob
import os
from collections.abc import Iterable
from pathlib import Path

from ..core.atomic import PathLike
from ..core.validation import choice
from ..core.zarr_folders import zarr_content
from ..io._formats import format_of, members_of, stem_of, suffix_of

FORMATS = ("ome.tif", "tif", "png", "ome.zarr")


def _is_folder(path: Path) -> bool:
    """Whether this is a folder of images, and not an image that is a folder."""
    return path.is_dir() and not any(
        (path / n).exists() for n in ("zarr.json", ".zattrs", ".zarray")
    )


def _matches(pattern: Path) -> list[Path]:
    """What a pattern matches. Brackets are wildcards only where no name really has them."""

    def within(folder: Path, part: str) -> list[Path]:
        if os.path.lexists(folder / part):
            return [folder / part]
        literal = glob.glob(part.replace("[", "[[]"), root_dir=folder)  # noqa: PTH207
        return [folder / name for name in literal or glob.glob(part, root_dir=folder)]  # noqa: PTH207

    found = [Path()]
    for part in pattern.parts:
        found = [path for folder in found for path in within(folder, part)]
    return found


def _expand(path: Path) -> list[Path]:
    if _is_folder(path):
        found = [
            each for each in path.iterdir() if suffix_of(each) and not each.name.startswith(".")
        ]
    elif not path.exists() and glob.has_magic(str(path)):
        # Windows' shells leave this to the program.
        found = _matches(path)
    else:
        return [path]
    if not found:
        raise ValueError(f"{path} holds no TIFF, PNG or OME-Zarr image.")
    return sorted(found)


def _identity(path: Path) -> tuple[int, int] | str | None:
    """The same for every name of one file, through links and whatever the case."""
    if not path.exists():
        return None
    status = path.stat()
    # Some network drives give every file the number 0.
    return (status.st_dev, status.st_ino) if status.st_ino else str(path.resolve()).casefold()


def _lineage(path: Path) -> set[tuple[int, int] | str | None]:
    return {_identity(each) for each in (path.resolve(), *path.resolve().parents)}


def _names_a_file(output: PathLike, input_count: int) -> bool:
    """Whether an output is one image's name, and not a folder for results."""
    target = Path(output)
    if os.fspath(output).endswith(("/", os.sep)):
        return False
    if suffix_of(target):
        is_group = (target / ".zgroup").exists()
        return is_group or not (_is_folder(target) and any(target.iterdir()))
    return bool(target.suffix) and not target.is_dir() and input_count == 1


def _check_file(target: Path, input_count: int, format: str | None) -> None:
    try:
        format_of(target)
    except ValueError as error:
        raise ValueError(f"{error} If you mean a folder, add a slash: {target}/") from None
    if input_count > 1:
        raise ValueError(
            f"{input_count} inputs cannot all go to {target}. Give a folder as the output."
        )
    if format and not target.name.lower().endswith(f".{format}"):
        raise ValueError(
            f"{target} is not a name for the format {format}. Give the name or the format alone."
        )


def _check_folder(target: Path) -> None:
    for outer in (target.resolve(), *target.resolve().parents):
        if content := zarr_content(outer):
            raise ValueError(
                f"{target} is taken as a folder for results, but they would lie inside the "
                f"{content} {outer}. Choose another folder, or name one image without a slash at "
                "the end."
            )


def _check_pairs(pairs: list[tuple[Path, Path]], protected: Iterable[Path]) -> None:
    inputs = [*(source for source, _ in pairs), *protected]
    kept = {member for each in inputs for member in members_of(each)}
    files = {_identity(each) for each in kept} - {None}
    holders = {identity for each in kept for identity in _lineage(each)} - {None}
    seen: dict[str, Path] = {}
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


def _sources_of(inputs: Iterable[PathLike]) -> list[Path]:
    sources = [source for each in inputs for source in _expand(Path(each))]
    if not sources:
        raise ValueError("There is no input. Give at least one file or folder.")
    return sources


def sources_and_table(
    inputs: Iterable[PathLike], output: PathLike, format: str | None, protected: Iterable[Path]
) -> tuple[list[Path], Path]:
    """The inputs, each once, and the one CSV file that their rows go into."""
    sources, target = list({s.absolute(): s for s in _sources_of(inputs)}.values()), Path(output)
    is_folder = os.fspath(output).endswith(("/", os.sep)) or target.is_dir() or not target.suffix
    if format or not (is_folder or target.suffix.lower() == ".csv"):
        raise ValueError(
            "The last step gives a table, and no image. Give a name that ends in .csv or a folder "
            "as the output, and no format."
        )
    target = target / "table.csv" if is_folder else target
    _check_pairs([(sources[0], target)], [*sources, *protected])
    _check_folder(target.parent)
    return sources, target


def pairs_of(
    inputs: Iterable[PathLike], output: PathLike, format: str | None, protected: Iterable[Path]
) -> list[tuple[Path, Path]]:
    """Each input with its output. No output may touch any part of an input or `protected` image."""
    target = Path(output)
    sources = _sources_of(inputs)
    suffix = format and "." + choice(format, "format", FORMATS)
    if is_file := _names_a_file(output, len(sources)):
        _check_file(target, len(sources), format)
        pairs = [(sources[0], target)]
    else:
        pairs = [
            (s, target / (stem_of(s) + (suffix or suffix_of(s) or ".ome.zarr"))) for s in sources
        ]
    _check_pairs(pairs, protected)
    if not is_file:
        _check_folder(target)
    return pairs

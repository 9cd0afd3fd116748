"""Where each input of a batch is written to, checked before any work starts."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

from ..core.atomic import PathLike
from ..core.errors import Cure, Message, OtherFilter
from ..core.notices import notice
from ..core.validation import choice
from ..core.zarr_folders import zarr_content
from ..io import WRITTEN, members_of, output_suffix_of, stem_of, suffix_of
from ..recipes import Recipe, can_measure
from ._inputs import Identity, Input, identity, is_folder

FORMATS = ("ome.tif", "tif", "png", "ome.zarr")
_TABLE_SUFFIXES = (".csv", ".tsv", ".xls", ".xlsx", ".ods", ".parquet")


def _is_in_an_output_format(path: Path) -> bool:
    return path.suffix.lower() in WRITTEN


def names_a_file(output: PathLike, input_count: int) -> bool:
    """Whether an output is one dataset's name, and not a folder for results."""
    target = Path(output)
    if os.fspath(output).endswith(("/", os.sep)):
        return False
    if suffix_of(target):
        is_group = (target / ".zgroup").exists()
        return is_group or not (is_folder(target) and any(target.iterdir()))
    return bool(target.suffix) and not target.is_dir() and input_count == 1


def _check_file(target: Path, input_count: int, format: str | None) -> None:
    if not _is_in_an_output_format(target):
        raise ValueError(
            f"{target} has no known format for output. Use a name that ends in .ome.tif, .tif, "
            f".png or .ome.zarr. If you mean a folder, add a slash: {target}/"
        )
    if input_count > 1:
        raise ValueError(
            f"{input_count} inputs cannot all go to {target}. Give a folder as the output."
        )
    if format and not target.name.lower().endswith(f".{format}"):
        raise ValueError(
            f"{target} is not a name for the format {format}. Give the name or the format alone."
        )


def check_folder(target: Path) -> None:
    """Refuse a folder for results that lies within a zarr image or plate."""
    for outer in (target.resolve(), *target.resolve().parents):
        if content := zarr_content(outer):
            raise ValueError(
                f"{target} is taken as a folder for results, but they would lie inside the "
                f"{content} {outer}. Choose another folder, or name one image without a slash at "
                "the end."
            )


def check_pairs(
    pairs: Iterable[tuple[Path, Path]], inputs: Iterable[Input], guides: Iterable[Path]
) -> None:
    """Refuse outputs that share a name, or would touch any part of an input or a guide."""
    known: dict[Path, set[Identity]] = {}

    def lineage(path: Path) -> set[Identity]:
        """A resolved path, and all the folders that it lies in."""
        if path not in known:
            known[path] = {identity(path)} | (lineage(path.parent) if path.name else set())
        return known[path]

    kept = {member for each in inputs for member in each.members}
    kept |= {member for guide in guides for member in members_of(guide)}
    files = {identity(each) for each in kept} - {None}
    holders = {holder for each in kept for holder in lineage(each.resolve())} - {None}
    seen: dict[str, Path] = {}
    for source, result in pairs:
        # Some file systems ignore case.
        if (name := str(result).casefold()) in seen:
            raise ValueError(
                f"{seen[name]} and {source} would both be written to {result}. Run them into "
                "different folders."
            )
        seen[name] = source
        if lineage(result.resolve()) & files or identity(result) in holders:
            raise ValueError(
                f"Writing {result} would change an input, which is never done. Choose another "
                "output."
            )


def table_path(output: PathLike, format: str | None) -> Path:
    """The one CSV file that the rows of all inputs go into."""
    target = Path(output)
    is_a_folder = os.fspath(output).endswith(("/", os.sep)) or target.is_dir() or not target.suffix
    if format or not (is_a_folder or target.suffix.lower() == ".csv"):
        raise ValueError(
            "The last step gives a table, and no image. Give a name that ends in .csv or a folder "
            "as the output, and no format."
        )
    return target / "table.csv" if is_a_folder else target


def check_not_a_table(output: PathLike, recipe: Recipe) -> None:
    """Refuse a table's name as the output of steps that give images."""
    if not os.fspath(output).lower().endswith(_TABLE_SUFFIXES) or Path(output).is_dir():
        return
    cures: list[Cure]
    if can_measure(recipe):
        cures = ["For a table of the objects, give a name that ends in .csv."]
    elif ".residues." in recipe.steps[-1].declared.function.__module__:
        cures = [OtherFilter("get a table of sizes", "measure_sizes")]
    else:
        cures = [
            OtherFilter("get a table of nuclei", "find_nuclei"),
            OtherFilter("get one of labels that you have", "measure_objects"),
        ]
    cause = f"{output} is a table's name, but the last step gives images."
    raise ValueError(Message(cause, *cures, "For the images, give a folder as the output."))


def _whole(path: Path) -> Path:
    """An absolute path without dots, in which links stay."""
    return Path(os.path.abspath(path))  # noqa: PTH100


def _mirrored(inputs: Sequence[Input]) -> list[Path]:
    """Each input's folder, relative to the one that they all lie in."""
    folders = [_whole(each.path).parent for each in inputs]
    try:
        common = os.path.commonpath(folders)
    except ValueError:  # They are on different Windows drives.
        return [Path(folder.drive.strip("\\:"), *folder.parts[1:]) for folder in folders]
    return [folder.relative_to(common) for folder in folders]


def _names(inputs: Sequence[Input], suffix: str | None, by_stem: bool) -> list[Path]:
    """The outputs within their folder. `by_stem`, they need more than another suffix to differ."""

    def key(name: Path) -> str:
        return str(name.with_name(stem_of(name)) if by_stem else name).casefold()

    sources = [_whole(each.path) for each in inputs]
    names = [
        each.subfolder / ((each.stem or stem_of(source)) + (suffix or output_suffix_of(source)))
        for each, source in zip(inputs, sources, strict=True)
    ]
    folders = defaultdict(set)
    for source, name in zip(sources, names, strict=True):
        folders[key(name), _is_in_an_output_format(source)].add(source.parent)
    if any(len(each) > 1 for each in folders.values()):
        names = [folder / name.name for folder, name in zip(_mirrored(inputs), names, strict=True)]
    counts = Counter(map(key, names))
    for index, (source, name) in enumerate(zip(sources, names, strict=True)):
        if counts[key(name)] > 1 and source.suffix and not _is_in_an_output_format(source):
            own = f"{stem_of(name)}_{source.suffix[1:].lower()}{suffix_of(name)}"
            names[index] = name.with_name(own)
            notice(f"{inputs[index].path} is written as {own}, since {name.name} is another's.")
    return names


def targets_of(
    inputs: Sequence[Input], output: PathLike, format: str | None, has_side_table: bool
) -> list[Path]:
    """Each input's output."""
    target = Path(output)
    suffix = format and "." + choice(format, "format", FORMATS)
    if names_a_file(output, len(inputs)):
        _check_file(target, len(inputs), format)
        return [target]
    return [target / name for name in _names(inputs, suffix, has_side_table)]


def file_of_series(target: Path, index: int) -> Path:
    """The file of one series, in a format that holds only one. The first has the plain name."""
    return target.with_name(f"{stem_of(target)}_s{index}{suffix_of(target)}") if index else target


def file_of_field(target: Path, field: str) -> Path:
    """The file of a plate's field, in a tree of folders that has the plate's name."""
    return target.with_name(stem_of(target)) / f"{field}{suffix_of(target)}"

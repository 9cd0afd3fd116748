"""Which datasets a batch is given, in files, folders and patterns."""

import glob
import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..core.atomic import PathLike
from ..core.errors import Cure, Message, Setting
from ..core.zarr_folders import zarr_content
from ..io import (
    entries_of,
    header_of,
    members_of,
    representative_of,
    suffix_of,
    with_further_images,
)

_MOST_NAMES = 3
_MOST_HELD = 1 << 23
Identity = tuple[int, int] | str | None


@dataclass(frozen=True)
class Input:
    """A dataset: one file, a multi-file set or a zarr folder."""

    path: Path
    members: tuple[Path, ...]
    # Where it lies within the folder that was given.
    subfolder: Path
    # Whether it is known to be one image, so that it need not be listed.
    is_plain: bool
    # About how many values it holds, if its header tells.
    values: float = math.inf
    # If it is a field with a file for each channel: those by name, and the name of its outputs.
    channels: tuple[tuple[str, Path], ...] = ()
    stem: str = ""
    # For each folder among the recipe's parameters: this input's own file there.
    partners: tuple[tuple[Path, Path], ...] = ()
    # Why its files do not belong together, if they do not.
    problem: str = ""

    @property
    def is_paired(self) -> bool:
        """Whether it has been put together of several datasets."""
        return bool(self.channels or self.partners)

    def content(self) -> bytes | None:
        """The bytes of a small plain TIFF, which are read once for both its stamp and its image."""
        is_held = self.is_plain and self.values <= _MOST_HELD and not self.is_paired
        return self.path.read_bytes() if is_held else None


def some_of(names: Sequence[object], most: int = _MOST_NAMES) -> str:
    """The first few names, and how many more there are."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(str, names[:most])) + rest


def is_folder(path: Path) -> bool:
    """Whether this is a folder of images, and not an image that is a folder."""
    return path.is_dir() and not any(
        (path / n).exists() for n in ("zarr.json", ".zattrs", ".zarray")
    )


def identity(path: Path) -> Identity:
    """The same for every name of one file, through links and whatever the case."""
    if not path.exists():
        return None
    status = path.stat()
    # Some network drives give every file the number 0.
    return (status.st_dev, status.st_ino) if status.st_ino else str(path.resolve()).casefold()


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
    return sorted(found)


class Search:
    """Finds the `inputs` among some paths, each once, and what is `passed_over` in folders."""

    def __init__(
        self, paths: PathLike | Iterable[PathLike], recursive: bool, outputs: Iterable[Path] = ()
    ) -> None:
        self._recursive, self._outputs = recursive, set(map(identity, outputs)) - {None}
        self._found: dict[Path, Input] = {}
        # A set may have thousands of files, and each lists them all. Those need no second look.
        self._in_sets: set[Path] = set()
        self._visited: set[Identity] = set()
        self._unknown: list[Path] = []
        self._subfolders: list[Path] = []
        self._closed: list[Path] = []
        self._seen = 0
        for path in [paths] if isinstance(paths, str | os.PathLike) else paths:
            self._expand(Path(path))
        if not self._found:
            raise ValueError("There is no input. Give at least one file or folder.")

    @property
    def inputs(self) -> list[Input]:
        """In the order in which they were given, and within a folder by name and number."""
        return list(self._found.values())

    @property
    def passed_over(self) -> list[Message]:
        """A sentence for each reason, with the cure."""
        reasons: list[tuple[list[Path], str, Cure]] = [
            (self._unknown, "not a known image format", "Export any image among them as OME-TIFF."),
            (self._subfolders, "subfolders are not read", Setting("read them", "recursive", True)),
            (self._closed, "no permission to list the folder", "Ask its owner for that."),
        ]
        return [
            Message(f"Passed over {some_of(paths)}: {why}.", cure)
            for paths, why, cure in reasons
            if paths
        ]

    def _expand(self, path: Path) -> None:
        # Windows' shells leave patterns to the program.
        is_pattern, before = not path.exists() and glob.has_magic(str(path)), self._seen
        for each in _matches(path) if is_pattern else [path]:
            if not is_folder(each):
                self._add(each, Path(), is_named=True)
            elif not is_pattern or identity(each) not in self._outputs:
                self._walk(each, Path())
        if self._seen == before:
            lack = f"{path} holds no image in a known format, such as TIFF, PNG or OME-Zarr."
            causes = " ".join([lack, *(each.cause for each in self.passed_over)])
            raise ValueError(Message(causes, *(c for each in self.passed_over for c in each.cures)))

    def _walk(self, folder: Path, subfolder: Path) -> None:
        self._visited.add(identity(folder))
        below = []
        for entry in entries_of(folder):
            if is_folder(entry) and not (entry / ".zgroup").exists():
                below.append(entry)
            elif suffix_of(entry) or (entry.is_dir() and zarr_content(entry)):
                self._add(entry, subfolder, is_named=False)
            else:
                self._unknown.append(entry)
        # A folder comes before any link to it, so that its outputs get its own name.
        for entry in sorted(below, key=Path.is_symlink):
            if identity(entry) in self._outputs or identity(entry) in self._visited:
                continue
            if not self._recursive:
                self._subfolders.append(entry)
            elif not os.access(entry, os.R_OK | os.X_OK):
                self._closed.append(entry)
            elif not folder.resolve().is_relative_to(entry.resolve()):
                self._walk(entry, subfolder / entry.name)

    def _add(self, path: Path, subfolder: Path, is_named: bool) -> None:
        """A set goes by its representative, unless just one member of it has been named."""
        self._seen += 1
        if path.absolute() in self._in_sets:
            return
        is_plain, values = header_of(path)
        members = [path] if is_plain else members_of(path)
        chief = representative_of(path) if len(members) > 1 else path
        known = self._found.get(chief.absolute())
        if known and known.path.absolute() == path.absolute():
            return
        if path != chief and (known or not is_named):
            path, members = chief, members_of(chief)
        if path == chief and len(members) > 2:
            # The second may be the file with the metadata, which can hold an image of its own.
            covered = set(members[2:]) - set(with_further_images(chief, members[2:]))
            self._in_sets.update(member.absolute() for member in covered)
        values = values if len(members) == 1 else math.inf
        self._found[chief.absolute()] = Input(
            path, tuple(sorted(members)), subfolder, is_plain, values
        )

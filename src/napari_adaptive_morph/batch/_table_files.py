"""A batch's table of objects and its table of images, which are kept image by image."""

import hashlib
import os
from collections.abc import Sequence
from contextlib import suppress
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

from ..core.atomic import OVERWRITE, atomic, check_free
from ..core.errors import Message, Setting, message_of
from ..filters.revisions import corrections_since
from ..recipes import SERIES, cell_of
from ._rows import Rows
from ._stamps import Stamper, hashed
from ._tasks import image_name

FILE, STAMP = "file", "stamp"
# The version of the table of images. Each of its stamps begins with this.
_VERSION = "v1"
_OTHER_SETTINGS = "It was measured with other settings, or from another file."
# An image's cells in the columns `file` and `series`.
Key = tuple[str, str]


class OtherSettingsError(FileExistsError):
    """A table is not this run's, so that no image can be added to it."""

    def __init__(self, cause: str) -> None:
        super().__init__(Message(cause, "Choose another output.", OVERWRITE))


def _columns_of(objects: Rows) -> dict[str, str]:
    """Each column in short, for comparing."""
    columns = zip(objects.columns, zip_longest(*objects.cells, fillvalue=""), strict=False)
    return {name: hashed(repr(cells), 16) for name, cells in columns}


class Earlier(NamedTuple):
    """What the tables hold of an image that has been measured."""

    stamp: str
    # Those of its objects; None if they are lost.
    columns: dict[str, str] | None
    # Why its rows may not be what the same file gives now; empty if they are.
    doubt: str

    def has(self, objects: Rows) -> bool:
        """Whether these are its objects. Columns that somebody has added do not count."""
        if self.columns is None:
            return True
        own = _columns_of(objects)
        return own.items() <= self.columns.items() and bool(own) == bool(self.columns)

    def refusal(self) -> Message:
        """For an image that gives other objects now."""
        why = self.doubt or "Its file, or one that is read with it, has changed since."
        return Message(
            f"The table has other rows for it than it gives now, and keeps them. {why}",
            Setting("make the table anew", "overwrite", True),
        )


def key_of(file: str, series: str | None) -> Key:
    """An image's cells, as they are written and read again."""
    file, series = (cell_of(x).encode(errors="replace").decode() for x in (file, series or ""))
    return file, series


def images_path(table: Path) -> Path:
    """Where the table of images lies."""
    return table.with_name(f"{table.stem}_images.csv")


def _by_image(path: Path, needed: Sequence[str] = ()) -> dict[Key, Rows]:
    """The rows that a table has for each image."""
    if not os.path.lexists(path):
        return {}
    rows = Rows.read(path)
    if rows.columns[:1] != [FILE] or not set(needed) <= set(rows.columns):
        lacks = " and ".join([f"{FILE} as its first column", *needed])
        raise OtherSettingsError(f"{path} exists, and is no table of a batch, which has {lacks}.")
    files = rows.by(FILE).items()
    return {(file, name): own for file, part in files for name, own in part.by(SERIES).items()}


def _stamp_in(image: Rows | None) -> str:
    """That of an image that was measured, and otherwise nothing."""
    first = image.first() if image else {}
    return first.get(STAMP, "") if first.get("status") == "measured" else ""


def _state_of(content: bytes | Path) -> bytes | None:
    """Tells what a file holds from anything else; None if there is no file."""
    if isinstance(content, Path):
        return _state_of(content.read_bytes()) if content.is_file() else None
    return hashlib.sha256(content).digest()


class Tables:
    """Both tables. Without `overwrite`, that of objects may gain rows, but loses none.

    While they cannot be replaced, both are saved as a spare pair, which the next run takes in.
    """

    def __init__(self, target: Path, stamper: Stamper, overwrite: bool) -> None:
        self._target, self._spare = target, target.with_name(f"{target.stem}.unsaved.csv")
        self._filters = stamper.filters
        self._revisions = {f"{_VERSION}-{code}": own for code, own in stamper.settings().items()}
        # How the stamps of this run begin.
        self.settings = next(iter(self._revisions))
        self._would_replace = overwrite and target.exists()
        self._states: dict[Path, bytes | None] = {}
        for path in (target, images_path(target)):
            check_free(path, overwrite=True)
            self._states[path] = _state_of(path)
        self._order: Sequence[Key] = ()
        self._objects: dict[Key, Rows] = {}
        self._images: dict[Key, Rows] = {}
        # The images that only the spare pair has. The table may know them by a former name.
        self.unsaved: set[Key] = set()
        if not overwrite:
            saved, spare = self._read(target), self._read(self._spare)
            self.unsaved = spare - saved
            for key in saved - spare if spare else ():
                if self._earlier(key).columns is None:  # Only its objects have their new name yet.
                    self._images.pop(key, None)
        measured = [key for key, rows in self._images.items() if _stamp_in(rows)]
        self.earlier = {key: self._earlier(key) for key in [*measured, *self._objects]}
        # Nothing is saved until these have come out the same, lest two kinds of rows be mixed.
        self._unproven = {k for k, each in self.earlier.items() if each.doubt == _OTHER_SETTINGS}

    def _read(self, path: Path) -> set[Key]:
        """Take in a pair of tables, but for what is known already. Gives its images."""
        objects, images = _by_image(path), _by_image(images_path(path), (STAMP, "status"))
        same = {
            k for k, rows in self._images.items() if _stamp_in(rows) == _stamp_in(images.get(k))
        }
        for key, rows in images.items():
            is_of_these_settings = rows.first().get(STAMP, "").startswith(self.settings)
            if key not in same and (_stamp_in(rows) or is_of_these_settings):
                self._images[key] = rows
                self._objects.pop(key, None)
        self._objects |= {key: rows for key, rows in objects.items() if key not in same}
        return set(images)

    def _earlier(self, key: Key) -> Earlier:
        image, objects = self._images.get(key), self._objects.get(key, Rows([], []))
        stamp = _stamp_in(image)
        counts = [row.get("count", "0") for row in image.named()] if image and stamp else []
        has_all = all(map(str.isdecimal, counts)) and sum(map(int, counts)) == len(objects.cells)
        columns = _columns_of(objects) if objects.cells or has_all else None
        settings = stamp.rpartition("-")[0]
        if settings == self.settings:
            return Earlier(stamp, columns, "" if has_all else "Some were added or removed by hand.")
        # Version 0.2.0 wrote no stamps, and had the filters' first revisions.
        revisions = self._revisions.get(settings) if stamp else {}
        missed = [
            correction.fault
            for name in self._filters
            if revisions is not None
            for correction in corrections_since(name, revisions.get(name, 0))
        ]
        if not missed:
            return Earlier(stamp, columns, _OTHER_SETTINGS)
        when = "When it was measured" if stamp else "Its settings are unknown, and in version 0.2.0"
        return Earlier(stamp, columns, f"{when}, {'; and '.join(dict.fromkeys(missed))}.")

    def _refuse(self, key: Key, cause: str) -> OtherSettingsError:
        name = image_name(key[0] or "a row without a file", key[1] or None)
        return OtherSettingsError(f"{self._target} cannot be added to, because of {name}: {cause}")

    def expect(self, order: Sequence[Key]) -> None:
        """Learn the images of this run. Raises unless all that are in doubt are among them."""
        self._order, own = order, set(order)
        for key, earlier in self.earlier.items():
            if earlier.doubt and key not in own:
                raise self._refuse(key, f"Its rows cannot be checked without it. {earlier.doubt}")

    def check_failure(self, key: Key, cause: str) -> None:
        """Raise if an image that has failed was to prove that the table is of these settings."""
        if key in self._unproven:
            raise self._refuse(key, message_of(cause).cause)

    def units(self) -> list[tuple[str, bool]]:
        """Each unit of the objects, with whether it measures volumes."""
        firsts = (rows.first() for rows in self._objects.values())
        return list(dict.fromkeys((x["unit"], "centre_z" in x) for x in firsts if "unit" in x))

    def add_failure(self, key: Key, image: Rows) -> None:
        """Take in an image that has failed. One that was measured before keeps its rows."""
        if not _stamp_in(self._images.get(key)):
            self._images[key] = image

    def add(self, key: Key, image: Rows, objects: Rows) -> bool:
        """Take in an image with its objects, and tell whether those were there."""
        earlier = self.earlier.get(key)
        was_there = key in self._objects or (earlier is not None and earlier.columns is not None)
        self._objects.setdefault(key, objects)
        whole_file = key[0], ""
        if not _stamp_in(self._images.get(whole_file)):
            self._images.pop(whole_file, None)  # It had failed before its series were known.
        self._images[key] = image
        self._unproven.discard(key)
        return was_there

    def rename(self, old: Key, new: Key) -> None:
        """Give an image's objects another file's name. Its own rows are to be added anew."""
        del self._images[old]
        self._objects[new] = self._objects.pop(old, Rows([], [])).with_cells({FILE: new[0]})

    def complete(self, key: Key, cells: dict[str, str]) -> None:
        """Fill in those of an image's cells that an earlier release did not write."""
        if rows := self._images.get(key):
            first = rows.first()
            self._images[key] = rows.with_cells({n: first.get(n, x) for n, x in cells.items()})

    def _write(self, table: Path) -> None:
        """The images of other runs come first, and then these in their order."""
        own = set(self._order)
        order = [*(key for key in self._images if key not in own), *self._order]
        for path, parts in ((table, self._objects), (images_path(table), self._images)):
            content = Rows.joined([parts[key] for key in order if key in parts]).content()
            found, wanted = _state_of(path), _state_of(content)
            if not parts or found == wanted:
                continue
            if found not in (None, self._states.get(path, found)):
                raise PermissionError(f"{path} was changed by another program during the run.")
            with atomic(path, overwrite=True) as temporary:
                temporary.write_bytes(content)
            self._states[path] = wanted

    def save(self) -> PermissionError | None:
        """Write what there is. Gives what to tell the user, if that went into the spare pair."""
        if self._unproven or (self._would_replace and not self._objects):
            return None
        try:
            self._write(self._target)
        except PermissionError as error:
            self._write(self._spare)
            return PermissionError(
                f"{error} No row is lost: all are in {self._spare}, and the next run moves them "
                "into the table."
            )
        for path in (images_path(self._spare), self._spare):
            with suppress(OSError):
                path.unlink()
        return None

"""A batch's table of objects and its table of images, which are kept image by image."""

import csv
import io
import os
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from ..core.atomic import OVERWRITE, atomic, check_free
from ..core.errors import Message
from ..core.execution.measurement import Table
from ..recipes import SERIES, all_columns, cell_of, csv_content, encode

FILE, STAMP = "file", "stamp"
# The version of the table of images. Each of its stamps begins with this.
VERSION = "v1"
# An image's cells in the columns `file` and `series`.
Key = tuple[str, str]


class Rows(NamedTuple):
    """Some rows, with their cells as the file holds them."""

    columns: list[str]
    cells: list[list[str]]

    @classmethod
    def of(cls, content: bytes) -> "Rows":
        """Those of a CSV file."""
        columns, *cells = [*csv.reader(io.StringIO(content.decode("utf-8-sig", "replace")))] or [[]]
        return cls(columns, [row for row in cells if row])

    @classmethod
    def of_table(cls, table: Table) -> "Rows":
        """Those that a table would be written as."""
        return cls.of(encode(table))

    def named(self) -> list[dict[str, str]]:
        """Each row's cells that are not empty, by their columns."""
        pairs = (zip(self.columns, row, strict=False) for row in self.cells)
        return [{name: cell for name, cell in own if cell} for own in pairs]

    def by_image(self) -> dict[Key, "Rows"]:
        """The rows of each image."""
        parts: dict[Key, Rows] = {}
        for row, named in zip(self.cells, self.named(), strict=True):
            key = named.get(FILE, ""), named.get(SERIES, "")
            parts.setdefault(key, Rows(self.columns, [])).cells.append(row)
        return parts


def _content(parts: Sequence[Rows]) -> bytes:
    """All rows under all columns. A column that an image does not have is empty there."""
    names = all_columns(part.columns for part in parts)
    rows = ([row.get(name, "") for name in names] for part in parts for row in part.named())
    return csv_content([names, *rows])


def key_of(file: str, series: str | None) -> Key:
    """An image's cells, as they are written and read again."""
    file, series = (cell_of(x).encode(errors="replace").decode() for x in (file, series or ""))
    return file, series


def images_path(table: Path) -> Path:
    """Where the table of images lies."""
    return table.with_name(f"{table.stem}_images.csv")


def _conflict(target: Path) -> FileExistsError:
    cause = f"{target} exists, and holds rows that these inputs and settings do not give."
    return FileExistsError(Message(cause, "Choose another output.", OVERWRITE))


def earlier_rows(path: Path, overwrite: bool, needed: Collection[str] = ()) -> dict[Key, Rows]:
    """The rows that a table has for each image, unless it is to be replaced."""
    check_free(path, overwrite=True)
    if overwrite or not os.path.lexists(path):
        return {}
    rows = Rows.of(path.read_bytes())
    if rows.columns[:1] != [FILE] or not set(needed) <= set(rows.columns):
        raise _conflict(path)
    return rows.by_image()


def units_in(objects: Mapping[Key, Rows]) -> list[tuple[str, bool]]:
    """Each unit of some images' objects, with whether it measures volumes."""
    firsts = (
        row for rows in objects.values() for row in rows._replace(cells=rows.cells[:1]).named()
    )
    return list(dict.fromkeys((row["unit"], "centre_z" in row) for row in firsts if "unit" in row))


def _stamp_of(image: Rows) -> str:
    """That of an image that was measured, and otherwise nothing."""
    first = image.named()[0]
    return first.get(STAMP, "") if first.get("status") == "measured" else ""


class Tables:
    """Both tables. Without `overwrite`, that of objects may gain rows, but loses none.

    `objects` are its `earlier_rows`, `settings` is how the stamps of this run begin, and `order`
    has the images of this run.
    """

    def __init__(
        self,
        target: Path,
        objects: dict[Key, Rows],
        settings: str,
        order: Sequence[Key],
        overwrite: bool,
    ) -> None:
        self._target, self._order = target, order
        self._would_replace = overwrite and target.exists()
        self._objects = objects
        images = earlier_rows(images_path(target), overwrite, (STAMP, "status"))
        self._images = {k: rows for k, rows in images.items() if self._holds(k, rows, settings)}
        # Nothing says that these settings made their rows, so they must be measured again to stay.
        measured = {key for key, rows in images.items() if _stamp_of(rows)}
        self._unproven = (self._objects.keys() | measured) - self._images.keys()
        if not self._unproven <= set(order):
            raise _conflict(target)
        self._of_other_runs = {_stamp_of(images[key]) for key in measured - set(order)}

    def _holds(self, key: Key, image: Rows, settings: str) -> bool:
        """Whether an image's rows are of these settings, and all its objects are still there."""
        rows = image.named()
        counts = [row.get("count", "0") for row in rows]
        has_all = all(map(str.isdecimal, counts)) and sum(map(int, counts)) == len(
            self._objects[key].cells if key in self._objects else []
        )
        return has_all and all(row.get(STAMP, "").startswith(settings) for row in rows)

    @property
    def stamps(self) -> dict[Key, str]:
        """Those of the images that are finished."""
        return {key: stamp for key, rows in self._images.items() if (stamp := _stamp_of(rows))}

    @property
    def units(self) -> list[tuple[str, bool]]:
        """The `units_in` the table of objects."""
        return units_in(self._objects)

    def add(self, key: Key, image: Rows, objects: Rows | None) -> bool:
        """Take in an image, with its objects unless it failed. Tell whether those were there."""
        is_known = key in self._objects or (
            key in self._images and bool(_stamp_of(self._images[key]))
        )
        if objects is None and (is_known or key in self._unproven):
            return False  # Its earlier rows stay, though it cannot be read now.
        if objects is not None:
            earlier = self._objects.get(key, Rows([], []))
            # An image that is there under another name would be counted twice.
            if (is_known and objects.named() != earlier.named()) or (
                _stamp_of(image) in self._of_other_runs
            ):
                raise _conflict(self._target)
            self._objects[key] = objects
        whole_file = key[0], ""
        if whole_file in self._images and not _stamp_of(self._images[whole_file]):
            del self._images[whole_file]  # It had failed before its series were known.
        self._images[key] = image
        self._unproven.discard(key)
        return is_known

    def write(self, *, is_last: bool) -> None:
        """Write what there is: the images of other runs first, and then these in their order."""
        if self._unproven and is_last:
            raise _conflict(self._target)
        if self._unproven or (self._would_replace and not self._objects):
            return
        own = set(self._order)
        order = [*(key for key in self._images if key not in own), *self._order]
        for path, parts in (
            (self._target, self._objects),
            (images_path(self._target), self._images),
        ):
            content = _content([parts[key] for key in order if key in parts])
            if parts and not (path.is_file() and path.read_bytes() == content):
                with atomic(path, overwrite=True) as temporary:
                    temporary.write_bytes(content)

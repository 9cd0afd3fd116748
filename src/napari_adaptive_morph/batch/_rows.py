"""The rows of CSV files, taken apart and put together without a change to any cell."""

import csv
import io
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..core.atomic import OVERWRITE
from ..core.errors import Message
from ..core.execution.measurement import Table
from ..recipes import encode


class UnreadableTableError(FileExistsError):
    """A table cannot be written again without a loss."""


class Rows(NamedTuple):
    """Some rows, with their cells as the file holds them."""

    columns: list[str]
    cells: list[list[str]]

    @classmethod
    def _parse(cls, content: bytes) -> "Rows":
        columns, *cells = [*csv.reader(io.StringIO(content.decode("utf-8-sig"), ""))] or [[]]
        return cls(columns, [row for row in cells if any(row)])

    @classmethod
    def of_table(cls, table: Table) -> "Rows":
        """Those that a table would be written as."""
        return cls._parse(encode(table))

    @classmethod
    def read(cls, path: Path) -> "Rows":
        """Those of a file, if there is one. Raises if a spreadsheet has left it unfit to add to."""
        try:
            rows = cls._parse(path.read_bytes() if path.is_file() else b"")
            flaw = rows._flaw()
        except (UnicodeDecodeError, csv.Error):
            flaw = "is not CSV in UTF-8, so its text would be garbled. Save it as 'CSV UTF-8'."
        if flaw:
            raise UnreadableTableError(Message(f"{path} {flaw}", OVERWRITE))
        return rows

    def _flaw(self) -> str:
        """Why some cells cannot be found by their column's name, with the cure."""
        if len(self.columns) == 1 and set(self.columns[0]) & set(";\t"):
            return "has no commas between its cells. Save it with commas, and points for decimals."
        for name, count in Counter(self.columns).items():
            if name and count > 1:
                return f"has {count} columns named {name}. Give each a name of its own."
        headed = {place for place, name in enumerate(self.columns) if name}
        for row in self.cells:
            places = range(len(row)) if len(row) > len(headed) or "" in self.columns else ()
            if stray := [place for place in places if row[place] and place not in headed]:
                return f"has cells in column {stray[0] + 1}, which has no heading. Give it one."
        return ""

    @classmethod
    def joined(cls, parts: Sequence["Rows"]) -> "Rows":
        """All rows under all columns. One that only some have comes after its neighbour."""
        names: list[str] = []
        for own in dict.fromkeys(tuple(filter(None, part.columns)) for part in parts):
            for before, name in zip([None, *own], own, strict=False):
                if name not in names:
                    names.insert(names.index(before) + 1 if before else 0, name)
        rows = (row for part in parts for row in part.named())
        return cls(names, [[row.get(name, "") for name in names] for row in rows])

    def named(self) -> list[dict[str, str]]:
        """Each row's cells that are not empty, by their columns."""
        pairs = (zip(self.columns, row, strict=False) for row in self.cells)
        return [{name: cell for name, cell in own if cell} for own in pairs]

    def first(self) -> dict[str, str]:
        """The first of those, or nothing."""
        return next(iter(self._replace(cells=self.cells[:1]).named()), {})

    def by(self, column: str) -> dict[str, "Rows"]:
        """The rows for each value in a column."""
        if column not in self.columns:
            return {"": self} if self.cells else {}
        place, parts = self.columns.index(column), defaultdict(list)
        for row in self.cells:
            parts[row[place] if place < len(row) else ""].append(row)
        return {value: Rows(self.columns, cells) for value, cells in parts.items()}

    def with_cells(self, cells: dict[str, str]) -> "Rows":
        """The same with one value in each of some columns."""
        names = Rows.joined([Rows(self.columns, []), Rows([*cells], [])]).columns
        return Rows(names, [[(row | cells).get(n, "") for n in names] for row in self.named()])

    def content(self) -> bytes:
        """Those of a file."""
        text = io.StringIO()
        csv.writer(text).writerows([self.columns, *self.cells])
        return text.getvalue().encode("utf-8-sig")

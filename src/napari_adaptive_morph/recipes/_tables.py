"""Tables as CSV."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..core.atomic import PathLike, atomic
from ..core.execution.measurement import Table

# The column that tells apart the images of one input.
SERIES = "series"


def cell_of(value: Any, decimal_comma: bool = False) -> Any:
    """Keep text as text: a spreadsheet would run what begins like a formula."""
    if isinstance(value, str):
        return (
            f"'{value}"
            if value.lstrip()[:1] in tuple("=+-@") or value[:1] in tuple("\t\r\n")
            else value
        )
    if isinstance(value, float):
        return f"{value:.15g}".replace(".", "," if decimal_comma else ".")
    return value


def _text(rows: Iterable[Iterable[Any]], delimiter: str = ",") -> str:
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(rows)
    return text.getvalue()


def csv_content(rows: Iterable[Iterable[Any]]) -> bytes:
    """A file of rows whose cells are text already."""
    return _text(rows).encode("utf-8-sig", "replace")


def table_text(
    columns: Mapping[str, Any], delimiter: str = ",", decimal_comma: bool = False
) -> str:
    """A line of names, and one for each row."""
    rows = zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True)
    cells = ([cell_of(value, decimal_comma) for value in row] for row in [columns, *rows])
    return _text(cells, delimiter)


def encode(columns: Mapping[str, Any]) -> bytes:
    """The content of a CSV file."""
    return table_text(columns).encode("utf-8-sig", "replace")


def decode(content: bytes) -> list[dict[str, str]]:
    """The rows of a CSV file, each with the cells that are not empty."""
    rows = csv.DictReader(io.StringIO(content.decode("utf-8-sig", "replace")))
    return [{str(name): str(cell) for name, cell in row.items() if cell} for row in rows]


def all_columns(tables: Iterable[Iterable[str]]) -> list[str]:
    """The columns of several tables. One that is new comes after its neighbour."""
    names: list[str] = []
    for table in dict.fromkeys(map(tuple, tables)):
        for before, name in zip([None, *table], table, strict=False):
            if name not in names:
                names.insert(names.index(before) + 1 if before else 0, name)
    return names


def series_in(path: Path) -> set[str]:
    """The series that a file has rows for."""
    rows = decode(path.read_bytes()) if path.is_file() else []
    cells = {row[SERIES] for row in rows if SERIES in row}
    return cells | {cell.removeprefix("'") for cell in cells}


def merge_series(path: Path, files: Sequence[Path], order: Sequence[str], overwrite: bool) -> None:
    """Put the rows of some files into a table. The rows that it has for other series stay."""
    places = {cell_of(name): place for place, name in enumerate(order)}
    earlier = decode(path.read_bytes()) if path.is_file() else []
    new = [row for file in files for row in decode(file.read_bytes())]
    others = places.keys() - {row[SERIES] for row in new}
    rows = new + [row for row in earlier if row.get(SERIES) in others]
    rows.sort(key=lambda row: places[row[SERIES]])
    cells = {frozenset(row.items()) for row in rows}
    loses_none = bool(earlier) and all(frozenset(row.items()) in cells for row in earlier)
    names = all_columns(rows)
    with atomic(path, overwrite or loses_none) as temporary:
        lines = ([row.get(name, "") for name in names] for row in rows)
        temporary.write_bytes(csv_content([names, *lines]))


def write_table(path: PathLike, columns: Mapping[str, Any], *, overwrite: bool = False) -> None:
    """Write columns of equal length as CSV, in UTF-8 with the mark by which Excel knows it."""
    content = encode(columns)
    # A run that was stopped may have left the same table, or an earlier release's form of it.
    existing = Path(path).read_bytes() if Path(path).is_file() else None
    if existing == content:
        return
    earlier = {name: column for name, column in columns.items() if name != "remainder_share"}
    with atomic(path, overwrite or (existing is not None and existing == encode(earlier))) as new:
        new.write_bytes(content)


def labelled(table: Table, image: str, unit: str | None, after: str) -> Table:
    """A table that names its image in a first column, and its unit `after` some column."""
    rows, names = len(table[after]), list(table)
    columns = list(table.items())
    columns.insert(names.index(after) + 1, ("unit", np.full(rows, unit or "pixel")))
    return {"image": np.full(rows, image)} | dict(columns)

"""Tables as CSV."""

import csv
import io
from collections.abc import Mapping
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


def table_text(
    columns: Mapping[str, Any], delimiter: str = ",", decimal_comma: bool = False
) -> str:
    """A line of names, and one for each row."""
    rows = zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True)
    cells = ([cell_of(value, decimal_comma) for value in row] for row in [columns, *rows])
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(cells)
    return text.getvalue()


def encode(columns: Mapping[str, Any]) -> bytes:
    """The content of a CSV file."""
    return table_text(columns).encode("utf-8-sig", "replace")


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

"""A recipe that ends in a table, on many images: all their rows go into one CSV file."""

import os
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..core.atomic import OVERWRITE, atomic, check_free
from ..core.errors import Message
from ..core.execution.measurement import Table
from ..core.notices import collecting
from ..core.progress import steps
from ..recipes import SERIES, all_columns, decode, encode, measure
from ._dispatch import outcomes
from ._loading import Loader
from ._tasks import Report, Task, cause_of

_FILE = "file"
# A row as the file holds it: its cells that are not empty, each with its column.
_Row = frozenset[tuple[str, str]]


def _measure(loader: Loader, task: Task) -> tuple[Report, Table]:
    with collecting() as notices:
        try:
            recipe, image = loader.load(task, task.source.content())
            table = measure(recipe.steps, image)
        except Exception as error:  # Whatever breaks one image must not stop the rest.
            return task.report("failed", cause_of(error), notices), {}
    return task.report("done", "", notices), table


def _joined(tables: Sequence[Table]) -> Table:
    """All rows under all columns. A column that an image does not have is empty there."""

    def column(table: Table, name: str) -> np.ndarray:
        return np.asarray(table.get(name, [""] * len(table[_FILE])), object)

    return {
        name: np.concatenate([column(table, name) for table in tables])
        for name in all_columns(tables)
    }


def _rows_of(content: bytes) -> set[_Row]:
    return {frozenset(row.items()) for row in decode(content)}


def _image_of(row: _Row) -> _Row:
    return frozenset(cell for cell in row if cell[0] in (_FILE, SERIES))


def _conflict(target: Path) -> FileExistsError:
    return FileExistsError(
        Message(
            f"{target} exists, and holds rows that these inputs and settings do not give.",
            "Choose another output.",
            OVERWRITE,
        )
    )


def run_table_batch(
    loader: Loader,
    tasks: Sequence[Task],
    overwrite: bool,
    client: Any,
    on_report: Callable[[Report], None],
) -> list[Report]:
    """Measure each image. Without `overwrite`, an existing table may gain rows, but lose none."""
    target = tasks[0].target
    check_free(target, overwrite=True)
    is_kept = os.path.lexists(target) and not overwrite
    earlier = _rows_of(target.read_bytes()) if is_kept else set()
    earlier_images = set(map(_image_of, earlier))
    if is_kept and not target.read_bytes().startswith(encode({_FILE: []}).rstrip()):
        raise _conflict(target)
    sources = {task.source.path for task in tasks}
    is_unique = len({source.name for source in sources}) == len(sources)
    reports, tables = {}, {}
    with closing(outcomes(partial(_measure, loader), tasks, client, loader.recipe)) as ended:
        for _, (number, report, table) in zip(steps(tasks), ended, strict=True):
            if table:
                names = {_FILE: report.source.name if is_unique else report.source.as_posix()}
                names |= {} if report.series is None else {SERIES: report.series}
                rows = len(next(iter(table.values())))
                tables[number] = {key: np.full(rows, name) for key, name in names.items()} | table
                own = _rows_of(encode(tables[number]))
                if own and _image_of(next(iter(own))) in earlier_images:
                    # Other settings show in the first image, before much time is spent.
                    if not own <= earlier:
                        raise _conflict(target)
                    report = report._replace(status="skipped")
            reports[number] = report
            on_report(report)
    if tables:
        content = encode(_joined([tables[number] for number in sorted(tables)]))
        if not earlier <= _rows_of(content):
            raise _conflict(target)
        if not is_kept or target.read_bytes() != content:
            with atomic(target, overwrite or is_kept) as temporary:
                temporary.write_bytes(content)
    return [reports[number] for number in sorted(reports)]

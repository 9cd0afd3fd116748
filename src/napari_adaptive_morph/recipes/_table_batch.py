"""A recipe that ends in a table, on many files: all their rows go into one CSV file."""

import csv
import io
import os
from collections import Counter
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..core.atomic import atomic, check_free
from ..core.execution.measurement import Table
from ..core.notices import collecting
from ..core.progress import steps
from ..core.threads import threads
from ._loading import Loader
from ._recipe import measure
from ._report import Report
from ._tables import encode

_FILE = "file"
# A row as the file holds it: its cells that are not empty, each with its column.
_Row = frozenset[tuple[str, str]]
_Outcome = tuple[Report, Table]


def _measure(loader: Loader, target: Path, source: Path) -> _Outcome:
    with collecting() as notices:
        try:
            recipe, image = loader.load(source)
            return Report(source, target, "done", notices=notices), measure(recipe.steps, image)
        except Exception as error:  # Whatever breaks one file must not stop the rest.
            cause = str(error) or type(error).__name__
            return Report(source, target, "failed", cause, notices=notices), {}


def _on_a_worker(loader: Loader, target: Path, source: Path) -> _Outcome:
    with threads(1):
        return _measure(loader, target, source)


def _outcomes(
    loader: Loader, sources: Sequence[Path], target: Path, client: Any
) -> Generator[_Outcome, None, None]:
    if not client:
        yield from (_measure(loader, target, source) for source in sources)
        return
    from ..io._cluster import running

    given = {source.absolute(): source for source in sources}
    with running(client, partial(_on_a_worker, loader, target), given) as ended:
        for path, future in ended:
            try:
                report, table = future.result()
            except Exception as error:  # The task itself raises none: this is dask's.
                report, table = Report(path, target, "failed", f"its worker failed: {error}"), {}
            yield report._replace(source=given[path]), table


def _joined(tables: Sequence[Table]) -> Table:
    """All rows under all columns. A column that a file does not have is empty there."""
    names: list[str] = []
    for table in tables:
        for before, name in zip([None, *table], table, strict=False):
            if name not in names:
                names.insert(names.index(before) + 1 if before else 0, name)

    def column(table: Table, name: str) -> np.ndarray:
        return np.asarray(table.get(name, [""] * len(table[_FILE])), object)

    return {name: np.concatenate([column(table, name) for table in tables]) for name in names}


def _rows_of(content: bytes) -> set[_Row]:
    rows = csv.DictReader(io.StringIO(content.decode("utf-8-sig", "replace")))
    return {frozenset((str(k), str(v)) for k, v in row.items() if v) for row in rows}


def _conflict(target: Path) -> FileExistsError:
    return FileExistsError(
        f"{target} exists, and holds rows that these inputs and settings do not give. Choose "
        "another output, or replace it with --overwrite."
    )


def run_table_batch(
    loader: Loader,
    sources: Sequence[Path],
    target: Path,
    overwrite: bool,
    client: Any,
    on_report: Callable[[Report], None],
) -> list[Report]:
    """Measure each file. Without `overwrite`, an existing table may gain rows, but lose none."""
    check_free(target, overwrite=True)
    is_kept = os.path.lexists(target) and not overwrite
    earlier = _rows_of(target.read_bytes()) if is_kept else set()
    earlier_files = Counter(dict(row).get(_FILE) for row in earlier)
    if is_kept and not target.read_bytes().startswith(encode({_FILE: []}).rstrip()):
        raise _conflict(target)
    is_unique = len({source.name for source in sources}) == len(sources)
    reports, tables = {}, {}
    with closing(_outcomes(loader, sources, target, client)) as outcomes:
        for _, (report, table) in zip(steps(sources), outcomes, strict=True):
            if table:
                name = report.source.name if is_unique else report.source.as_posix()
                rows = len(next(iter(table.values())))
                tables[report.source] = {_FILE: np.full(rows, name)} | table
                own = _rows_of(encode(tables[report.source]))
                if own and earlier_files[dict(next(iter(own)))[_FILE]]:
                    # Other settings show in the first file, before much time is spent.
                    if not own <= earlier:
                        raise _conflict(target)
                    report = report._replace(status="skipped")
            reports[report.source] = report
            on_report(report)
    if tables:
        content = encode(_joined([tables[source] for source in sources if source in tables]))
        if not earlier <= _rows_of(content):
            raise _conflict(target)
        if not is_kept or target.read_bytes() != content:
            with atomic(target, overwrite or is_kept) as temporary:
                temporary.write_bytes(content)
    return [reports[source] for source in sources]

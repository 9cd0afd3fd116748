"""A recipe that ends in a table, on many images: one CSV file of objects, and one of images."""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..core.errors import Message, Setting
from ..core.execution.chunks import using
from ..core.execution.measurement import Table
from ..core.notices import collecting, notice
from ..core.progress import steps
from ..io import unit_symbols
from ..recipes import SERIES, cell_of, measure, signature
from ._checking import Checking, Files, sort_out, write_checks
from ._dispatch import outcomes
from ._image_rows import account_of, names_of, origin_of, planes_of, rows_between
from ._inputs import some_of
from ._rows import Rows
from ._stamps import hashed, signature_of
from ._table_files import FILE, STAMP, Earlier, Key, Tables, key_of
from ._tasks import ConflictError, ImageTask, Report, Verdict, cause_of
from ._work import Work

# The tables are saved after this many seconds, or ten times as long as saving them last took.
_SAVED_EVERY = 2.0


class _Known(NamedTuple):
    """What is known of an image before it is read."""

    key: Key
    earlier: Earlier | None
    # Whether the table could have it under another name.
    is_new: bool
    # The files by which it is checked.
    files: Files


class _Look(NamedTuple):
    """What an image needs, as far as that shows without measuring it."""

    stamp: str
    is_finished: bool
    # Those of its files that are to be written.
    files: Files
    # The rows that it had before its file was renamed.
    former: Key | None = None
    # For the user, but not for the table of images.
    remarks: Sequence[str] = ()


class _Measured(NamedTuple):
    objects: Table
    planes: Table


@dataclass(frozen=True)
class _Measurer:
    """What a thread or a worker needs for any one image."""

    work: Work
    # How this run's stamps begin.
    settings: str
    known: Mapping[tuple[Path, int], _Known]
    # The stamps of the rows whose files are not found.
    gone: Mapping[Key, str]

    def known_of(self, task: ImageTask) -> _Known:
        return self.known[task.source.path.absolute(), task.index]

    def look(self, task: ImageTask) -> _Look:
        is_field = task.series is not None and not task.signature
        signed = signature(task.zarr_folder()) if is_field else task.signature
        signed = signed or signature_of(task.source)

        def stamp_as(name: str) -> str:
            return f"{self.settings}-{hashed(f'{name, task.series} {signed}', 16)}"

        stamp, (_, earlier, is_new, files) = stamp_as(task.source.path.name), self.known_of(task)
        formers = []
        for key, its_stamp in self.gone.items() if is_new else ():
            if its_stamp == stamp and not earlier:
                return _Look(stamp, True, {}, None, [f"It is in the table already, as {key[0]}."])
            name = key[0].rpartition("/")[2]
            if its_stamp == stamp_as(name) or (name[:1] == "'" and its_stamp == stamp_as(name[1:])):
                formers.append(key)
        files, remarks = sort_out(files, stamp, earlier and earlier.stamp, self.work.overwrite)
        is_finished = earlier is not None and earlier.stamp == stamp and not earlier.doubt
        # Several alike, such as blank fields, do not tell which of them this one was.
        return _Look(stamp, is_finished, files, formers[0] if len(formers) == 1 else None, remarks)

    def measure(self, task: ImageTask, look: _Look, notices: list[str]) -> _Measured:
        """Write the files that `look` names. Raises if the table has other rows for the image."""
        recipe, image = self.work.loader.load(task, task.source.content())
        table, planned = measure(recipe.steps, image, keeps_labels=bool(look.files))
        earlier = self.known_of(task).earlier
        if earlier and not look.is_finished and not earlier.has(Rows.of_table(table)):
            raise ConflictError(earlier.refusal())
        write_checks(look.files, recipe.steps, planned, look.stamp)
        labels = planned[max(planned)].image
        return _Measured(table, planes_of(table, labels, recipe.steps, notices))

    def __call__(
        self, task: ImageTask, client: Any = None
    ) -> tuple[Report, tuple[_Look, _Measured | None] | None]:
        with collecting() as notices, using(client):
            try:
                look = self.look(task)
                if look.is_finished and not look.files:
                    return task.report("skipped"), (look, None)
                measured = self.measure(task, look, notices)
            except Exception as error:  # Whatever breaks one image must not stop the rest.
                return task.report("failed", cause_of(error), notices), None
        return task.report("done", "", notices), (look, measured)


def _notice_mixed_units(kinds: Sequence[tuple[str, bool]]) -> None:
    """Each kind is a unit, with whether it measures volumes."""
    if len(kinds) > 1:
        units = sorted(unit + ("³" if is_volume else "²") for unit, is_volume in kinds)
        cause = f"The table mixes {' and '.join(units)}, so do not pool its rows."
        notice(Message(cause, Setting("give all images one calibration", "pixel_size")))


def _not_found(files: set[str], tasks: Sequence[ImageTask]) -> set[str]:
    """Those of a table's names that are of no other file in the folders of some inputs."""
    sources = {task.source.path: task.source.subfolder for task in tasks}
    folders = {Path(), *(path.parents[len(below.parts)] for path, below in sources.items())}

    def is_another_file(name: str) -> bool:
        paths = (folder / each for folder in folders for each in {name, name.removeprefix("'")})
        return any(path.exists() and path not in sources for path in paths)

    return {name for name in files if not is_another_file(name)}


class TableBatch:
    """Some images, and the tables that they go into. Making one writes nothing."""

    def __init__(self, work: Work, tasks: Sequence[ImageTask], checking: Checking) -> None:
        self._tasks = tasks
        self._tables = tables = Tables(tasks[0].target, work.stamper, work.overwrite)
        # New rows get the unit of those that are there, whichever image comes first now.
        if lengths := [unit for unit, _ in tables.units() if unit_symbols.length_symbol(unit)]:
            work = replace(work, loader=replace(work.loader, unit=lengths[0]))
        self._names = names_of(tasks, {file for file, _ in tables.earlier})
        keys = [key_of(name, task.series) for name, task in zip(self._names, tasks, strict=True)]
        tables.expect(keys)
        files = checking.paths(work.loader.recipe.steps, self._names, tasks)
        known = {}
        for task, key, own in zip(tasks, keys, files, strict=True):
            earlier = tables.earlier.get(key)
            is_new = earlier is None or key in tables.unsaved
            known[task.source.path.absolute(), task.index] = _Known(key, earlier, is_new, own)
        lost = _not_found({file for file, _ in tables.earlier} - {file for file, _ in keys}, tasks)
        gone = {key: each.stamp for key, each in tables.earlier.items() if key[0] in lost}
        self._measurer = _Measurer(work, tables.settings, known, gone)
        self._unclaimed = dict(gone)

    def _claim(self, look: _Look) -> list[str]:
        """Give an image the rows that it has under another name. Gives what to say of it."""
        if look.is_finished and look.stamp in self._unclaimed.values():
            self._unclaimed = {k: own for k, own in self._unclaimed.items() if own != look.stamp}
        if look.former and self._unclaimed.pop(look.former, None):
            return [*look.remarks, f"It was measured as {look.former[0]}, whose rows get its name."]
        return [*look.remarks]

    def notice_gone(self) -> None:
        """After all images: name the files that have rows, but were not found under any name."""
        if names := list(dict.fromkeys(file for file, _ in self._unclaimed)):
            cause = f"The table keeps its rows of {some_of(names)}, not found beside the inputs."
            notice(Message(cause, Setting("make it of these inputs alone", "overwrite", True)))

    def judge(self, task: ImageTask, measures: bool) -> Verdict:
        """What a run would do about an image. If it `measures`, rows in doubt are tested."""
        measurer = self._measurer
        look, (key, earlier, *_) = measurer.look(task), measurer.known_of(task)
        is_renamed = look.former in self._unclaimed
        remarks = " ".join(self._claim(look))
        if earlier and not look.is_finished and measures:
            try:
                measurer.measure(task, look._replace(files={}), [])
            except Exception as error:
                self._tables.check_failure(key, cause_of(error))
                raise
        if look.is_finished or is_renamed or (earlier and earlier.columns is not None and measures):
            missing = "Only its labels or outlines are written." * bool(look.files)
            return Verdict("skip", f"{missing} {remarks}".strip())
        is_replaced = measurer.work.overwrite and task.target.exists()
        return Verdict("replace" if is_replaced else "write", remarks)

    def _take_in(
        self, number: int, report: Report, look: _Look | None, measured: _Measured | None
    ) -> Report:
        """Put an image's outcome into the tables, and give its report as the user gets it."""
        task, name, tables = self._tasks[number], self._names[number], self._tables
        key, origin = self._measurer.known_of(task).key, origin_of(task)
        own = {FILE: name} | ({} if task.series is None else {SERIES: task.series})
        account = account_of(report, task, name) | {STAMP: look.stamp if look else tables.settings}
        if look is None:
            tables.check_failure(key, report.message)
            tables.add_failure(key, rows_between(own | origin, {"count": np.array([""])}, account))
            return report
        if look.former in self._unclaimed:
            tables.rename(look.former, key)
        if measured is None:
            tables.complete(key, {column: cell_of(cell) for column, cell in origin.items()})
        else:
            image = rows_between(own | origin, measured.planes, account)
            was_there = tables.add(key, image, rows_between(own, measured.objects, {}))
            report = report._replace(status="skipped") if was_there else report
        return report._replace(notices=[*report.notices, *self._claim(look)])

    def run(self, client: Any, on_report: Callable[[Report], None]) -> list[Report]:
        """Measure each image that is not in the tables yet."""
        tasks, tables, recipe = self._tasks, self._tables, self._measurer.work.loader.recipe
        workers = sum(client.nthreads().values()) if client else 0

        def by_chunks(task: ImageTask) -> bool:
            """The workers share a zarr image, unless there is an image for each of them."""
            return task.source.path.is_dir() and len(tasks) < max(workers, 2)

        reports, due = {}, time.monotonic() + _SAVED_EVERY
        try:
            with closing(outcomes(self._measurer, tasks, client, recipe, by_chunks)) as ended:
                for _, (number, report, found) in zip(steps(tasks), ended, strict=True):
                    reports[number] = self._take_in(number, report, *(found or (None, None)))
                    on_report(reports[number])
                    if (start := time.monotonic()) > due:
                        tables.save()
                        due = time.monotonic() + max(_SAVED_EVERY, 10 * (time.monotonic() - start))
        finally:  # A run that is stopped keeps what it has measured.
            refusal = tables.save()
        self.notice_gone()
        _notice_mixed_units(tables.units())
        if refusal:
            raise refusal
        return [reports[number] for number in sorted(reports)]

"""A recipe that ends in a table, on many images: one CSV file of objects, and one of images."""

import hashlib
import itertools
import math
import re
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..core.errors import Message, Setting
from ..core.execution.chunks import using
from ..core.execution.measurement import Table, plane_column
from ..core.notices import Choice, collecting, notice
from ..core.progress import steps
from ..io import ImageFile, unit_symbols
from ..recipes import SERIES, Step, measure, name_for, signature
from ._checking import Files, missing_among, write_checks
from ._dispatch import outcomes
from ._inputs import Input
from ._schedule import Schedule
from ._selection import has_wells
from ._stamps import signature_of
from ._table_files import FILE, STAMP, VERSION, Rows, Tables, earlier_rows, key_of, units_in
from ._tasks import Report, Task, cause_of
from ._work import Work

# The tables are saved after this many seconds, or ten times as long as saving them last took.
_SAVED_EVERY = 2.0
# A well in a file's name, as in plate_B03_s1.tif.
_WELL = re.compile(r"(?<![A-Za-z0-9])[A-P](?:0[1-9]|1\d|2[0-4])(?!\d)")


def _names_of(tasks: Sequence[Task], earlier: set[str]) -> list[str]:
    """Each input's path from the folder that was given; or as it was given, if two are alike.

    Version 0.2.0 left out the subfolder. A table with such `earlier` names keeps them.
    """

    def named(name_of: Callable[[Input], Path]) -> list[str]:
        names = {task.source.path: name_of(task.source) for task in tasks}
        is_unique = len(set(names.values())) == len(names)
        paths = (task.source.path for task in tasks)
        return [(names[path] if is_unique else path).as_posix() for path in paths]

    names = named(lambda source: source.subfolder / source.path.name)
    bare = named(lambda source: Path(source.path.name))
    return bare if earlier & set(bare) - set(names) else names


def _well_of(task: Task) -> str:
    """From a plate, or from a name in which just one part looks like a well."""
    if has_wells(task.source.path) and len(parts := task.key.split("/")) == 3:
        return parts[0] + parts[1].zfill(2)
    found = set(_WELL.findall(task.source.path.name))
    return found.pop() if len(found) == 1 else ""


def _chosen(
    steps: Sequence[Step], notices: Sequence[str], planes: Mapping[int, np.ndarray], count: int
) -> Table:
    """What the steps chose in each plane. A column names its step if several could choose it."""
    columns: dict[tuple[int, str], np.ndarray] = {}
    for choice in (each for each in notices if isinstance(each, Choice)):
        name, number = f"chosen_{choice.parameter}", choice.chooser.number if choice.chooser else 0
        finders = [x for x in steps if x.output in ("labels", "mask") or x is steps[number - 1]]
        if number and sum(choice.parameter in x.declared.parameters for x in finders) > 1:
            name += f"_{steps[number - 1].name or name_for(steps, number - 1)}"
            name += f"_{number}" * any(n != number and own == name for n, own in columns)
        rows = np.ones(count, bool)
        for axis in planes.keys() & choice.plane.keys():
            rows &= planes[axis] == choice.plane[axis]
        columns.setdefault((number, name), np.full(count, "", object))[rows] = choice.value
    return {name: columns[number, name] for number, name in sorted(columns)}


def _planes(table: Table, labels: ImageFile, steps: Sequence[Step], notices: list[str]) -> Table:
    """A row for each plane, also for those without objects."""
    axes = {plane_column(axis): axis for axis in range(labels.data.ndim)}
    axes |= {letter: axis for axis, letter in enumerate(labels.axes.lower())}
    names = list(itertools.takewhile(axes.__contains__, table))
    shape = [labels.data.shape[axes[name]] for name in names]
    count, rows = math.prod(shape), len(table["unit"])
    planes = (
        np.ravel_multi_index([table[n] for n in names], shape) if names else np.zeros(rows, int)
    )
    places = dict(zip(names, np.indices(shape).reshape(len(names), count), strict=True))
    chosen = _chosen(steps, notices, {axes[name]: own for name, own in places.items()}, count)
    return places | {"count": np.bincount(planes, minlength=count)} | chosen


class _Image(NamedTuple):
    """What is known of an image before it is read."""

    # Its stamp in the tables, if it is there.
    finished: str
    # The files by which it is checked.
    files: Files


def _measure(
    work: Work,
    settings: str,
    images: dict[tuple[Path, int], _Image],
    task: Task,
    client: Any = None,
) -> tuple[Report, tuple[str, Table, Table] | None]:
    """With the report: the image's stamp, its objects and its planes."""
    with collecting() as notices, using(client):
        try:
            source = task.source
            finished, files = images[source.path.absolute(), task.index]
            is_field = task.series is not None and not task.signature
            content = signature(task.zarr_folder()) if is_field else task.signature
            signed = f"{source.path.name, task.series} {content or signature_of(source)}"
            stamp = f"{settings}-{hashlib.sha256(signed.encode(errors='replace')).hexdigest()[:16]}"
            files = missing_among(files, stamp, work.overwrite)
            if stamp == finished and not files:
                return task.report("skipped"), None
            recipe, image = work.loader.load(task, source.content())
            table, planned = measure(recipe.steps, image, keeps_labels=bool(files))
            write_checks(files, recipe.steps, planned, stamp, work.overwrite)
            planes = _planes(table, planned[max(planned)].image, recipe.steps, notices)
        except Exception as error:  # Whatever breaks one image must not stop the rest.
            return task.report("failed", cause_of(error), notices), None
    return task.report("done", "", notices), (stamp, table, planes)


def _account(report: Report, task: Task, name: str) -> dict[str, str]:
    """What was said of an image: the same on any machine."""
    others = sorted(each for each in report.notices if not isinstance(each, Choice))
    said = " ".join(filter(None, [report.message, *others]))
    for member in task.source.members:
        own = name if member == task.source.path else member.name
        said = said.replace(str(member.absolute()), own).replace(str(member), own)
    return {"status": "failed" if report.status == "failed" else "measured", "notices": said}


def _rows(before: dict[str, str], table: Table, after: dict[str, str]) -> Rows:
    count = len(next(iter(table.values())))
    first, last = (
        {name: np.full(count, cell) for name, cell in own.items()} for own in (before, after)
    )
    return Rows.of_table(first | table | last)


def _notice_mixed_units(kinds: Sequence[tuple[str, bool]]) -> None:
    """Each kind is a unit, with whether it measures volumes."""
    if len(kinds) > 1:
        units = sorted(unit + ("³" if is_volume else "²") for unit, is_volume in kinds)
        cause = f"The column area mixes {' and '.join(units)}, so do not pool its rows."
        notice(Message(cause, Setting("give all images one calibration", "pixel_size")))


def checking_files(schedule: Schedule, names: Sequence[str] = ()) -> list[Files]:
    """Each task's labels and outlines, if they are asked for. `names` are those in the table."""
    steps, tasks, checking = schedule.work.loader.recipe.steps, schedule.tasks, schedule.checking
    pairs = zip(names or _names_of(tasks, set()), tasks, strict=True)
    return [checking.paths(steps, name, task.series) if checking else {} for name, task in pairs]


def run_table_batch(
    schedule: Schedule, client: Any, on_report: Callable[[Report], None]
) -> list[Report]:
    """Measure each image that is not in the tables yet."""
    work, tasks = schedule.work, schedule.tasks
    objects = earlier_rows(tasks[0].target, work.overwrite)
    # New rows get the unit of those that are there, whichever image comes first now.
    if lengths := [unit for unit, _ in units_in(objects) if unit_symbols.length_symbol(unit)]:
        work = replace(work, loader=replace(work.loader, unit=lengths[0]))
    files = _names_of(tasks, {file for file, _ in objects})
    names = [
        {FILE: file} | ({} if task.series is None else {SERIES: task.series})
        for file, task in zip(files, tasks, strict=True)
    ]
    keys = [key_of(file, task.series) for file, task in zip(files, tasks, strict=True)]
    settings = f"{VERSION}-{work.stamper.settings()}"
    tables = Tables(tasks[0].target, objects, settings, keys, work.overwrite)
    stamps = tables.stamps
    images = {
        (task.source.path.absolute(), task.index): _Image(stamps.get(key, ""), own)
        for task, key, own in zip(tasks, keys, checking_files(schedule, files), strict=True)
    }

    def by_chunks(task: Task) -> bool:
        """The workers share a zarr image, unless there is an image for each of them."""
        return task.source.path.is_dir() and len(tasks) < max(sum(client.nthreads().values()), 2)

    measure_one = partial(_measure, work, settings, images)
    reports, due = {}, time.monotonic() + _SAVED_EVERY
    try:
        with closing(outcomes(measure_one, tasks, client, work.loader.recipe, by_chunks)) as ended:
            for _, (number, report, measured) in zip(steps(tasks), ended, strict=True):
                stamp, table, counts = measured or (settings, {}, {"count": np.array([""])})
                own = names[number]
                if report.status != "skipped":
                    account = _account(report, tasks[number], own[FILE]) | {STAMP: stamp}
                    image = _rows(own | {"well": _well_of(tasks[number])}, counts, account)
                    if tables.add(keys[number], image, _rows(own, table, {}) if table else None):
                        report = report._replace(status="skipped")
                reports[number] = report
                on_report(report)
                if (start := time.monotonic()) > due:
                    tables.write(is_last=False)
                    due = time.monotonic() + max(_SAVED_EVERY, 10 * (time.monotonic() - start))
    except FileExistsError:
        raise
    except BaseException:  # A run that is stopped keeps what it has measured.
        tables.write(is_last=False)
        raise
    tables.write(is_last=True)
    _notice_mixed_units(tables.units)
    return [reports[number] for number in sorted(reports)]

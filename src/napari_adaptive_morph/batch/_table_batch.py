"""A recipe that ends in a table, on many images: one CSV file of objects, and one of images."""

import hashlib
import itertools
import re
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import Message, Setting
from ..core.execution.measurement import Table, plane_column
from ..core.notices import Choice, collecting, notice
from ..core.progress import steps
from ..io import ImageFile
from ..recipes import SERIES, measure, signature
from ._dispatch import outcomes
from ._inputs import Input
from ._selection import has_wells
from ._stamps import signature_of
from ._table_files import FILE, STAMP, VERSION, Key, Rows, Tables, files_in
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


def _counts(table: Table, image: ImageFile) -> Table:
    """A row for each plane, also for those without objects."""
    lengths = {plane_column(axis): n for axis, n in enumerate(image.data.shape)}
    lengths |= dict(zip(image.axes.lower(), image.data.shape, strict=True))
    names = list(itertools.takewhile(lengths.__contains__, table))
    shape = [lengths[name] for name in names]
    if not names:
        return {"count": np.array([len(table["unit"])])}
    planes = np.ravel_multi_index([table[name] for name in names], shape)
    places = dict(zip(names, np.indices(shape).reshape(len(names), -1), strict=True))
    return places | {"count": np.bincount(planes, minlength=int(np.prod(shape)))}


def _measure(
    work: Work, settings: str, finished: dict[tuple[Path, int], str], task: Task
) -> tuple[Report, tuple[str, Table, Table] | None]:
    """With the report: the image's stamp, its objects and their counts."""
    with collecting() as notices:
        try:
            source = task.source
            place = source.path.name, task.series
            is_field = task.series is not None and source.path.is_dir()
            content = signature(task.zarr_folder()) if is_field else task.signature
            signed = f"{place} {content or signature_of(source)}"
            stamp = f"{settings}-{hashlib.sha256(signed.encode(errors='replace')).hexdigest()[:16]}"
            if stamp == finished.get((source.path.absolute(), task.index)):
                return task.report("skipped"), None
            recipe, image = work.loader.load(task, source.content())
            table = measure(recipe.steps, image)
            measured = stamp, table, _counts(table, image)
        except Exception as error:  # Whatever breaks one image must not stop the rest.
            return task.report("failed", cause_of(error), notices), None
    return task.report("done", "", notices), measured


def _account(report: Report, name: str) -> dict[str, str]:
    """What was chosen for an image, and what was said of it: the same on any machine."""
    choices = sorted(
        (each.parameter, each.value) for each in report.notices if isinstance(each, Choice)
    )
    chosen = {
        f"chosen_{parameter}": " ".join(f"{value:.6g}" for _, value in own)
        for parameter, own in itertools.groupby(choices, lambda choice: choice[0])
    }
    others = sorted(each for each in report.notices if not isinstance(each, Choice))
    said = " ".join(filter(None, [report.message, *others]))
    for path in (report.source.absolute(), report.source):
        said = said.replace(str(path), name)
    return chosen | {
        "status": "failed" if report.status == "failed" else "measured",
        "notices": said,
    }


def _rows(before: dict[str, str], table: Table, after: dict[str, str]) -> Rows:
    count = len(next(iter(table.values())))
    first, last = (
        {name: np.full(count, cell) for name, cell in own.items()} for own in (before, after)
    )
    return Rows.of_table(first | table | last)


def _notice_mixed_units(kinds: set[tuple[str, bool]]) -> None:
    """Each kind is a unit, with whether it measures volumes."""
    if len(kinds) > 1:
        units = sorted(unit + ("³" if is_volume else "²") for unit, is_volume in kinds)
        cause = f"The column area mixes {' and '.join(units)}, so do not pool its rows."
        notice(Message(cause, Setting("give all images one calibration", "pixel_size")))


def run_table_batch(
    work: Work, tasks: Sequence[Task], client: Any, on_report: Callable[[Report], None]
) -> list[Report]:
    """Measure each image that is not in the tables yet."""
    earlier = set() if work.overwrite else files_in(tasks[0].target)
    names = [
        {FILE: name} | ({} if task.series is None else {SERIES: task.series})
        for name, task in zip(_names_of(tasks, earlier), tasks, strict=True)
    ]
    keys: list[Key] = [next(iter(_rows(own, {"": np.zeros(1)}, {}).by_image())) for own in names]
    settings = f"{VERSION}-{work.stamper.settings(work.loader.own_options)}"
    tables = Tables(tasks[0].target, settings, keys, work.overwrite)
    stamps, places = tables.stamps, ((task.source.path.absolute(), task.index) for task in tasks)
    finished = {
        place: stamps[key] for place, key in zip(places, keys, strict=True) if key in stamps
    }
    measure_one = partial(_measure, work, settings, finished)
    reports, kinds, due = {}, set(), time.monotonic() + _SAVED_EVERY
    try:
        with closing(outcomes(measure_one, tasks, client, work.loader.recipe)) as ended:
            for _, (number, report, measured) in zip(steps(tasks), ended, strict=True):
                stamp, table, counts = measured or (settings, {}, {"count": np.array([""])})
                own = names[number]
                if report.status != "skipped":
                    well, account = {"well": _well_of(tasks[number])}, _account(report, own[FILE])
                    image = _rows(own | well, counts, account | {STAMP: stamp})
                    if tables.add(keys[number], image, _rows(own, table, {}) if table else None):
                        report = report._replace(status="skipped")
                    kinds |= {
                        (str(unit), "centre_z" in table) for unit in table.get("unit", [])[:1]
                    }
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
    _notice_mixed_units(kinds)
    return [reports[number] for number in sorted(reports)]

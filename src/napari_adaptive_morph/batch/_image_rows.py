"""What the table of images says of one image: its names, its planes, and how it went."""

import itertools
import math
import os
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from ..core.execution.measurement import Table, plane_column
from ..core.notices import Choice
from ..io import ImageFile
from ..recipes import Step, name_for
from ._inputs import Input
from ._rows import Rows
from ._selection import has_wells
from ._tasks import ImageTask, Report

# A well in a file's name, as in plate_B03_s1.tif.
_WELL = re.compile(r"(?<![A-Za-z0-9])[A-P](?:0[1-9]|1\d|2[0-4])(?!\d)")


def _spelt(path: Path) -> str:
    """A path as a table holds it. A byte that is not UTF-8 is given by its number."""
    return os.fsencode(path.as_posix()).decode(errors="backslashreplace")


def names_of(tasks: Sequence[ImageTask], earlier: set[str]) -> list[str]:
    """Each input's path from the folder that was given; or as it was given, if two are alike.

    Version 0.2.0 left out the subfolder. A table with such `earlier` names keeps them.
    """

    def named(name_of: Callable[[Input], Path]) -> list[str]:
        names = {task.source.path: name_of(task.source) for task in tasks}
        is_unique = len(set(names.values())) == len(names)
        paths = (task.source.path for task in tasks)
        return [_spelt(names[path] if is_unique else path) for path in paths]

    names = named(lambda source: source.subfolder / source.path.name)
    bare = named(lambda source: Path(source.path.name))
    return bare if earlier & set(bare) - set(names) else names


def _well_of(task: ImageTask) -> str:
    """From a plate, or from a name in which just one part looks like a well."""
    if has_wells(task.source.path) and len(parts := task.key.split("/")) == 3:
        return parts[0] + parts[1].zfill(2)
    found = set(_WELL.findall(task.source.path.name))
    return found.pop() if len(found) == 1 else ""


def origin_of(task: ImageTask) -> dict[str, str]:
    """An image's well, and any files that it was paired with, each from its folder on."""
    partners = [_spelt(path.relative_to(folder.parent)) for folder, path in task.source.partners]
    return {"well": _well_of(task)} | ({"partner": "; ".join(partners)} if partners else {})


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


def planes_of(table: Table, labels: ImageFile, steps: Sequence[Step], notices: list[str]) -> Table:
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
    counts = np.bincount(planes, table.get("structures"), count).astype(int)
    return places | {"count": counts} | chosen


def account_of(report: Report, task: ImageTask, name: str) -> dict[str, str]:
    """What was said of an image: the same on any machine."""
    others = sorted(each for each in report.notices if not isinstance(each, Choice))
    said = " ".join(filter(None, [report.message, *others]))
    for member in task.source.members:
        own = name if member == task.source.path else member.name
        said = said.replace(str(member.absolute()), own).replace(str(member), own)
    return {"status": "failed" if report.status == "failed" else "measured", "notices": said}


def rows_between(before: dict[str, str], table: Table, after: dict[str, str]) -> Rows:
    """A table's rows, each with the same cells before and after its own."""
    count = len(next(iter(table.values())))
    first, last = (
        {name: np.full(count, cell) for name, cell in own.items()} for own in (before, after)
    )
    return Rows.of_table(first | table | last)

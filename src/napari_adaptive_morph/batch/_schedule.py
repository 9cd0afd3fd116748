"""All that a batch is to do, worked out and checked without writing anything."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

from ..core.atomic import PathLike
from ..core.errors import Message, Setting, StepOfRecipe
from ..core.notices import collecting, notice
from ..filters.declaration import Role
from ..io import Encoding, format_of, list_series, stem_of
from ..recipes import (
    Branches,
    Link,
    Recipe,
    can_measure,
    files_of,
    gives_table,
    rehearse,
    with_table,
    with_values,
)
from ._assembly import Assembly
from ._channel_fields import are_channel_files, as_fields, parts_in
from ._checking import Checking, Files
from ._image_rows import names_of
from ._inputs import Input, Search, some_of
from ._loading import Loader, PixelSize
from ._partners import is_folder_of_images, with_partners
from ._selection import Series, UnknownSeriesError, has_wells, picked, words_of
from ._stamps import Stamper, signature_of
from ._table_batch import TableBatch
from ._table_files import OtherSettingsError, images_path
from ._targets import (
    check_folder,
    check_not_a_table,
    check_pairs,
    file_of_field,
    file_of_series,
    names_a_file,
    table_path,
    targets_of,
)
from ._tasks import Action, ConflictError, ImageTask, Verdict, cause_of
from ._work import Work


@dataclass(frozen=True)
class Options:
    """What a user says about all images of a batch. `run_batch` describes each."""

    format: str | None = None
    axes: str | tuple[int, ...] | None = None
    pixel_size: str | None = None
    series: Series = None
    recursive: bool = False
    overwrite: bool = False
    zarr_version: str = "0.5"
    compression: str = "none"
    channel_files: str | Iterable[str] | None = None
    save_labels: bool = False
    save_outlines: bool = False

    @classmethod
    def among(cls, values: Mapping[str, Any]) -> Self:
        """Those among a function's arguments, or a command's."""
        return cls(**{each.name: values[each.name] for each in fields(cls)})


class Outlook(NamedTuple):
    """What a run would do about one image. `message` says why, where that is not plain."""

    source: Path
    series: str | None
    target: Path
    action: Action
    message: str = ""


@dataclass
class Schedule:
    """The tasks of a batch, in the order of the inputs."""

    work: Work
    # The one output of a recipe that ends in a table.
    table: Path | None
    passed_over: Sequence[str]
    checking: Checking | None = None
    # The files that lack the part that their names were to have.
    unwanted: Sequence[Path] = ()
    tasks: list[ImageTask] = field(default_factory=list)
    # The outputs of several images.
    assemblies: dict[Path, Assembly] = field(default_factory=dict)

    def _judge(self, task: ImageTask) -> Verdict:
        stamp = self.work.stamper.stamp(task)
        verdict = self.work.judge(task, stamp)
        if verdict.action != "skip":
            return verdict
        if self.work.table_to_write(task, stamp, "skip"):
            return Verdict("write", "Only its table is missing.")
        if task.piece and not task.held:
            return Verdict("skip", "It waits for the other images of its output.")
        return Verdict("skip", self.work.outdated(task, stamp))

    def outlooks(self, *, rehearses: bool = False) -> Iterator[Outlook]:
        """What a run would do about each image. Raises if a table cannot be added to.

        One that `rehearses` also fits the steps to each, and measures any with rows in doubt.
        """
        tables = self.checking and TableBatch(self.work, self.tasks, self.checking)
        for task in self.tasks:
            try:
                if task.error:
                    raise task.error
                with collecting():
                    action, message = tables.judge(task, rehearses) if tables else self._judge(task)
                    if rehearses and action != "skip":
                        recipe, image = self.work.loader.load(task)
                        rehearse(recipe.steps, image)
            except OtherSettingsError:
                raise
            except Exception as error:  # As in a run, one image does not stop the rest.
                action = "conflict" if isinstance(error, ConflictError) else "refused"
                message = cause_of(error)
            yield Outlook(task.source.path, task.series, task.target, action, message)
        if tables:
            tables.notice_gone()

    def checking_files(self) -> list[Files]:
        """Each task's labels and outlines, if they are asked for."""
        if not self.checking:
            return [{} for _ in self.tasks]
        steps = self.work.loader.recipe.steps
        return self.checking.paths(steps, names_of(self.tasks, set()), self.tasks)


def _anchored(recipe: Recipe) -> Recipe:
    """The recipe with absolute paths, which mean the same to a worker in another folder."""

    def anchor(value: object) -> object:
        if isinstance(value, Link):  # A worker needs no layer's pixels.
            return replace(value, pixels=None)
        return value.absolute() if isinstance(value, Path) else value

    return Recipe([with_values(step, anchor) for step in recipe.steps])


def _check_companions(recipe: Recipe, folders: Sequence[Path]) -> None:
    """Objects belong to one image, so another image that they are measured in suits no second."""
    for number, step in enumerate(recipe.steps, 1):
        for name, given in step.parameters.items() if step.output in ("labels", "table") else ():
            values = given.values() if isinstance(given, Mapping) else [given]
            is_fixed = any(
                each not in folders if isinstance(each, Path) else getattr(each, "ndim", 0)
                for each in values
            )
            if is_fixed and Role.COMPANION in step.declared.parameters[name].roles:
                cause = f"Its {name} is one fixed image, and not each input's own."
                cure = "Give a channel of each input, an earlier step, or a folder of images."
                message = Message(cause, cure, step=StepOfRecipe(number, step.filter))
                if name in step.inputs:  # It is a layer that somebody had open.
                    raise ValueError(message)
                notice(message)


def _add(
    schedule: Schedule, source: Input, target: Path, words: list[str] | None, is_named: bool
) -> None:
    """Add the tasks of one input. `is_named` tells that the user gave its output's own name."""
    if source.problem:
        raise ValueError(source.problem)
    names = ["0"] if source.is_plain else list_series(source.path)
    is_plate = has_wells(source.path)
    picks = picked(words, names, source.path)
    if len(names) == 1 and not is_plate:
        schedule.tasks.append(ImageTask(source, target))
        return
    keys = names if is_plate else list(map(str, range(len(names))))
    signed = signature_of(source) if source.path.is_file() or source.is_paired else ""
    images = [ImageTask(source, target, i, names[i], keys[i], signed) for i in range(len(names))]
    tasks = [images[index] for index in picks]
    if schedule.table:
        pass
    elif is_plate and not is_named and format_of(target) != "zarr":
        tasks = [replace(task, target=file_of_field(target, task.key)) for task in tasks]
    elif format_of(target) == "png":
        tasks = [replace(task, target=file_of_series(target, task.index)) for task in tasks]
    else:
        schedule.assemblies[target] = Assembly(schedule.work, images, picks)
        tasks = schedule.assemblies[target].tasks
    schedule.tasks += tasks


def _check_outputs(schedule: Schedule, inputs: Sequence[Input], guides: list[Path]) -> None:
    if schedule.table:
        for table in (schedule.table, images_path(schedule.table)):
            check_pairs([(inputs[0].path, table)], inputs, guides)
        return
    pairs = list(dict.fromkeys((task.source.path, task.target) for task in schedule.tasks))
    check_pairs(pairs, inputs, guides)
    stems = {str(target.with_name(stem_of(target))).casefold() for _, target in pairs}
    if schedule.work.side and len(stems) < len(pairs):
        raise ValueError(
            "Two inputs differ only in their suffix, and would share one CSV file. Run them into "
            "different folders."
        )
    is_compressed = schedule.work.encoding.compression != "none"
    if is_compressed and any(format_of(target) != "tiff" for _, target in pairs):
        notice(
            "The chosen compression is for TIFF. OME-Zarr and PNG are always compressed in their "
            "own way."
        )


def _fields(
    inputs: list[Input], recipe: Recipe, channel_files: str | Iterable[str] | None
) -> tuple[list[Input], list[str]]:
    """The inputs with each field's files as one, and what is passed over."""
    if channel_files is None:
        parts = [channel.name for channel in Branches(recipe.steps).channels()]
        parts = list(dict.fromkeys(parts))
        if not all(parts) or not are_channel_files(inputs, parts):
            return inputs, []
    else:
        parts = parts_in(channel_files)
    grouped, others = as_fields(inputs, parts)
    if channel_files is None:
        notice(f"Files whose names differ only in {' and '.join(parts)} are read as one image.")
    left = f"Passed over {some_of(others)}: no {' or '.join(parts)} in the name."
    return grouped, [left] * bool(others)


def _first_unit(schedule: Schedule) -> str:
    """That of the first image that can be read, or if that has none, µm."""
    for task in schedule.tasks:
        with suppress(Exception), collecting():  # Its own report tells what is wrong with it.
            return schedule.work.loader.load(task)[1].unit or "µm"
    return "µm"


def schedule_batch(
    recipe: Recipe | PathLike,
    inputs: PathLike | Iterable[PathLike],
    output: PathLike,
    options: Options = Options(),
    name_part: str = "",
) -> Schedule:
    """What `run_batch` would do with the files whose names have a part. Raises if nothing."""
    recipe = _anchored(recipe if isinstance(recipe, Recipe) else Recipe.load(recipe))
    if os.fspath(output).lower().endswith(".csv") and can_measure(recipe):
        recipe = with_table(recipe)
    size = None if options.pixel_size is None else PixelSize.parse(options.pixel_size)
    words, encoding = words_of(options.series), Encoding(options.zarr_version, options.compression)
    table = table_path(output, options.format) if gives_table(recipe) else None
    checking = (
        Checking(table.absolute(), options.save_labels, options.save_outlines) if table else None
    )
    if (options.save_labels or options.save_outlines) and not table:
        raise ValueError(
            "Labels and outlines are saved beside a table. Give steps that end in objects, and an "
            "output whose name ends in .csv."
        )
    if not table:
        check_not_a_table(output, recipe)
    folders = [path for path in dict.fromkeys(files_of(recipe)) if is_folder_of_images(path)]
    search = Search(
        inputs, options.recursive, [Path(output), *(checking.folders if checking else ())]
    )
    sources = [each for each in search.inputs if name_part.lower() in each.path.name.lower()]
    unwanted = [
        each.path for each in search.inputs if name_part.lower() not in each.path.name.lower()
    ]
    if not sources:
        cause = f"No image has '{name_part}' in its name."
        raise ValueError(Message(cause, Setting("take others", "name_part")))
    sources, passed_over = _fields(sources, recipe, options.channel_files)
    for folder in folders:
        sources = with_partners(sources, folder, options.recursive)
    side = recipe.steps[-1].declared.side_table
    is_named = not table and names_a_file(output, len(sources))
    targets = (
        [table] * len(sources) if table else targets_of(sources, output, options.format, bool(side))
    )
    stamper = Stamper(
        recipe, options.axes, encoding, folders, pixel_size=str(size) if size else None
    )
    work = Work(Loader(recipe, options.axes, size), stamper, options.overwrite, encoding, side)
    schedule = Schedule(work, table, [*search.passed_over, *passed_over], checking, unwanted)
    for source, target in zip(sources, targets, strict=True):
        try:
            with collecting():  # Reading the image gives them again, for its report.
                _add(schedule, source, target, words, is_named)
        except Exception as error:  # Whatever breaks one input must not stop the rest.
            schedule.tasks.append(ImageTask(source, target, error=error))
    errors = [task.error for task in schedule.tasks if isinstance(task.error, UnknownSeriesError)]
    if len(errors) == len(sources):
        raise errors[0]
    if len(schedule.tasks) > 1:
        _check_companions(recipe, folders)
    if table and len(schedule.tasks) > 1:
        schedule.work = replace(work, loader=replace(work.loader, unit=_first_unit(schedule)))
    _check_outputs(schedule, sources, [path for path in files_of(recipe) if path not in folders])
    for folder in () if is_named else {task.target.parent for task in schedule.tasks}:
        check_folder(folder)
    return schedule

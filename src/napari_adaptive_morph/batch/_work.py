"""What a batch does with one image."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import in_memory, is_lazy
from ..core.atomic import check_free
from ..core.errors import Message, OtherFilter, Setting
from ..core.execution.measurement import Table
from ..core.notices import collecting, notice
from ..filters.declaration import SideTable
from ..io import (
    Encoding,
    ImageFile,
    attached_labels,
    format_of,
    holds_one_image,
    stamp_of,
    stem_of,
    write_stamped,
)
from ..recipes import SERIES, Recipe, labelled, plan, walk, with_axis_names, write_table
from ._first_release import judge_earlier
from ._inputs import some_of
from ._loading import Loader
from ._stamps import Stamper
from ._tasks import Action, ConflictError, ImageTask, Report, Verdict, cause_of
from ._waiting_images import rows_path, stamp_at, write_array_piece, write_group_piece


def _side_table(side: SideTable, recipe: Recipe, image: ImageFile, task: ImageTask) -> Table:
    """The table that goes with the last step's result, in the file's unit whatever the step's."""
    fits_memory, (step, image, *_) = not is_lazy(image.data), plan(recipe.steps, image)
    if fits_memory:
        image = replace(image, data=in_memory(image.data))
    arguments = step.arguments(image)
    table = with_axis_names(side.function(image.data, **arguments), image)
    size = image.spacing.get(image.axes[arguments["axes"][-1]]) if image.unit else None
    for column in side.lengths if size else ():
        table[column] = table[column] * (size / arguments["spacing"][-1])
    if task.series is not None:
        table = {SERIES: np.full(len(table[side.lengths[-1]]), task.series)} | table
    return labelled(table, task.source.path.name, image.unit if size else None, side.lengths[-1])


def check_replaceable(image: Path) -> None:
    """Refuse to replace an image of a plate or collection to which something has been added."""
    if image.exists() and not holds_one_image(image):
        raise FileExistsError(
            f"{image} holds more than one image's own files, such as labels, and will not be "
            "replaced. Choose another output."
        )


def _notice_labels(task: ImageTask) -> None:
    if task.source.path.is_dir() and (labels := attached_labels(task.zarr_folder())):
        notice(
            Message(
                f"The labels that are attached to the image ({some_of([x.name for x in labels])}) "
                "are not in the output.",
                OtherFilter("filter those, with their folders as inputs", "label_filter"),
            )
        )


@dataclass(frozen=True)
class Work:
    """The settings that all tasks of a batch share."""

    loader: Loader
    stamper: Stamper
    overwrite: bool
    encoding: Encoding
    side: SideTable | None

    def table_of(self, target: Path) -> Path | None:
        """The side table of an output."""
        return self.side and target.with_name(f"{stem_of(target)}_{self.side.suffix}.csv")

    def judge_file(self, task: ImageTask, stamp: str) -> Verdict:
        """What is to be done about the whole of a task's target."""
        exists = os.path.lexists(task.target)
        if not exists or self.overwrite:
            check_free(task.target, self.overwrite, holds_one_image)
            return Verdict("replace" if exists else "write")
        found = stamp_of(task.target)
        stamps = [stamp] if found == stamp else list(self.stamper.stamps(task))
        if found in stamps and (task.series is not None or task.source.is_plain):
            return Verdict("skip")
        verdict = judge_earlier(self.stamper, task, stamps)
        if verdict is None or verdict.action != "skip":
            check_free(task.target, True, holds_one_image)  # Then overwriting is no cure.
        if verdict is None:
            raise ConflictError.at(task.target)
        return verdict

    def judge(self, task: ImageTask, stamp: str) -> Verdict:
        """What is to be done about an image. Raises if it cannot be written."""
        if task.piece is None:
            return self.judge_file(task, stamp)
        if self.overwrite:
            if format_of(task.target) == "zarr" and task.held:
                check_replaceable(task.target / task.key)
            is_taken = task.held or (task.target.exists() and not task.index)
            return Verdict("replace" if is_taken else "write")
        if task.held and task.held != stamp and task.held not in self.stamper.stamps(task):
            raise ConflictError.at(task.target)
        return Verdict("skip") if task.held or stamp_at(task.piece) == stamp else task.if_missing

    def outdated(self, task: ImageTask, stamp: str) -> str:
        """A notice if an image was finished before a correction that concerns it; else empty."""
        missed = self.stamper.corrections_missed(task, stamp)
        if not missed:
            return ""
        with collecting():
            recipe, image = self.loader.load(task)
            faults = []
            for step, given, *_ in walk(recipe.steps, image).values():
                faults += [
                    correction.fault
                    for correction in missed.get(step.filter, ())
                    if not correction.concerns
                    or correction.concerns(step.arguments(given), given.data.dtype)
                ]
        if not faults:
            return ""
        cause = f"{task.target} is kept, but is outdated. When it was made, "
        return Message(
            f"{cause}{'; and '.join(dict.fromkeys(faults))}.",
            Setting("make it again", "overwrite", True),
        )

    def table_to_write(self, task: ImageTask, stamp: str, action: Action) -> Path | None:
        """Where an image's rows of the side table go, unless they are there."""
        table = self.table_of(task.target)
        if table and task.piece:
            table = rows_path(task.piece, (action == "skip" and task.held) or stamp)
        is_there = table and (table.exists() or (task.held and not task.lacks_rows))
        return None if action == "skip" and is_there else table

    def _write(
        self, task: ImageTask, image: ImageFile, stamp: str, action: Action, client: Any
    ) -> None:
        if task.piece is None:
            replaces = self.overwrite or action == "complete"
            write_stamped(task.target, image, stamp, replaces, self.encoding, client)
        elif format_of(task.target) == "zarr":
            write_group_piece(task.piece, image, stamp, self.encoding, client)
        else:
            write_array_piece(task.piece, image, stamp)

    def _run(self, task: ImageTask, content: bytes | None, stamp: str, client: Any) -> bool:
        """Write one image's outputs, and tell whether any was missing."""
        action, reason = self.judge(task, stamp)
        table = self.table_to_write(task, stamp, action)
        if action == "skip" and (outdated := self.outdated(task, stamp)):
            notice(outdated)
        if action == "skip" and not table:
            return False
        recipe, image = self.loader.load(task, content)
        size = self.loader.pixel_size
        stored = self.stamper.text_of(recipe, f"--pixel-size {size.as_typed()}" if size else "")
        result = replace(plan(recipe.steps, image).result, recipe=stored)
        (task.piece or task.target).parent.mkdir(parents=True, exist_ok=True)
        # The image goes last, because it is what marks the task as finished.
        if self.side and table:
            replaces = self.overwrite or action == "complete" or bool(task.piece)
            write_table(table, _side_table(self.side, recipe, image, task), overwrite=replaces)
        if action != "skip":
            self._write(task, result, stamp, action, client)
            _notice_labels(task)
        if reason:
            notice(reason)
        return True

    def __call__(self, task: ImageTask, client: Any = None) -> tuple[Report, str]:
        """Do a task. Gives its report, and its stamp."""
        with collecting() as notices:
            try:
                content = task.source.content()
                stamp = self.stamper.stamp(task, content)
                written = self._run(task, content, stamp, client)
            except Exception as error:  # Whatever breaks one image must not stop the rest.
                return task.report("failed", cause_of(error), notices), ""
        # An image that stays in its dataset keeps its stamp, which may be an earlier revision's.
        kept = "" if self.overwrite else task.held
        return task.report("done" if written else "skipped", "", notices), kept or stamp

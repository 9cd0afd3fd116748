"""A recipe on a folder, as the Recipe widget asks for it. All of this runs off the GUI thread."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from ...batch import (
    Loader,
    Outlook,
    Report,
    Schedule,
    Task,
    image_name,
    run_schedule,
    schedule_batch,
)
from ...core.errors import Message, Setting, message_of
from ...core.execution.evaluation import as_numpy_or_dask
from ...core.notices import Choice, collecting, notice
from ...core.progress import checkpoint
from ...io import ImageFile
from ...recipes import Recipe, with_table
from ._words import in_recipe_words

TABLE = "csv"
FAILED, PASSED_OVER = "failed", "passed over"


class Row(NamedTuple):
    """What became of one image."""

    image: str
    outcome: str
    notices: str


class UsedChannel(NamedTuple):
    """The channel that a layer was in its file. `number` counts from 0, and `name` may be ""."""

    number: int
    name: str

    def __str__(self) -> str:
        return self.name or f"channel {self.number}"

    def place_in(self, image: ImageFile) -> int:
        """Where it is in another image: by its name if both have names, or else by its number."""
        count = image.data.shape[image.axes.index("C")] if "C" in image.axes else 1
        names = [name for name in image.channels if name]
        if self.name and self.name in names:
            is_in_place = image.channels[self.number : self.number + 1] == (self.name,)
            return self.number if is_in_place else image.channels.index(self.name)
        if (self.name and names) or self.number >= count:
            has = ", ".join(names) or f"{count} channel{'s' * (count > 1)}"
            cause = f"The image has {has}, but not {self}."
            raise ValueError(Message(cause, Setting("measure it anyway", "channel")))
        if self.name:
            notice(f"The channels have no names, so channel {self.number} is taken for {self}.")
        return self.number


@dataclass(frozen=True)
class _ChannelLoader(Loader):
    channel: UsedChannel

    @property
    def own_options(self) -> str:
        return repr(self.channel)

    def load(self, task: Task, content: bytes | None = None) -> tuple[Recipe, ImageFile]:
        recipe, image = super().load(task, content)
        place = self.channel.place_in(image)
        if "C" not in image.axes:
            return recipe, image
        data = as_numpy_or_dask(image.data)[(slice(None),) * image.axes.index("C") + (place,)]
        axes = image.axes.replace("C", "")
        return recipe, replace(image, data=data, axes=axes, channels=(), colours=())


@dataclass(frozen=True)
class Order:
    """What the user has chosen."""

    recipe: Recipe
    inputs: Path
    output: Path
    # Only files with this in their names are taken.
    name_part: str = ""
    subfolders: bool = False
    # A format of images, None for each file's own, or TABLE.
    format: str | None = None
    pixel_size: str | None = None
    # The one channel to measure for a table.
    channel: UsedChannel | None = None

    @property
    def table(self) -> Path | None:
        """The CSV file, whose name tells the channel."""
        if self.format != TABLE:
            return None
        said = "".join(c if c.isalnum() or c in " -" else "_" for c in str(self.channel or ""))
        return self.output / f"{f'objects {said}'.strip()}.csv"

    def name_of(self, source: Path, series: str | None = None) -> str:
        """How the table of outcomes names an image."""
        is_within = source.is_relative_to(self.inputs) and source != self.inputs
        return image_name(source.relative_to(self.inputs) if is_within else source.name, series)


@dataclass(frozen=True)
class Survey:
    """A batch that has been looked at, with nothing written yet."""

    order: Order
    schedule: Schedule
    passed_over: list[Row]
    # The images whose results exist, and were made in another way.
    conflicts: list[Outlook]
    has_table: bool


def survey(order: Order, overwrite: bool = False) -> Survey:
    """Find the images, and what a run would have to replace."""
    with collecting() as noticed:
        schedule = schedule_batch(
            with_table(order.recipe) if order.table else order.recipe,
            order.inputs,
            order.table or f"{order.output}/",
            format=None if order.table else order.format,
            pixel_size=order.pixel_size,
            recursive=order.subfolders,
            overwrite=overwrite,
        )
    paths = dict.fromkeys(task.source.path for task in schedule.tasks)
    unwanted = {path: None for path in paths if order.name_part.lower() not in path.name.lower()}
    if len(unwanted) == len(paths):
        cause = f"No image in {order.inputs} has '{order.name_part}' in its name."
        raise ValueError(Message(cause, Setting("take others", "name_part")))
    schedule.tasks = [task for task in schedule.tasks if task.source.path not in unwanted]
    if order.table and order.channel:
        loader = _ChannelLoader(**vars(schedule.work.loader), channel=order.channel)
        schedule.work = replace(schedule.work, loader=loader)
    why = f"Its name does not contain '{order.name_part}'."
    rows = [Row(order.name_of(path), PASSED_OVER, why) for path in unwanted]
    for said in map(message_of, schedule.passed_over):
        shorter = Message(said.cause.replace(f"{order.inputs}/", ""), *said.cures)
        rows.append(Row("", PASSED_OVER, in_recipe_words(shorter)))
    rows += [Row("", "", in_recipe_words(text)) for text in noticed]
    conflicts = []
    for outlook in schedule.outlooks():
        checkpoint()
        conflicts += [outlook] * (outlook.action == "conflict")
    return Survey(order, schedule, rows, conflicts, bool(order.table and order.table.exists()))


def run(found: Survey, overwrite: bool, tell: Callable[[Row], None]) -> None:
    """Do the batch, and `tell` of each image as it ends. Conflicts are replaced, or else kept."""
    order = found.order
    found = survey(order, overwrite=True) if overwrite else found
    kept = {(each.source, each.series) for each in found.conflicts}
    words = {"done": "measured" if order.table else "written", "skipped": "already done"}

    def report(ended: Report) -> None:
        outcome, texts = words.get(ended.status, FAILED), [ended.message, *ended.notices]
        if outcome == FAILED and (ended.source, ended.series) in kept:
            outcome, texts = "kept", ["The earlier result, with other settings, was kept."]
        # Each image has its choices, which would bury the few notices that matter.
        texts = [text for text in texts if text and not isinstance(text, Choice)]
        said = "\n".join(map(in_recipe_words, texts))
        tell(Row(order.name_of(ended.source, ended.series), outcome, said))

    run_schedule(found.schedule, None, report)

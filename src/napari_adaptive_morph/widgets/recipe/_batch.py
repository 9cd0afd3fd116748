"""A recipe on a folder, as the Recipe widget asks for it. All of this runs off the GUI thread."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from ...batch import (
    ImageTask,
    Options,
    Outlook,
    Report,
    Schedule,
    image_name,
    is_from_a_batch,
    run_schedule,
    schedule_batch,
)
from ...core.errors import Message, message_of
from ...core.notices import Choice, collecting
from ...core.progress import checkpoint
from ...recipes import Channel, Recipe, on_channel, with_table
from ._words import in_recipe_words

FAILED, PASSED_OVER = "failed", "passed over"


class Row(NamedTuple):
    """What became of one image."""

    image: str
    outcome: str
    notices: str


@dataclass(frozen=True)
class Order:
    """What the user has chosen."""

    recipe: Recipe
    inputs: Path
    output: Path
    options: Options
    # Only files with this in their names are taken.
    name_part: str = ""
    # Whether to write one table, and the one channel to measure for it.
    measures: bool = False
    channel: Channel | None = None

    @property
    def table(self) -> Path | None:
        """The CSV file, whose name tells the channel."""
        if not self.measures:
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
    # The names of those that were saved over since, or come from elsewhere.
    changed: list[str]
    has_table: bool


def _schedule(order: Order, overwrite: bool) -> Schedule:
    recipe = order.recipe
    if order.table:
        recipe = with_table(
            Recipe(on_channel(recipe.steps, order.channel)) if order.channel else recipe
        )
    output, options = order.table or f"{order.output}/", replace(order.options, overwrite=overwrite)
    return schedule_batch(recipe, order.inputs, output, options, order.name_part)


def _remarks(order: Order, schedule: Schedule, noticed: list[str]) -> list[Row]:
    """The rows for what is passed over, and for what holds for the whole run."""
    why = f"Its name does not contain '{order.name_part}'."
    rows = [Row(order.name_of(path), PASSED_OVER, why) for path in schedule.unwanted]
    for said in map(message_of, schedule.passed_over):
        shorter = Message(said.cause.replace(f"{order.inputs}/", ""), *said.cures)
        rows.append(Row("", PASSED_OVER, in_recipe_words(shorter)))
    return rows + [Row("", "", in_recipe_words(text)) for text in noticed]


def grouping(order: Order) -> list[Row]:
    """Which files would be read as one image. Nothing, if each is read alone."""
    with collecting() as noticed:
        schedule = _schedule(order, overwrite=False)
    rows = []
    for source in dict.fromkeys(task.source for task in schedule.tasks if task.source.channels):
        files = "\n".join(f"{name}: {path.name}" for name, path in source.channels)
        outcome = "will fail" if source.problem else "to do"
        rows.append(Row(order.name_of(source.path), outcome, source.problem or files))
    return rows and [*_remarks(order, schedule, noticed), *rows]


def survey(order: Order, overwrite: bool = False) -> Survey:
    """Find the images, and what a run would have to replace."""
    with collecting() as noticed:
        schedule = _schedule(order, overwrite)
    rows = _remarks(order, schedule, noticed)
    conflicts = []
    for outlook in () if order.table else schedule.outlooks():
        checkpoint()
        conflicts += [outlook] * (outlook.action == "conflict")
    targets = dict.fromkeys(each.target for each in conflicts)
    changed = [str(x.relative_to(order.output)) for x in targets if not is_from_a_batch(x)]
    has_table = bool(order.table and order.table.exists())
    return Survey(order, schedule, rows, conflicts, changed, has_table)


def files_of_rows(found: Survey) -> dict[str, tuple[ImageTask, list[Path]]]:
    """By an image's name in its row: its task, and the files of its labels."""
    pairs = zip(found.schedule.tasks, found.schedule.checking_files(), strict=True)
    return {
        found.order.name_of(task.source.path, task.series): (
            task,
            [path for key, path in files.items() if key is not None],
        )
        for task, files in pairs
    }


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

    with collecting() as noticed:
        run_schedule(found.schedule, None, report)
    for text in noticed:
        tell(Row("", "", in_recipe_words(text)))

"""The window in which a recipe is run on a folder."""

from collections import Counter, deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from magicgui import widgets
from napari.layers import Labels, Layer
from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QDialog,
    QHeaderView,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
)

from ...batch import Options, some_of
from ...core.errors import Message
from ...layers import LayerData, with_checksum
from ...layers.files.reader import field_layers
from ...recipes import Channel, Recipe, can_measure, gives_table
from ..base.panel import Panel
from ..controls import dialogs
from ..controls.fields import button, column, menu, note, row, tip
from ..showing.results import has_work_by_hand
from ..work.runner import EXPECTED, Task
from . import _batch as recipe_batch
from ._batch import FAILED, Order, Row, Survey
from ._checking import Check, goes_on
from ._words import in_recipe_words

TABLE = "csv"
_IMAGES = [
    ("Images, in each file's format", None),
    ("Images, as OME-TIFF", "ome.tif"),
    ("Images, as ImageJ TIFF", "tif"),
    ("Images, as PNG", "png"),
    ("Images, as OME-Zarr", "ome.zarr"),
]


# Before a run, so many fields are listed with their files.
_MOST_LISTED = 500
# A question names so many files that were changed by hand.
_MOST_NAMED = 50


def _question(found: Survey) -> str:
    """What to ask before a run, which names all that Replace would lose. Empty if nothing."""
    order = found.order
    if found.has_table and order.table:
        labels = " Saved labels and outlines are replaced too, except those that you have changed."
        return (
            f"{order.output} has {order.table.name} and its table of images. Replace them, or keep "
            "them and add the images that they lack?" + labels * order.options.save_labels
        )
    if not found.conflicts:
        return ""
    names = list(dict.fromkeys(each.target.name for each in found.conflicts))
    changed = (
        " These are not as a run wrote them, and any corrections in them would be lost: "
        f"{some_of(found.changed, _MOST_NAMED)}."
    )
    return (
        f"{order.output} has results that were made with other settings or from other images: "
        f"{some_of(names)}.{changed * bool(found.changed)} Replace them?"
    )


class FolderWindow(QDialog):
    """Folders and options, over a table of each image's outcome.

    `current` gives the recipe that the widget shows, or raises to say why there is none.
    """

    def __init__(self, panel: Panel, current: Callable[[], Recipe], check: Check) -> None:
        super().__init__(panel.native)
        self.setWindowTitle("Run on folder")
        self._current, self._check, self._viewer = current, check, panel.viewer
        self._grouper = panel.add_runner(lambda _: None, lambda _: None, quiet=True)
        self._found: Survey | None = None
        self._suggested: tuple[Path, str] | None = None
        self._opened: list[Layer] = []
        self._formats: list[tuple[str, str | None]] = _IMAGES
        self._used: Channel | None = None
        self._chooses_channels = False
        self.rows: list[Row] = []
        # The other thread only appends here.
        self._arrived: deque[Row] = deque()
        self.runner = panel.add_runner(self._watch, self._failed, quiet=True)

        self.steps, self.status = note(), note()
        self._make_options()
        self.table = QTableWidget(0, 3)
        self.table.setHorizontalHeaderLabels(["Image", "Outcome", "Notices"])
        self.table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.table.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.table.verticalHeader().hide()
        self.table.horizontalHeader().setSectionResizeMode(2, QHeaderView.ResizeMode.Stretch)
        self.table.setColumnWidth(0, 190)
        self.table.setSelectionBehavior(QTableWidget.SelectionBehavior.SelectRows)
        self.table.cellDoubleClicked.connect(lambda place, _: self.open_row(place))
        self.progress_bar = widgets.ProgressBar(max=100, tooltip="The share of the work done.")
        self.cancel_button = button("Cancel", "Stop. Finished images stay.", self.cancel)
        self.run_button = button("Run", "Run the steps on every image in the folder.", self._start)
        self._running = row(self.progress_bar, self.cancel_button)
        layout = QVBoxLayout(self)
        layout.addWidget(self.steps.native)
        layout.addWidget(self.options.native)
        layout.addWidget(self.table, 1)
        for part in (self.status, self._running, self.run_button):
            layout.addWidget(part.native)
        for each in (self.run_button, self.cancel_button, self.inputs_button, self.output_button):
            each.native.setAutoDefault(False)
        self._running.visible = False
        self.resize(720, 640)
        self.rejected.connect(self.cancel)

    def _make_options(self) -> None:
        def line(label: str, about: str, empty: str = "") -> widgets.LineEdit:
            made = widgets.LineEdit(label=label, tooltip=tip(about))
            made.native.setPlaceholderText(empty)
            return made

        self.inputs = line("", "The folder of images. They are never changed.")
        self.output = line("", "The folder for the results. It is made if it does not exist.")
        choose = partial(button, "Choose…", "Choose the folder.")
        self.inputs_button = choose(partial(self._choose, self.inputs, "Folder of images"))
        self.output_button = choose(partial(self._choose, self.output, "Folder for the results"))
        about = "Take only files with this in their names, such as .tif or DAPI."
        self.name_part = line("Names contain", about, "anything")
        about = tip("Also take the folders within the folder, and mirror them in the results.")
        self.subfolders = widgets.CheckBox(text="Include subfolders", tooltip=about)
        self.format = menu(lambda _: self._formats, "What to write.", label="Write")
        about = "The channel whose objects are measured. It is found by its name, if it has one."
        self.channel = menu(lambda _: self._channels(), about, label="Measure")
        about = "In place of the files' own: as 0.325um, or for Z, Y and X as 2um,0.325um,0.325um."
        self.pixel_size = line("Pixel size", about, "each file's own")
        about = (
            "If each channel has a file of its own: the part of the name that differs, as w1,w2."
        )
        self.channel_files = line(
            "Channel files", about, "the recipe's channels, if names have them"
        )
        about = tip("Write them beside the table. A double click on a row then opens its labels.")
        self.saves_checks = widgets.CheckBox(text="Also save labels and outlines", tooltip=about)
        self.options = column(
            row(self.inputs, self.inputs_button, label="Images in"),
            self.name_part,
            self.subfolders,
            self.channel_files,
            self.pixel_size,
            row(self.output, self.output_button, label="Results in"),
            self.format,
            self.channel,
            self.saves_checks,
        )
        for each in (self.inputs, self.name_part, self.subfolders, self.channel_files):
            each.changed.connect(self._show_grouping)
        self.format.changed.connect(self._fit_channel)

    def _channels(self) -> list[tuple[str, bool]]:
        only = [(f"Only {self._used}, as in the viewer", True)] if self._used else []
        return [*only, ("All channels; column c numbers them from 0", False)]

    def _fit_channel(self) -> None:
        self.saves_checks.visible = self.format.value == TABLE
        self.channel.visible = self.format.value == TABLE and not self._chooses_channels

    def _choose(self, line: widgets.LineEdit, title: str) -> None:
        if chosen := dialogs.folder(self, title):
            line.value = str(chosen)

    def follow(self, recipe: Recipe, words: str, used: Channel | None) -> None:
        """Fit the options to the recipe, and to the channel that it was made on."""
        if self.runner.busy:
            return
        self.steps.value = words
        self._chooses_channels = any(isinstance(step.start, Channel) for step in recipe.steps)
        table = [("One table of all objects (CSV)", TABLE)] * can_measure(recipe)
        formats = [*table, *([] if gives_table(recipe) else _IMAGES)]
        if formats != self._formats:
            self._formats = formats
            self.format.reset_choices()
            self.format.value = formats[0][1]
        if used != self._used:
            self._used = used
            self.channel.reset_choices()
            self.channel.value = bool(used)
        self._fit_channel()

    def suggest(self, example: Path) -> None:
        """Start with the folder and the type of the file that the recipe was made on."""
        if (example.parent, example.suffix) != self._suggested:
            self._suggested, self.inputs.value = (
                (example.parent, example.suffix),
                str(example.parent),
            )
            self.pixel_size.value = self.channel_files.value = ""
            # So that masks or previews of another type beside the images are not taken for images.
            self.name_part.value = example.suffix

    def _read(self) -> Order:
        for line, title in ((self.inputs, "images"), (self.output, "results")):
            if not line.value.strip():
                self._choose(line, f"Folder for the {title}")
            if not line.value.strip():
                raise ValueError(f"Choose a folder for the {title}.")
        return self._order(self.output.value)

    def _order(self, output: str) -> Order:
        measures = self.format.value == TABLE
        options = Options(
            format=None if measures else self.format.value,
            pixel_size=self.pixel_size.value.strip() or None,
            recursive=self.subfolders.value,
            channel_files=self.channel_files.value.strip() or None,
            save_labels=measures and self.saves_checks.value,
            save_outlines=measures and self.saves_checks.value,
        )
        return Order(
            self._current(),
            Path(self.inputs.value.strip()).expanduser().absolute(),
            Path(output.strip()).expanduser().absolute(),
            options,
            self.name_part.value.strip(),
            measures,
            self._used if self.channel.value else None,
        )

    def _clear(self) -> None:
        self.rows, self._arrived, self._found = [], deque(), None
        self.table.setRowCount(0)

    def _show_grouping(self) -> None:
        """List each field's files before the run. The run itself says what is wrong."""

        def show(rows: list[Row]) -> None:
            self._clear()
            for each in rows[:_MOST_LISTED]:
                self._add(each)
            self.table.scrollToTop()
            counts = Counter(each.outcome for each in rows if each.image)
            failing = f", of which {counts['will fail']:,} will fail" * ("will fail" in counts)
            fields = counts["to do"] + counts["will fail"]
            self.status.value = f"Images of several files: {fields:,}{failing}." * bool(rows)

        self._grouper.cancel()
        may_group = self._chooses_channels or self.channel_files.value.strip()
        if may_group and self.inputs.value.strip() and not self.runner.busy:
            show([])
            with suppress(*EXPECTED):
                order = self._order(self.output.value or f"{self.inputs.value.strip()}/results")
                self._grouper.start(partial(recipe_batch.grouping, order), show)

    def open_row(self, place: int) -> None:
        """Show a row's image with its labels, in place of the last that was opened so."""
        files = recipe_batch.files_of_rows(self._found) if self._found else {}
        if self.rows[place].image not in files or self.runner.busy:
            return
        task, labels = files[self.rows[place].image]
        images = [path for _, path in task.source.channels] or [task.source.path]
        labels = [path for path in labels if path.exists()]

        def read() -> list[LayerData]:
            members = [*((path, task.index) for path in images), *((path, 0) for path in labels)]
            return list(map(with_checksum, field_layers(members, len(images))))

        def show(made: list[LayerData]) -> None:
            for layer in self._opened:
                if layer in self._viewer.layers and not has_work_by_hand(layer):
                    self._viewer.layers.remove(layer)
            self._opened = [self._viewer.add_layer(Layer.create(*each)) for each in made]
            for layer in self._opened:
                if isinstance(layer, Labels):
                    layer.contour = 1
            # The layers below are of another image, and must not shine through.
            self._opened[0].blending = "translucent_no_depth"
            self._viewer.reset_view()
            cure = " To see its labels too, tick 'Also save labels and outlines' and run again."
            self.status.value = f"Opened {self.rows[place].image}." + cure * (not labels)

        self.runner.start(read, show)

    def _start(self) -> None:
        try:
            order = self._read()
            check = self._check(order.inputs, order.options.pixel_size)
        except EXPECTED as error:
            return self._failed(error)
        self._grouper.cancel()
        self._clear()
        self.status.value = "Checking the steps on your image's file…"
        return self.runner.start(check, partial(self._survey, order))

    def _survey(self, order: Order, doubt: Message | None) -> None:
        if goes_on(self, doubt, "Run"):
            self.status.value = "Looking at the files…"
            self.runner.start(partial(recipe_batch.survey, order), self._ask)
        else:
            self._failed(Message(f"Nothing was written. {in_recipe_words(doubt or '')}"))

    def _ask(self, found: Survey) -> None:
        question = _question(found)
        overwrite = dialogs.replace_or_keep(self, question) if question else False
        if overwrite is None:
            self.status.value = "Nothing was written."
            return
        self.status.value = "Working…"
        self._found = found
        self._arrived.extend(found.passed_over)
        work = partial(recipe_batch.run, found, overwrite, self._arrived.append)
        self.runner.start(work, lambda _: self._finish(found.order))

    def _counts(self) -> str:
        counts = Counter(each.outcome for each in self.rows if each.image)
        return ", ".join(f"{count} {outcome}" for outcome, count in reversed(counts.items()))

    def _finish(self, order: Order) -> None:
        self.status.value = f"Finished: {self._counts()}."
        if order.table and order.table.exists():
            self.status.value += (
                f" The table is {order.table}. Double-click a row to see its image."
            )

    def _failed(self, message: Exception | str) -> None:
        self.status.value = f"⚠ {in_recipe_words(message)}"

    def cancel(self) -> None:
        """Stop the batch."""
        if self.runner.busy:
            self.runner.cancel()
            self._watch(None)
            self.status.value = "Cancelled. Run again to do the rest."

    def _watch(self, task: Task | None) -> None:
        self._running.visible = task is not None
        self.run_button.enabled = self.options.enabled = task is None
        self.progress_bar.value = int(100 * task.done) if task else 0
        # A few at a time while it runs, since thousands may be passed over at once.
        for _ in range(min(len(self._arrived), 50) if task else len(self._arrived)):
            self._add(self._arrived.popleft())

    def _add(self, outcome: Row) -> None:
        bar, place = self.table.verticalScrollBar(), len(self.rows)
        is_at_end = bar.value() == bar.maximum()
        self.rows.append(outcome)
        self.table.insertRow(place)
        for index, text in enumerate(outcome):
            item = QTableWidgetItem(f"⚠ {text}" if index == 1 and text == FAILED else text)
            item.setToolTip(text)
            self.table.setItem(place, index, item)
        self.table.resizeRowToContents(place)
        if is_at_end:
            self.table.scrollToBottom()

"""The part of the Recipe widget in which steps are changed, while the result follows."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from napari.layers import Layer
from qtpy.QtCore import QTimer

from ...core.execution.memory import local_limit
from ...layers import Intermediates, Lineage, Link, Remade, Source, StepError, left_over_background
from ..base.panel import Panel
from ..controls.fields import button, column, row
from ..work.runner import EXPECTED
from ._list import StepList
from ._settings import StepSettings
from ._subject import Subject, pixel_layers
from ._words import in_widget_words, unit_for

# The share of the memory that intermediate results may take.
_MEMORY_SHARE = 1 / 8
_UNCHANGED = "The layer still shows the last steps that worked."


def _remake(lineage: Lineage, links: list[Link], kept: Intermediates) -> Remade | StepError:
    try:
        return lineage.remake(links, kept)
    except StepError as error:
        return error


def _units_of(link: Link) -> list[object]:
    return [link.step.axes, *(unit_for(link, each) for each in link.declared.parameters.values())]


class RecipeEditor(Panel):
    """A list of steps, over the settings of the chosen one."""

    def __init__(self, viewer: Any) -> None:
        super().__init__(viewer)
        self.subject = Subject()
        self.settings: StepSettings | None = None
        self._kept = Intermediates(_MEMORY_SHARE * local_limit())
        self._follower = self.add_runner(self._watch, self._gave_up)
        self.steps = StepList(self._switch)
        self.steps.currentRowChanged.connect(lambda _: self._show_settings())
        self.up_button = button("↑ Earlier", "Do this step earlier.", partial(self._move, -1))
        self.down_button = button("↓ Later", "Do this step later.", partial(self._move, 1))
        self.remove_button = button("Remove", "Take this step out of the recipe.", self._remove)
        self._order = row(self.up_button, self.down_button, self.remove_button)
        self._settings_box = column(labels=False)
        for part in (self.steps, self._order.native, self._settings_box.native):
            self.extras.native.layout().addWidget(part)
        self.advanced_button.visible = False
        self._soon = QTimer(self.native, singleShot=True)
        self._soon.timeout.connect(self._show_settings)

    def show_subject(self, subject: Subject) -> None:
        """Show other steps. A change that is under way still reaches its own layer."""
        self.subject = subject
        self._show_links(len(subject.links) - 1)
        self._show_settings()

    def refreshed(self) -> None:
        """Respond to a change of the steps, or of the layer that shows them."""

    def _show_links(self, current: int) -> None:
        links = self.subject.links
        self.steps.show_links(links, self.subject.errors, current)
        self.steps.setVisible(bool(links))
        self._order.visible = len(links) > 1
        self._show_undo()
        self.refreshed()

    def _show_settings(self) -> None:
        self._soon.stop()
        subject, index = self.subject, self.steps.currentRow()
        self.up_button.enabled = index > 0
        self.down_button.enabled = index < len(subject.links) - 1
        old, self.settings = self.settings, None
        if old:
            self._settings_box.remove(old.box)
            old.box.native.deleteLater()
        if not 0 <= index < len(subject.links):
            return
        origin = subject.origin(self.viewer, self.history)
        layers = [each for each in pixel_layers(self.viewer) if each is not subject.layer]

        def change(edit: Callable[[Link], Link]) -> None:
            # A box that loses the focus may report after its step has gone.
            if self.settings is settings:
                self._change(index, edit)

        source = None if origin is None else Source.of(origin)
        link, gets_labels = subject.links[index], subject.may_give_labels(index, source)
        self.settings = settings = StepSettings(link, source, layers, change, gets_labels)
        self._settings_box.append(settings.box)

    def _change(self, index: int, edit: Callable[[Link], Link]) -> None:
        links = list(self.subject.links)
        try:
            before, links[index] = links[index], edit(links[index])
        except EXPECTED as error:
            self.fail(f"{error} The step is as it was.")
            return
        self._edit(links, index, adjusted=index)
        if _units_of(before) != _units_of(links[index]):
            # The control that has reported this cannot be deleted before it has finished.
            self._soon.start()

    def _switch(self, index: int, is_on: bool) -> None:
        links = list(self.subject.links)
        links[index] = replace(links[index], is_on=is_on)
        self._edit(links, self.steps.currentRow())

    def _move(self, by: int) -> None:
        links, index = list(self.subject.links), self.steps.currentRow()
        links.insert(index + by, links.pop(index))
        self._edit(links, index + by)
        self._show_settings()

    def _remove(self) -> None:
        links, index = list(self.subject.links), self.steps.currentRow()
        del links[index]
        self._edit(links, min(index, len(links) - 1))
        self._show_settings()

    def _edit(self, links: list[Link], current: int, adjusted: int | None = None) -> None:
        self.subject.change(links, adjusted)
        self._follow(current)

    def undo(self) -> None:
        """Take back the last change of the steps, or else the last Apply."""
        subject = self.subject
        if not subject.earlier:
            super().undo()
            return
        subject.links, subject.adjusted = subject.earlier.pop(), None
        self._follow(min(self.steps.currentRow(), len(subject.links) - 1))
        self._show_settings()

    def _show_undo(self, *_: object) -> None:
        super()._show_undo()
        # The frame calls this before there is a subject.
        has_changes = "subject" in vars(self) and bool(self.subject.earlier)
        self.undo_button.text = "Undo change" if has_changes else "Undo Apply"
        if has_changes:
            self.undo_button.enabled = True
            self.undo_button.tooltip = "Take back the last change of the steps."

    def _follow(self, current: int) -> None:
        """Show the steps as they are now, and make the layer again."""
        subject = self.subject
        subject.errors = {}
        self._show_links(current)
        self.drop_notices()
        if (lineage := subject.lineage(self.viewer, self.history)) is None:
            self._follower.cancel()
            self.say(subject.why_fixed())
            return
        self.history.claimed(value=self)
        self.say("Working…")
        work = partial(_remake, lineage, subject.links, self._kept)
        self._follower.start(work, lambda made: self.attempt(partial(self._take, subject, made)))

    def _take(self, subject: Subject, made: Remade | StepError) -> None:
        """Put a new result into the subject's layer, pixels and record together."""
        if subject.layer not in self.viewer.layers:
            self.say("")
        elif isinstance(made, StepError):
            subject.errors = {made.index: in_widget_words(str(made))}
            self.fail(f"Step {made.index + 1} cannot work as it is. {_UNCHANGED}")
        else:
            self._place(subject, made)
        self._show_links(self.steps.currentRow())

    def _place(self, subject: Subject, made: Remade) -> None:
        if self.subject is not subject and self.subject.layer is subject.layer:
            self.show_subject(subject)  # The user has looked at another layer meanwhile.
        self.selects_results = True
        try:
            if made.keep_because:
                layer, applied = Layer.create(*made.result), self.history.begin()
                self.history.add(layer, subject.origin(self.viewer, self.history), applied)
                self.history.select([layer])
                self.show_notices([f"{made.keep_because}, so the result is a new layer."])
            else:
                result = subject.in_its_look(made.result, subject.links)
                layer = self.history.replace(subject.layer, result)
        finally:
            self.selects_results = False
        subject.settle(layer, subject.links)
        self.reset_choices()
        numbers = ", ".join(str(index + 1) for index in made.computed)
        ran = f" Ran step{'s' * (len(made.computed) > 1)} {numbers}." * bool(numbers)
        features = made.result.options.get("features")
        found = f" Objects: {len(features['index']):,}." if features else ""
        self.show_notices(left_over_background(made.result))
        self.say(f"Updated.{ran}{found}")

    def _go_back(self) -> None:
        """Show the steps that the layer was made by."""
        subject = self.subject
        subject.links, subject.errors, subject.adjusted = subject.made or subject.links, {}, None
        if subject.earlier and subject.earlier[-1] is subject.links:
            subject.earlier.pop()
        self._show_links(min(self.steps.currentRow(), len(self.subject.links) - 1))
        self._show_settings()

    def _gave_up(self, message: str) -> None:
        self._go_back()
        self.fail(f"{in_widget_words(message)} {_UNCHANGED}")

    def cancel(self) -> None:
        if self._follower.busy:
            self._follower.cancel()
            self._watch(None)
            self._go_back()
            self.say("Cancelled. The steps and the layer are as they were.")
        super().cancel()

    def detach(self) -> None:
        if self._follower.busy:
            self._go_back()
        super().detach()
        self._watch(None)
        self._kept = Intermediates(_MEMORY_SHARE * local_limit())

"""The part of the Recipe widget in which steps are changed, while the result follows."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from napari.layers import Layer
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QMenu

from ...core.errors import Message, message_of
from ...core.execution.memory import local_limit
from ...filters.declaration import FILTERS
from ...layers import Intermediates, Remade, Remaker, Source
from ...recipes import (
    FOREGROUND,
    Branches,
    ResultOf,
    Step,
    relinked,
    swapped,
    with_step_before,
    without,
)
from ..base.panel import Panel
from ..controls.fields import button, column, row
from ..controls.layer_names import with_channel_first
from ..showing.history import pixel_layers
from ..showing.results import has_work_by_hand
from ..work.runner import EXPECTED
from ._draft import Draft
from ._linking import Offer, addable, holds_objects, linked, offers, with_new_step
from ._list import StepList
from ._settings import StepSettings
from ._words import in_recipe_words, title_of, unit_for

# The share of the memory that intermediate results may take.
_MEMORY_SHARE = 1 / 8
_NO_MEMORY = "There is not enough memory."
_UNCHANGED = "The layer still shows the last steps that worked."


def _remake(remaker: Remaker, steps: list[Step], kept: Intermediates) -> Remade | Message:
    """The new result, or why one of the steps cannot work."""
    try:
        return remaker.remake(steps, kept)
    except EXPECTED as error:
        if message_of(error).step is None:
            raise
        return message_of(error)


def _layout_of(step: Step) -> list[object]:
    """What decides a step's controls, besides their values."""
    keys = [list(value) for value in step.parameters.values() if isinstance(value, dict)]
    return [step.axes, keys, *(unit_for(step, each) for each in step.declared.parameters.values())]


class RecipeEditor(Panel):
    """A list of steps, over the settings of the chosen one."""

    def __init__(self, viewer: Any) -> None:
        super().__init__(viewer)
        self.draft = Draft()
        self.settings: StepSettings | None = None
        self._kept = Intermediates(_MEMORY_SHARE * local_limit())
        self._follower = self.add_runner(self._watch, self._gave_up)
        self.steps = StepList(self._switch)
        self.steps.currentRowChanged.connect(lambda _: self._show_settings())
        self.up_button = button("Earlier", "Do this step earlier.", partial(self._move, -1))
        self.down_button = button("Later", "Do this step later.", partial(self._move, 1))
        self.remove_button = button("Remove", "Take this step out of the recipe.", self._remove)
        self.add_button = button("Add…", "Add a step after this one.")
        self.add_button.native.setMenu(self._menu_of_filters())
        self._order = row(self.up_button, self.down_button, self.remove_button, self.add_button)
        self._settings_box = column(labels=False)
        for part in (self.steps, self._order.native, self._settings_box.native):
            self.extras.native.layout().addWidget(part)
        self.advanced_button.visible = False
        self._soon = QTimer(self.native, singleShot=True)
        self._soon.timeout.connect(self._show_settings)

    def _menu_of_filters(self) -> QMenu:
        menu = QMenu(self.native)
        for purpose, filters in addable().items():
            own = menu.addMenu(purpose)
            for declared in filters:
                own.addAction(title_of(declared)).setData(declared.name)
        menu.triggered.connect(lambda action: self.add_step(action.data()))
        return menu

    def show_draft(self, draft: Draft) -> None:
        """Show other steps. A change that is under way still reaches its own layer."""
        self.draft = draft
        self._show_steps(len(draft.steps) - 1)
        self._show_settings()

    def refreshed(self) -> None:
        """Respond to a change of the steps, or of the layer that shows them."""

    def _show_steps(self, current: int) -> None:
        steps = self.draft.steps
        self.steps.show_steps(steps, self.draft.errors, current)
        self.steps.setVisible(bool(steps))
        self._order.visible = bool(steps)
        self.remove_button.enabled = len(steps) > 1
        self._show_undo()
        self.refreshed()

    def _show_settings(self) -> None:
        self._soon.stop()
        draft, index = self.draft, self.steps.currentRow()
        self.up_button.enabled = index > 0
        self.down_button.enabled = index < len(draft.steps) - 1
        old, self.settings = self.settings, None
        if old:
            self._settings_box.remove(old.box)
            old.box.native.deleteLater()
        if not 0 <= index < len(draft.steps):
            return
        source = draft.origin(self.viewer)
        others = (each for each in pixel_layers(self.viewer) if each != draft.layer)
        layers = [each for each in others if source is None or each.unique_id != source.id]

        def while_shown(action: Callable[..., None]) -> Callable[..., None]:
            """A box that loses the focus may report after its step has gone."""
            return lambda *given: action(index, *given) if self.settings is settings else None

        try:
            offered = offers(draft.steps, index, layers)
        except ValueError:  # The list of steps says what is wrong.
            offered = []
        masking = partial(self._use_foreground, index)
        self.settings = settings = StepSettings(
            draft.steps[index],
            source,
            offered,
            while_shown(self._change),
            masking if draft.may_give_labels(index, source) else None,
            while_shown(partial(self._link, source)),
            while_shown(self._rename),
            partial(holds_objects, draft.steps),
        )
        self._settings_box.append(settings.box)

    def _rearrange(self, change: Callable[[list[Step]], tuple[list[Step], int]]) -> None:
        """Take other steps, and the place of the one to show. Its controls are made anew."""
        try:
            self._edit(*change(list(self.draft.steps)))
        except EXPECTED as error:
            self.fail(f"{in_recipe_words(error)} The steps are as they were.")
        if self.settings:
            # The control that has reported this cannot be deleted before it has finished.
            self.settings.box.enabled = False
        self._soon.start()

    def _link(
        self, origin: Source | None, index: int, offer: Offer, edit: Callable[[Any, Step], Step]
    ) -> None:
        def change(steps: list[Step]) -> tuple[list[Step], int]:
            steps, place, link = linked(steps, index, offer, origin)
            steps[place] = edit(link, steps[place])
            return steps, place

        self._rearrange(change)

    def _rename(self, index: int, name: str) -> None:
        def change(steps: list[Step]) -> tuple[list[Step], int]:
            old = ResultOf(steps[index].name or "")
            steps[index] = replace(steps[index], name=name)
            steps = [relinked(x, lambda y: replace(y, name=name) if y == old else y) for x in steps]
            Branches(steps)
            return steps, index

        self._rearrange(change)

    def add_step(self, filter_name: str) -> None:
        """Add a step next to the chosen one."""

        def change(steps: list[Step]) -> tuple[list[Step], int]:
            index = self.steps.currentRow()
            place = index + (steps[index].output != "table")
            return with_new_step(steps, index, FILTERS[filter_name]), place

        self._rearrange(change)

    def _change(self, index: int, edit: Callable[[Step], Step]) -> None:
        steps = list(self.draft.steps)
        try:
            before, steps[index] = steps[index], edit(steps[index])
        except EXPECTED as error:
            self.fail(f"{in_recipe_words(error)} The step is as it was.")
            return
        self._edit(steps, index, adjusted=index)
        if _layout_of(before) != _layout_of(steps[index]):
            # The control that has reported this cannot be deleted before it has finished.
            self._soon.start()

    def _use_foreground(self, index: int) -> None:
        step = Step(FOREGROUND.name, axes=self.draft.steps[index].axes)
        self._rearrange(lambda steps: (with_step_before(steps, index, step), index + 1))

    def _switch(self, index: int, is_on: bool) -> None:
        steps = list(self.draft.steps)
        steps[index] = replace(steps[index], is_on=is_on)
        self._edit(steps, self.steps.currentRow())

    def _move(self, by: int) -> None:
        def change(steps: list[Step]) -> tuple[list[Step], int]:
            index = self.steps.currentRow()
            steps = swapped(steps, min(index, index + by))
            Branches(steps)
            return steps, index + by

        self._rearrange(change)
        self._show_settings()

    def _remove(self) -> None:
        def change(steps: list[Step]) -> tuple[list[Step], int]:
            index = self.steps.currentRow()
            steps[index] = replace(steps[index], is_on=False)
            Branches(steps).check_objects_stay()
            return without(steps, index), min(index, len(steps) - 2)

        self._rearrange(change)
        self._show_settings()

    def _edit(self, steps: list[Step], current: int, adjusted: int | None = None) -> None:
        self.draft.change(steps, adjusted)
        self._follow(current)

    def undo(self) -> None:
        """Take back the last change of the steps, or else the last Apply."""
        draft = self.draft
        if not draft.earlier:
            super().undo()
            return
        draft.steps, draft.adjusted = draft.earlier.pop(), None
        self._follow(min(self.steps.currentRow(), len(draft.steps) - 1))
        self._show_settings()

    def _show_undo(self, *_: object) -> None:
        super()._show_undo()
        # The frame calls this before there is a draft.
        has_changes = "draft" in vars(self) and bool(self.draft.earlier)
        self.undo_button.text = "Undo change" if has_changes else "Undo Apply"
        if has_changes:
            self.undo_button.enabled = True
            self.undo_button.tooltip = "Take back the last change of the steps."

    def _follow(self, current: int) -> None:
        """Show the steps as they are now, and make the layer again."""
        draft = self.draft
        draft.errors = {}
        self._show_steps(current)
        self.drop_notices()
        if (remaker := draft.remaker(self.viewer)) is None:
            self._follower.cancel()
            self.say(draft.why_fixed())
            return
        self.history.claimed(value=self)
        self.say("Working…")
        work = partial(_remake, remaker, draft.steps, self._kept)
        self._follower.start(work, lambda made: self.attempt(partial(self._take, draft, made)))

    def _take(self, draft: Draft, made: Remade | Message) -> None:
        """Put a new result into the draft's layer, pixels and record together."""
        if draft.layer not in self.viewer.layers:
            self.say("")
        elif isinstance(made, Remade):
            self._place(draft, made)
        elif made.step:
            draft.errors = {
                made.step.number - 1: in_recipe_words(
                    Message(made.cause or _NO_MEMORY, *made.cures)
                )
            }
            self.fail(f"Step {made.step.number} cannot work as it is. {_UNCHANGED}")
        self._show_steps(self.steps.currentRow())

    def _place(self, draft: Draft, made: Remade) -> None:
        if self.draft is not draft and self.draft.layer == draft.layer:
            self.show_draft(draft)  # The user has looked at another layer meanwhile.
        self.selects_results = True
        result = with_channel_first(made.result, self.viewer.layers)
        try:
            if made.is_edited or has_work_by_hand(draft.layer):
                layer, applied = Layer.create(*result), self.history.begin()
                self.history.add(layer, self.history.source_of(draft.layer), applied)
                self.history.select([layer])
                cause = f"'{draft.layer}' holds changes that its steps do not make"
                self.show_notices([f"{cause}, so the result is a new layer."])
            else:
                result = draft.in_its_look(result, draft.steps)
                layer = self.history.replace(draft.layer, result)
        finally:
            self.selects_results = False
        draft.settle(layer, draft.steps)
        self.reset_choices()
        numbers = ", ".join(str(index + 1) for index in made.computed)
        ran = f" Ran step{'s' * (len(made.computed) > 1)} {numbers}." * bool(numbers)
        features = made.result.options.get("features")
        found = f" Objects: {len(features['index']):,}." if features else ""
        self.say(f"Updated.{ran}{found}")

    def _go_back(self) -> None:
        """Show the steps that the layer was made by."""
        draft = self.draft
        draft.steps, draft.errors, draft.adjusted = draft.made or draft.steps, {}, None
        if draft.earlier and draft.earlier[-1] is draft.steps:
            draft.earlier.pop()
        self._show_steps(min(self.steps.currentRow(), len(self.draft.steps) - 1))
        self._show_settings()

    def _gave_up(self, message: str) -> None:
        self._go_back()
        self.fail(f"{in_recipe_words(message)} {_UNCHANGED}")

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

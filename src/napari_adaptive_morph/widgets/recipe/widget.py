"""Recipe."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from napari.layers import Layer
from napari.utils.events import Event
from qtpy.QtWidgets import QApplication

from ...core import progress
from ...core.errors import Message
from ...layers import (
    LayerData,
    Source,
    made_by,
    python_from,
    python_of,
)
from ...recipes import Branches, Recipe, Step, write_table
from ..controls import dialogs
from ..controls.fields import button, menu, row, tip
from ..controls.layer_box import NamesInFull
from ..showing.history import ROLES, pixel_layers
from ..showing.results import has_table
from ..work.outcome import Outcome
from ..work.runner import EXPECTED
from ._checking import checking, goes_on
from ._draft import Draft, has_recipe
from ._editor import RecipeEditor
from ._folder import FolderWindow
from ._words import in_recipe_words, settings_in_words, title_of

_NO_STEPS = "Select a layer that a filter of this plugin has made, or load a recipe."
_OPENED = "Recipes, and images made by one (*.json *.tif *.tiff *.png);;All files (*)"


def _run_on(steps: list[Step], source: Source, *others: Source) -> LayerData:
    try:
        return made_by(steps, source, *others, counts=True)
    except EXPECTED as error:
        raise ValueError(
            f"The steps cannot work on '{source.name}'. {in_recipe_words(error)}"
        ) from error


class RecipeWidget(RecipeEditor):
    """The steps behind a layer, to change, to keep and to repeat."""

    purpose = "Change the steps behind a result, and repeat them on other images."

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self._loaded: Draft | None = None
        self._is_listing = False
        self.folder_window: FolderWindow | None = None
        self._checker = self.add_runner(lambda _: None, lambda _: None, quiet=True)
        about = "The result, or the loaded recipe, whose steps are shown."
        self.layer = menu(lambda _: self._choices(), about, name="layer", label="Steps of")
        self.layer.changed.connect(self._chosen)
        NamesInFull(self.layer.native)
        self.form.append(self.layer)
        self.form.native.setStyleSheet("")
        self._make_buttons()
        layers = self.viewer.layers
        for event in (layers.events.inserted, layers.events.removed, layers.events.reordered):
            self.listen(event, self.reset_choices)
        self.listen(layers.events, self._layer_changed)
        self.listen(layers.events.removed, self._removed)
        self.listen(layers.selection.events.changed, self._follow_selection)
        self._open(Draft())
        self._follow_selection()

    def _make_buttons(self) -> None:
        def make(text: str, about: str, action: Any) -> Any:
            return button(text, about, partial(self.attempt, action))

        self.apply_button.text = "Run on selected layers"
        self.apply_button.tooltip = tip("Run these steps on the layers selected in the layer list.")
        self.save_button = make("Save…", "Save the steps that are ticked, as a file.", self._save)
        self.load_button = make(
            "Load…", "Show the steps of a saved recipe, or of an image that one made.", self._load
        )
        self.copy_button = make("Copy as Python", "Copy code for the same pixels.", self._copy)
        self.folder_button = make(
            "Run on folder…", "Run these steps on every image in a folder.", self._folder
        )
        self.table_button = make("Save table…", "Save a row for each object.", self._save_table)
        self.actions.append(self.folder_button)
        self.insert(
            self.index(self.actions), row(self.load_button, self.save_button, self.copy_button)
        )
        self.afterwards.append(self.table_button)

    def _choices(self) -> list[tuple[str, Any]]:
        loaded = (
            [(self._loaded.path.name, self._loaded)] if self._loaded and self._loaded.path else []
        )
        layers = [(each.name, each) for each in reversed(self.viewer.layers) if has_recipe(each)]
        return [("nothing", None), *loaded, *layers]

    def reset_choices(self, *_: object) -> None:
        """Follow the viewer's list of layers."""
        if self.selects_results:  # The shown layer may be about to get a successor.
            return
        draft, self._is_listing = self.draft, True
        try:
            self.layer.reset_choices()
            shown = draft if draft is self._loaded else draft.layer
            is_there = shown in self.layer.choices
            self.layer.value = shown if is_there else None
        finally:
            self._is_listing = False
        if not is_there:
            self.cancel()
            self._open(Draft())
        if not self.draft.steps:
            self._follow_selection()

    def _layer_changed(self, event: Event) -> None:
        if event.type == "name":
            self.reset_choices()
        elif event.type == "features" and self.draft.layer in event.sources:
            self.table_button.visible = has_table(event.sources[0])
        elif event.type in ("data", "paint") and not self.selects_results:
            origin = self.draft.origin(self.viewer) if event.sources[0] not in ROLES else None
            if origin and origin.id == event.sources[0].unique_id:
                self._check_origin()

    def _removed(self, _: Event) -> None:
        if self.draft.layer in self.viewer.layers and not self.selects_results:
            self._check_origin()

    def _follow_selection(self, *_: object) -> None:
        """Only to a result. Raw layers are selected in order to run the steps on them."""
        active = self.viewer.layers.selection.active
        is_free = not self.selects_results and self.draft is not self._loaded
        if is_free and active is not None and active in self.layer.choices:
            self.layer.value = active
        self.refreshed()

    def _chosen(self, chosen: Layer | Draft | None) -> None:
        if not self._is_listing:
            self._open(chosen if isinstance(chosen, Draft) else Draft(layer=chosen))
            if isinstance(chosen, Layer):
                self.attempt(lambda: self._open(Draft.of(chosen)))

    def _open(self, draft: Draft) -> None:
        self.show_draft(draft)
        self.drop_notices()
        self._checker.cancel()
        self.say("" if draft.steps else _NO_STEPS)
        self._check_origin()

    def _check_origin(self) -> None:
        """Say so if the first layer of the line has gone, or has changed."""
        if remaker := self.draft.remaker(self.viewer):
            self._checker.start(remaker.change_of_origin, self._tell)
        elif self.draft.steps:
            self.say(self.draft.why_fixed())

    def _tell(self, text: str) -> None:
        self.show_notices([text] if text else [])

    def refreshed(self) -> None:
        has_steps, layer = bool(self.draft.steps), self.draft.layer
        for each in (self.save_button, self.copy_button, self.folder_button):
            each.enabled = has_steps
        self.table_button.visible = has_table(layer)
        on = [step for step in self.draft.steps if step.is_on]
        if self.folder_window and on:
            texts = (f"{title_of(x.declared)} ({settings_in_words(x)})" for x in on)
            words = " → ".join(text.removesuffix(" ()") for text in texts)
            self.folder_window.follow(Recipe(self.draft.steps), words, self.draft.channel)

    def recipe(self) -> Recipe:
        """The steps that are shown and ticked."""
        if not self.draft.steps:
            raise ValueError(_NO_STEPS)
        for index in self.draft.errors:
            raise ValueError(f"Step {index + 1} cannot work. Change, move or untick it first.")
        return Recipe(self.draft.steps)

    def apply(self) -> None:
        """Run the steps on the selected layers."""
        self.attempt(self._start)

    def _start(self) -> None:
        self.recipe()
        steps, selected = self.draft.steps, self.viewer.layers.selection
        layers = [x for x in pixel_layers(self.viewer) if x in selected and x != self.draft.layer]
        if not layers:
            raise ValueError("First select, in the layer list, the layers to run these steps on.")
        if Branches(steps).channels():
            layers = self._with_other_channels(layers)
            channels = [Source.of(layer) for layer in layers]
            self.run(lambda: Outcome([_run_on(steps, *channels)], sources=layers[:1]))
            return
        sources = [Source.of(layer) for layer in layers]
        self.run(
            lambda: Outcome([_run_on(steps, x) for x in progress.steps(sources)], sources=layers)
        )

    def _with_other_channels(self, selected: list[Layer]) -> list[Layer]:
        """One channel of a file stands for all of them."""
        first = Source.of(selected[0])
        if (
            len(selected) > 1
            or not first.record.is_raw
            or "channel_number" not in first.origin.file
        ):
            return selected
        records = {layer: Source.of(layer).record for layer in pixel_layers(self.viewer)}
        raw = {x: own.origin for x, own in records.items() if own.is_raw}
        return [x for x, own in raw.items() if own.path == first.origin.path and own.file]

    def added(self, layers: list[Layer]) -> None:
        if layers:
            self.layer.value = layers[0]

    def _save(self) -> None:
        recipe = self.recipe()

        def decide(doubt: Message | None) -> None:
            self.say("" if doubt is None else f"⚠ {in_recipe_words(doubt)}")
            if goes_on(self.native, doubt, "Save"):
                self.attempt(partial(self._write, recipe))

        self.say("Checking the steps on your image's file…")
        self.runner.start(self._check(), decide)

    def _check(self, *given: Any) -> Callable[[], Message | None]:
        return checking(self.draft, self.viewer, *given)

    def _write(self, recipe: Recipe) -> None:
        if target := dialogs.save_path(self.native, "Save recipe", "recipe.json"):

            def save() -> Outcome:
                recipe.save(target[0], overwrite=target[1])
                count = len(recipe.steps)
                return Outcome([], f"Saved {count} step{'s' * (count > 1)} in {target[0].name}.")

            self.run(save)

    def _load(self) -> None:
        def show(path: Path, recipe: Recipe) -> None:
            self._loaded = Draft(list(recipe.steps), path=path)
            self._open(self._loaded)
            self.reset_choices()

        if path := dialogs.open_path(self.native, "Load recipe", _OPENED):
            self.runner.start(partial(Recipe.load, path), partial(show, path))

    def _copy(self) -> None:
        draft, recipe = self.draft, self.recipe()
        remaker = draft.remaker(self.viewer)
        if remaker and draft.steps is draft.made:
            code = python_from(recipe.steps, remaker.inputs_of(recipe.steps))
        else:
            code = python_of(recipe)
        QApplication.clipboard().setText(code)
        self.say("Copied. Paste it into napari's console or a script.")

    def _save_table(self) -> None:
        layer = self.layer.value
        if chosen := dialogs.save_path(self.native, "Save table", f"{layer.name}.csv"):
            write_table(chosen[0], self.history.results.features_now(layer), overwrite=chosen[1])
            self.say(f"Saved {chosen[0].name}.")

    def _folder(self) -> None:
        self.recipe()
        window = self.folder_window = self.folder_window or FolderWindow(
            self, self.recipe, self._check
        )
        self.refreshed()
        if (record := self.draft.record) and record.origin.path:
            window.suggest(record.origin.path)
        window.show()
        window.raise_()

    def detach(self) -> None:
        if self.folder_window:
            self.folder_window.reject()
        super().detach()

"""Taking a widget's settings elsewhere: recipes, Python, and folders of files."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from magicgui import widgets
from qtpy.QtWidgets import QApplication

from ..filters._parameters import parameters_of
from ..filters._types import Role
from ..layers._calls import Call
from ..layers._recipes import call_from, folded, python_from, recipe_from, run_recipe
from ..layers._source import Source
from ..recipes import Recipe, run_batch
from . import _dialogs
from ._controls import Size, as_text, button, column, row
from ._form import FilterForm
from ._panel import Outcome


def _same(a: Any, b: Any) -> bool:
    try:
        return bool(np.allclose(np.ravel(a), np.ravel(b), 2e-3, 0)) and np.size(a) == np.size(b)
    except (TypeError, ValueError):
        return np.array_equal(np.ravel(a), np.ravel(b))


class Sharing:
    """Four buttons. Each takes the chosen layer's own steps, then the widget's settings."""

    def __init__(self, widget: FilterForm) -> None:
        self._widget = widget

        def make(text: str, about: str, action: Callable[[], None]) -> widgets.PushButton:
            return button(text, about, partial(widget.attempt, action))

        self.save_button = make(
            "Save recipe", "Save the steps that made this layer, and these settings.", self._save
        )
        self.load_button = make(
            "Load recipe", "Take a recipe's settings, or run it if it has other steps.", self._load
        )
        self.copy_button = make(
            "Copy as Python", "Copy code that gives the same pixels.", self._copy
        )
        self.folder_button = make(
            "Run on folder", "Apply the same steps to every image in a folder.", self._folder
        )
        self.box = column(
            row(self.save_button, self.load_button),
            row(self.copy_button, self.folder_button),
            labels=False,
        )

    def _record(self) -> dict[str, Any]:
        source = self._widget.source()
        return self._widget.call(source).record(source)

    def _save(self) -> None:
        recipe = recipe_from(self._record())
        if target := _dialogs.save_path(self._widget.native, "Save recipe", "recipe.json"):

            def save() -> Outcome:
                recipe.save(target[0], overwrite=target[1])
                return Outcome([], f"Saved {len(recipe.steps)} step(s) in {target[0].name}.")

            self._widget.run(save)

    def _copy(self) -> None:
        QApplication.clipboard().setText(python_from(self._record()))
        self._widget.say("Copied. Paste it into napari's console or a script.")

    def _folder(self) -> None:
        recipe, parent = recipe_from(self._record()), self._widget.native
        inputs = _dialogs.folder(parent, "Folder of images")
        if not inputs or not (output := _dialogs.folder(parent, "Folder for the results")):
            return

        def run() -> Outcome:
            reports = run_batch(recipe, inputs, output)
            failed = [report for report in reports if report.status == "failed"]
            skipped = sum(report.status == "skipped" for report in reports)
            lines = [
                f"{len(reports) - len(failed) - skipped} written, {skipped} already finished, "
                f"{len(failed)} failed."
            ]
            lines += [f"{report.source.name}: {report.message}" for report in failed]
            return Outcome([], "\n".join(lines))

        self._widget.run(run)

    def _load(self) -> None:
        widget = self._widget
        source = widget.source()
        if not (path := _dialogs.open_path(widget.native, "Load recipe", "*.json")):
            return
        recipe = Recipe.load(path)
        (step, foreground), *more = folded(recipe)
        if not more and self._show(source, call_from(step, source, foreground)):
            widget.say(f"Loaded {path.name}. Press Apply to run it.")
        else:
            message = f"{path.name} has more than these controls can show, so it was run as it is."
            widget.run(lambda: Outcome([run_recipe(recipe, source)], message))

    def _show(self, source: Source, call: Call) -> bool:
        """Set the controls to a call, and tell whether they now stand for all of it."""
        widget, known = self._widget, parameters_of(call.function)
        factors = np.divide(
            source.spacing(call.axes),
            call.spacing if "spacing" in call.parameters else source.spacing(call.axes),
        )
        wanted = {name: call.parameters[name] for name in known}
        arrays = [
            v for name, v in wanted.items() if known[name].takes_array and hasattr(v, "shape")
        ]
        if arrays or call.axes not in widget.space.choices or not np.allclose(factors, factors[0]):
            return False
        spaced = call.declared if "spacing" in call.parameters else None
        for size in spaced.sizes(wanted, len(call.axes)) if spaced else ():
            factor = factors.prod() if Role.AREA in size.roles else factors[0]
            wanted[size.name] = (np.asarray(wanted[size.name]) * factor).tolist()
        for operation in [name for name, f in widget.operations.items() if f is call.function]:
            widget.operation.value, widget.space.value = operation, call.axes
            widget.foreground.value = call.foreground
            try:
                # Twice, because one control may limit or reset another.
                for name, value in [*wanted.items()] * 2:
                    self._set(name, value)
                shown = widget.call(source)
            except (ValueError, TypeError, OverflowError):
                continue
            if shown.foreground == call.foreground and all(
                _same(shown.parameters[k], v) for k, v in wanted.items()
            ):
                return True
        return False

    def _set(self, name: str, value: Any) -> None:
        if not self._widget.applies(name):
            return
        control = self._widget.controls[name]
        if isinstance(control, widgets.LineEdit):
            control.value = as_text(value)
        elif value is not None or isinstance(control, widgets.ComboBox):
            control.value = (
                tuple(value) if isinstance(value, list) and not isinstance(control, Size) else value
            )

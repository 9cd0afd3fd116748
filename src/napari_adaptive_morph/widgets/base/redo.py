"""The line that says which results are out of date, with the button that makes them again."""

from typing import Any

from napari.layers import Layer

from ...layers import LayerData, Remaker, Source
from ..controls.fields import button, note, row
from ..showing.history import pixel_layers
from ..showing.results import has_work_by_hand


class RedoLine:
    """Every panel has one. It shows only while a result is out of date."""

    def __init__(self, panel: Any) -> None:
        self._panel, self._results = panel, panel.history.results
        self.text = note()
        about = "Make these results again, from the layers that they used as those are now."
        self.button = button("Redo", about, self._redo_next)
        self.button.native.setFixedWidth(70)
        self.box = row(self.text, self.button)
        panel.listen(self._results.changed, self.show)
        panel.listen(panel.viewer.layers.events, self._renamed)

    def _renamed(self, event: Any) -> None:
        if event.type == "name":
            self.show()

    def show(self, *_: object) -> None:
        """Say what is out of date now."""
        outdated = self._results.outdated()
        results, causes = (
            ", ".join(dict.fromkeys(f"'{each.name}'" for each in layers))
            for layers in (outdated, outdated.values())
        )
        self.text.value = f"⚠ Out of date since {causes} changed: {results}." * bool(outdated)
        self.box.visible = bool(outdated)

    def _redo_next(self, done: tuple[Layer, ...] = ()) -> None:
        panel = self._panel
        layer = next((each for each in self._results.outdated() if each not in done), None)
        if layer is None:
            return
        remaker = Remaker(Source.of(layer), [Source.of(x) for x in pixel_layers(panel.viewer)])

        def place(result: LayerData) -> None:
            if layer in panel.viewer.layers:
                new = self._in_place_of(layer, result)
                self._results.has_changed(new)
                self._redo_next((*done, layer, new))

        panel.history.claimed(value=panel)
        panel.make_way()
        panel.say("Working…")
        panel.runner.start(remaker.redo, place)

    def _in_place_of(self, layer: Layer, result: LayerData) -> Layer:
        """Show a new result with the old one's name and look. Work by hand stays, beside it."""
        panel, old = self._panel, Source.of(layer)
        result = result._replace(options=result.options | old.display | {"name": old.name})
        if not has_work_by_hand(layer):
            panel.say(f"Made '{old.name}' again.")
            return panel.history.replace(layer, result)
        new = Layer.create(*result)
        panel.history.add(new, layer, panel.history.begin())
        self._results.let_be(layer)
        panel.say(f"'{old.name}' holds work by hand, so the result is a new layer, '{new.name}'.")
        return new

"""What the Recipe widget shows: the steps of a layer or of a file, and the layers behind them."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from napari.layers import Image, Labels, Layer

from ...layers import (
    KEY,
    LayerData,
    Record,
    Remaker,
    Source,
    name_in_words,
    raw_layer,
    recipe_of,
    record_in,
)
from ...recipes import FOREGROUND, Branches, Channel, Step
from ..showing.history import ROLES, pixel_layers


def has_recipe(layer: Layer) -> bool:
    """Whether a layer was made by steps, here or before it was saved."""
    is_stored = "recipe" in layer.metadata.get(KEY, {}).get("file", {})
    return layer not in ROLES and (is_stored or not record_in(layer).is_raw)


@dataclass(eq=False)
class Draft:
    """Steps, and the layer that follows them if there is one."""

    steps: list[Step] = field(default_factory=list)
    layer: Layer | None = None
    path: Path | None = None
    # The steps that the layer's pixels were made by.
    made: list[Step] = field(default_factory=list)
    # The steps before each change, and the step whose settings the last change was of.
    earlier: list[list[Step]] = field(default_factory=list)
    adjusted: int | None = None
    # Why a step cannot work, by its place.
    errors: dict[int, str] = field(default_factory=dict)

    @classmethod
    def of(cls, layer: Layer) -> Self:
        """A layer's steps."""
        record = record_in(layer)
        steps = list(
            record.steps if record.steps and not record.problem else recipe_of(layer).steps
        )
        return cls(steps, layer, made=steps)

    @property
    def record(self) -> Record | None:
        """That of the layer, if it was made in this viewer."""
        record = None if self.layer is None else record_in(self.layer)
        return None if record is None or record.is_raw else record

    @property
    def channel(self) -> Channel | None:
        """The channel of a file that the steps were run on, unless they choose channels."""
        said = record.origin.file if (record := self.record) else {}
        if "channel_number" not in said:
            return None
        if any(isinstance(step.start, Channel) for step in self.steps):
            return None
        return Channel(said["channel_number"], said.get("channel", ""))

    def change(self, steps: list[Step], adjusted: int | None) -> None:
        """Take other steps. Changes in a row to one step's settings are undone as one."""
        if adjusted is None or adjusted != self.adjusted:
            self.earlier.append(self.steps)
        self.steps, self.adjusted = steps, adjusted

    def may_give_labels(self, index: int, origin: Source | None) -> bool:
        """Whether the step at some place may be given labels."""
        try:
            earlier = [self.steps[i] for i in Branches(self.steps[: index + 1]).line(index)[:-1]]
        except ValueError:  # The list of steps says what is wrong.
            return False
        if earlier and earlier[-1].declared is FOREGROUND:
            return False
        return origin is None or origin.is_labels or any(x.output == "labels" for x in earlier)

    def origin(self, viewer: Any) -> Source | None:
        """The layer that the last step's line begins with, if it is still there."""
        layers = [Source.of(each) for each in pixel_layers(viewer)]
        return raw_layer(record.origin, layers) if (record := self.record) else None

    def remaker(self, viewer: Any) -> Remaker | None:
        """What it takes to make the layer again, or None if that cannot be done."""
        if not isinstance(self.layer, Image | Labels) or self.origin(viewer) is None:
            return None
        return Remaker(Source.of(self.layer), [Source.of(each) for each in pixel_layers(viewer)])

    def why_fixed(self) -> str:
        """Why no layer follows the steps, if there is no `remaker`."""
        rest = "A change here alters no layer, but counts for what you run, save or copy."
        if self.layer is None:
            return "Select layers and press Run on selected layers, or run it on a folder."
        if (record := self.record) is None:
            return f"These steps made the file. {rest}"
        if not isinstance(self.layer, Image | Labels):
            return f"These steps give the points as an image. {rest}"
        return f"The source layer {record.origin.name!r} has been deleted. {rest}"

    def in_its_look(self, result: LayerData, steps: list[Step]) -> LayerData:
        """A new result with the name and the look that the user has given the layer."""
        if not isinstance(self.layer, Image | Labels):
            return result
        old, options = Source.of(self.layer), dict(result.options)
        filters = [[x.filter for x in each if x.is_on] for each in (self.made, steps)]
        ending = name_in_words(filters[0][-1]) if filters[0] else "unfiltered"
        if filters[0] == filters[1] or not old.name.partition(" [")[0].endswith(ending):
            options["name"] = old.name
        if filters[0] == filters[1] and old.is_labels == (result.kind == "labels"):
            keeps_scale = options["metadata"][KEY].get("kind") == "intensity"
            options |= {
                k: v for k, v in old.display.items() if keeps_scale or k != "contrast_limits"
            }
        return result._replace(options=options)

    def settle(self, layer: Layer, steps: list[Step]) -> None:
        """Note that a layer is now what some steps make."""
        self.layer, self.made, self.errors = layer, steps, {}

"""What the Recipe widget shows: the steps of a layer or of a file, and the layers behind them."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self
from weakref import WeakKeyDictionary

from napari.layers import Image, Labels, Layer

from ...layers import (
    FOREGROUND,
    KEY,
    LayerData,
    Lineage,
    Source,
    code_of,
    name_in,
    name_in_words,
    recipe_of,
)
from ...recipes import Branches, Channel, Step
from ..showing.history import ROLES, History

# A record holds only the steps that are on. Here is each record's list, with all the steps.
_ALL_STEPS: WeakKeyDictionary[Layer, tuple[object, list[Step]]] = WeakKeyDictionary()


def record_of(layer: Layer) -> dict[str, Any]:
    """What this package has noted in a layer."""
    return layer.metadata.get(KEY, {})


def _remembered(layer: Layer) -> list[Step]:
    recorded, steps = _ALL_STEPS.get(layer, (None, []))
    return steps if recorded is record_of(layer).get("steps") else []


def has_recipe(layer: Layer) -> bool:
    """Whether a layer was made by steps, here or before it was saved."""
    record = record_of(layer)
    has_steps = record.get("steps") or _remembered(layer) or "recipe" in record.get("file", {})
    return bool(has_steps) and layer not in ROLES


def pixel_layers(viewer: Any) -> list[Layer]:
    """The layers that steps can run on."""
    return [x for x in viewer.layers if isinstance(x, Image | Labels) and x not in ROLES]


@dataclass(eq=False)
class Subject:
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
        steps = _remembered(layer) or list(recipe_of(layer).steps)
        return cls(steps, layer, made=steps)

    @property
    def record(self) -> dict[str, Any]:
        """That of the layer."""
        return {} if self.layer is None else record_of(self.layer)

    @property
    def channel(self) -> Channel | None:
        """The channel of a file that the steps were run on, unless they choose channels."""
        said = self.record.get("file", {})
        if "steps" not in self.record or "channel_number" not in said:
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

    def origin(self, viewer: Any, history: History) -> Layer | None:
        """The layer that the first step was run on, if it is still there."""
        if self.layer is None or "steps" not in self.record:
            return None
        layer = history.source_of(self.layer)
        while layer is not None and record_of(layer).get("steps"):
            layer = history.source_of(layer)
        if layer is not None:
            return layer
        # A layer on the way has gone, or a script has made this one.
        raw = [each for each in pixel_layers(viewer) if not record_of(each).get("steps")]
        raw = [each for each in raw if each != self.layer]
        named = [each for each in raw if code_of(each) == self.record["input"]]
        related = [each for each in history.versions_of(self.layer) if each in raw]
        return next(
            iter(named + [each for each in related if "steps" not in record_of(each)]), None
        )

    def lineage(self, viewer: Any, history: History) -> Lineage | None:
        """What it takes to make the layer again, or None if that cannot be done."""
        origin = self.origin(viewer, history)
        if origin is None or not isinstance(self.layer, Image | Labels):
            return None
        others = [Source.of(x) for x in pixel_layers(viewer)]
        return Lineage(Source.of(self.layer), Source.of(origin), others)

    def why_fixed(self) -> str:
        """Why no layer follows the steps, if there is no lineage."""
        rest = "A change here alters no layer, but counts for what you run, save or copy."
        if self.layer is None:
            return "Select layers and press Run on selected layers, or run it on a folder."
        if "steps" not in self.record:
            return f"These steps made the file. {rest}"
        if not isinstance(self.layer, Image | Labels):
            return f"These steps give the points as an image. {rest}"
        return f"The source layer {name_in(self.record['input'])!r} has been deleted. {rest}"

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
        _ALL_STEPS[layer] = record_of(layer)["steps"], steps

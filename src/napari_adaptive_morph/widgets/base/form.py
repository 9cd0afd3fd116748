"""From filters' signatures to controls, and from the controls to a call."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from magicgui import widgets
from napari.layers import Image, Labels, Layer
from qtpy.QtWidgets import QAbstractSpinBox

from ...core.execution.kept import Kept
from ...core.footprints.families import FootprintFamily
from ...filters.declaration import parameters_of, summary
from ...layers import Call, LayerData, Previewed, Source, View, preview
from ..controls.fields import control_for, layer_menu, menu, read, tip
from ..showing.history import ROLES
from .panel import Panel

Previewer = Callable[[Source, Call, View], Previewed]


class FilterForm(Panel):
    """The controls of some filters. Each parameter's control is an attribute of its name."""

    # The filters by the name shown, the controls seen at first, and starting values.
    operations: ClassVar[dict[str, Callable[..., Any]]]
    basic: ClassVar[tuple[str, ...]]
    defaults: ClassVar[dict[str, Any]] = {}

    def __init__(self, viewer: Any) -> None:
        super().__init__(viewer)
        self.controls: dict[str, widgets.Widget] = {}
        self.kept = Kept()
        # The layer that the controls were last fitted to.
        self._followed: Layer | None = None

    def _make_controls(self) -> None:
        about = "The layer to filter."
        layer = layer_menu(lambda _: self.layer_choices(), about, name="layer", label="Layer")
        self.add(layer, previews=False)
        about = "Filter each slice on its own, or the stack as one volume."
        self.add(menu(lambda _: self._spaces(), about, name="space", label="Filter in"))
        about = "<br>".join(f"<b>{name}</b>: {summary(f)}" for name, f in self.operations.items())
        self.add(menu(list(self.operations), about, name="operation", label="Operation"))
        self.add_controls()
        for function in self.operations.values():
            for name, parameter in parameters_of(function).items():
                if name not in self.controls:
                    default = self.defaults.get(name, parameter.default)
                    self.add(control_for(parameter, default, self.layer_choices))
        about = tip(
            "Treat all labels as one mask. Label numbers cannot be filtered as grey levels."
        )
        self.add(widgets.CheckBox(name="foreground", label="Use foreground", tooltip=about))

        about = tip("Also add the layer minus the result: green was removed, and pink filled in.")
        removed = widgets.CheckBox(name="show_removed", label="Add what was removed", tooltip=about)
        self.add(removed, previews=False)

        first = ("layer", "space", *self.basic)
        self.form.extend(self.controls[name] for name in first)
        self.advanced.extend(each for name, each in self.controls.items() if name not in first)
        for control in self.controls.values():
            for box in control.native.findChildren(QAbstractSpinBox):
                box.setToolTip(control.tooltip)  # magicgui leaves a slider's own box without.

    def add(self, control: widgets.Widget, *, previews: bool = True) -> None:
        """Take on a control. `previews` says whether changing it starts a preview."""
        self.controls[control.name] = control
        # Every magicgui container has properties such as `height` and `labels` of its own.
        if not isinstance(getattr(type(self), control.name, None), property):
            setattr(self, control.name, control)
        control.changed.connect(lambda: self._edited(quietly=not previews))

    def _edited(self, quietly: bool = False) -> None:
        """Respond to a change of a control."""
        raise NotImplementedError

    def add_controls(self) -> None:
        """Add the controls that do not follow from a signature."""

    def layer_choices(self) -> list[tuple[str, Layer]]:
        """The layers that can be filtered."""
        layers = (each for each in self.viewer.layers if isinstance(each, Image | Labels))
        return [(layer.name, layer) for layer in layers if layer not in ROLES]

    def layers(self) -> list[Layer]:
        """The layers to filter. The first is the one in the Layer box."""
        raise NotImplementedError

    def source(self) -> Source:
        """The chosen layer as it is now."""
        if self.layer.value is None:
            raise ValueError("Open an image first, for example from File > Open Sample.")
        return Source.of(self.layer.value)

    def _spaces(self) -> list[tuple[str, tuple[int, ...]]]:
        if self._followed is None:
            return []
        source = Source.of(self._followed)
        depths, flat = source.depth_axes, source.slice_axes
        names = ["3D"] if len(depths) == 1 else [f"3D along axis {source.label(a)}" for a in depths]
        return [
            ("Slice by slice", flat),
            *((n, (a, *flat)) for n, a in zip(names, depths, strict=True)),
        ]

    def applies(self, name: str) -> bool:
        """Whether a control has any effect at present."""
        if name in ("space", "operation"):
            return len(self.controls[name].choices) > 1
        if name == "foreground":
            return isinstance(self.layer.value, Labels)
        known = any(name in parameters_of(function) for function in self.operations.values())
        return not known or name in parameters_of(self.function())

    def function(self) -> Callable[..., Any]:
        """The chosen filter."""
        return self.operations[self.operation.value]

    def arguments(self) -> dict[str, Any]:
        """The chosen filter's arguments."""
        parameters = parameters_of(self.function()).items()
        return {name: read(p, self.controls[name]) for name, p in parameters if self.applies(name)}

    def axes_of(self, source: Source) -> tuple[int, ...]:
        """The spatial axes of the call."""
        return self.space.value

    def call(self, source: Source) -> Call:
        """What the controls ask for."""
        given = self.arguments() | {"axes": self.axes_of(source)}
        foreground = source.is_labels and self.applies("foreground") and self.foreground.value
        return Call.on(source, self.function(), given, foreground)

    def element(self, source: Source) -> np.ndarray | None:
        """The element to show a picture of."""
        if not all(
            name in self.controls and self.applies(name) for name in ("radius", "footprint")
        ):
            return None
        family = FootprintFamily(self.footprint.value, source.spacing(self.space.value))
        element = family(family.count(self.radius.value))
        return element.mask() if np.prod(element.halo) < 1 << 20 else None

    def preview_call(self, call: Call) -> tuple[Call, str]:
        """What to preview, and its name if it is not the result itself."""
        return call, ""

    def shortcut(self, call: Call) -> Call:
        """The preview's call with what is already known of the layer in the Layer box."""
        return replace(call, kept=self.kept)

    def previewer(self) -> Previewer:
        """What works out the preview, on the other thread."""
        return lambda *asked: Previewed(*preview(*asked))

    def backdrop(self) -> Layer | None:
        """The picture to judge the result against, if that is not its source."""
        return None

    def style_preview(self, layer: Layer) -> None:
        """Set what the options of a new layer cannot."""

    def preview_layer(self, source: Source, call: Call, layer: LayerData) -> LayerData:
        """The preview as it is shown. This runs on the other thread."""
        return layer

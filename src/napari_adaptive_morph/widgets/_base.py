"""The shared base: from filters' signatures to controls, and from controls to layers."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, ClassVar

import numpy as np
from magicgui import widgets
from napari.layers import Image, Labels, Layer
from qtpy.QtWidgets import QAbstractSpinBox

from ..core.algorithms.sequences import MASK_SEQUENCE
from ..core.footprints.families import FootprintFamily
from ..filters._parameters import parameters_of, summary
from ..layers._calls import Call
from ..layers._regions import plane_in
from ..layers._removed import removed_layer
from ..layers._results import filtered
from ..layers._source import Source, full_resolution
from ..layers._views import View, show_radius
from ._controls import Size, control_for, menu, read, tip
from ._element import ElementPicture, Outline
from ._panel import Outcome, Panel
from ._preview import Preview, shows_through
from ._sharing import Sharing
from ._temporary import ROLES

# The events of a layer after which the controls and the preview are out of date.
_CHANGES = {"data", "paint", "scale", "translate", "rotate", "shear", "affine", "units"}
_CHANGES |= {"axis_labels", "contrast_limits", "colormap", "gamma"}


class FilterWidget(Panel):
    """A widget for some filters. Each parameter's control is an attribute of its name."""

    # The filters by the name shown, the controls seen at first, and starting values.
    operations: ClassVar[dict[str, Callable[..., Any]]]
    basic: ClassVar[tuple[str, ...]]
    defaults: ClassVar[dict[str, Any]] = {}

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self._settling = True
        # The layer that the controls were last fitted to, its shape, and its default axes.
        self._followed: Layer | None = None
        self._shape: tuple[int, ...] = ()
        self._default: tuple[int, ...] = ()
        self.outline: Outline | None = None
        self.controls: dict[str, widgets.Widget] = {}
        self.preview, self.element_picture = Preview(self), ElementPicture()
        self.actions.insert(0, self.preview.button)
        self.actions.insert(1, self.preview.original_button)
        self.extras.append(self.element_picture.box)
        self._measurer = self.add_runner(lambda _: None, lambda _: None, quiet=True)
        self._measured: object = None
        self.add(
            menu(
                lambda _: self.layer_choices(), "The layer to filter.", name="layer", label="Layer"
            )
        )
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
        self.add(widgets.CheckBox(name="show_removed", label="Add what was removed", tooltip=about))

        first = ("layer", "space", *self.basic)
        self.form.extend(self.controls[name] for name in first)
        self.advanced.extend(each for name, each in self.controls.items() if name not in first)
        for control in self.controls.values():
            for box in control.native.findChildren(QAbstractSpinBox):
                box.setToolTip(control.tooltip)  # magicgui leaves a slider's own box without.
        self.sharing = Sharing(self)
        self.advanced.native.layout().addWidget(self.sharing.box.native)
        for event in ("inserted", "removed", "reordered"):
            self.listen(getattr(self.viewer.layers.events, event), self.reset_choices)
        self.listen(self.viewer.layers.events, self._layer_changed)
        self.listen(self.viewer.dims.events.point, self._slid)
        if (active := self.viewer.layers.selection.active) in self.layer.choices:
            self.layer.value = active
        self._settling = False
        self._edited(quietly=True)

    def add(self, control: widgets.Widget) -> None:
        """Take on a control."""
        self.controls[control.name] = control
        setattr(self, control.name, control)
        # Choosing a layer, or what to add beside the result, starts no preview.
        quiet = control.name in (
            "layer",
            "show_removed",
            "show_map",
            "reference",
            "points",
            "objects",
        )
        control.changed.connect(lambda: self._edited(quiet))

    def add_controls(self) -> None:
        """Add the controls that do not follow from a signature."""

    def layer_choices(self) -> list[tuple[str, Layer]]:
        """The layers that can be filtered."""
        layers = (each for each in self.viewer.layers if isinstance(each, Image | Labels))
        return [(layer.name, layer) for layer in layers if layer not in ROLES]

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

    def reset_choices(self, *_: Any) -> None:
        """Follow the viewer's list of layers."""
        if self._followed is not None and self._followed not in self.viewer.layers:
            self.cancel()
            self.tidy()
        menus = self._menus()
        before = [each.choices for each in menus]
        settling, self._settling = self._settling, True
        for each in menus:
            each.reset_choices()
        self._settling = settling
        if [each.choices for each in menus] != before:
            self._edited(quietly=True)

    def _layer_changed(self, event: Any) -> None:
        if event.type == "name":
            self.reset_choices()
        elif event.type in _CHANGES and any(
            control.value in event.sources
            for control in self._menus()
            if isinstance(control.value, Layer)
        ):
            if event.type in ("data", "paint"):
                self._measured = None
            self._edited(quietly=True)

    def _menus(self) -> list[widgets.ComboBox]:
        menus = (each for each in self.controls.values() if isinstance(each, widgets.ComboBox))
        return [each for each in menus if each is not self.space]

    def _slid(self, _: Any = None) -> None:
        show_radius(self.viewer)
        if self.layer.value in self.viewer.layers and not self._settling:
            # New data moves the sliders before it says that it is there.
            source = self.source()
            self.adjust(source) if source.data.shape == self._shape else self._edited(quietly=True)

    @contextmanager
    def quietly(self) -> Iterator[None]:
        """Set controls without starting a preview."""
        settling, self._settling = self._settling, True
        try:
            yield
        finally:
            self._settling = settling
        self._edited(quietly=True)

    def _edited(self, quietly: bool = False) -> None:
        if self._settling:
            return
        self._settling = True
        if not quietly:
            self.drop_notices()
        try:
            self.attempt(self._settle)
        finally:
            self._settling = False
        if not quietly or self.preview.active:
            self.preview.request()
        if self.outline:
            self.outline.refresh()

    def _settle(self) -> None:
        """Fit the controls to the layer and to each other."""
        source = None if self.layer.value is None else self.source()
        shape, default = (source.data.shape, source.axes()) if source else ((), ())
        is_new = self.layer.value is not self._followed or shape != self._shape
        chosen = None if is_new or self.space.value == self._default else self.space.value
        if is_new:
            self.drop_error()
        self._followed, self._shape, self._default = self.layer.value, shape, default
        self.space.reset_choices()
        if source:
            self.space.value = chosen if chosen in self.space.choices else default
            for control in self.controls.values():
                if isinstance(control, Size):
                    control.calibrate(min(source.spacing(self.space.value)), source.unit)
            if source.is_mask and "sequence" in self.controls and self.sequence.value == "balanced":
                self.sequence.value = MASK_SEQUENCE
        for name, control in self.controls.items():
            control.visible = self.applies(name)
        if source:
            self.adjust(source)
        spacing = source.spacing(self.space.value) if source else ()
        self.element_picture.show(self.element(source) if source else None, spacing)

    def adjust(self, source: Source) -> None:
        """Fit this widget's own controls to the layer and to each other."""

    def measure(
        self,
        function: Callable[[np.ndarray], Any],
        then: Callable[[Any], None],
        other: Layer | None = None,
        key: object = None,
    ) -> None:
        """Find automatic values in the background, from the current plane of this or another layer.

        Nothing is done if the plane and the `key` are as they were last time.
        """
        source, axes = self.source(), self.space.value
        data = source.data if other is None else full_resolution(other)
        window = View.of(self.viewer, self.layer.value, source).plane(source, axes, 1 << 24)
        if (state := (id(data), window, axes, key)) != self._measured:
            self._measured = state
            self._measurer.start(lambda: function(plane_in(data, window, axes)), then)

    def element(self, source: Source) -> np.ndarray | None:
        """The element to show a picture of."""
        if not ("radius" in self.controls and self.applies("radius") and self.applies("footprint")):
            return None
        family = FootprintFamily(self.footprint.value, source.spacing(self.space.value))
        element = family(family.count(self.radius.value))
        return element.mask() if np.prod(element.halo) < 1 << 20 else None

    def preview_call(self, call: Call) -> tuple[Call, str]:
        """What to preview, and its name if it is not the result itself."""
        return call, ""

    def tidy(self) -> None:
        self.preview.stop()
        if self.outline:
            self.outline.hide()

    def added(self, layers: list[Layer]) -> None:
        self.preview.results = layers or self.preview.results
        show_radius(self.viewer)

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

    def call(self, source: Source) -> Call:
        """What the controls ask for."""
        given = self.arguments() | {"axes": self.space.value}
        return Call.on(source, self.function(), given, source.is_labels and self.foreground.value)

    def work(self, source: Source, call: Call) -> Callable[[], Outcome]:
        """Read the controls, and return what to do on the other thread."""
        return lambda: Outcome([filtered(source, call)])

    def apply(self) -> None:
        """Filter the chosen layer in the background."""
        self.attempt(self._start)

    def _start(self) -> None:
        call = self.call(source := self.source())
        make, layer = self.work(source, call), self.layer.value
        with_removed = self.applies("show_removed") and self.show_removed.value
        hides = shows_through(layer)

        def work() -> Outcome:
            made, message, then = make()
            if with_removed:
                made.append(removed_layer(source, call.input(source), made[0].data))
            if (hides and made[0].kind != "points") or made[0].options.get(
                "blending"
            ) == "additive":
                then = [*then, partial(setattr, layer, "visible", False)]
                message += " The source layer is hidden, or it would show through."
            return Outcome(made, message.strip(), then)

        self.run(work)

"""The shared base: from filters' signatures to controls, and from controls to layers."""

from collections.abc import Callable
from typing import Any, ClassVar

from magicgui import widgets
from napari.layers import Image, Labels, Layer

from .._parameters import parameters_of, summary
from ..layers._calls import Call
from ..layers._results import filtered
from ..layers._source import Source
from ._controls import Size, control_for, menu, read, tip
from ._panel import Outcome, Panel
from ._sharing import Sharing

# The metadata key that marks a preview or an outline.
TEMPORARY = "adaptive_morph_temporary"


class FilterWidget(Panel):
    """A widget for some filters. Each parameter's control is an attribute of its name."""

    # The filters by the name shown, the controls seen at first, and starting values.
    operations: ClassVar[dict[str, Callable[..., Any]]]
    basic: ClassVar[tuple[str, ...]]
    defaults: ClassVar[dict[str, Any]] = {}

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self._settling = True
        self._followed: Layer | None = None
        self.controls: dict[str, widgets.Widget] = {}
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

        first = ("layer", "space", *self.basic)
        self.form.extend(self.controls[name] for name in first)
        self.advanced.extend(each for name, each in self.controls.items() if name not in first)
        self.sharing = Sharing(self)
        self.advanced.native.layout().addWidget(self.sharing.box.native)
        for event in ("inserted", "removed", "reordered"):
            self.listen(getattr(self.viewer.layers.events, event), self.reset_choices)
        self.listen(self.viewer.layers.events, self._layer_changed)
        if (active := self.viewer.layers.selection.active) in self.layer.choices:
            self.layer.value = active
        self._settling = False
        self._edited(quietly=True)

    def add(self, control: widgets.Widget) -> None:
        """Take on a control."""
        self.controls[control.name] = control
        setattr(self, control.name, control)
        control.changed.connect(lambda: self._edited())

    def add_controls(self) -> None:
        """Add the controls that do not follow from a signature."""

    def layer_choices(self) -> list[tuple[str, Layer]]:
        """The layers that can be filtered."""
        layers = (each for each in self.viewer.layers if isinstance(each, Image | Labels))
        return [(layer.name, layer) for layer in layers if TEMPORARY not in layer.metadata]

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
        settling, self._settling = self._settling, True
        before = self.layer.choices
        for control in self.controls.values():
            if isinstance(control, widgets.ComboBox) and control is not self.space:
                control.reset_choices()
        self._settling = settling
        if self.layer.choices != before:
            self._edited(quietly=True)

    def _layer_changed(self, event: Any) -> None:
        if event.type == "name":
            self.reset_choices()
        elif event.type in ("scale", "units", "axis_labels") and self._followed in event.sources:
            self._followed = None
            self._edited(quietly=True)

    def _edited(self, quietly: bool = False) -> None:
        if self._settling:
            return
        self._settling = True
        try:
            self.attempt(self._settle)
        finally:
            self._settling = False
        self.settled(quietly)

    def _settle(self) -> None:
        """Fit the controls to the layer and to each other."""
        source = None if self.layer.value is None else self.source()
        if self.layer.value is not self._followed:
            self._followed = self.layer.value
            self.space.reset_choices()
            if source:
                self.space.value = source.axes()
        if source:
            for control in self.controls.values():
                if isinstance(control, Size):
                    control.calibrate(min(source.spacing(self.space.value)), source.unit)
            if source.is_mask and "sequence" in self.controls and self.sequence.value == "balanced":
                self.sequence.value = "open-close"
        for name, control in self.controls.items():
            control.visible = self.applies(name)
        if source:
            self.adjust(source)

    def adjust(self, source: Source) -> None:
        """Fit this widget's own controls to the layer and to each other."""

    def settled(self, quietly: bool) -> None:
        """React to new settings. They changed `quietly` if the user did not touch a control."""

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
        self.attempt(lambda: self.run(self.work(source := self.source(), self.call(source))))

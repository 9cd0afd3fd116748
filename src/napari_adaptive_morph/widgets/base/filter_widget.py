"""The shared base: a form that follows the viewer, previews its call and applies it."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, ClassVar, TypeVar

import numpy as np
from magicgui import widgets
from napari.layers import Labels, Layer
from napari.utils.events import Event

from ...core.notices import collecting
from ...core.progress import checkpoint, steps
from ...core.sequences import MASK_SEQUENCE
from ...layers import (
    Call,
    LayerData,
    Source,
    View,
    filtered,
    full_resolution,
    plane_in,
    removed_layer,
    show_radius,
)
from ...layers.files.large_results import as_pyramid, is_too_large
from ..controls.fields import button, calibrate
from ..showing.history import ROLES
from ..work.runner import EXPECTED
from ..work.warm_up import warm_up
from .element import ElementPicture, Outline
from .form import FilterForm
from .panel import Outcome
from .preview import Preview
from .storing import storing
from .targets import Targets

T = TypeVar("T")

# The events of a layer after which the controls and the preview are out of date.
_CHANGES = {"data", "paint", "scale", "translate", "rotate", "shear", "affine", "units"}
_CHANGES |= {"axis_labels", "contrast_limits", "colormap", "gamma"}


class FilterWidget(FilterForm):
    """A widget for some filters, whose controls stay fitted to the chosen layer."""

    # Whether to take a Labels layer that is selected. Some filters are for grey levels.
    follows_labels: ClassVar[bool] = True
    # Whether settings are measured from the image, so that Apply has to wait for them.
    has_measured_settings: ClassVar[bool] = False
    # Whether the result is that of the call alone, so that a large one can go into a file.
    stores_large_results: ClassVar[bool] = True

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self._settling = True
        # The shape and the default axes of the layer that the controls were last fitted to.
        self._shape: tuple[int, ...] = ()
        self._default: tuple[int, ...] = ()
        # The sequence for grey levels, while a mask has put another in its place.
        self._grey_sequence: str | None = None
        self._working_on: list[Layer] = []
        self.outline: Outline | None = None
        self.preview, self.element_picture = Preview(self), ElementPicture()
        self.actions.insert(0, self.preview.button)
        self.actions.insert(1, self.preview.original_button)
        self.extras.append(self.element_picture.box)
        self._measurer = self.add_runner(lambda _: None, lambda _: None, quiet=True)
        self._measured: object = None
        self._make_controls()
        self.targets = Targets(self)
        # Before the preview hears of it.
        self.operation.changed.connect(self._mode_changed, priority=1)
        self.layer.changed.connect(self._layer_picked)
        # In the footer, so that no control moves from under the mouse when it appears.
        self.native.layout().insertWidget(1, self.targets.note.native)
        about = "See, change and save the steps behind the result, or run them on a folder."
        self.recipe_button = button("Recipe…", about, self._open_recipe)
        self.afterwards.append(self.recipe_button)
        for event in ("inserted", "removed", "reordered"):
            self.listen(getattr(self.viewer.layers.events, event), self.reset_choices)
        self.listen(self.viewer.layers.events, self._layer_changed)
        self.listen(self.viewer.dims.events.point, self._slid)
        self.targets.follow()
        self._settling = False
        self._edited(quietly=True)

    def layers(self) -> list[Layer]:
        return self.targets.layers

    def follows(self, layer: Layer) -> bool:
        """Whether to filter a layer that the user selects. A guide or a map is not filtered."""
        if isinstance(layer, Labels) and not self.follows_labels:
            return False
        used = (each for each in self._menus() if each is not self.layer)
        return not any(each.value is layer and self.applies(each.name) for each in used)

    def found_per_plane(self) -> str:
        """The name of the setting that is now found anew for each plane, if there is one."""
        is_automatic = "limits" in self.controls and self.applies("limits")
        return "limits" if is_automatic and not self.limits.value else ""

    def refresh(self) -> None:
        """Bring the controls and any preview up to date."""
        self._edited(quietly=True)

    def _mode_changed(self) -> None:
        with self._unheard():
            self.fit_to_mode()
            self.targets.reconsider()

    def fit_to_mode(self) -> None:
        """Change what depends on the operation, other than which controls show."""

    def _layer_picked(self) -> None:
        if not self._settling:
            self.targets.overrule()

    def _open_recipe(self) -> None:
        chosen = self.layer.value
        results = [each for each in self.preview.results if self.history.source_of(each) is chosen]
        self.open_widget("Recipe", results[0] if results else chosen)

    def reset_choices(self, *_: object) -> None:
        """Follow the viewer's list of layers."""
        if self.is_attached:  # napari goes on calling this after the widget is closed.
            with self.history.reacting():
                self._follow_layer_list()

    def _follow_layer_list(self) -> None:
        if self._followed is not None and self._followed not in self.viewer.layers:
            self.tidy()
        menus = self._menus()
        before = [each.choices for each in menus]
        with self._unheard():
            for each in menus:
                each.reset_choices()
        if [each.choices for each in menus] != before:
            self._edited(quietly=True)
        if any(each not in self.viewer.layers for each in self._working_on):
            self._working_on = []
            self.cancel()

    def _layer_changed(self, event: Event) -> None:
        if event.type == "name":
            self.reset_choices()
            self.targets.describe()
        elif (
            event.type in _CHANGES
            and event.sources[0] not in ROLES
            and self._uses(event.sources[0])
        ):
            if event.type in ("data", "paint"):
                self._measured = None
                self._drop_messages()
            self._edited(quietly=True)

    def _drop_messages(self) -> None:
        if not self.runner.busy:
            self.messages.clear()

    def _uses(self, layer: Layer) -> bool:
        return any(each.value is layer for each in self._menus()) or layer in self.layers()

    def _menus(self) -> list[widgets.ComboBox]:
        menus = (each for each in self.controls.values() if isinstance(each, widgets.ComboBox))
        return [each for each in menus if each is not self.space]

    def _slid(self, _: object = None) -> None:
        show_radius(self.viewer)
        if self.layer.value in self.viewer.layers and not self._settling:
            # New data moves the sliders before it says that it is there.
            source = self.source()
            if source.data.shape == self._shape:
                self.adjust(source)
            else:
                self._edited(quietly=True)

    @contextmanager
    def _unheard(self) -> Iterator[None]:
        settling, self._settling = self._settling, True
        try:
            yield
        finally:
            self._settling = settling

    @contextmanager
    def quietly(self) -> Iterator[None]:
        """Set controls without starting a preview."""
        with self._unheard():
            yield
        self._edited(quietly=True)

    def _edited(self, quietly: bool = False) -> None:
        if self._settling:
            return
        if not quietly:
            self.drop_notices()
        with self._unheard():
            self.attempt(self._settle)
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
            self._drop_messages()
            self.forget_measurement()
            self.kept.clear()
            before = self._followed
            if source and before is not None and before is not self.layer.value:
                self.start_afresh()
        self._followed, self._shape, self._default = self.layer.value, shape, default
        self.space.reset_choices()
        if source:
            self.space.value = chosen if chosen in self.space.choices else default
            for control in self.controls.values():
                calibrate(control, source.spacing(self.space.value), source.unit)
            if "sequence" in self.controls:
                self._fit_sequence(source)
        for name, control in self.controls.items():
            control.visible = self.applies(name)
        if source:
            self.adjust(source)
        self.advanced_button.visible = any(not each.native.isHidden() for each in self.advanced)
        spacing = source.spacing(self.axes_of(source)) if source else ()
        self.element_picture.show(self.element(source) if source else None, spacing)
        self.targets.describe()
        # The preview and Apply say what is wrong with a call.
        with suppress(*EXPECTED), collecting():
            if source:
                warm_up(self.call(source), source)

    def _fit_sequence(self, source: Source) -> None:
        """A mask must not be averaged, and the next image may be again."""
        if source.is_mask and self.sequence.value == "balanced":
            self._grey_sequence, self.sequence.value = self.sequence.value, MASK_SEQUENCE
        elif self._grey_sequence and not source.is_mask:
            if self.sequence.value == MASK_SEQUENCE:
                self.sequence.value = self._grey_sequence
            self._grey_sequence = None

    def start_afresh(self) -> None:
        """Drop the settings that were intensities of the layer chosen before."""

    def adjust(self, source: Source) -> None:
        """Fit this widget's own controls to the layer and to each other."""

    def measure(
        self,
        function: Callable[[np.ndarray], T],
        then: Callable[[T], None],
        other: Layer | None = None,
        key: object = None,
        each_frame: bool = False,
    ) -> None:
        """Find automatic values in the background, from one plane of this or another layer.

        It is the middle frame of the current channel, so the values do not change as a movie plays.
        With `each_frame` it is the current one, for a filter that finds each plane's own values.
        Nothing is done if the plane and the `key` are as they were last time.
        """
        source, axes = self.source(), self.space.value
        data = source.data if other is None else full_resolution(other)
        view = View.of(self.viewer, self.layer.value, source)
        window = (view.plane if each_frame else view.of_channel)(source, axes, 1 << 24)
        state = (id(data), window, axes, key)
        self.measure_once(state, lambda: function(plane_in(data, window, axes)), then)

    def survey(self, call: Call, then: Callable[[list[Any], list[str]], None]) -> bool:
        """Find in the background what a call measures of the shown channel, one for each colour.

        `then` gets those statistics and their notices. Tell whether the work is new.
        """
        source = self.source()
        if (statistics := call.plan(source).data.statistics) is None:
            return False
        shown = View.of(self.viewer, self.layer.value, source).whole
        window = tuple(
            slice(0, 1) if n == 1 else part for part, n in zip(shown, statistics.shape, strict=True)
        )

        def work() -> tuple[list[Any], list[str]]:
            # The preview and Apply say what is wrong.
            with suppress(*EXPECTED), collecting() as notices:
                return list(np.ravel(statistics[window])), notices
            return [], []

        state = (id(source.data), window, call.parameters, call.foreground)
        return self.measure_once(state, work, lambda found: then(*found))

    def measure_once(self, state: object, work: Callable[[], T], then: Callable[[T], None]) -> bool:
        """Start some work in the background if the `state` is new, and tell whether it was."""
        is_new = state != self._measured
        if is_new:
            self._measured = state
            self._measurer.start(work, then)
        return is_new

    def forget_measurement(self) -> None:
        """Stop measuring, and take any state for a new one."""
        self._measured = None
        self._measurer.cancel()

    def attach(self) -> None:
        if not self.is_attached:
            self.forget_measurement()  # Closing may have cut it short.
            super().attach()
            self.targets.follow()
            self.refresh()

    def make_way(self) -> None:
        self.preview.pause()
        if self.outline:
            self.outline.hide()

    def from_preview(self, source: Layer | None, data: LayerData) -> Layer | None:
        return self.preview.become(source, data)

    def tidy(self) -> None:
        self.preview.stop()
        self.kept.clear()
        if self.outline:
            self.outline.hide()

    def added(self, layers: list[Layer]) -> None:
        self.preview.results = layers or self.preview.results
        for layer in layers:
            self.history.show_source_under(layer, self._working_on, self.backdrop())
        self._working_on = []
        self.targets.overrule()
        self.targets.describe()
        show_radius(self.viewer)

    def work(self, source: Source, call: Call) -> Callable[[], Outcome]:
        """Read the controls, and return what to do on the other thread."""
        return lambda: Outcome([filtered(source, call)])

    def apply(self) -> None:
        """Filter the chosen layers in the background."""
        if self.has_measured_settings and self._measurer.busy:
            self.say("Measuring the image first…")
            self.runner.start(self._await_measurement, lambda _: self.apply())
        else:
            self.attempt(self._start)

    def _await_measurement(self) -> None:
        while self._measurer.busy:
            checkpoint()
            time.sleep(0.01)

    def _job(self, layer: Layer) -> Callable[[], Outcome]:
        call = self.call(source := Source.of(layer))
        if self.stores_large_results and is_too_large(source, call):
            return storing(self, layer, source, call)
        make = self.work(source, call)
        with_removed = self.applies("show_removed") and self.show_removed.value
        factors = np.array(layer.downsample_factors[1:])

        def job() -> Outcome:
            outcome = make()
            made = list(outcome.layers)
            if with_removed:
                made.append(removed_layer(source, call.input(source), made[0].data))
            made = [as_pyramid(each, source, factors) for each in made]
            return outcome._replace(layers=made, sources=[layer] * len(made))

        return job

    def _start(self) -> None:
        self.source()  # This says so if there is no layer.
        self._working_on = layers = self.layers()
        jobs, names = [self._job(each) for each in layers], [each.name for each in layers]
        self.run(lambda: Outcome.together(names, [job() for job in steps(jobs)]))

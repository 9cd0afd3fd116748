"""Skeleton."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from ..core.footprints.families import FootprintFamily
from ..filters.variant.skeleton import centre_line, skeleton_map
from ..filters.variant.skeleton_types import Skeleton, load_skeleton
from ..layers import (
    KEY,
    Call,
    LayerData,
    Source,
    as_points,
    check_not_colour,
    is_skeleton,
    mask_options,
    skeleton_layer,
    skeleton_of,
)
from .base.filter_widget import FilterWidget
from .base.panel import Outcome
from .controls import dialogs as _dialogs
from .controls.fields import button, layer_menu, menu, note, row

_MIXED = ("square", "diamond", "disk")
_LINE, _POINTS = "Centre line", "Points with radii"
_KINDS = "A centre line is connected; points with radii are not, but rebuild the mask exactly."


class SkeletonWidget(FilterWidget):
    """Turn a mask into its centre line, or into points with radii and those back again."""

    purpose = "Reduces a mask to its centre line."
    stores_large_results = False
    operations: ClassVar = {_LINE: centre_line, _POINTS: skeleton_map}
    basic = ("operation", "minimal", "footprint", "points")
    defaults: ClassVar = {"minimal": True}

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.rebuild_button = button(
            "Rebuild mask",
            "Make the mask from the points, also after you have deleted some.",
            self.rebuild,
        )
        self.save_button = button("Save…", "Save the points as a skeleton file.", self.save)
        self.open_button = button("Open…", "Open a skeleton file as points.", self.open)
        self.element_picture.caption.visible = False
        self.operation.label = "Kind"
        self.kinds = note()
        self.kinds.value = _KINDS
        self.extras.insert(0, self.kinds)
        self._for_points = row(self.rebuild_button, self.save_button, self.open_button)
        self.extras.append(self._for_points)
        self.operation.changed.connect(self._show_buttons)
        self._show_buttons()

    def _show_buttons(self) -> None:
        self._for_points.visible = not self._makes_line

    def add_controls(self) -> None:
        def shapes(_: object) -> list[tuple[str, Any]]:
            names = [(name, name) for name in ("square", "diamond", "octagon", "disk")]
            return [*names, ("best of three", _MIXED)]

        def skeletons(_: object) -> list[tuple[str, Any]]:
            return [(layer.name, layer) for layer in self.viewer.layers if is_skeleton(layer)]

        about = "The elements' shape, or the best of square, diamond and disk at each point."
        self.add(menu(shapes, about, name="footprint", label="Footprint"))
        self.add(
            layer_menu(
                skeletons, "The skeleton to rebuild or save.", name="points", label="Points"
            ),
            previews=False,
        )

    @property
    def _makes_line(self) -> bool:
        return bool(self.operation.value == _LINE)

    def applies(self, name: str) -> bool:
        if name == "show_removed":
            return False
        if name == "minimal" and self.footprint.value == _MIXED:
            return False
        if name == "points":
            return bool(self.points.choices) and not self._makes_line
        return super().applies(name)

    def arguments(self) -> dict[str, Any]:
        return {} if self._makes_line else {"minimal": True} | super().arguments()

    def call(self, source: Source) -> Call:
        check_not_colour(source)
        return super().call(source)

    def element(self, source: Source) -> np.ndarray | None:
        name = self.footprint.value
        return (
            None
            if self._makes_line or name == _MIXED
            else FootprintFamily(name, (1,) * len(self.space.value))(4).mask()
        )

    def preview_call(self, call: Call) -> tuple[Call, str]:
        return call, "the centre line" if self._makes_line else "the points, coloured by radius"

    def _choose_newest(self) -> None:
        self.points.value = self.points.choices[-1]

    def work(self, source: Source, call: Call) -> Callable[[], Outcome]:
        if self._makes_line:
            return super().work(source, call)

        def make() -> Outcome:
            layer = skeleton_layer(source, call)
            classical = layer.options["metadata"][KEY]["classical_points"]
            message = f"{len(layer.data):,} points; the classical skeleton has {classical:,}."
            return Outcome([layer], message, [self._choose_newest])

        return make

    def rebuild(self) -> None:
        """Add the mask of the chosen points."""

        def start() -> None:
            found, options = skeleton_of(self.points.value), mask_options(self.points.value)
            message = f"Rebuilt from {len(found):,} points."
            self.run(
                lambda: Outcome(
                    [LayerData(found.reconstruct().view(np.uint8), options, "labels")], message
                )
            )

        self.attempt(start)

    def save(self) -> None:
        """Ask for a file, and write the chosen points."""

        def write() -> None:
            found = skeleton_of(self.points.value)
            if target := _dialogs.save_path(self.native, "Save skeleton", "skeleton.npz"):
                found.save(target[0], overwrite=target[1])
                self.say(f"Saved {target[0].name}.")

        self.attempt(write)

    def open(self) -> None:
        """Ask for a file, and add its points."""
        if not (path := _dialogs.open_path(self.native, "Open skeleton", "*.npz")):
            return

        def read() -> Outcome:
            found = load_skeleton(path)
            if isinstance(found, Skeleton):
                return Outcome(
                    [as_points(found, {"name": path.stem}, {})], "", [self._choose_newest]
                )
            mask = LayerData(found.reconstruct().view(np.uint8), {"name": path.stem}, "labels")
            return Outcome([mask], "A variant skeleton has no radii to show, so this is its mask.")

        self.run(read)

"""Skeleton."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from ..core.footprints.families import FootprintFamily
from ..filters.skeleton import skeleton_map
from ..filters.skeleton_types import Skeleton, load_skeleton
from ..layers._calls import Call
from ..layers._results import LayerData
from ..layers._skeletons import as_points, is_skeleton, mask_options, skeleton_layer, skeleton_of
from ..layers._source import KEY, Source
from . import _dialogs
from ._base import FilterWidget
from ._controls import button, menu, row
from ._panel import Outcome

_MIXED = ("square", "diamond", "disk")


class SkeletonWidget(FilterWidget):
    """Turn a mask into points with radii, and those back into the mask."""

    operations: ClassVar = {"Skeleton": skeleton_map}
    basic = ("minimal", "footprint", "points")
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
        self.extras.append(row(self.rebuild_button, self.save_button, self.open_button))

    def add_controls(self) -> None:
        def shapes(_: object) -> list[tuple[str, Any]]:
            names = [(name, name) for name in ("square", "diamond", "octagon", "disk")]
            return [*names, ("best of three", _MIXED)]

        def skeletons(_: object) -> list[tuple[str, Any]]:
            return [(layer.name, layer) for layer in self.viewer.layers if is_skeleton(layer)]

        about = "The elements' shape, or the best of square, diamond and disk at each point."
        self.add(menu(shapes, about, name="footprint", label="Footprint"))
        self.add(
            menu(skeletons, "The skeleton to rebuild or save.", name="points", label="Points"),
            previews=False,
        )

    def applies(self, name: str) -> bool:
        if name == "show_removed":
            return False
        if name == "minimal":
            return self.footprint.value != _MIXED
        return bool(self.points.choices) if name == "points" else super().applies(name)

    def arguments(self) -> dict[str, Any]:
        return {"minimal": True} | super().arguments()

    def element(self, source: Source) -> np.ndarray | None:
        name = self.footprint.value
        return (
            None
            if name == _MIXED
            else FootprintFamily(name, (1,) * len(self.space.value))(4).mask()
        )

    def preview_call(self, call: Call) -> tuple[Call, str]:
        return call, "the points, coloured by radius"

    def _choose_newest(self) -> None:
        self.points.value = self.viewer.layers[-1]

    def work(self, source: Source, call: Call) -> Callable[[], Outcome]:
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

"""The look at the original, for as long as a button or a key is held."""

from collections.abc import Callable, Iterator
from typing import Any

from napari.layers import Layer

from ..controls.fields import button
from .history import history_of

_KEY = "O"


class Original:
    """Shows the layers that are filtered, without their previews and results."""

    def __init__(
        self, viewer: Any, sources: Callable[[], list[Layer]], made: Callable[[], list[Layer]]
    ) -> None:
        self._viewer, self._history = viewer, history_of(viewer)
        self._sources, self._made = sources, made
        self._held: dict[Layer, bool] = {}
        self._binds = False
        about = f"Hold this, or during a preview the {_KEY} key, to see the original."
        self.button = button("Original", about)
        self.button.native.pressed.connect(self._hold)
        self.button.native.released.connect(self.release)

    @property
    def is_held(self) -> bool:
        """Whether the original is on the screen."""
        return bool(self._held)

    def bind(self) -> None:
        """Take the key, unless it is in use."""
        if _KEY not in map(str, self._viewer.keymap):
            self._viewer.bind_key(_KEY, self._key_held)
            self._binds = True

    def unbind(self) -> None:
        """Give the key back."""
        if self._binds:
            self._viewer.bind_key(_KEY, None, overwrite=True)
            self._binds = False

    def _key_held(self, _: object) -> Iterator[None]:
        self._hold()
        yield
        self.release()

    def _hold(self) -> None:
        if not self._held and (sources := self._sources()):
            rivals = [rival for each in sources for rival in self._history.rivals_of(each)]
            self._held = {each: each.visible for each in (*rivals, *self._made(), *sources)}
            self._set({each: each in sources for each in self._held})

    def release(self) -> None:
        """Show what was shown before."""
        held, self._held = self._held, {}
        self._set(held)

    def _set(self, visibility: dict[Layer, bool]) -> None:
        for layer, visible in visibility.items():
            if layer.visible != visible and layer in self._viewer.layers:
                with self._history.arranging():
                    self._history.show(layer) if visible else setattr(layer, "visible", False)

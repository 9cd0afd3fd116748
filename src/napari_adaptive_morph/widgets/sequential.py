"""Alternating sequential filter."""

from typing import ClassVar

from ..filters.declaration import operations_of
from .base.sequences import LevelsWidget


class SequentialWidget(LevelsWidget):
    """The alternating sequential filter with fixed elements, and the sequential median."""

    purpose = "Clears debris and holes, and smooths rough outlines."
    operations: ClassVar = operations_of("Alternating sequential filter")
    basic = ("operation", "radius")
    defaults: ClassVar = {"radius": 2}

    def applies(self, name: str) -> bool:
        return super().applies(name) and (name != "engine" or bool(self.by_reconstruction.value))

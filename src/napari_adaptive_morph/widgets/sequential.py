"""Alternating sequential filter."""

from typing import ClassVar

from ..filters.declaration import operations_of
from .base.sequences import LevelsWidget


class SequentialWidget(LevelsWidget):
    """The alternating sequential filter with fixed elements."""

    purpose = "Smooths away all details up to a size."
    operations: ClassVar = operations_of("Alternating sequential filter")
    basic = ("radius", "sequence", "footprint")
    defaults: ClassVar = {"radius": 2}

    def applies(self, name: str) -> bool:
        return super().applies(name) and (name != "engine" or bool(self.by_reconstruction.value))

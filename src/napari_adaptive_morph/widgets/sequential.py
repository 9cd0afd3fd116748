"""Alternating sequential filter."""

from typing import ClassVar

from ..filters import fixed
from ._levels import LevelsWidget


class SequentialWidget(LevelsWidget):
    """The alternating sequential filter with fixed elements."""

    operations: ClassVar = {"Sequential filter": fixed.asf}
    basic = ("radius", "sequence", "footprint")
    defaults: ClassVar = {"radius": 2}

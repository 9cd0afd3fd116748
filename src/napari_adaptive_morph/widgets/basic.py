"""Basic morphology."""

from typing import ClassVar

from ..filters import fixed
from ._base import FilterWidget


class BasicWidget(FilterWidget):
    """Erosion, dilation, opening, closing and the top-hats."""

    operations: ClassVar = {
        "Opening": fixed.opening,
        "Closing": fixed.closing,
        "Erosion": fixed.erosion,
        "Dilation": fixed.dilation,
        "White top-hat": fixed.white_tophat,
        "Black top-hat": fixed.black_tophat,
    }
    basic = ("operation", "radius", "footprint")
    defaults: ClassVar = {"radius": 2}

"""Basic morphology."""

from typing import ClassVar

from ..filters.declaration import operations_of
from .base.filter_widget import FilterWidget


class BasicWidget(FilterWidget):
    """Erosion, dilation, opening, closing, the top-hats, the gradient and the median."""

    purpose = "Shrinks, grows, opens or closes shapes."
    operations: ClassVar = operations_of("Basic morphology")
    basic = ("operation", "radius", "footprint")
    defaults: ClassVar = {"radius": 2}

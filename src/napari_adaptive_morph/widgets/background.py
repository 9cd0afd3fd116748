"""Subtract background."""

from typing import ClassVar

from ..filters.declaration import operations_of, parameters_of
from .base.filter_widget import FilterWidget
from .controls.fields import Size, tip


class BackgroundWidget(FilterWidget):
    """An image without its uneven background, or that background."""

    purpose = "Evens out shading and haze."
    operations: ClassVar = operations_of("Subtract background")
    basic = ("radius", "polarity", "operation")
    follows_labels = False

    def add_controls(self) -> None:
        self.operation.label = "Show"
        about = tip(parameters_of(self.function())["radius"].help)
        self.add(Size(25, most=150, name="radius", label="Radius", tooltip=about))

    def applies(self, name: str) -> bool:
        # What was removed is the background, which has its own entry.
        return name != "show_removed" and super().applies(name)

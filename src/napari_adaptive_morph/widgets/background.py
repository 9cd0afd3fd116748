"""Subtract background."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

from ..core.notices import Choice
from ..filters.declaration import operations_of, parameters_of
from ..layers import Call, Source
from .base.filter_widget import FilterWidget
from .controls.automatic import AutomaticSize
from .controls.fields import tip


def _radii(notices: Sequence[str]) -> list[float]:
    return list(dict.fromkeys(each.value for each in notices if isinstance(each, Choice)))


class BackgroundWidget(FilterWidget):
    """An image without its uneven background, or that background."""

    purpose = "Evens out shading and haze."
    operations: ClassVar = operations_of("Subtract background")
    basic = ("radius", "polarity", "operation")
    follows_labels = False

    def add_controls(self) -> None:
        self.operation.label = "Show"
        about = tip(parameters_of(self.function())["radius"].help)
        self.add(AutomaticSize(25, most=150, name="radius", label="Radius", tooltip=about))
        self.form.native.setStyleSheet("QLabel {min-width: 60px}")
        # What was said when the radius was chosen for the channel that is shown.
        self._said: list[str] = []

    def applies(self, name: str) -> bool:
        # What was removed is the background, which has its own entry.
        return name != "show_removed" and super().applies(name)

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | ({"radius": None} if self.radius.automatic.value else {})

    def adjust(self, source: Source) -> None:
        if not self.radius.automatic.value:
            self._said = []
            self.forget_measurement()
        elif self.survey(self.call(source), self._take):
            self._take([], [])

    def _take(self, _: object, notices: list[str]) -> None:
        self._said = notices
        self.radius.show_choice(next(iter(_radii(notices)), None))

    def show_choices(self, choices: list[Choice]) -> None:
        """The box shows only the radius of the chosen layer and channel."""
        if len(radii := _radii(choices)) > 1:
            unit = self.radius.box.native.suffix()
            self.say(f"{self.status.value} Radii of {min(radii):.3g} to {max(radii):.3g}{unit}.")

    def shortcut(self, call: Call) -> Call:
        """With the radius known, the preview reads only as far around as that needs."""
        self.adjust(self.source())  # The viewer may just have moved to another channel.
        if len(radii := _radii(self._said)) != 1:
            return call
        self.show_notices(self._said)
        return replace(call, parameters=call.parameters | {"radius": radii[0]})

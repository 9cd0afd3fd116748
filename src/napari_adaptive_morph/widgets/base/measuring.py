"""The base of the widgets whose settings are measured from the image."""

import time

from ...core.progress import checkpoint
from .filter_widget import FilterWidget


class MeasuringWidget(FilterWidget):
    """Apply waits for the measurement, so that the result does not depend on how soon it comes."""

    def apply(self) -> None:
        def wait() -> None:
            while self._measurer.busy:
                checkpoint()
                time.sleep(0.01)

        if self._measurer.busy:
            self.say("Measuring the image first…")
            self.runner.start(wait, lambda _: self.apply())
        else:
            super().apply()

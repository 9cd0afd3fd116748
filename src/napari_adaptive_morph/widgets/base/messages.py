"""What a widget tells its user: a status line, notices, and the offer of another widget."""

from collections.abc import Callable
from typing import Any

from magicgui import widgets
from napari.utils.theme import get_theme

from ...core.notices import Choice, collecting
from .._wording import filter_that_cures, in_widget_words, widget_of
from ..controls.fields import button, note
from ..work.runner import EXPECTED, Task

_MOST_NOTICES = 2
_COMPILING = "Compiling the filter. This takes a few seconds, and happens only once."


class MessageLine:
    """The controls for messages, which a panel lays out.

    `open_filter` takes up the offer of a filter. `show_choices` gets what filters have chosen.
    """

    def __init__(
        self,
        viewer: Any,
        open_filter: Callable[[str], None],
        show_choices: Callable[[list[Choice]], None],
    ) -> None:
        self._viewer, self._show_choices = viewer, show_choices
        self.status, self.notices = note(), note()
        self._noticed: list[str] = []
        # Who has put up the status, if it is to be taken down again.
        self.speaker: object = None
        self._is_error = self._is_compiling = False
        self._offered: str | None = None
        self.offer_button = button(
            "", "Open that widget on the same layer.", lambda: open_filter(self._offered or "")
        )

    def say(self, message: str, speaker: object = None) -> None:
        """Show a message."""
        self.speaker, self._is_error, self._is_compiling = speaker, False, False
        # The footer must stay short. The tooltip has every line.
        lines = message.splitlines()
        self.status.value = "\n".join(lines[:3] + ["…"] * (len(lines) > 3))
        self.status.tooltip = message
        self._offer(None)
        if self.status.native.styleSheet():
            self.status.native.setStyleSheet("")

    def fail(self, problem: BaseException | str) -> None:
        """Show an error, and until the next message a button for the widget that cures it."""
        self.speaker, self._is_error, self._is_compiling = None, True, False
        self.status.value = self.status.tooltip = in_widget_words(problem)
        self._highlight(self.status)
        self._offer(filter_that_cures(problem))

    def _offer(self, filter_name: str | None) -> None:
        if filter_name != self._offered:
            self._offered = filter_name
            self.offer_button.text = f"Open {widget_of(filter_name or '')}"
            self.offer_button.visible = bool(filter_name)

    def _highlight(self, label: widgets.Label) -> None:
        theme = get_theme(self._viewer.theme)
        label.native.setStyleSheet(f"border-left: 3px solid {theme.warning}; padding: 2px")

    def show_notices(self, texts: list[str]) -> None:
        """Add to the notices, which stay until a control changes or other work starts."""
        if choices := [text for text in texts if isinstance(text, Choice)]:
            speaker = self.speaker  # The choices are added to what it has said.
            self._show_choices(choices)
            self.speaker = speaker
        texts = [text for text in texts if not isinstance(text, Choice)]
        self._noticed += [text for text in map(in_widget_words, texts) if text not in self._noticed]
        if texts:
            more = len(self._noticed) - _MOST_NOTICES
            lines = self._noticed[:_MOST_NOTICES] + [f"Point here for {more} more."] * (more > 0)
            self.notices.value = "\n".join(lines)
            self.notices.tooltip = "\n".join(self._noticed)
            self.notices.visible = True
            self._highlight(self.notices)

    def drop_notices(self) -> None:
        """Take the notices away."""
        self._noticed, self.notices.value, self.notices.visible = [], "", False

    def drop_error(self) -> None:
        """Take an error away, once its cause has gone."""
        if self._is_error:
            self.say("")

    def clear(self) -> None:
        """Take everything away, once the data that it was about have changed or gone."""
        self.drop_notices()
        self.say("")

    def attempt(self, action: Callable[[], object]) -> None:
        """Do something that bad input may stop, and show why if it does."""
        with collecting() as noticed:
            try:
                action()
            except EXPECTED as error:
                self.fail(error)
        self.show_notices(noticed)

    def show_compiling(self, task: Task | None, otherwise: str) -> None:
        """Explain the wait for a first compile."""
        if task and task.compiling:
            self.say(_COMPILING, self.speaker)
            self._is_compiling = True
        elif self._is_compiling:
            self.say(otherwise, self.speaker)

"""Errors that carry more than their message."""


class OtherWidgetError(ValueError):
    """Input that another widget is for, or can prepare. A panel offers to open that widget."""

    def __init__(self, message: str, widget: str = "") -> None:
        super().__init__(message)
        # Its display name in the manifest. Pickling restores it after the message.
        self.widget = widget

"""What became of one image of a batch."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self


class _Fields(NamedTuple):
    source: Path
    target: Path
    status: Literal["done", "skipped", "failed"]
    message: str = ""


class Report(_Fields):
    """What became of one image: a tuple of `source`, `target`, `status` and `message`.

    `message` gives the cause of a failure. Beside the four, `notices` holds what you should know
    about its result, and `series` is its name if the input has several images, or else None.
    """

    notices: tuple[str, ...] = ()
    series: str | None = None

    def __new__(
        cls,
        source: Path,
        target: Path,
        status: Literal["done", "skipped", "failed"],
        message: str = "",
        *,
        notices: Iterable[str] = (),
        series: str | None = None,
    ) -> Self:
        report = super().__new__(cls, source, target, status, message)
        report.notices, report.series = tuple(notices), series
        return report

    def _replace(self, **changes: Any) -> Self:
        beside = {"notices": self.notices, "series": self.series}
        return type(self)(**{**self._asdict(), **beside, **changes})

    __replace__ = _replace


def image_name(file: object, series: str | None) -> str:
    """How a message names an image."""
    return str(file) if series is None else f"{file} [{series}]"

"""What became of one input of a batch."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self


class _Fields(NamedTuple):
    source: Path
    target: Path
    status: Literal["done", "skipped", "failed"]
    message: str = ""


class Report(_Fields):
    """What became of one input: a tuple of `source`, `target`, `status` and `message`.

    `message` gives the cause of a failure. Beside the four, `notices` holds what you should know
    about this file's result.
    """

    notices: tuple[str, ...] = ()

    def __new__(
        cls,
        source: Path,
        target: Path,
        status: Literal["done", "skipped", "failed"],
        message: str = "",
        *,
        notices: Iterable[str] = (),
    ) -> Self:
        report = super().__new__(cls, source, target, status, message)
        report.notices = tuple(notices)
        return report

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**{**self._asdict(), "notices": self.notices, **changes})

    __replace__ = _replace

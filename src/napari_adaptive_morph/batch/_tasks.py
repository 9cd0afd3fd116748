"""One image of a batch: where it comes from, where it goes, and what became of it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

from ..core.atomic import OVERWRITE
from ..core.errors import Message, message_of
from ..io import zarr_folder_of
from ._inputs import Input
from ._selection import has_wells

# What a run does about an image. It may "complete" an output of its own that lacks something. A
# "conflict" fails unless overwriting is allowed, and what is "refused" fails either way.
Action = Literal["write", "replace", "complete", "skip", "conflict", "refused"]


class Verdict(NamedTuple):
    """An action, with a sentence on why where that is not plain."""

    action: Action
    reason: str = ""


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


class ConflictError(FileExistsError):
    """An output exists, and overwriting would replace it."""

    @classmethod
    def at(cls, target: Path) -> Self:
        """For an image that other settings, or another program, made."""
        return cls(
            Message(
                f"{target} exists, and was not made from this input with these settings.",
                "Choose another output.",
                OVERWRITE,
            )
        )


def cause_of(error: Exception) -> Message:
    """An error as a report gives it, with its cures."""
    return message_of(error) or Message(type(error).__name__)


@dataclass(frozen=True)
class ImageTask:
    """One image to filter."""

    source: Input
    target: Path
    index: int = 0
    # Where the input has several images: this one's name, and its place in a zarr output.
    series: str | None = None
    key: str = ""
    # The signature of a file of several images, which is read once for all of them.
    signature: str = ""
    # Where `target` holds several images: where this one waits for the others, the stamp of what
    # is in its place now, and whether the side table lacks its rows.
    piece: Path | None = None
    held: str = ""
    lacks_rows: bool = False
    # What is to be done about a piece whose place is free.
    if_missing: Verdict = Verdict("write")  # noqa: RUF009
    # Why the input cannot be started at all.
    error: Exception | None = None

    def zarr_folder(self) -> Path:
        """The image's own group in a zarr input. A plate is not listed again for each field."""
        source = self.source.path
        return source / self.key if has_wells(source) else zarr_folder_of(source, self.index)

    def absolute(self) -> Self:
        """The same for a worker in another folder."""
        members = tuple(member.absolute() for member in self.source.members)
        channels = tuple((name, path.absolute()) for name, path in self.source.channels)
        path = self.source.path.absolute()
        return replace(
            self,
            source=replace(self.source, path=path, members=members, channels=channels),
            target=self.target.absolute(),
            piece=self.piece and self.piece.absolute(),
        )

    def report(
        self,
        status: Literal["done", "skipped", "failed"],
        message: str = "",
        notices: tuple[str, ...] | list[str] = (),
    ) -> Report:
        """What became of it."""
        source = self.source.path
        return Report(source, self.target, status, message, notices=notices, series=self.series)

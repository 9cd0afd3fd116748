"""One image of a batch: where it comes from, and where it goes."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, Self

from ..io import zarr_folder_of
from ..recipes import SeveralLabelsError
from ._inputs import Input
from ._report import Report
from ._selection import has_wells

# What a run does about an image. It may "complete" an output that version 0.1.0 cut short. A
# "conflict" fails unless overwriting is allowed, and what is "refused" fails either way.
Action = Literal["write", "replace", "complete", "skip", "conflict", "refused"]


class ConflictError(FileExistsError):
    """An output exists, and overwriting would replace it."""

    @classmethod
    def at(cls, target: Path) -> Self:
        """For an image that other settings, or another program, made."""
        return cls(
            f"{target} exists, and was not made from this input with these settings. Choose "
            "another output, or replace it with --overwrite."
        )


def cause_of(error: Exception) -> str:
    """An error as a report gives it."""
    if isinstance(error, SeveralLabelsError):
        return (
            "The image holds several labels, and filtering their numbers would mix them up. Use "
            "label-filter, or --foreground to filter them all as one mask."
        )
    return str(error) or type(error).__name__


@dataclass(frozen=True)
class Task:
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
    # Why an output of version 0.1.0 is made again, if that is known already.
    shortfall: str = ""
    # Why the input cannot be started at all.
    error: Exception | None = None

    def zarr_folder(self) -> Path:
        """The image's own group in a zarr input. A plate is not listed again for each field."""
        source = self.source.path
        return source / self.key if has_wells(source) else zarr_folder_of(source, self.index)

    def absolute(self) -> Self:
        """The same for a worker in another folder."""
        members = tuple(member.absolute() for member in self.source.members)
        return replace(
            self,
            source=replace(self.source, path=self.source.path.absolute(), members=members),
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

"""The stamp by which a batch knows an output as made from this input with these settings."""

import hashlib
import itertools
import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from pathlib import Path

from ..filters.revisions import FIRST_RELEASE, Correction, corrections_since, revision_of
from ..io import SOFTWARE, Encoding, format_of, has_recipe, stamp_of
from ..recipes import (
    Recipe,
    files_of,
    fingerprint,
    signature,
    signature_of_bytes,
    signature_of_files,
    text_of,
)
from ._inputs import Input
from ._selection import as_ranges, in_ranges
from ._tasks import ImageTask

# How the stamp of an output of several images begins.
DATASET = f"{SOFTWARE} dataset"
# By filter, where that is above 0.
Revisions = dict[str, int]


def hashed(text: str, length: int = 64) -> str:
    """Some hexadecimal digits that stand for a text."""
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:length]


def is_from_a_batch(path: Path) -> bool:
    """Whether an image has a batch's stamp, which it loses when it is saved again."""
    return bool(re.match(rf"{SOFTWARE} (dataset|v\d+-|[0-9a-f]{{24}})", stamp_of(path)))


def signature_of(source: Input) -> str:
    """That of all of an input."""
    if source.is_paired:
        parts = [
            signature(each) if each.is_dir() else signature_of_files([each])
            for each in source.members
        ]
        return hashed(f"{parts}{[name for name, _ in source.channels]}")
    if source.path.is_file():
        return signature_of_files(source.members, sample_all=True)
    return signature(source.path)


def joined_stamp(stamps: Mapping[int, str]) -> str:
    """The one stamp of a TIFF, from those of its series by their index in the input."""
    indices = defaultdict(list)
    for index in sorted(stamps):
        indices[stamps[index].split()[1]].append(index)
    return " ".join([DATASET, *(f"{code}:{as_ranges(own)}" for code, own in indices.items())])


def split_stamp(stamp: str, count: int) -> dict[int, str] | None:
    """What `joined_stamp` was given; None if an input of `count` images cannot have given it."""
    stamps: dict[int, str] = {}
    for word in stamp.removeprefix(DATASET).split():
        code, _, ranges = word.partition(":")
        for span in in_ranges(ranges):
            if span.stop > count:
                return None
            stamps |= {index: f"{SOFTWARE} {code} {index}" for index in span}
    return stamps


class Stamper:
    """Makes and recognises the stamps of one batch.

    An option counts only when it is given, so that outputs from before it existed stay finished.
    So does a filter's revision only when it is above 0.
    """

    def __init__(
        self,
        recipe: Recipe,
        axes: str | tuple[int, ...] | None,
        encoding: Encoding,
        folders: Collection[Path] = (),
        **options: str | None,
    ) -> None:
        self.recipe, self._axes, self._encoding = recipe, axes, encoding
        self._options = sorted((name, value) for name, value in options.items() if value)
        # Of a folder, each input signs its own partner.
        files = set(files_of(recipe))
        self.guides = {path: "folder" if path in folders else signature(path) for path in files}
        self.fingerprint = fingerprint(recipe, self.guides.__getitem__)
        self.filters = sorted({step.filter for step in recipe.steps})
        # Each state that the filters can have been in, from today's to the earliest.
        numbers = (range(revision_of(name), -1, -1) for name in self.filters)
        self._histories = [
            {name: number for name, number in zip(self.filters, each, strict=True) if number}
            for each in itertools.product(*numbers)
        ]

    def settings(self) -> dict[str, Revisions]:
        """Their share of a table's stamp under each revision of the filters, today's first."""
        shared = self.fingerprint, self._axes, self._options
        return {hashed(str((*shared, revisions)), 12): revisions for revisions in self._histories}

    def text_of(self, recipe: Recipe, ran_with: str) -> str:
        """The batch's recipe, as it ran on some image, for that to store."""
        return text_of(recipe, lambda path: self.guides.get(path) or signature(path), ran_with)

    def stamp_for(
        self, recipe_text: str, source_text: str, target: Path, revisions: Revisions | None = None
    ) -> str:
        """The stamp of a target, from a recipe's fingerprint and an input's signature."""
        format, options = format_of(target), [*self._options, *(revisions or {}).items()]
        if format == "tiff" and self._encoding.compression != "none":
            options = [*options, ("compression", self._encoding.compression)]
        version = format == "zarr" and self._encoding.zarr_version
        settings = recipe_text, self._axes, version, *options
        return f"{SOFTWARE} {hashed(f'{settings}{source_text}', 24)}"

    def stamps(self, task: ImageTask, content: bytes | None = None) -> dict[str, Revisions]:
        """An image's stamp under each revision of the filters, today's first."""
        if task.series is None:
            signed = signature_of(task.source) if content is None else signature_of_bytes(content)
        else:
            signed = task.signature or signature(task.zarr_folder())
        place = "" if task.series is None else f" {task.key}"
        return {
            self.stamp_for(self.fingerprint, signed, task.target, revisions) + place: revisions
            for revisions in self._histories
        }

    def stamp(self, task: ImageTask, content: bytes | None = None) -> str:
        """The stamp for an image that is written now. `content` is its file's, if that is held."""
        return next(iter(self.stamps(task, content)))

    def corrections_missed(self, task: ImageTask, stamp: str) -> dict[str, list[Correction]]:
        """What has been corrected in each filter since an image was finished."""
        if not any(corrections_since(name, FIRST_RELEASE) for name in self.filters):
            return {}
        # A piece that waits has today's stamp, or it would be made again.
        found = (task.held or stamp) if task.piece else stamp_of(task.target)
        revisions = self._histories[0] if found == stamp else self.stamps(task).get(found, {})
        is_first = not (revisions or task.piece or has_recipe(task.target))
        earliest = FIRST_RELEASE if is_first else 0
        return {
            name: missed
            for name in self.filters
            if (missed := corrections_since(name, revisions.get(name, earliest)))
        }

"""The stamp by which a batch knows an output as made from this input with these settings."""

import hashlib
import itertools
import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from functools import partial
from pathlib import Path

from ..core.notices import collecting
from ..filters.revisions import FIRST_RELEASE, Correction, corrections_since, revision_of
from ..io import SOFTWARE, Encoding, format_of, has_recipe, read_image, stamp_of
from ..recipes import (
    Recipe,
    digest_of,
    digest_of_content,
    files_of,
    fingerprint,
    signature,
    text_of,
)
from ._inputs import Input
from ._selection import as_ranges, in_ranges
from ._tasks import Task

# How the stamp of an output of several images begins.
DATASET = f"{SOFTWARE} dataset"
# By filter, where that is above 0.
Revisions = dict[str, int]


def signature_of(source: Input) -> str:
    """That of all of an input."""
    if source.is_paired:
        parts = [signature(each) if each.is_dir() else digest_of([each]) for each in source.members]
        return hashlib.sha256(
            f"{parts}{[name for name, _ in source.channels]}".encode()
        ).hexdigest()
    if source.path.is_file():
        return digest_of(source.members, sample_all=True)
    return signature(source.path)


def joined_stamp(stamps: Mapping[int, str]) -> str:
    """The one stamp of a TIFF, from those of its series by their index in the input."""
    indices = defaultdict(list)
    for index in sorted(stamps):
        indices[stamps[index].split()[1]].append(index)
    return " ".join([DATASET, *(f"{digest}:{as_ranges(own)}" for digest, own in indices.items())])


def split_stamp(stamp: str, count: int) -> dict[int, str] | None:
    """What `joined_stamp` was given; None if an input of `count` images cannot have given it."""
    stamps: dict[int, str] = {}
    for word in stamp.removeprefix(DATASET).split():
        digest, _, ranges = word.partition(":")
        for span in in_ranges(ranges):
            if span.stop > count:
                return None
            stamps |= {index: f"{SOFTWARE} {digest} {index}" for index in span}
    return stamps


def _is_first_frame_only(source: Path, target: Path) -> bool:
    """Whether version 0.1.0, which stored no recipe, took appended frames for separate images."""
    if source.suffix.lower() not in (".tif", ".tiff"):
        return False
    import tifffile

    with tifffile.TiffFile(source) as file:
        if file.is_ome or file.is_imagej or not file.pages.is_multipage or len(file.series) < 2:
            return False
        first = file.series[0].size
    with collecting():
        return not has_recipe(target) and read_image(source).data.size > first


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
        self._recipe, self._axes, self._encoding = recipe, axes, encoding
        self._options = sorted((name, value) for name, value in options.items() if value)
        # Of a folder, each input signs its own partner.
        files = set(files_of(recipe))
        self._guides = {path: "folder" if path in folders else signature(path) for path in files}
        self._fingerprint = fingerprint(recipe, self._guides.__getitem__)
        self._filters = sorted({step.filter for step in recipe.steps})
        # Each state that the filters can have been in, from today's to the earliest.
        numbers = (range(revision_of(name), -1, -1) for name in self._filters)
        self._histories = [
            {name: number for name, number in zip(self._filters, each, strict=True) if number}
            for each in itertools.product(*numbers)
        ]

    def settings(self) -> str:
        """A digest of the recipe, the options and the filters' revisions."""
        settings = self._fingerprint, self._axes, self._options, self._histories[0]
        return hashlib.sha256(str(settings).encode(errors="replace")).hexdigest()[:12]

    def text_of(self, recipe: Recipe, ran_with: str) -> str:
        """The batch's recipe, as it ran on some image, for that to store."""
        return text_of(recipe, lambda path: self._guides.get(path) or signature(path), ran_with)

    def _stamp(
        self, recipe_text: str, source_text: str, target: Path, revisions: Revisions | None = None
    ) -> str:
        format, options = format_of(target), [*self._options, *(revisions or {}).items()]
        if format == "tiff" and self._encoding.compression != "none":
            options = [*options, ("compression", self._encoding.compression)]
        version = format == "zarr" and self._encoding.zarr_version
        settings = recipe_text, self._axes, version, *options
        digest = hashlib.sha256(f"{settings}{source_text}".encode(errors="replace"))
        return f"{SOFTWARE} {digest.hexdigest()[:24]}"

    def stamps(self, task: Task, content: bytes | None = None) -> dict[str, Revisions]:
        """An image's stamp under each revision of the filters, today's first."""
        if task.series is None:
            signed = signature_of(task.source) if content is None else digest_of_content(content)
        else:
            signed = task.signature or signature(task.zarr_folder())
        place = "" if task.series is None else f" {task.key}"
        return {
            self._stamp(self._fingerprint, signed, task.target, revisions) + place: revisions
            for revisions in self._histories
        }

    def stamp(self, task: Task, content: bytes | None = None) -> str:
        """The stamp for an image that is written now. `content` is its file's, if that is held."""
        return next(iter(self.stamps(task, content)))

    def corrections_missed(self, task: Task, stamp: str) -> dict[str, list[Correction]]:
        """What has been corrected in each filter since an image was finished."""
        if not any(corrections_since(name, FIRST_RELEASE) for name in self._filters):
            return {}
        # A piece that waits has today's stamp, or it would be made again.
        found = (task.held or stamp) if task.piece else stamp_of(task.target)
        revisions = self._histories[0] if found == stamp else self.stamps(task).get(found, {})
        is_first = not (revisions or task.piece or has_recipe(task.target))
        earliest = FIRST_RELEASE if is_first else 0
        return {
            name: missed
            for name in self._filters
            if (missed := corrections_since(name, revisions.get(name, earliest)))
        }

    def _counted_litter(self, source: Path, target: Path, found: str) -> bool:
        """Whether a stamp is that of version 0.1.0, for which a folder's litter counted."""
        if not found or not any(path.is_dir() for path in (source, *self._guides)):
            return False
        for litter_until in (target.stat().st_mtime, math.inf):
            sign = partial(signature, litter_until=litter_until)
            if found == self._stamp(fingerprint(self._recipe, sign), sign(source), target):
                return True
        return False

    def shortfall(self, task: Task, stamp: str) -> str | None:
        """What the existing output lacks: "" if it is finished, and None if it is not this run's.

        Only an output of version 0.1.0 can lack anything.
        """
        source, target, found = task.source.path, task.target, stamp_of(task.target)
        stamps = [stamp] if found == stamp else list(self.stamps(task))
        if found in stamps and task.series is not None:
            return ""
        if task.index or not found or (task.series is not None and source.is_dir()):
            return None
        own = [each.removesuffix(f" {task.key}") for each in stamps]
        if found in own or self._counted_litter(source, target, found):
            is_ours, may_be_stale = True, False
        elif len(task.source.members) > 1:
            # It signed only the member that it was given.
            is_ours = found == self._stamp(self._fingerprint, digest_of([source]), target)
            made = target.stat().st_mtime
            may_be_stale = any(each.stat().st_mtime > made for each in task.source.members)
        else:
            return None
        if not is_ours:
            return None
        if task.series is not None:
            return "held only the first series"
        if may_be_stale:
            return "was older than a file of its multi-file set"
        is_cut = not task.source.is_plain and _is_first_frame_only(source, target)
        return "held only the first frames" if is_cut else ""

"""The images of files, with those that are alike stacked along a slider."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import dask.array as da
import numpy as np

from ...core.arrays import is_lazy
from ...core.execution.evaluation import as_numpy_or_dask
from ...core.notices import notice
from ...io import (
    SOFTWARE,
    ImageFile,
    attached_labels,
    layout_of,
    list_series,
    read_image,
    read_levels,
    stem_of,
)
from ._deferred import DeferredStack, Member, without_pixels

# The stamp of a saved layer, whose kind is known and so is not guessed.
LAYER_STAMP = f"{SOFTWARE} layer"
# Images that differ get layers of their own, up to this many.
MOST_STACKS = 16
# Once so many bytes of several images are in memory, the others are read again when shown.
_KEPT_BYTES = 1 << 28
# Files of more bytes in all, and a plate of more fields, are taken to be like their first.
_COMPARED_BYTES, _COMPARED_FIELDS = 1 << 25, 48


@dataclass(frozen=True, eq=False)
class Opened:
    """An image, or a stack of them, on its way to becoming layers."""

    image: ImageFile
    # Finest first.
    levels: list[Any]
    name: str
    paths: tuple[Path, ...]
    labels: tuple["Opened", ...] = ()
    # Of a stack of series: the name of each, and if it has been read, its position and origin.
    series: tuple[dict[str, Any], ...] = ()

    @classmethod
    def of(cls, path: Path, series: int = 0, name: str = "") -> Self:
        """One image of a file, with its pyramid and the labels that are attached to it."""
        image = read_image(path, series)
        coarser = read_levels(path, series)[1:]
        levels = [as_numpy_or_dask(level) for level in (image.data, *coarser)]
        name = name or stem_of(path)
        attached = (cls.of(folder) for folder in attached_labels(path, series))
        labels = tuple(replace(each, image=replace(each.image, kind="labels")) for each in attached)
        return cls(image, levels, name, (path.resolve(),), labels)

    def likeness(self, with_origin: bool) -> Hashable:
        """What images must share to be one layer."""
        image = self.image
        return (
            *(image.axes, image.kind, image.channels, image.unit, image.time_unit),
            *(frozenset(image.spacing.items()), with_origin and frozenset(image.origin.items())),
            None if image.palette is None else image.palette.tobytes(),
            tuple((level.shape, level.dtype.name) for level in self.levels),
            tuple((each.name, each.likeness(with_origin)) for each in self.labels),
        )


def _deferred(first: Opened, members: Sequence[Member]) -> list[Any]:
    """The levels of a stack of images that are taken to be like one which has been read."""
    return [
        as_numpy_or_dask(
            DeferredStack(
                members, first.image, like.shape, getattr(like, "chunksize", like.shape), level
            )
        )
        for level, like in enumerate(first.levels)
    ]


def _unread_stack(first: Opened, members: Sequence[Member], letter: str, name: str) -> Opened:
    """As `_stacked`, from the first image alone."""
    levels, axes = _deferred(first, members), letter + first.image.axes
    own: dict[str, Any] = {"name": "", "position": {}, "origin": {}, "recipe": ""}
    image = replace(first.image, data=levels[0], axes=axes, **own)
    paths = tuple(dict.fromkeys(path.resolve() for path, _ in members))
    series = tuple({"name": own} for _, own in members if letter == "P")
    return Opened(image, levels, name, paths, series=series)


def _stacked(members: Sequence[Opened], letter: str, name: str) -> Opened:
    """Images that are alike as one, along a new first axis."""
    first = members[0]
    if len(members) == 1:
        return first
    by_level = zip(*(member.levels for member in members), strict=True)
    levels = [
        da.stack(each) if any(map(is_lazy, each)) else np.stack(each)
        for each in map(list, by_level)
    ]
    images = [member.image for member in members]
    image = replace(
        first.image,
        data=levels[0],
        axes=letter + first.image.axes,
        origin=first.image.origin if all(i.origin == first.image.origin for i in images) else {},
        recipe=first.image.recipe if all(i.recipe == first.image.recipe for i in images) else "",
        name="",
        position={},
    )
    by_name = zip(*(member.labels for member in members), strict=True)
    labels = tuple(_stacked(each, letter, each[0].name) for each in by_name)
    series = tuple(
        {"name": each.name, "position": dict(each.position), "origin": dict(each.origin)}
        for each in images
    )
    paths = tuple(dict.fromkeys(path for member in members for path in member.paths))
    return Opened(image, levels, name, paths, labels, series if letter == "P" else ())


def _stacks(images: Sequence[Opened], letter: str, name: str) -> list[Opened]:
    """One stack for each kind of image."""
    alike: dict[Hashable, list[Opened]] = {}
    for each in images:
        alike.setdefault(each.likeness(with_origin=len(images) <= MOST_STACKS), []).append(each)
    groups = list(alike.values())
    if len(groups) > MOST_STACKS:
        left_out = sum(map(len, groups[MOST_STACKS:]))
        notice(
            f"{name} holds images of {len(groups)} shapes or calibrations. The first {MOST_STACKS} "
            f"are opened, and {left_out} images are not. "
            "Open one of those from a file of its own."
        )
    return [
        _stacked(group, letter, name if len(groups) == 1 else f"{group[0].name} and others")
        for group in groups[:MOST_STACKS]
    ]


def _every_image(paths: Sequence[Path]) -> list[Opened]:
    images: list[Opened] = []
    held = 0
    for path in paths:
        names = list_series(path)
        for index, own in enumerate(names):
            each = Opened.of(path, index, f"{stem_of(path)} {own}" * (len(names) > 1))
            if images and not is_lazy(each.image.data):
                held += each.image.data.nbytes
                if held > _KEPT_BYTES:
                    levels = [stack[0] for stack in _deferred(each, [(path, index)])]
                    each = replace(each, image=without_pixels(each.image), levels=levels)
            images.append(each)
    return images


def open_dataset(path: Path) -> list[Opened]:
    """The series of a file, or the fields of a plate."""
    name, fields = stem_of(path), list_series(path)
    if len(fields) > _COMPARED_FIELDS and layout_of(path) == "plate":
        first, last = Opened.of(path), Opened.of(path, len(fields) - 1)
        if not first.labels and first.likeness(False) == last.likeness(False):
            return [_unread_stack(first, [(path, field) for field in fields], "P", name)]
    return _stacks(_every_image([path]), "P", name)


def open_files(paths: Sequence[Path], name: str) -> list[Opened]:
    """Files as a stack along an unnamed axis, since they may be slices, frames or places."""
    if sum(path.stat().st_size for path in paths) > _COMPARED_BYTES:
        first, *more = _every_image(paths[:1])
        if not more and not is_lazy(first.image.data):
            return [_unread_stack(first, [(path, 0) for path in paths], "Q", name)]
    return _stacks(_every_image(paths), "Q", name)

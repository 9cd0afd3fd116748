"""Structures and their sizes

The sizes in each plane or object, as a table.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ...core.arrays import Image, Indexable, in_memory, is_lazy
from ...core.dtypes import is_mask
from ...core.errors import Message, Setting
from ...core.execution.chunks import Chunk, haloed_chunks, map_chunks
from ...core.execution.kept import Kept
from ...core.execution.measurement import Measurement, Table, concatenated
from ...core.execution.windows import Window, within
from ...core.label_checks import checked_labels, mask_or_labels
from ...core.missing import fill_missing
from ...core.notices import notice
from ...core.objects import each_label
from ...core.validation import Axes, Spacing, companion
from ..declaration import Companion, Contrast, Length, Polarity, table_filter
from ._decomposition import BYTES_PER_PIXEL, Decomposition
from ._settings import Settings, Surveyed
from .operators import described

# The spectrum's radii grow by this many steps to each doubling, from half a pixel.
_STEPS_PER_OCTAVE, _SMALLEST = 8, 0.5
# Among so many structures, one with this share of their area is a giant.
_MANY, _GIANT = 20, 0.3
_QUANTILES = {"radius_10": 0.1, "median_radius": 0.5, "radius_90": 0.9}


class Tally(NamedTuple):
    """Pixels and structures by label and radius. The pixels of no structure have radius 0."""

    labels: np.ndarray
    radii: np.ndarray
    pixels: np.ndarray
    structures: np.ndarray

    @classmethod
    def joined(cls, parts: list["Tally"]) -> "Tally":
        """The entries of several."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


_NOTHING = Tally(np.zeros(0, np.uint8), *np.zeros((3, 0), int))


def tally_of(found: Decomposition, labels: np.ndarray) -> Tally:
    """Count within some labels: the pixels in the structures' outlines, and their centres."""
    inside = np.flatnonzero(labels)
    names, rows = np.unique(labels.reshape(-1)[inside], return_inverse=True)
    owners, count = found.main_owners(within_outline=True).reshape(-1)[inside], len(found.radii)
    pairs, pixels = np.unique(rows * count + owners, return_counts=True)
    holders = labels.reshape(-1)[found.centres]
    is_counted = (found.orders > 0) & (holders != 0)
    ones = np.ones(np.count_nonzero(is_counted), int)
    by_area = Tally(names[pairs // count], found.radii[pairs % count], pixels, 0 * pixels)
    return Tally.joined(
        [by_area, Tally(holders[is_counted], found.radii[is_counted], 0 * ones, ones)]
    )


def _tallies(
    settings: Settings,
    surveyed: Surveyed,
    plane: np.ndarray,
    labels: np.ndarray | None,
    core: Window,
    kept: Kept | None = None,
) -> Iterator[Tally]:
    """Those of the core of a plane in memory. A mask is cut where its labels touch."""
    plane, missing = fill_missing(plane)
    labels = labels if labels is None else mask_or_labels(labels)
    counted = np.zeros(plane.shape, bool if labels is None else labels.dtype)
    counted[core] = True if labels is None else labels[core]
    if missing is not None:
        counted[missing] = 0
    if labels is None or not is_mask(plane):
        found = Decomposition.of(plane, settings, surveyed, kept)
        found.notice_larger()
        yield tally_of(found, counted)
        return
    ground = plane.max() if settings.dark else min(plane.min(), 0)
    for box, is_own in each_label(labels, margin=[2 * step for step in settings.period]):
        alone = np.where(is_own, plane[box], ground).astype(plane.dtype)
        yield tally_of(Decomposition(alone, settings, surveyed), counted[box] * is_own)


def spectrum_radii(settings: Settings) -> np.ndarray:
    """The middles of the spectrum's rows. They are the same for all images of one pixel size."""
    octaves = math.log2(
        max(min(settings.max_radius, settings.side) / (_SMALLEST * settings.unit), 1)
    )
    steps = np.arange(round(octaves * _STEPS_PER_OCTAVE) + 1)
    return _SMALLEST * settings.unit * 2 ** (steps / _STEPS_PER_OCTAVE)


def rows_of(tally: Tally, settings: Settings, spectrum: bool) -> Table:
    """The rows for one label's entries."""
    radii, is_structure = spectrum_radii(settings), tally.radii > 0
    sizes, pixels, structures = (each[is_structure] for each in tally[1:])
    nearest = np.searchsorted(np.sqrt(radii[:-1] * radii[1:]), sizes)
    areas = np.bincount(nearest, pixels, len(radii)) * math.prod(settings.spacing)
    if spectrum:
        counts = np.bincount(nearest, structures, len(radii)).astype(int)
        return {"radius": radii, "area": areas, "structures": counts}
    row = {"structures": structures.sum(), "covered": pixels.sum() / max(tally.pixels.sum(), 1)}
    is_known = pixels.any()
    row["peak_radius"] = radii[areas.argmax()] if is_known else np.nan
    for name, share in _QUANTILES.items():
        row[name] = (
            np.quantile(sizes, share, weights=pixels, method="inverted_cdf") if is_known else np.nan
        )
    return {name: np.array([value]) for name, value in row.items()}


def _notice_giant(tally: Tally) -> None:
    """Say so if one structure among many decides the radii."""
    radii, areas = tally.radii, tally.pixels * (tally.radii > 0)
    if tally.structures.sum() >= _MANY and areas.max() > _GIANT * areas.sum():
        cause = (
            f"One structure of radius {radii[areas.argmax()]:.3g} has "
            f"{areas.max() / areas.sum():.0%} of all structures' area, and outweighs the others."
        )
        notice(Message(cause, Setting("take it for ground", "max_radius")))


def pooled_rows(
    plane: np.ndarray, labels: np.ndarray | None, settings: Settings, kept: Kept
) -> tuple[Table, Table]:
    """A plane's row and its spectrum, within all its labels together."""
    whole = tuple(slice(0, n) for n in plane.shape)
    tallies = _tallies(settings, settings.surveyed(plane), plane, labels, whole, kept)
    _notice_giant(tally := Tally.joined([_NOTHING, *tallies]))
    return rows_of(tally, settings, spectrum=False), rows_of(tally, settings, spectrum=True)


def _chunks(settings: Settings, plane: Indexable) -> list[Chunk]:
    whole = tuple(slice(0, n) for n in plane.shape)
    if not is_lazy(plane):
        return [Chunk(whole, whole)]
    chunks, _ = haloed_chunks(plane.shape, settings.halo, settings.period, BYTES_PER_PIXEL)
    if not (chunks and settings.is_bounded):
        cause = f"The plane is too large for radii up to {settings.max_radius:.3g}."
        raise MemoryError(Message(cause, Setting("measure the smaller ones", "max_radius")))
    return chunks


def _tally_in(
    settings: Settings, surveyed: Surveyed, plane: Indexable, labels: Indexable | None, chunk: Chunk
) -> list[Tally]:
    own = None if labels is None else np.ma.filled(in_memory(labels[chunk.outer]), 0)
    pixels = in_memory(plane[chunk.outer])
    return list(_tallies(settings, surveyed, pixels, own, within(chunk.core, chunk.outer)))


def _measure(
    settings: Settings, spectrum: bool, plane: Indexable, labels: Indexable | None = None
) -> Table:
    parts = [_NOTHING]
    if plane.size:
        chunks = _chunks(settings, plane)
        count = partial(_tally_in, settings, settings.surveyed(plane), plane, labels)
        parts += [each for own in map_chunks(count, chunks, plane) for each in own]
    tally = Tally.joined(parts)
    if labels is None:
        _notice_giant(tally)
        return rows_of(tally, settings, spectrum)
    order = np.argsort(tally.labels, kind="stable")
    names, starts = np.unique(tally.labels[order], return_index=True)
    nothing = {name: column[:0] for name, column in rows_of(_NOTHING, settings, spectrum).items()}
    tables = [{"label": names[:0]} | nothing]
    for name, own in zip(names, np.split(order, starts[1:]), strict=False):
        rows = rows_of(Tally(*(column[own] for column in tally)), settings, spectrum)
        tables.append({"label": np.full(len(rows["structures"]), name)} | rows)
    return concatenated(tables)


@table_filter(gives_lengths=True)
@described
def measure_sizes(
    image: Image,
    labels: Companion | None = None,
    *,
    spectrum: bool = False,
    max_radius: Length | None = None,
    min_height: Contrast | None = None,
    polarity: Polarity = "bright",
    axes: Axes = None,
    spacing: Spacing = None,
) -> Measurement:
    """Make a table of the structures' sizes in each image, or within each cell.

    A structure's area is that within its outline at half its height, as far as it gives those
    pixels most of their height. It is counted where its centre lies.

    Parameters
    ----------
    labels
        The objects, such as cells, within each of which sizes are measured. To leave out the cell
        itself, give a `max_radius` below its own.
    spectrum
        Give a row for each radius instead, with the area and the number of structures of that size.

    Returns
    -------
    table : dict of ndarray
        Columns for ``pandas.DataFrame``: ``axis_N`` for each axis that indexes planes, and any
        ``label``. Then the number of ``structures``; the share of the area that is ``covered``; the
        spectrum's ``peak_radius``; and ``radius_10``, ``median_radius`` and ``radius_90``, weighted
        by area, which are NaN without structures. A spectrum has ``radius``, ``area`` and
        ``structures``.

    See Also
    --------
    select_structures, structure_sizes, measure_objects

    Examples
    --------
    >>> table = measure_sizes(np.array([0, 0, 0, 7, 7, 7, 0, 0, 0, 0]), max_radius=3)
    >>> table["structures"], table["covered"], table["median_radius"]
    (array([1]), array([0.3]), array([1.5]))
    """
    others = () if labels is None else (checked_labels(companion(labels, image, "labels")),)
    image, axes, settings = Settings.checked(image, max_radius, min_height, polarity, axes, spacing)
    return Measurement(
        partial(_measure, settings, bool(spectrum)), image, axes, others, BYTES_PER_PIXEL
    )

"""Residues

A decomposition that is computed once, then measured and filtered many times.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...core.arrays import Image, Indexable, Result, in_memory, is_lazy
from ...core.dtypes import is_mask, native
from ...core.execution.evaluation import evaluate
from ...core.execution.job import Job
from ...core.execution.measurement import Table, plane_column
from ...core.execution.plan import Plan
from ...core.execution.planes import filter_plane, plane_indices, planes_last, read_plane
from ...core.missing import fill_missing, masked_like
from ...core.notices import notice
from ...core.objects import each_label
from ...core.progress import steps
from ...core.reconstruction import Engine
from ...core.validation import Axes, Spacing, companion, whole_number
from ..declaration import Footprint, Length, Polarity, documented
from . import _jobs as jobs
from ._granulometry import Granulometry, Summary, sum_dtype
from ._selection import Selection


def _statistics(spectrum: np.ndarray, radii: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean size and the entropy in bits, over the first axis. NaN where there is no residue."""
    with np.errstate(invalid="ignore", divide="ignore"):
        total = spectrum.sum(axis=0, dtype=float)
        shares = spectrum / total
        information = np.where(shares > 0, shares * np.log2(1 / shares), 0).sum(axis=0)
        nan_if_empty = 0 / total
        return np.tensordot(radii, spectrum, 1) / total, information + nan_if_empty


def _share(part: np.ndarray, rest: np.ndarray) -> np.ndarray:
    """A part of a whole, which is 0 if there is nothing."""
    with np.errstate(invalid="ignore"):
        return np.where(part == 0, 0, part / (part + rest))


class Residues:
    """An image split by size. Make one with `residues`.

    The openings are computed when a part is first used. Each array that you get is a new one, so
    keep `stack` and `size_map` in a variable: they are computed again each time. The images of a
    lazy input are lazy.

    See Also
    --------
    residues
    """

    def __init__(self, image: Indexable, axes: tuple[int, ...], granulometry: Granulometry) -> None:
        self._lazy = is_lazy(image)
        self._image = image if self._lazy else in_memory(image).astype(native(image.dtype))
        self._axes, self._granulometry = axes, granulometry

    def _plane(self, array: Indexable, index: tuple[int, ...]) -> np.ndarray:
        return read_plane(array, self._image.shape, self._axes, index)

    @cached_property
    def _summaries(self) -> dict[tuple[int, ...], Summary]:
        indices = plane_indices(self._image, self._axes) if self._image.size else []
        return {
            index: self._granulometry.summary(*fill_missing(self._plane(self._image, index)))
            for index in steps(indices)
        }

    def _read(self, job: Job) -> Result:
        """Run a job whose function takes a plane and its summary."""
        if self._lazy:
            return evaluate(
                Plan(jobs.summarising(job, self._granulometry), self._image, self._axes)
            )
        result = np.zeros(self._image.shape, job.result_dtype(self._image))
        target = planes_last(result, self._axes)
        for index, summary in steps(self._summaries.items()):
            bound = replace(job, function=lambda plane, known=summary: job.function(plane, known))
            target[index] = filter_plane(bound, self._plane(self._image, index))
        return masked_like(result, in_memory(self._image))

    @property
    def radii(self) -> np.ndarray:
        """The radius of each level: the smallest whose element does not fit what it removes."""
        return np.arange(1, self._granulometry.count + 1) * float(self._granulometry.family.unit)

    @property
    def stack(self) -> Result:
        """The residue at each level, along a new first axis."""
        return evaluate(
            Plan(jobs.stack_job(self._granulometry, self._image.dtype), self._image, self._axes)
        )

    @property
    def remainder(self) -> Result:
        """The last opening, or for dark structures the last closing."""
        return self._read(Job(lambda _, summary: summary.remainder.copy(), self._granulometry.halo))

    @cached_property
    def _sums(self) -> np.ndarray:
        others = [n for axis, n in enumerate(self._image.shape) if axis not in self._axes]
        spectrum = np.zeros((self._granulometry.count, *others), sum_dtype(self._image.dtype))
        if self._lazy:
            spatial = tuple(axis + 1 for axis in self._axes)
            sums = np.nansum(self.stack, axis=spatial, dtype=spectrum.dtype)
            return np.ma.filled(in_memory(sums), 0)
        for index, summary in self._summaries.items():
            np.moveaxis(spectrum, 0, -1)[index] = summary.spectrum
        return spectrum

    @cached_property
    def _remainder_sums(self) -> np.ndarray:
        """The remainder's volume above each plane's minimum; for dark ones, under its maximum."""
        if not self._image.size:
            return np.zeros(self._sums.shape[1:])
        if not self._lazy:
            sums = [summary.remainder_sum for summary in self._summaries.values()]
            return np.reshape(sums, self._sums.shape[1:])
        remainder = self.remainder.astype(float)
        ground = (np.nanmax if self._granulometry.dark else np.nanmin)(
            remainder, self._axes, keepdims=True
        )
        return np.ma.filled(in_memory(np.nansum(abs(remainder - ground), axis=self._axes)), 0)

    @property
    def remainder_share(self) -> float | np.ndarray:
        """The share of each plane's volume that is larger than the radius, so not in the spectrum.

        Volume is counted from the plane's minimum, or for dark structures from its maximum.
        """
        return _share(self._remainder_sums, self._sums.sum(axis=0, dtype=float))[()]

    @property
    def spectrum(self) -> np.ndarray:
        """Each residue's sum over each plane: levels first, then the image's other axes."""
        self._notice_remainder(float(np.max(self.remainder_share, initial=0)), "image")
        return self._sums.copy()

    def _notice_remainder(self, share: float, what: str) -> None:
        if share > 0.5:
            notice(
                f"Most of the {what} ({share:.0%}) is larger than the radius of "
                f"{self.radii.max(initial=0):g}, and is not in the spectrum. Give a larger radius, "
                "unless that part is background."
            )

    @property
    def mean_size(self) -> float | np.ndarray:
        """The mean radius of each plane's spectrum."""
        return _statistics(self.spectrum, self.radii)[0]

    @property
    def entropy(self) -> float | np.ndarray:
        """The entropy of each plane's spectrum in bits: 0 if all structures have one size."""
        return _statistics(self.spectrum, self.radii)[1]

    @property
    def size_map(self) -> Result:
        """The radius of each pixel's largest residue, or 0 if it has none."""
        return evaluate(Plan(jobs.size_map_job(self._granulometry), self._image, self._axes))

    @property
    def vanishing_count(self) -> Result:
        """How often each pixel vanishes: has a residue at one level and none at the next."""
        return self._read(jobs.vanishing_job(self._granulometry))

    def vanishing_level(self, order: int) -> Result:
        """Find the size at which each pixel vanishes for the `order`-th time.

        Parameters
        ----------
        order : int
            Which vanishing, counted from 1 and from the smallest size.

        Returns
        -------
        levels : ndarray of uint16
            The level, counted from 1, or 0 where the pixel vanishes less often.
        """
        return self._read(
            jobs.vanishing_job(self._granulometry, whole_number(order, "order", low=1))
        )

    def filter(
        self,
        size: jobs.Sizes = None,
        count: jobs.Counts = None,
        order: int | None = None,
        maxima_only: bool = False,
        *,
        remove: bool = False,
        engine: Engine = "scikit-image",
    ) -> Result:
        """Keep only the structures of some size or complexity, without decomposing again.

        Parameters
        ----------
        size : float or tuple of float, optional
            The radius of the structures to keep, or the smallest and the largest.
        count : int or tuple of int, optional
            Keep whole objects in which this many structures are stacked, or the fewest and the
            most.
        order : int, optional
            Keep only the parts that stand at least this high in a stack of structures.
        maxima_only : bool, optional
            Select by the peaks of structures alone.
        remove : bool, optional
            Return the image without the selected structures instead.
        engine : {'scikit-image', 'numba'}, optional
            What computes reconstructions. numba gives the same result many times faster.

        Returns
        -------
        filtered : ndarray
            The structures' height above their surroundings, or with `remove` the image without
            them.

        See Also
        --------
        filter_by_residues
        """
        chosen = Selection.checked(self._granulometry, size, count, order, maxima_only)
        return self._read(jobs.filter_job(chosen, self._image.dtype, remove, engine))

    def _apart(
        self, plane: np.ndarray, ids: np.ndarray, inside: np.ndarray, rows: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """A plane with its labelled pixels and their rows. If it is those labels, each alone."""
        labels = ids.reshape(plane.shape)
        is_flat = np.array_equal(plane, labels) or is_mask(plane)
        if self._granulometry.dark or not (
            is_flat and np.array_equal(plane != 0, inside.reshape(plane.shape))
        ):
            yield plane, inside, rows
            return
        for row, (box, own) in enumerate(each_label(labels, [1] * plane.ndim)):
            yield plane[box] * own, own.reshape(-1), np.full(own.sum(), row)

    def object_spectra(self, labels: Image) -> dict[str, np.ndarray]:
        """Measure the sizes of the structures within each object of a label image.

        Parameters
        ----------
        labels : array_like of int
            The objects, lying over the image. 0 is background. If the image is these labels or
            their mask, those that touch are measured apart.

        Returns
        -------
        table : dict of ndarray
            Columns for ``pandas.DataFrame``, with a row for each label in each plane: ``axis_N``
            for each axis that indexes planes, ``label``, ``mean_size``, ``entropy``, and
            ``radius_R`` for each radius.
        """
        labels = companion(labels, self._image, "labels")
        if labels.dtype.kind == "f":
            raise TypeError("labels must be integers. Make them with skimage.measure.label.")
        places: list[tuple[int, ...]] = []
        found = [np.zeros(0, labels.dtype)]
        spectra = [np.zeros((self._granulometry.count, 0))]
        remaining = np.zeros(())
        for index in steps(plane_indices(self._image, self._axes) if self._image.size else []):
            plane, missing = fill_missing(self._plane(self._image, index))
            ids = np.asarray(self._plane(labels, index)).reshape(-1)
            inside = ids != 0 if missing is None else (ids != 0) & ~missing.reshape(-1)
            names, rows = np.unique(ids[inside], return_inverse=True)
            spectrum = np.zeros((self._granulometry.count, len(names)))
            for part, own, its_rows in self._apart(plane, ids, inside, rows):
                after = part.reshape(-1)
                for level, before, after in self._granulometry.walk(part):
                    lost = self._granulometry.lost(before[own], after[own])
                    spectrum[level - 1] += np.bincount(its_rows, lost, len(names))
                remaining += self._granulometry.volume(after, own)
            places += [index] * len(names)
            found.append(names)
            spectra.append(spectrum)
        spectrum = np.concatenate(spectra, axis=1)
        self._notice_remainder(float(_share(remaining, spectrum.sum())), "objects' volume")
        others = [axis for axis in range(self._image.ndim) if axis not in self._axes]
        table = {
            plane_column(a): np.array([p[i] for p in places], int) for i, a in enumerate(others)
        }
        table["label"] = np.concatenate(found)
        table["mean_size"], table["entropy"] = _statistics(spectrum, self.radii)
        return table | {f"radius_{r:g}": row for r, row in zip(self.radii, spectrum, strict=True)}


@documented
def residues(
    image: Image,
    radius: Length,
    *,
    footprint: Footprint | None = None,
    polarity: Polarity = "bright",
    axes: Axes = None,
    spacing: Spacing = None,
) -> Residues:
    """Decompose an image by size, to measure it or to filter it several times.

    Residue k is the opening at level k - 1 minus that at level k. For dark structures, closings
    take the place of openings.

    Returns
    -------
    decomposition : Residues
        Its spectrum, maps and filters are computed when they are used.

    See Also
    --------
    residue_stack, filter_by_residues, size_map

    References
    ----------
    .. [Guimaraes]

    Examples
    --------
    >>> result = residues(np.uint8([0, 0, 7, 0, 0, 4, 4, 4, 0, 0]), 3)
    >>> result.radii, result.spectrum
    (array([1., 2., 3.]), array([ 7, 12,  0]))
    """
    return Residues(*jobs.set_up(image, radius, footprint, polarity, axes, spacing))


def spectrum_table(result: Residues) -> Table:
    """The spectrum with one row for each radius in each plane."""
    spectrum = np.moveaxis(result.spectrum, 0, -1)
    *places, rows = np.indices(spectrum.shape).reshape(spectrum.ndim, -1)
    others = [axis for axis in range(result._image.ndim) if axis not in result._axes]
    with np.errstate(invalid="ignore"):
        share = spectrum / spectrum.sum(axis=-1, keepdims=True)
    return dict(zip(map(plane_column, others), places, strict=True)) | {
        "radius": result.radii[rows],
        "sum": spectrum.reshape(-1),
        "share": np.nan_to_num(share).reshape(-1),
        "remainder_share": np.repeat(result.remainder_share, spectrum.shape[-1]),
    }

"""Skeletons

Skeletons as data, and the file that holds one. docs/formats.md describes it.
"""

import zipfile
import zlib
from dataclasses import dataclass, fields

import numpy as np

from ...core.atomic import PathLike, atomic
from ...core.execution.evaluation import evaluate
from ...core.execution.job import Job
from ...core.execution.plan import Plan
from ...core.execution.planes import planes_last
from ...core.footprints.families import ElementTable, FootprintFamily
from ...core.progress import steps
from ...core.validation import spatial_axes
from . import _skeletons as skeletons

# The shape of points whose footprint is the user's own array.
ARRAY = "array"
_FORMAT, _VERSION = "adaptive-morph-skeleton", 1


@dataclass(frozen=True, eq=False)
class _Points:
    shape: tuple[int, ...]
    axes: tuple[int, ...]
    points: np.ndarray

    def __len__(self) -> int:
        return len(self.points)

    def _check(self, counts: np.ndarray, name: str, most: int) -> None:
        spatial_axes(self.axes, len(self.shape))
        if counts.ndim != 1 or self.points.shape != (len(counts), len(self.shape)):
            raise ValueError(
                f"points must have one row for each of the {name}, and one column for each axis."
            )
        if (
            self.points.dtype.kind not in "iu"
            or ((self.points < 0) | (self.points >= self.shape)).any()
        ):
            raise ValueError(f"points must be whole numbers inside the mask's shape, {self.shape}.")
        if counts.dtype.kind not in "iu" or ((counts < 0) | (counts > most)).any():
            raise ValueError(f"{name} must be whole numbers from 0 to {most}.")

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a file that `load_skeleton` reads.

        Parameters
        ----------
        path : str or path-like
            The file. Its usual suffix is ``.npz``.
        overwrite : bool, optional
            Replace an existing file.
        """
        arrays = {field.name: getattr(self, field.name) for field in fields(self)}
        if isinstance(arrays["footprint"], list):
            arrays |= {f"footprint_{i}": each for i, each in enumerate(arrays.pop("footprint"))}
        arrays = {name: value for name, value in arrays.items() if value is not None}
        with atomic(path, overwrite) as temporary, temporary.open("wb") as file:
            np.savez_compressed(file, format=_FORMAT, version=_VERSION, **arrays)


@dataclass(frozen=True, eq=False)
class Skeleton(_Points):
    """Elements whose union is a mask. Make one with `skeleton` or `load_skeleton`.

    Attributes
    ----------
    shape, axes : tuple of int
        The mask's shape and its spatial axes.
    points : ndarray of int
        One row of indices for each element's centre.
    radii : ndarray of int
        Each element's radius in pixels.
    shapes : ndarray of str
        The name of each element's footprint, or ``"array"``.
    footprint : ndarray or None
        That array, or None.
    """

    radii: np.ndarray
    shapes: np.ndarray
    footprint: np.ndarray | None = None

    def __post_init__(self) -> None:
        self._check(self.radii, "radii", max(self.shape))
        if self.shapes.shape != self.radii.shape:
            raise ValueError("shapes must name one footprint for each point.")

    def reconstruct(self) -> np.ndarray:
        """Rebuild the mask, as the union of the elements.

        Returns
        -------
        mask : ndarray of bool
            Of the shape of the original.
        """
        names, shapes = np.unique(self.shapes, return_inverse=True)
        unit = (1,) * len(self.axes)
        families = [FootprintFamily(self.footprint if n == ARRAY else str(n), unit) for n in names]
        mask = np.zeros(self.shape, bool)
        planes, others = planes_last(mask, self.axes), np.delete(self.points, self.axes, axis=1)
        found, owners = np.unique(others, axis=0, return_inverse=True)
        for number, index in enumerate(steps(found)):
            own, plane = owners.ravel() == number, planes[*index, ...]
            points, radii = self.points[own][:, self.axes], self.radii[own].astype(int)
            plane[...] = skeletons.paint(plane.shape, points, radii, shapes[own], families)
        return mask


@dataclass(frozen=True, eq=False)
class VariantSkeleton(_Points):
    """A mask as points to be dilated by a map. Make one with `variant_skeleton`.

    Attributes
    ----------
    shape, axes, points
        As in `Skeleton`.
    depths : ndarray of int
        How often each point is dilated.
    indices, footprint, spacing
        The map: each pixel's level of the footprint, or its index into the list of them.
    """

    depths: np.ndarray
    indices: np.ndarray
    footprint: str | np.ndarray | list[np.ndarray]
    spacing: tuple[float, ...]

    def __post_init__(self) -> None:
        self._check(self.depths, "depths", int(np.prod(self.shape)))

    def reconstruct(self) -> np.ndarray:
        """Rebuild the mask, by dilating each point as often as its depth says.

        Returns
        -------
        mask : ndarray of bool
            Of the shape of the original.
        """
        depths = np.zeros(self.shape, np.uint32)
        elements = ElementTable(self.footprint, self.spacing)
        depths[*self.points.T] = self.depths + 1
        job = Job(
            lambda plane, own: skeletons.variant_paint(plane, own, elements), dtype=np.dtype(bool)
        )
        return np.asarray(evaluate(Plan(job, depths, self.axes, self.indices.astype(np.uint16))))


def load_skeleton(path: PathLike) -> Skeleton | VariantSkeleton:
    """Read a skeleton that was saved earlier.

    The file holds only arrays, and cannot run code.

    Parameters
    ----------
    path : str or path-like
        A file that a skeleton's ``save`` wrote.

    Returns
    -------
    skeleton : Skeleton or VariantSkeleton
        Whichever kind was saved.

    See Also
    --------
    skeleton, variant_skeleton

    Examples
    --------
    >>> import tempfile
    >>> from napari_adaptive_morph import skeleton
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     skeleton(np.ones((3, 3), bool)).save(f"{folder}/square.npz")
    ...     load_skeleton(f"{folder}/square.npz").points
    array([[1, 1]])
    """
    try:
        with zipfile.ZipFile(path), np.load(path, allow_pickle=False) as file:
            found = dict(file)
        if found.pop("format") != _FORMAT:
            raise KeyError("format")
        version = int(found.pop("version"))
        if version <= _VERSION:
            found |= {
                k: tuple(found[k].tolist()) for k in ("shape", "axes", "spacing") if k in found
            }
            if "radii" in found:
                return Skeleton(**found)
            count = sum(name.startswith("footprint_") for name in found)
            listed = [found.pop(f"footprint_{i}") for i in range(count)]
            return VariantSkeleton(footprint=listed or found.pop("footprint")[()], **found)
    except (zipfile.BadZipFile, zlib.error, KeyError, TypeError, ValueError, EOFError) as error:
        raise ValueError(
            f"{path} is not a whole skeleton file ({error}). Choose one that Skeleton.save wrote."
        ) from error
    raise ValueError(
        f"{path} has format version {version}. Upgrade napari-adaptive-morph to read it."
    )

"""Measurements of every node of a component tree."""

import itertools
from functools import reduce
from typing import Literal

import numpy as np

from ... import kernels
from ..dtypes import difference
from ..progress import steps
from ..threads import in_flat_strips, parallel_map
from .component_tree import ComponentTree

Attribute = Literal["area", "length", "height", "elongation"]


def _coordinates(shape: tuple[int, ...], axis: int) -> np.ndarray:
    """Each flattened pixel's place along an axis."""
    return np.broadcast_to(np.indices(shape, np.uint32, sparse=True)[axis], shape).reshape(-1)


def peaks(tree: ComponentTree) -> np.ndarray:
    """The highest level within each node, on the scale of the tree's `heights`."""
    return tree.largest(tree.heights())


def heights(tree: ComponentTree) -> np.ndarray:
    """How far each node's peak is from its parent's level."""
    return difference(peaks(tree), tree.heights()[tree.parents])


def lengths(tree: ComponentTree, spacing: tuple[float, ...]) -> np.ndarray:
    """The longest side of each node's bounding box."""
    nodes, longest = tree.pixel_nodes().reshape(-1), np.zeros(len(tree.parents))

    def furthest(places: np.ndarray) -> np.ndarray:
        own = np.zeros(len(tree.parents), np.uint32)
        np.maximum.at(own, nodes, places)
        return tree.largest(own)

    for axis in steps(range(len(tree.shape))):
        places, last = _coordinates(tree.shape, axis), np.uint32(tree.shape[axis] - 1)
        side = furthest(places) + furthest(last - places) + 1.0 - last
        np.maximum(longest, side * spacing[axis], out=longest)
    return longest


def _moment(tree: ComponentTree, nodes: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
    """For each node, the sum over its pixels of the product of their places along some axes."""
    *across, along = (np.arange(n, dtype=float) ** axes.count(a) for a, n in enumerate(tree.shape))
    of_rows, sums = reduce(np.multiply.outer, across).reshape(-1), np.zeros(len(tree.parents))
    kernels.trees.add_products(nodes, of_rows, along, sums)
    return tree.summed(sums)


def _axis_ratios(inertia: np.ndarray) -> np.ndarray:
    """The longest axis over the shortest, for the lower triangles of inertia tensors."""
    if inertia.shape[-1] == 2:
        a, b, c = inertia[:, 0, 0], inertia[:, 1, 0], inertia[:, 1, 1]
        return ((a + c) / 2 + np.hypot((a - c) / 2, b)) / np.sqrt(a * c - b * b)
    moments = np.linalg.eigvalsh(inertia)
    return np.sqrt(moments[:, -1] / moments[:, 0])


def elongations(tree: ComponentTree, spacing: tuple[float, ...]) -> np.ndarray:
    """The ratio of the longest to the shortest axis of each node, with pixels as solid boxes."""
    nodes, ndim, count = tree.pixel_nodes().reshape(-1), len(tree.shape), len(tree.parents)
    if ndim == 1:
        return np.ones(count)
    sizes = np.divide(spacing, min(spacing))
    pairs = list(itertools.combinations_with_replacement(range(ndim), 2))
    powers = [*((axis,) for axis in range(ndim)), *pairs]
    moments = parallel_map(lambda axes: _moment(tree, nodes, axes), powers)
    first, second = moments[:ndim], moments[ndim:]

    def ratios(part: slice) -> np.ndarray:
        area = tree.areas[part].astype(np.float64)
        inertia = np.zeros((len(area), ndim, ndim))
        for (i, j), products in zip(pairs, second, strict=True):
            # Whole numbers until the division, so that nothing cancels inexactly.
            spread = (area * products[part] - first[i][part] * first[j][part]) / area**2
            of_a_pixel = 1 / 12 if i == j else 0
            inertia[:, j, i] = (spread + of_a_pixel) * sizes[i] * sizes[j]
        return _axis_ratios(inertia)

    return np.concatenate(in_flat_strips(ratios, count))


def measured(tree: ComponentTree, attribute: str, spacing: tuple[float, ...]) -> np.ndarray:
    """An attribute of each node. Areas are in pixels, and lengths in the unit of `spacing`."""
    if attribute == "area":
        return tree.areas
    if (key := (attribute, spacing)) not in tree.measurements:
        measure = lengths if attribute == "length" else elongations
        tree.measurements[key] = heights(tree) if attribute == "height" else measure(tree, spacing)
    return tree.measurements[key]

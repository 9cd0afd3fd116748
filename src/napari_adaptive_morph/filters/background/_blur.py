"""A blur whose cost grows with the logarithm of its width, and which chunks do not change."""

import math
from collections.abc import Sequence

import numpy as np

from ... import kernels
from ...core.dtypes import flat_input
from ...core.threads import parallel_map, strips


def _box_steps(reach: int) -> list[int]:
    """The steps 1, 3, 9, … whose means of three make a box, cut short to add up to `reach`."""
    steps: list[int] = []
    while (left := reach - sum(steps)) > 0:
        steps.append(min(3 ** len(steps), left))
    return steps


def blur_steps(reach: int) -> list[int]:
    """The steps of two boxes, which together weigh pixels nearly as a tent does."""
    return _box_steps(reach // 2) + _box_steps(reach - reach // 2)


def blur_weights(reach: int) -> np.ndarray:
    """The weights of the blur along one axis."""
    weights = np.ones(1)
    for step in blur_steps(reach):
        weights = sum(np.pad(weights, (k * step, (2 - k) * step)) for k in range(3)) / np.array(3)
    return weights


def _mean_of_three(source: np.ndarray, target: np.ndarray, axis: int, step: int) -> None:
    stride = math.prod(source.shape[axis + 1 :])
    arguments = flat_input(source), target.reshape(-1), source.shape[axis], stride, step
    parallel_map(
        lambda rows: kernels.background_blur.mean_of_three(*arguments, *rows),
        strips(source.size // stride, source.size),
    )


def blur(plane: np.ndarray, reaches: Sequence[int]) -> np.ndarray:
    """A new array of weighted means, of pixels up to `reaches` away. Borders are mirrored."""
    passes = [
        (axis, step)
        for axis, reach in enumerate(reaches)
        for step in blur_steps(reach)
        if plane.shape[axis] > 1
    ]
    buffers = [np.empty(plane.shape, plane.dtype) for _ in range(2)]
    for count, (axis, step) in enumerate(passes):
        _mean_of_three(plane, buffers[count % 2], axis, step)
        plane = buffers[count % 2]
    return plane if passes else plane.copy()

"""Running a filter on a small made-up image, so that its kernels are compiled before real use."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ...core.notices import collecting
from ...core.threads import threads
from ...core.trees.flooding import LEAST_STRIPS
from ..declaration import Role, parameters_of

# By the number of axes.
_SHAPES = {1: (4096,), 2: (128, 128), 3: (12, 64, 64)}


def made_up_image(dtype: DTypeLike, ndim: int, labels: bool = False) -> np.ndarray:
    """Blobs with noise, hot and dead pixels: filters skip their kernels on flat data."""
    shape, dtype = _SHAPES[ndim], np.dtype(dtype)
    blobs = sum(np.cos(axis / 5) for axis in np.indices(shape, sparse=True)) > 0.3 * ndim
    if labels or dtype.kind == "b":
        return np.asarray(blobs, dtype)
    random = np.random.default_rng(0)
    image = random.poisson(np.where(blobs, 40, 8)).astype(float)
    image.reshape(-1)[::997] = 127
    if dtype.kind == "f":
        image += random.random(shape)
    image.reshape(-1)[1::997] = 0
    return image.astype(dtype)


def rehearse(
    function: Callable[..., Any],
    arguments: Mapping[str, Any],
    dtype: DTypeLike,
    ndim: int,
    labels: bool = False,
) -> None:
    """Compile what a filter needs for planes of a dtype and a number of axes. No notice is given.

    Arguments that lie over the image are replaced by made-up ones of their dtype.
    """
    given = {name: value for name, value in arguments.items() if name != "axes"}
    for name, parameter in parameters_of(function).items():
        if Role.COMPANION in parameter.roles and np.ndim(given.get(name, 0)):
            is_grey = name == "guide" or Role.GREY in parameter.roles
            given[name] = made_up_image(given[name].dtype, ndim, labels=not is_grey)
    if "engine" in given:
        given["engine"] = "numba"  # The other engine has no kernels.
    token = LEAST_STRIPS.set(2)
    try:
        with collecting(), threads(1):
            function(made_up_image(dtype, ndim, labels), **given)
    finally:
        LEAST_STRIPS.reset(token)

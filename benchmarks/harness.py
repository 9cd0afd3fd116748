"""Timing, memory and inputs for all benchmarks."""

import statistics
import sys
import time
import tracemalloc
from functools import cache
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).resolve().parents[1] / "examples"))
from common import DATA, table

__all__ = ["DATA", "mirrored", "nuclei", "peak_bytes", "race", "ratio", "table"]


def mirrored(image, shape):
    crop = image[tuple(slice(n) for n in shape)]
    return np.pad(crop, [(0, n - m) for n, m in zip(shape, crop.shape, strict=True)], "symmetric")


@cache
def nuclei(side=2048, dtype="u2"):
    """The BBBC039 image mirrored out to a square. Floats are dithered, so all values differ."""
    import tifffile

    path = DATA / "real" / "bbbc039_A02_s1.tif"
    if not path.exists():
        sys.exit(f"{path} is missing. docs/testing.md says where to get it.")
    image = mirrored(tifffile.imread(path), (side, side))
    if dtype == "f4":
        return (image + np.random.default_rng(0).uniform(-0.5, 0.5, image.shape)).astype(dtype)
    return {"u1": (image >> 4).astype("u1"), "u2": image, "?": image > 400}[dtype]


@cache
def volume(shape=(128, 256, 256)):
    """The Golgi stack mirrored out to a shape."""
    import tifffile

    return mirrored(tifffile.imread(DATA / "real" / "stack3d_golgi.tif").astype("u2"), shape)


def race(*functions, same=True, rounds=15, seconds=2.5):
    """The median time of each function, taking turns after a first call that is not timed.

    With `same`, their results must agree; it may be a function that picks what to compare.
    """
    results = [function() for function in functions]
    pick = same if callable(same) else np.asarray
    for other in results[1:] if same else []:
        np.testing.assert_array_equal(pick(results[0]), pick(other))
    del results
    times, until = [[] for _ in functions], time.perf_counter() + seconds
    while len(times[0]) < 3 or (len(times[0]) < rounds and time.perf_counter() < until):
        for function, own in zip(functions, times, strict=True):
            start = time.perf_counter()
            function()
            own.append(time.perf_counter() - start)
    return [statistics.median(own) for own in times]


def peak_bytes(function):
    """The most memory allocated at once, result included. Our kernels allocate through NumPy."""
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def ratio(value):
    """How many times as fast we are, as text. A loss is in bold."""
    text = f"{value:.{2 if value < 2 else 1}f}"
    return text if value >= 1 else f"**{text}**"

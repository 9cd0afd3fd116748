"""The shortened compiler makes kernels that compute what numba's own would."""

import gc
import subprocess
import sys

import numba
import numpy as np
import pytest

from napari_adaptive_morph import kernels

U = numba.uint64
pytestmark = pytest.mark.skipif(
    kernels.jit._FOR_KERNELS is numba.core.compiler.Compiler,
    reason="This version of numba compiles kernels itself.",
)


def indexing(source, target, narrow):
    target[-1, U(1)] = source[narrow, -2]
    target[0][np.uint8(2)] = source[U(1), 0] * 1.5
    target[1, -narrow] = max(source[0, 0], source[1, 1], narrow)
    target[2, 0] = min(source[2, 2], source[2, 3]) + min((source[0, 1], source[0, 2]))


def compiled(function):
    return numba.njit(pipeline_class=kernels.jit._FOR_KERNELS)(function)


@pytest.mark.parametrize(
    ("given", "wanted", "order"), [("i2", "u1", "C"), ("f4", "f8", "F"), ("?", "?", "strided")]
)
def test_indices_casts_and_extremes_are_numbas(given, wanted, order):
    source = (np.arange(32).reshape(4, 8) * 37 % 11).astype(given)
    source = source[:, ::-2] if order == "strided" else source.copy(order)
    if given == "f4":
        source[1, 1] = source[2, 2] = np.nan
    ours, theirs = np.zeros((2, 4, 4), wanted)
    compiled(indexing)(source, ours, np.int8(2))
    numba.njit(indexing)(source, theirs, np.int8(2))
    assert theirs.any()
    np.testing.assert_array_equal(ours, theirs)


def test_garbage_is_collected_again_after_a_compile_that_fails():
    with pytest.raises(numba.TypingError):
        compiled(lambda: min(1, "a"))()
    assert gc.isenabled()


def test_a_cached_kernel_is_loaded_without_scipy():
    code = """if True:
        import sys, numpy, napari_adaptive_morph as morph
        morph.erosion(numpy.eye(9, dtype="u2"), 1)
        print("scipy.linalg" in sys.modules, "scipy.ndimage" in sys.modules)"""
    command = [sys.executable, "-c", code]
    subprocess.run(command, check=True, capture_output=True)
    assert subprocess.check_output(command, text=True).split() == ["False", "False"]

"""The cache of compiled kernels follows every file of a kernel, and can be shared."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest
from numba.core import event

import napari_adaptive_morph as morph
from napari_adaptive_morph import kernels
from napari_adaptive_morph.kernels.compiling import jit
from napari_adaptive_morph.kernels.compiling.numba_workaround import name_code_by_signature

PROBE = """
from .compiling.jit import kernel
from .middle import STEP

@kernel
def step():
    return STEP
"""
RUN = "from copied.probe import step; print(step(), sum(step.stats.cache_hits.values()))"


def double(value):
    return 2 * value


@pytest.mark.slow
def test_a_kernel_is_cached_until_a_file_that_it_imports_changes(tmp_path):
    package = tmp_path / "copied"
    shutil.copytree(Path(jit.__file__).parent, package / "compiling")
    (package / "probe.py").write_text(PROBE)
    (package / "middle.py").write_text("from .compiling.vectors import STEP")

    def value_and_cache_hits():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-c", RUN]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    (package / "compiling" / "vectors.py").write_text("STEP = 1")
    assert value_and_cache_hits() == ["1", "0"]
    (package / "compiling" / "vectors.py").write_text("STEP = 2")
    assert value_and_cache_hits() == ["2", "0"]
    (package / "unrelated.py").write_text("STEP = 3")
    assert value_and_cache_hits() == ["2", "1"]


@pytest.mark.parametrize(("is_guarded", "loaded"), [(True, "narrow"), (False, "wide")])
def test_two_processes_store_different_code_under_one_name_unless_guarded(
    is_guarded, loaded, tmp_path, monkeypatch
):
    """If the unguarded case fails, numba has mended this and the workaround can go."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    dispatchers = [numba.njit(cache=True)(double) for _ in range(2)]
    assert not is_guarded or all(map(name_code_by_signature, dispatchers))
    first, second = (each._cache._cache_file for each in dispatchers)
    second._load_index = dict  # It has read the index before the first wrote it.
    first.save("uint8", "narrow")
    (index,) = tmp_path.rglob("*.nbi")
    written = index.read_bytes()
    second.save("uint16", "wide")
    index.write_bytes(written)  # And the first's index is the last to arrive.
    assert first.load("uint8") == loaded


def test_with_an_unknown_cache_a_kernel_runs_uncached_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.delattr("numba.core.caching.IndexDataCacheFile._data_name")
    with pytest.warns(UserWarning, match="compiled anew in each process"):
        compiled = jit.kernel(lambda value: 2 * value)
    assert compiled(4) == 8 and compiled.stats.cache_path is None


def test_nothing_listens_to_numba_once_nobody_waits():
    with kernels.on_compile(bool), kernels.in_background(bool):
        morph.erosion([1, 2, 3])
        assert event._registered["numba:compile"]
    assert not event._registered["numba:compile"]

"""The cache of compiled kernels follows every file that a kernel is made of."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from napari_adaptive_morph import kernels

PROBE = """
from .jit import kernel
from .middle import STEP

@kernel
def step():
    return STEP
"""
RUN = "from copied.probe import step; print(step(), sum(step.stats.cache_hits.values()))"


def test_a_kernel_is_recompiled_when_only_a_file_that_it_imports_changes(tmp_path):
    package = tmp_path / "copied"
    package.mkdir()
    for name in ("jit.py", "pipeline.py", "lowering.py"):
        shutil.copy(Path(kernels.__file__).with_name(name), package)
    (package / "probe.py").write_text(PROBE)
    (package / "middle.py").write_text("from .vectors import STEP")

    def value_and_cache_hits():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-c", RUN]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    (package / "vectors.py").write_text("STEP = 1")
    assert value_and_cache_hits() == ["1", "0"]
    (package / "vectors.py").write_text("STEP = 2")
    assert value_and_cache_hits() == ["2", "0"]
    (package / "unrelated.py").write_text("STEP = 3")
    assert value_and_cache_hits() == ["2", "1"]


def test_two_processes_never_store_different_code_under_one_name(tmp_path):
    first, second = (kernels.compiling.jit._CacheFiles(str(tmp_path), "probe", 0) for _ in range(2))
    second._load_index = dict  # It has read the index before the first wrote it.
    first.save("uint8", "narrow")
    index = (tmp_path / "probe.nbi").read_bytes()
    second.save("uint16", "wide")
    (tmp_path / "probe.nbi").write_bytes(index)  # And the first's index is the last to arrive.
    assert (first.load("uint8"), first.load("uint16")) == ("narrow", None)

"""`adaptive-morph compile` reaches every kernel, and says where they went or why it cannot."""

import inspect
import subprocess
import sys
from pathlib import Path

import pytest
from numba.core.caching import NullCache
from numba.extending import is_jitted

from napari_adaptive_morph import kernels
from napari_adaptive_morph.cli import main
from napari_adaptive_morph.filters.compiling.all_filters import Call, repertoire
from napari_adaptive_morph.filters.declaration._register import FILTERS


def unreached():
    """The filters that no call of the repertoire suits, and the kernels that none has loaded."""
    ran = {call.function.__name__ for call in repertoire("uint8", 2) if call.run()}
    idle = [
        f"{module}.{name}"
        for module, holder in inspect.getmembers(kernels, inspect.ismodule)
        for name, each in inspect.getmembers(holder, is_jitted)
        # The others are compiled as parts of the kernels that call them.
        if not (each.signatures or each.targetoptions.get("forceinline") or name[0] == "_")
    ]
    return sorted(FILTERS.keys() - ran) + idle


@pytest.mark.slow
def test_every_filter_and_every_kernel_is_reached():
    # In a process of its own, where no other test has loaded a kernel.
    command = [sys.executable, "-c", "import test_compile; print(test_compile.unreached())"]
    assert subprocess.check_output(command, cwd=Path(__file__).parent, text=True).strip() == "[]"


@pytest.fixture
def calls(monkeypatch):
    calls = []
    monkeypatch.setattr(Call, "run", lambda call: calls.append((call.dtype.name, call.ndim)))
    return calls


def test_the_command_takes_the_chosen_dtypes_and_names_the_cache(calls, capsys):
    assert main(["compile", "--dtype", "uint16", "float64"]) == 0
    assert set(calls) == {("uint16", 2), ("uint16", 3), ("float64", 2), ("float64", 3)}
    assert kernels.minmax.run_tile.stats.cache_path in capsys.readouterr().out


def test_without_a_cache_folder_nothing_is_compiled(calls, capsys, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setattr(kernels.minmax.run_tile, "_cache", NullCache())
    assert main(["compile"]) == 2 and not calls
    assert "Set NUMBA_CACHE_DIR" in capsys.readouterr().err


def test_a_named_folder_that_numba_passes_over_is_an_error(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file" / "cache"))
    script = "import sys, napari_adaptive_morph.cli as c; sys.exit(c.main(['compile']))"
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert ended.returncode == 2 and "cache, which cannot be written" in ended.stderr

"""The command that compiles every kernel ahead."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from tqdm import tqdm

from .. import kernels
from ..filters.compiling.all_filters import repertoire


def _cache_folder() -> Path:
    """Where numba keeps the kernels. Unasked, it would pass over a folder that it cannot write."""
    any_kernel: Any = kernels.minmax.run_tile
    found, wanted = any_kernel.stats.cache_path, os.environ.get("NUMBA_CACHE_DIR")
    if wanted and not (found and Path(found).resolve().is_relative_to(Path(wanted).resolve())):
        raise OSError(
            f"NUMBA_CACHE_DIR is {wanted}, which cannot be written, so nothing would be kept "
            "there. Set it to a folder that you can write."
        )
    if not found:
        raise OSError(
            "Neither the package's folder nor your cache folder can be written, so nothing would "
            "be kept. Set NUMBA_CACHE_DIR to a folder that you can write."
        )
    return Path(found)


def _processor() -> str:
    from llvmlite import binding

    return os.environ.get("NUMBA_CPU_NAME") or str(binding.get_host_cpu_name())


def compile_ahead(dtypes: Sequence[str]) -> int:
    """Run every filter on small images of some dtypes, and say where the machine code is."""
    folder, names = _cache_folder(), list(dict.fromkeys(dtypes))
    for name in names:
        calls = [call for ndim in (2, 3) for call in repertoire(name, ndim)]
        for call in tqdm(calls, name, leave=False, disable=None, unit="call"):
            call.run()
        print(f"Compiled for {name}.", flush=True)
    print(f"The kernels are in {folder}, for the processor type {_processor()}.")
    return 0

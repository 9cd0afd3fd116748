"""The main rows again, with kernels that are compiled for a processor without AVX-512."""

import os
import platform
import subprocess
import sys
import tempfile
from functools import partial

import connected
import denoise_speed
import masks
import medians
import peers
import speed
from harness import nuclei, table

import napari_adaptive_morph as morph


def print_rows():
    peers.allow_threads(int(os.environ["NUMBA_NUM_THREADS"]))
    rows = [denoise_speed.beside_total_variation(), *medians.opencv_rows()]
    for shape in speed.SHAPES:
        ours, theirs = (
            partial(each, nuclei(), 10, footprint=shape) for each in (morph.asf, peers.opencv_asf)
        )
        rows.append(speed.row(f"`asf`, {shape}, uint16", ours, "OpenCV", theirs, seconds=1))
    rows += [
        masks.mask_row(f"`asf`, {shape}, mask", morph.asf, nuclei(dtype="?"), 10, shape)
        for shape in speed.SHAPES
    ]
    rows.append(connected.area_opening_row("uint16", nuclei()))
    print(table(speed.HEADER, rows, 1), end="")


def avx2_only():
    if platform.machine().lower() not in ("x86_64", "amd64"):
        return
    yield (
        "## Without AVX-512\n\n"
        "Most desktop processors have AVX2 only. Here our kernels are compiled for one, with\n"
        '`NUMBA_CPU_NAME=haswell NUMBA_CPU_FEATURES=""`. The peers are not held back.\n'
    )
    with tempfile.TemporaryDirectory() as cache:
        own = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": cache}
        yield subprocess.check_output([sys.executable, __file__], env=os.environ | own, text=True)


if __name__ == "__main__":
    print_rows()

"""How time and memory grow with the pixels, the threads and the size of a file."""

import os
import shutil
import subprocess
import sys
import tempfile
import textwrap
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np
from harness import nuclei, peak_bytes, race, table
from scipy import ndimage
from speed import ADAPTIVE

import napari_adaptive_morph as morph
from napari_adaptive_morph.io import ImageFile, write_image

FAMILIES = {
    "`asf`, radius 10": partial(morph.asf, radius=10),
    "`adaptive_asf`": ADAPTIVE,
    "Spectrum, 16 levels": lambda image: morph.residues(image, 16).spectrum,
    "`filter_by_residues`": partial(morph.filter_by_residues, radius=16, size=(1, 3)),
    "Variant opening, ramp to 15": partial(morph.ramp_filter, radius=15),
    "`remove_grains`, radius 1": partial(morph.remove_grains, max_radius=1),
    "Minimal skeleton": lambda image: morph.skeleton(image > 400, minimal=True),
    "`soft_filter`, 5×5": partial(morph.soft_filter, radius=2),
    "`find_objects`": morph.find_objects,
    "`find_nuclei` and its table": lambda image: morph.measure_objects(morph.find_nuclei(image)),
}


def alone(function, image):
    with morph.threads(1):
        function(image)


def twice(function, image):
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(partial(alone, function), [image, image]))


def growth():
    yield (
        "## More pixels\n\n"
        "How many times the time and the memory that 4098² pixels take beside 1296², which is a\n"
        "tenth as many.\n"
    )
    rows = []
    for name, function in FAMILIES.items():
        runs = [partial(function, nuclei(side)) for side in (1296, 4098)]
        (short, long), (less, more) = race(*runs, same=False), map(peak_bytes, runs)
        rows.append([name, long / short, more / less])
    yield table(["Family", "Time", "Memory"], rows)


def thread_cases():
    """Each name with its function and its input."""
    image, mask = nuclei(), nuclei(dtype="?")
    area_opening = partial(morph.area_opening, area=100)
    return {name: (function, image) for name, function in FAMILIES.items()} | {
        "`denoise`": (morph.denoise, image),
        "`median`, 5×5": (partial(morph.median, radius=2, footprint="square"), image),
        "`subtract_background`, radius 25": (partial(morph.subtract_background, radius=25), image),
        "`area_opening`": (area_opening, image),
        "`area_opening` of a mask": (area_opening, mask),
        "`fill_holes` of a mask": (morph.fill_holes, mask),
        "`attribute_filter` by elongation": (
            partial(morph.attribute_filter, attribute="elongation", minimum=2),
            image,
        ),
        "`label_filter`, radius 3": (partial(morph.label_filter, radius=3), ndimage.label(mask)[0]),
        "`reconstruction` by numba": (
            partial(morph.reconstruction, np.maximum(image, 50) - 50, engine="numba"),
            image,
        ),
    }


def two_threads():
    yield (
        "## More threads\n\n"
        "How many times as fast two threads are as one, at 2048². The ceiling is what two\n"
        "independent one-thread runs gain on this machine, and the share is the gain over that.\n"
    )
    rows = []
    for name, (function, image) in thread_cases().items():
        one, two, both = race(
            partial(alone, function, image),
            partial(function, image),
            partial(twice, function, image),
            same=False,
            seconds=2,
        )
        gain, ceiling = one / two, 2 * one / both
        rows.append([name, gain, ceiling, f"{gain / ceiling:.0%}"])
    yield table(["Filter", "Two threads", "Ceiling", "Share of the ceiling"], rows)


def python(code, *arguments, **environment):
    """The wall time of a new process, and what it prints."""
    start = time.perf_counter()
    command = [sys.executable, "-c", textwrap.dedent(code), *map(str, arguments)]
    done = subprocess.run(
        command, env=os.environ | environment, check=True, capture_output=True, text=True
    )
    return time.perf_counter() - start, done.stdout


def first_use():
    yield (
        "## First use\n\nSeconds for a whole process that filters a 512² image, "
        "with an empty cache and then again.\n"
    )
    rows = []
    for call in ("denoise(image)", "asf(image, 3)", "adaptive_asf(image)"):
        code = f"""
            import numpy as np, napari_adaptive_morph as morph
            image = np.random.default_rng(0).poisson(200, (512, 512)).astype("u2")
            morph.{call}"""
        with tempfile.TemporaryDirectory() as cache:
            first, second = (python(code, NUMBA_CACHE_DIR=cache)[0] for _ in range(2))
        rows.append([f"`{call}`", first, second])
    yield table(["Call", "New install", "Next process"], rows, 1)


def large_files():
    yield (
        "## Larger than memory\n\n"
        "`adaptive-morph asf in.ome.zarr -o out.ome.zarr --radius 3` on a generated, compressed\n"
        "3D uint16 volume in chunks of 32×256×256. Memory is the whole process's peak.\n"
    )
    code = """
        import re, sys, napari_adaptive_morph.cli as cli
        assert cli.main(["asf", sys.argv[1], "-o", sys.argv[2], "--radius", "3"]) == 0
        print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])"""
    block = np.stack([np.roll(nuclei(256), z, axis=0) for z in range(32)])
    rows = []
    for depth in (96, 960):
        with tempfile.TemporaryDirectory() as folder:
            if shutil.disk_usage(folder).free < depth * 2048**2 * 2:
                yield f"There is too little room in the temporary folder for {depth} slices.\n"
                continue
            source, target = Path(folder, "in.ome.zarr"), Path(folder, "out.ome.zarr")
            data = da.tile(da.from_array(block, -1), (depth // 32, 8, 8))
            write_image(source, ImageFile(data, "ZYX"))
            seconds, printed = python(code, source, target)
        peak = int(printed.split()[-1]) * 1024 / 1e9
        rows.append([f"{depth}×2048×2048", data.nbytes / 1e9, f"{seconds:.0f}", peak])
    yield table(["Shape", "GB", "Seconds", "Peak GB"], rows)

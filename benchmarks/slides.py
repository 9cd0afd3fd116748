"""Whole slides and stacks, from OME-Zarr to labels and a table. Each section yields Markdown."""

import math
import tempfile
from pathlib import Path

import dask.array as da
import numpy as np
from harness import mirrored, nuclei, table
from objects import OVULE_SPACING, ovule
from scaling import python

from napari_adaptive_morph.io import ImageFile, write_image

SHAPES = [(2048, 2048), (6324, 6324), (20000, 20000), (64, 512, 512), (200, 2048, 2048)]
# The first run of a process loads the kernels, and is not timed.
JOB = """
    import re, sys, time, warnings
    from napari_adaptive_morph import io
    warnings.simplefilter("ignore")
    recipe = io.Recipe([io.Step(sys.argv[1]), io.Step("measure_objects")])
    for name in sys.argv[2:]:
        start = time.perf_counter()
        (report,) = io.run_batch(recipe, name, f"{name}.csv", save_labels=True, overwrite=True)
        assert report.status == "done", report.message
    peak = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
    print(time.perf_counter() - start, peak, len(open(f"{name}.csv").readlines()) - 1)"""


def write_mirrored(path, shape):
    """The nuclei, or the ovule, mirrored out to a shape."""
    if len(shape) == 2:
        block, spacing = mirrored(nuclei()[:520, :696], (2080, 2784)), {}
    else:
        block = mirrored(ovule(), (min(shape[0], 200), 512, 512))
        spacing = dict(zip("ZYX", OVULE_SPACING, strict=True))
    counts = np.ceil(np.divide(shape, block.shape)).astype(int).tolist()
    data = da.tile(da.from_array(block, -1), counts)[tuple(map(slice, shape))]
    write_image(path, ImageFile(data, "ZYX"[-len(shape) :], spacing, "um" if spacing else None))


def slides(shapes=SHAPES, finders=("find_nuclei",)):
    yield (
        "## Whole slides and stacks\n\nA batch from OME-Zarr to labels and a table. The smallest "
        "plane and stack are taken at once, and the others by chunks. Memory is the whole "
        "process's peak.\n"
    )
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        first, source = Path(folder, "first.ome.zarr"), Path(folder, "in.ome.zarr")
        write_mirrored(first, (600, 600))
        for number, shape in enumerate(shapes):
            write_mirrored(source := source.with_name(f"{number}.ome.zarr"), shape)
            for finder in finders:
                seconds, peak, count = map(float, python(JOB, finder, first, source)[1].split())
                pixels, sides = math.prod(shape), " × ".join(map(str, shape))
                each = f"{1e9 * seconds / pixels:.0f}"
                rows.append(
                    [f"`{finder}`, {sides}", f"{count:,.0f}", seconds, each, peak * 1.024e-6]
                )
    yield table(["Work", "Objects", "Seconds", "Nanoseconds a pixel", "Peak GB"], rows, 1)

"""A batch of small files beside a plain loop. The section yields Markdown."""

import shutil
import tempfile
from functools import partial
from pathlib import Path

import cv2
import peers
import tifffile
from harness import DATA, table
from speed import HEADER, row

from napari_adaptive_morph import io

COUNT = 200


def our_batch(inputs, output, footprint, radius):
    step = io.Step("white_tophat", {"radius": radius, "footprint": footprint})
    io.run_batch(io.Recipe([step]), inputs, output)


def plain_loop(inputs, output, footprint, radius):
    element = peers.element(footprint, radius)
    for path in sorted(inputs.iterdir()):
        result = cv2.morphologyEx(tifffile.imread(path), cv2.MORPH_TOPHAT, element)
        tifffile.imwrite(output / path.name, result)


def into_a_new_folder(function, inputs, *element):
    output = Path(tempfile.mkdtemp(dir=inputs.parent))
    function(inputs, output, *element)
    return output


def pixels_in(folder):
    paths = sorted(folder.iterdir())
    assert len(paths) == COUNT
    return [tifffile.imread(path) for path in paths]


def small_files():
    yield (
        "## A folder of small files\n\n"
        f"A white top-hat of {COUNT} copies of the BBBC039 file (520×696 uint16, with its\n"
        "MetaMorph tags): all of `run_batch`, beside a loop of `tifffile.imread`, OpenCV's\n"
        "`morphologyEx` and `tifffile.imwrite`. Only the batch hashes each input, carries its\n"
        "metadata over, and waits until each output is on the disk.\n"
    )
    rows = []
    for footprint, radius in (("octagon", 10), ("square", 2)):
        with tempfile.TemporaryDirectory() as folder:
            inputs = Path(folder, "inputs")
            inputs.mkdir()
            for number in range(COUNT):
                shutil.copyfile(DATA / "real" / "bbbc039_A02_s1.tif", inputs / f"{number:03}.tif")
            ours, theirs = (
                partial(into_a_new_folder, function, inputs, footprint, radius)
                for function in (our_batch, plain_loop)
            )
            work = f"Top-hat of {COUNT} files, {footprint}, radius {radius}"
            rows.append(row(work, ours, "tifffile and OpenCV", theirs, same=pixels_in))
    yield table(HEADER, rows, 1)

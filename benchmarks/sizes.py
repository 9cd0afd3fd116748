"""Choosing structures by size, beside DIPlib. The section yields Markdown."""

from functools import partial

import diplib as dip
import numpy as np
from harness import nuclei, peak_bytes, race, ratio, table

import napari_adaptive_morph as morph

SIZE = (11, 20)


def by_reconstruction(image):
    small, large = (dip.OpeningByReconstruction(image, dip.SE(2 * r + 1, "elliptic")) for r in SIZE)
    return small - large


def sizes_speed():
    yield (
        "## Structures by size\n\nKeeping radii of 11 to 20, beside the difference of two of "
        "DIPlib's openings by reconstruction, whose pixels differ.\n"
    )
    image = nuclei()
    first, again = partial(morph.select_structures, image, SIZE), morph.Structures(image).select
    ours, other, theirs = race(
        first, partial(again, (3, 10)), partial(by_reconstruction, image), same=False, seconds=15
    )
    rows = [
        [name, 1000 * own, 1000 * theirs, ratio(theirs / own)]
        for name, own in (("`select_structures`", ours), ("Another selection", other))
    ]
    yield table(["Work", "Ours (ms)", "DIPlib (ms)", "Times as fast"], rows)
    calls = [partial(morph.select_structures, x, SIZE) for x in (image, np.tile(image, (5, 2)))]
    times, peaks = race(*calls, same=False, rounds=3), [peak_bytes(call) for call in calls]
    yield (
        f"Ten times the pixels take {times[1] / times[0]:.1f} times the time, and "
        f"{peaks[1] / peaks[0]:.1f} times the memory.\n"
    )


if __name__ == "__main__":
    dip.SetNumberOfThreads(2)
    with morph.threads(2):
        for part in sizes_speed():
            print(part, flush=True)

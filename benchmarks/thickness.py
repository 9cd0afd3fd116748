"""Distance maps and thickness beside other libraries. Each section yields Markdown."""

from functools import partial

import edt
import localthickness
import numpy as np
from harness import nuclei, peak_bytes, race, ratio, table, volume
from scipy import ndimage

import napari_adaptive_morph as morph


def row(ours, peer, theirs, name, image, same):
    mine, other = race(partial(ours, image), partial(theirs, image), same=same)
    return [f"`{ours.__name__}`, {name}", 1000 * mine, peer, 1000 * other, ratio(other / mine)]


def thickness_speed():
    yield (
        "## Distance and thickness\n\nlocalthickness gives radii of polygons that it grows from "
        "pixel centres, so its pixels differ. It has one thread.\n"
    )
    mask, stack = nuclei(dtype="?"), volume((64, 256, 256))
    stack = stack > np.percentile(stack, 80)
    labels = ndimage.label(mask, output=np.uint16)[0]
    inputs = {"mask": mask, "its background": ~mask, "labels": labels, "3D": stack}
    rows = [
        row(morph.distance_map, "edt", partial(edt.edt, parallel=2), *each, same=True)
        for each in inputs.items()
    ]
    del inputs["labels"], inputs["its background"]  # localthickness takes long for wide objects.
    peer = "localthickness", localthickness.local_thickness
    rows += [row(morph.thickness, *peer, *each, same=False) for each in inputs.items()]
    yield table(["Work", "Ours (ms)", "Peer", "Peer (ms)", "Times as fast"], rows)

    yield "Ten times the pixels, as ten copies of the mask, take so many times as much:\n"
    rows = []
    for function in (morph.distance_map, morph.thickness):
        calls = [partial(function, image) for image in (mask, np.tile(mask, (5, 2)))]
        times, peaks = race(*calls, same=False), [peak_bytes(call) for call in calls]
        rows.append([f"`{function.__name__}`", times[1] / times[0], peaks[1] / peaks[0]])
    yield table(["Filter", "Time", "Memory"], rows)


if __name__ == "__main__":
    with morph.threads(2):
        for part in thickness_speed():
            print(part, flush=True)

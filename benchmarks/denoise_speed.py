"""The speed of `denoise`."""

from functools import partial

import numpy as np
from harness import mirrored, nuclei, peak_bytes, race, table
from skimage.restoration import denoise_tv_chambolle
from speed import HEADER, row

import napari_adaptive_morph as morph


def beside_total_variation():
    image = nuclei()
    ours, theirs = partial(morph.denoise, image), partial(denoise_tv_chambolle, image, 9 / 65535)
    return row("`denoise`", ours, "total variation", theirs, same=False, seconds=12)


def denoising():
    yield "## Denoising\n\n`denoise(image)`, with the fit of its noise model.\n"
    yield table(HEADER, [beside_total_variation()], 1)
    image = nuclei()
    stack = np.random.default_rng(0).poisson(mirrored(image[None], (16, 512, 512)) / 20)
    in_3d = partial(morph.denoise, stack.astype("u2"), spacing=(4, 1, 1))
    memory, (seconds,) = (
        peak_bytes(partial(morph.denoise, image)) / image.size,
        race(in_3d, same=False),
    )
    yield (
        f"It takes {memory:.0f} bytes a pixel. A stack of as many "
        f"voxels, 16 × 512 × 512 at 4 : 1 : 1, takes {seconds:.1f} s in 3D.\n"
    )

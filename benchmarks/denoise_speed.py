"""The speed of `denoise`."""

from functools import partial

import numpy as np
from harness import nuclei, peak_bytes, table
from skimage.restoration import denoise_tv_chambolle
from speed import HEADER, row

import napari_adaptive_morph as morph


def beside_total_variation():
    image = nuclei()
    ours, theirs = partial(morph.denoise, image), partial(denoise_tv_chambolle, image, 9 / 65535)
    return row("`denoise`", ours, "total variation", theirs, same=False, seconds=12)


def across_time():
    movie = np.random.default_rng(0).poisson(np.tile(nuclei(512) / 100, (16, 1, 1))).astype("u2")
    ours, alone = (partial(morph.denoise, movie, axes=(1, 2), pool=0, time=t) for t in (0, None))
    work = "`denoise(time=0)`, 16 frames of 512²"
    return row(work, ours, "ours, frame by frame", alone, plot=False, same=False, seconds=8)


def denoising():
    memory = peak_bytes(partial(morph.denoise, nuclei())) / nuclei().size
    yield f"## Denoising\n\nWith the fit of the noise model. It takes {memory:.0f} bytes a pixel.\n"
    yield table(HEADER, [beside_total_variation(), across_time()], 1)

"""Background subtraction beside other methods. Each section yields Markdown."""

from functools import partial

import numpy as np
from harness import nuclei, peak_bytes, race, table
from scipy import ndimage
from skimage.restoration import rolling_ball
from speed import HEADER, row

import napari_adaptive_morph as morph

METHODS = {
    "`subtract_background`": morph.subtract_background,
    "Rolling ball": lambda image, radius: image - rolling_ball(image, radius=radius),
    "White top-hat": lambda image, radius: morph.white_tophat(image, radius + 1, footprint="disk"),
    "Gaussian high-pass": lambda image, radius: image - ndimage.gaussian_filter(image, 2 * radius),
}


def background_speed():
    yield "## Background subtraction\n\nThe two methods do not give the same pixels.\n"
    image = nuclei()
    ours = partial(morph.subtract_background, image)
    theirs = partial(rolling_ball, image, radius=25, workers=2)
    work, peer = "`subtract_background`, radius 25", "scikit-image's rolling ball"
    yield table(HEADER, [row(work, partial(ours, 25), peer, theirs, same=False)])
    radii = (5, 25, 100, 400)
    times = race(*(partial(ours, radius) for radius in radii), same=False)
    rows = [
        [radius, 1000 * time, peak_bytes(partial(ours, radius)) / image.size]
        for radius, time in zip(radii, times, strict=True)
    ]
    yield table(["Radius", "Time (ms)", "Bytes a pixel"], rows)


def background_quality():
    yield (
        "## Background left behind\n\nRadius 20 on 400² pixels. The offset is the mean result on "
        "noise of σ = 20. Heights are of a disk and of a Gaussian spot of σ = 10, both 200 high, "
        "on a slope without noise. The rim is the largest error on that slope alone.\n"
    )
    y, x = np.indices((400, 400))
    distance, slope = np.hypot(y - 200, x - 200), 500 + x + 0.5 * y
    noise = np.random.default_rng(0).normal(500, 20, y.shape)
    shapes = distance <= 20, np.exp(-(distance**2) / 200)
    rows = [
        [
            name,
            f"{method(noise, 20).mean():.1f}",
            *(f"{method(slope + 200 * shape, 20)[200, 200] / 200:.0%}" for shape in shapes),
            f"{np.abs(method(slope, 20)).max():.1f}",
        ]
        for name, method in METHODS.items()
    ]
    yield table(["Method", "Offset", "Disk", "Spot", "Rim"], rows)

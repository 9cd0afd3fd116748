"""Bouaynaya et al.'s comparisons: fixed beside spatially variant filters, on germ-grain noise."""

import numpy as np
from common import public_images, table
from scipy import ndimage
from skimage import data

import napari_adaptive_morph as morph
from napari_adaptive_morph.metrics import snr

SHAPES = ("square", "diamond", "octagon")
RADII = range(1, 9)


def cases():
    yield "horse (mask)", ~data.horse(), True
    yield "blobs (mask)", data.binary_blobs(256, rng=1), True
    for name in ("camera", "coins", "cell"):
        yield name, getattr(data, name)(), True
        yield f"{name}, unsaturated", getattr(data, name)(), False


def fixed_asfs(noisy):
    for shape in SHAPES:
        for order in ("open-close", "close-open"):
            yield from morph.asf_levels(noisy, max(RADII), sequence=order, footprint=shape)


def iterated_medians(noisy):
    for radius in (1, 2):
        image = noisy
        for _ in range(8):
            yield (image := morph.variant_median(image, radius, footprint="square"))


SETTINGS = [(radius, {"footprint": shape}) for radius in RADII for shape in SHAPES]
# What each filter makes of a noisy image, at each of its settings.
FILTERS = {
    "Noisy": lambda x: [x],
    "Open, close": lambda x: (morph.closing(morph.opening(x, r, **f), r, **f) for r, f in SETTINGS),
    "ASF": fixed_asfs,
    "Median": lambda x: (morph.variant_median(x, r, **f) for r, f in SETTINGS),
    "Iterated median": iterated_medians,
    "Sequential median": lambda x: (
        morph.sequential_median(x, r, footprint="square") for r in RADII
    ),
    "**Grains: ASF**": lambda x: [morph.remove_grains(x, 3)],
    "**Grains: median**": lambda x: [morph.remove_grains(x, 3, method="median")],
}


def measure(clean, saturated, names=tuple(FILTERS)):
    """The mean of `trial` over four draws of the noise."""
    return np.mean([trial(clean, saturated, seed, names) for seed in range(4)], axis=0)


def trial(clean, saturated, seed, names):
    """The SNR of each of the named filters, at its best setting."""
    noisy = morph.add_grain_noise(clean, 0.002, 3, rng=seed, saturated=saturated)
    return [max(snr(clean, result) for result in FILTERS[name](noisy)) for name in names]


def thresholded_median(image):
    """Each pixel that is over 6 deviations of the noise from its 3×3 median becomes that median."""
    median = ndimage.median_filter(image, 3)
    residue = image.astype(float) - median
    return np.where(np.abs(residue) > 6 * morph.estimate_noise(image), median, image)


def hot_pixel_trial(image):
    """For each way, the pixels that it changes in a real image, and the hot pixels that it removes.

    These are added at random, at 10 to 100 deviations of the noise at their intensity.
    """
    rng, changed, removed, planes = (
        np.random.default_rng(0),
        np.zeros(2, int),
        np.zeros(2),
        image.reshape(-1, *image.shape[-2:]),
    )
    ways = (lambda x: morph.remove_grains(x, 1), thresholded_median)
    for plane in planes.astype("i4"):
        sigma = morph.noise_model(plane).sigma(ndimage.uniform_filter(plane.astype(float), 3))
        heights = np.ceil(sigma * 10 ** rng.uniform(1, 2, plane.shape)).astype("i4")
        is_hot = rng.random(plane.shape) < 0.002
        hot = plane + heights * is_hot
        changed += [np.count_nonzero(way(plane) != plane) for way in ways]
        removed += [np.mean((way(hot) - plane < heights / 2)[is_hot]) for way in ways]
    return [*changed, *(f"{share / len(planes):.0%}" for share in removed)]


if __name__ == "__main__":
    print(table(["Image", *FILTERS], [[name, *measure(*case)] for name, *case in cases()], 1))
    real = {name: x for name, x in public_images().items() if not name.startswith("mask")}
    header = [
        "Real image",
        "Changed: grains",
        "Changed: median",
        "Removed: grains",
        "Removed: median",
    ]
    print(table(header, [[name, *hot_pixel_trial(image)] for name, image in real.items()]))

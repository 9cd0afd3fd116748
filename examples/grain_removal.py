"""Bouaynaya et al.'s comparisons: fixed beside spatially variant filters, on germ-grain noise."""

import numpy as np
from common import public_images, table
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


def iterated_medians(noisy):
    for radius in (1, 2):
        image = noisy
        for _ in range(8):
            yield (image := morph.variant_median(image, radius, footprint="square"))


def measure(clean, saturated):
    """The mean of `trial` over four draws of the noise."""
    return np.mean([trial(clean, saturated, seed) for seed in range(4)], axis=0)


def trial(clean, saturated, seed):
    """The SNR of the noisy image, of each fixed filter at its best, and of `remove_grains`."""
    noisy = morph.add_grain_noise(clean, 0.002, 3, rng=seed, saturated=saturated)
    settings = [(radius, {"footprint": shape}) for radius in RADII for shape in SHAPES]
    orders = ("open-close", "close-open")
    results = [
        [noisy],
        (morph.closing(morph.opening(noisy, r, **f), r, **f) for r, f in settings),
        (morph.asf(noisy, r, sequence=order, **f) for r, f in settings for order in orders),
        (morph.variant_median(noisy, r, **f) for r, f in settings),
        iterated_medians(noisy),
        (morph.sequential_median(noisy, r, footprint="square") for r in RADII),
        [morph.remove_grains(noisy, 3)],
        [morph.remove_grains(noisy, 3, method="median")],
    ]
    return [max(snr(clean, result) for result in each) for each in results]


if __name__ == "__main__":
    header = [
        "Image",
        "Noisy",
        "Open, close",
        "ASF",
        "Median",
        "Iterated median",
        "Sequential median",
        "**Grains: ASF**",
        "**Grains: median**",
    ]
    print(table(header, [[name, *measure(*case)] for name, *case in cases()], 1))
    rows = [
        [
            name,
            *(
                f"{np.mean(morph.remove_grains(image, r, axes=(-2, -1)) != image):.2%}"
                for r in (0, 3)
            ),
        ]
        for name, image in public_images().items()
    ]
    print(table(["Real image, no noise added", "Changed at radius 0", "At radius 3"], rows))

"""Pei, Lai and Shih's texture classification, with filters of types I, II, V and VI.

Each texture is peeled into five layers by squares. Its signature is each layer's mean over the four
diagonal blocks of a 4×4 grid. A trial adds noise of variance 100, and assigns the means over the
other twelve blocks to the nearest signature.
"""

import time

import numpy as np
from common import table
from skimage import color, data

import napari_adaptive_morph as morph

# The sequence, whether it is efficient, and the paper's rate on 20 Brodatz textures.
TYPES = {
    "I": ("open-close", False, 69),
    "II": ("close-open", False, 76),
    "V": ("open-close", True, 64),
    "VI": ("close-open", True, 67),
}
DIAGONAL = np.eye(4, dtype=bool)


def textures():
    """Twelve textures of 256×256: three photographs and a histology slide, at three scales."""
    stain = 255 * color.rgb2gray(data.immunohistochemistry())
    for image in (data.brick(), data.grass(), data.gravel(), stain):
        image = image.astype(float)
        yield image[:256, :256]
        yield image.reshape(256, 2, 256, 2).mean(axis=(1, 3))
        yield image[-128:, -128:].repeat(2, axis=0).repeat(2, axis=1)


def block_means(image, sequence, efficient):
    image = image.round().clip(0, 255).astype(np.uint8)
    start = time.perf_counter()
    layers = morph.texture_layers(
        image, 4, sequence=sequence, efficient=efficient, footprint="square"
    )
    return layers.reshape(5, 4, 64, 4, 64).mean(axis=(2, 4)), time.perf_counter() - start


def classify(sequence, efficient, trials=300):
    """The percentage classified correctly, and the median time of a decomposition in ms."""
    images, rng = list(textures()), np.random.default_rng(0)
    known = [
        block_means(image, sequence, efficient)[0][:, DIAGONAL].mean(axis=1) for image in images
    ]
    right, times = 0, []
    for truth in rng.integers(len(images), size=trials):
        means, seconds = block_means(rng.normal(images[truth], 10), sequence, efficient)
        right += np.linalg.norm(known - means[:, ~DIAGONAL].mean(axis=1), axis=1).argmin() == truth
        times.append(seconds)
    return 100 * right / trials, 1000 * np.median(times)


if __name__ == "__main__":
    rows = []
    for name, (sequence, efficient, paper) in TYPES.items():
        rate, milliseconds = classify(sequence, efficient)
        rows.append([name, f"{rate:.0f}%", f"{paper}%", milliseconds])
    print(table(["Type", "Correct", "In the paper", "ms for each image"], rows))

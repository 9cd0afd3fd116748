"""Pei, Lai and Shih's texture classification, with filters of types I, II, V and VI.

Each texture is peeled into five layers by squares. Its signature is each layer's mean over the four
diagonal blocks of a 4×4 grid. A trial adds noise of variance 100 to a texture, and assigns the
means over the other twelve blocks to the nearest signature.

The paper takes its signatures from clean images, but noise shifts the layers' means. So they are
also taken from a noisy copy, whose noise no trial shares.
"""

import argparse
from pathlib import Path

import numpy as np
from common import DATA, table
from skimage import color, data

import napari_adaptive_morph as morph
from napari_adaptive_morph import io

# The sequence, whether it is efficient, and the paper's rate on 20 Brodatz textures.
TYPES = {
    "I": ("open-close", False, 69),
    "II": ("close-open", False, 76),
    "V": ("open-close", True, 64),
    "VI": ("close-open", True, 67),
}
BRODATZ = DATA / "textures" / "brodatz"
SUFFIXES = {".png", ".tif", ".tiff", ".jpg", ".jpeg"}
DIAGONAL = np.eye(4, dtype=bool)
NOISE = 10
SMALLEST_SIDE = 36  # A block then holds the largest square.


def photographs():
    """Twelve textures of 256×256: three photographs and a histology slide, at three scales."""
    stain = 255 * color.rgb2gray(data.immunohistochemistry())
    for image in (data.brick(), data.grass(), data.gravel(), stain):
        image = image.astype(float)
        yield image[:256, :256]
        yield image.reshape(256, 2, 256, 2).mean(axis=(1, 3))
        yield image[-128:, -128:].repeat(2, axis=0).repeat(2, axis=1)


def read_grey(path):
    pixels = np.asarray(io.read_image(path).data)
    if pixels.ndim == 3 and pixels.shape[-1] in (3, 4):
        pixels = (pixels[..., :3] @ [0.2125, 0.7154, 0.0721]).round().astype(pixels.dtype)
    if pixels.ndim != 2 or min(pixels.shape) < SMALLEST_SIDE or not np.isfinite(pixels).all():
        raise ValueError(
            f"{path} must be one finite 2D image of at least {SMALLEST_SIDE} pixels a side."
        )
    return pixels


def read_textures(folder):
    """A folder's images in grey. Unless all have 8 bits, they are scaled together to 0 to 255."""
    paths = sorted(path for path in Path(folder).glob("[!.]*") if path.suffix.lower() in SUFFIXES)
    if len(paths) < 2:
        raise ValueError(f"{folder} must hold two or more PNG, TIFF or JPEG files.")
    images = [read_grey(path) for path in paths]
    if all(image.dtype == np.uint8 for image in images):
        return images
    span = min(float(image.min()) for image in images), max(float(image.max()) for image in images)
    return [np.interp(image, span, (0, 255)) for image in images]


def block_means(image):
    """The layers' means, by type, layer, and row and column of the grid."""
    height, width = np.array(image.shape) // 4
    image = image[: 4 * height, : 4 * width].round().clip(0, 255).astype(np.uint8)
    means = []
    for sequence, efficient, _ in TYPES.values():
        layers = morph.texture_layers(
            image, 4, sequence=sequence, efficient=efficient, footprint="square"
        )
        means.append(layers.reshape(5, 4, height, 4, width).sum(axis=4).sum(axis=2))
    return np.array(means) / (height * width)


def signatures(images):
    return np.array([block_means(image)[..., DIAGONAL].mean(axis=-1) for image in images])


def classify(images, trials=300):
    """The percentage that each type gets right, with clean signatures and with noisy ones."""
    rng = np.random.default_rng(0)
    known = np.array([signatures(images), signatures(rng.normal(each, NOISE) for each in images)])
    right = np.zeros((len(known), len(TYPES)))
    for truth in rng.integers(len(images), size=trials):
        seen = block_means(rng.normal(images[truth], NOISE))[..., ~DIAGONAL].mean(axis=-1)
        right += np.linalg.norm(known - seen, axis=-1).argmin(axis=1) == truth
    return 100 * right / trials


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "folder",
        nargs="?",
        default=BRODATZ if BRODATZ.is_dir() else None,
        help="one image for each texture; by default the public Brodatz ones, or four photographs",
    )
    parser.add_argument("--trials", type=int, default=300)
    options = parser.parse_args(arguments)
    if options.trials < 1:
        parser.error("--trials must be 1 or more.")
    try:
        images = read_textures(options.folder) if options.folder else list(photographs())
    except (OSError, ValueError) as error:
        parser.error(str(error))
    rates = zip(TYPES.items(), *classify(images, options.trials), strict=True)
    rows = [[name, *(f"{r:.0f}%" for r in (paper, *ours))] for (name, (*_, paper)), *ours in rates]
    print(f"{len(images)} textures, {options.trials} trials\n")
    print(table(["Type", "In the paper", "The paper's protocol", "Signatures under noise"], rows))


if __name__ == "__main__":
    main()

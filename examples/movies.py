"""How much `denoise` gains across time, on 16 frames of 3 photons a pixel. It prints Markdown."""

import time
import warnings

import numpy as np
from common import DATA, table
from imageio.v3 import imread
from scipy import ndimage

import napari_adaptive_morph as morph

FRAMES, PHOTONS, MARGIN = 16, 3, 32


def clean_images(side=512 - 2 * MARGIN):
    """The means of 50 real frames, each with a margin around its middle."""
    wide = slice(256 - side // 2 - MARGIN, 256 + side // 2 + MARGIN)
    images = [imread(path)[wide, wide] for path in sorted(DATA.glob("denoise/*_clean.png"))]
    return [image * (PHOTONS / image[MARGIN:-MARGIN, MARGIN:-MARGIN].mean()) for image in images]


def drifting(image, speed):
    shifts = np.outer(np.arange(FRAMES) * speed, [0.6, 0.8])
    frames = [ndimage.shift(image, shift) if speed else image for shift in shifts]
    return np.maximum(frames, 0)[:, MARGIN:-MARGIN, MARGIN:-MARGIN]


def spot(shape, centre):
    """Of height 1, with a deviation of 1.5 pixels."""
    down, across = (
        np.exp(-((np.arange(n) - at) ** 2) / 4.5) for n, at in zip(shape, centre, strict=True)
    )
    return np.outer(down, across)


def with_moving_spots(ground, height, speed, seed=0):
    """A spot for each 1,250 pixels, each on a straight way of its own."""
    random, shape = np.random.default_rng(seed), ground.shape[1:]
    starts = random.uniform(0, shape, (ground[0].size // 1250, 2))
    angles = random.uniform(0, 2 * np.pi, len(starts))
    steps = speed * np.column_stack([np.sin(angles), np.cos(angles)])
    spots = [sum(spot(shape, at) for at in (starts + t * steps) % shape) for t in range(FRAMES)]
    return ground + height * np.array(spots)


def scenes(images):
    still = [drifting(image, 0) for image in images]
    flat = np.full_like(still[0], PHOTONS)
    return {
        "Still": still,
        "Drifting by 0.5 pixels a frame": [drifting(image, 0.5) for image in images],
        "Drifting by 2 pixels a frame": [drifting(image, 2) for image in images],
        "Spots that move their own ways, on cells": [
            with_moving_spots(movie, 15, 1, seed) for seed, movie in enumerate(still)
        ],
        "The same on a flat ground, of 5 to 30 photons": [
            with_moving_spots(flat, height, speed) for height in (5, 10, 30) for speed in (0.5, 2)
        ],
        "A cut to another scene": [
            np.concatenate([movie[:8], still[place - 1][8:]]) for place, movie in enumerate(still)
        ],
    }


def gain(clean, seed=0):
    """In dB over frame by frame, and how many times as long it takes."""
    noisy, errors, seconds = np.random.default_rng(seed).poisson(clean).astype("u2"), [], []
    for options in ({"axes": (1, 2), "pool": 0}, {"time": 0}):
        start = time.perf_counter()
        result = morph.denoise(noisy, **options)
        seconds.append(time.perf_counter() - start)
        errors.append(np.mean((result - clean) ** 2))
    return 10 * np.log10(errors[0] / errors[1]), seconds[1] / seconds[0]


def main():
    if not (images := clean_images()):
        return print("The public images are absent. docs/testing.md says where to get them.")
    warnings.simplefilter("ignore", morph.Notice)
    rows = []
    for name, movies in scenes(images).items():
        gains, slowdowns = np.transpose([gain(movie) for movie in movies])
        rows.append([name, gains.mean(), gains.min(), np.median(slowdowns)])
    return print(table(["Scene", "Mean gain (dB)", "Least", "Times as long"], rows, 1))


if __name__ == "__main__":
    main()

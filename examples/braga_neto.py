"""Braga-Neto's Tables 1 and 2: fixed beside adaptive filtering, on flat blobs and on the moon."""

import numpy as np
from common import table
from skimage import data

import napari_adaptive_morph as morph
from napari_adaptive_morph import metrics, samples

# By iteration: the fixed filter's RMS and entropy, then the adaptive one's.
PAPER_BLOBS = {
    0: (5.372, 3.452, 5.372, 3.452),
    1: (5.394, 3.102, 5.333, 3.432),
    2: (7.863, 2.869, 6.557, 3.240),
    3: (13.079, 2.785, 8.350, 3.465),
    5: (24.080, 2.814, 9.870, 2.164),
    7: (35.668, 2.983, 8.097, 1.748),
    9: (45.648, 3.038, 14.859, 1.276),
}
PAPER_MOON = {
    0: (8.046, 4.078, 8.046, 4.078),
    1: (9.340, 4.256, 8.014, 4.070),
    2: (10.462, 4.387, 7.991, 4.067),
    3: (11.273, 4.464, 8.141, 4.093),
    4: (12.080, 4.536, 8.475, 4.155),
    5: (12.545, 4.590, 8.939, 4.235),
}


def measure(clean, sigma, sequence, iterations, seed=0):
    noisy = np.random.default_rng(seed).normal(clean, sigma).round().clip(0, 255).astype(np.uint8)
    rows = []
    for k in iterations:
        fixed = morph.asf(noisy, k + 1, sequence=sequence, footprint="diamond")
        adaptive = morph.adaptive_asf(noisy, range(1, k + 1), sequence=sequence)
        measures = (metrics.rms, metrics.difference_entropy)
        rows.append([f(clean, result) for result in (fixed, adaptive) for f in measures])
    return np.array(rows)


def blobs(images=12):
    runs = [
        measure(samples.blobs(seed=i), 8, "open-close", PAPER_BLOBS, i + 100) for i in range(images)
    ]
    return np.median(runs, axis=0)


def moon():
    return measure(data.moon(), 10, "close-open", PAPER_MOON)


if __name__ == "__main__":
    header = ["Iteration", "Fixed RMS", "Fixed entropy", "Adaptive RMS", "Adaptive entropy"]
    for ours, paper in ((blobs(), PAPER_BLOBS), (moon(), PAPER_MOON)):
        rows = [
            [k, *(f"{a:.2f} ({b:.2f})" for a, b in zip(row, paper[k], strict=True))]
            for k, row in zip(paper, ours, strict=True)
        ]
        print(table(header, rows))

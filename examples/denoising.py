"""`denoise` and `adaptive_asf` with no parameters, beside other filters at their best settings."""

import itertools

import numpy as np
from common import public_images, table
from scipy import ndimage
from skimage import color, data, restoration

import napari_adaptive_morph as morph
from napari_adaptive_morph import metrics, samples

NOISES = ["Gaussian", "Poisson", "correlated"]


def clean_images():
    """Microscopy images from 0 to 1. A slight blur takes most of their own noise away."""
    images = {
        "generated nuclei": samples.cells((384, 384)),
        "cell": data.cell()[150:534, 150:534],
        "histology": color.rgb2gray(data.immunohistochemistry())[:384, :384],
    }
    for name, image in public_images().items():
        while image.ndim > 2:
            image = image[len(image) // 2]
        images[name] = image[:384, :384]
    for name, image in images.items():
        image = ndimage.gaussian_filter(image.astype(float), 0 if "generated" in name else 0.7)
        yield name, (image - image.min()) / np.ptp(image)


def add_noise(clean, kind, sigma, rng):
    if kind == "Poisson":
        gain = sigma**2 / clean.mean()
        return gain * rng.poisson(clean / gain)
    noise = ndimage.gaussian_filter(rng.normal(size=clean.shape), 0.8 * (kind == "correlated"))
    return clean + sigma * noise / noise.std()


def psnr(clean, results):
    return max(20 * np.log10(4000 / metrics.rms(clean, result)) for result in results)


def cases():
    """Each image with each kind of noise, at two levels."""
    rng = np.random.default_rng(0)
    for _, image in clean_images():
        clean = 1000 + 4000 * image
        for kind in NOISES:
            for sigma in (100, 300):
                noisy = add_noise(clean - 800, kind, sigma, rng) + 800
                yield kind, sigma, clean, noisy.round().clip(0).astype("u2")


SHAPES = ("octagon", "square", "diamond", "disk")
# Each method's results for a noisy image and its true noise.
METHODS = {
    "Noisy": lambda noisy, _: [noisy],
    "`denoise`": lambda noisy, _: [morph.denoise(noisy)],
    "`adaptive_asf`": lambda noisy, _: [morph.adaptive_asf(noisy)],
    "Best `asf`": lambda noisy, _: (
        morph.asf(noisy, radius, footprint=shape) for radius in range(1, 7) for shape in SHAPES
    ),
    "Best median": lambda noisy, _: (ndimage.median_filter(noisy, n) for n in (3, 5, 7, 9)),
    "Best total variation": lambda noisy, sigma: (
        restoration.denoise_tv_chambolle(noisy * 1.0, weight=k * sigma) for k in (0.5, 1, 2, 4)
    ),
}


def measure(methods=tuple(METHODS), most_cases=None):
    """For each kind of noise, one row of PSNRs for each image and noise level."""
    scores = {kind: [] for kind in NOISES}
    for kind, sigma, clean, noisy in itertools.islice(cases(), most_cases):
        scores[kind].append([psnr(clean, METHODS[name](noisy, sigma)) for name in methods])
    return scores


def kept():
    """What `denoise` leaves of signals and of noise."""
    rng, centres = np.random.default_rng(0), np.s_[20::37, 20::37]
    noise = rng.normal(size=(512, 512))
    line, spots = np.zeros((2, *noise.shape))
    line[256], spots[centres] = 1, 2 * np.pi
    spots = ndimage.gaussian_filter(spots, 1)

    def heights(signal, where):
        shares = [morph.denoise(h * signal + noise)[where].mean() / h for h in (5, 10, 20, 100)]
        return ", ".join(f"{share:.0%}" for share in shares)

    counts = rng.poisson(0.1 * samples.cells() / samples.cells().mean())
    blobs = samples.blobs()
    noisy = rng.normal(blobs, 8)
    ours, tuned = (
        psnr(blobs * 4000.0 / 255, (each * 4000 / 255 for each in METHODS[name](noisy, 8)))
        for name in ("`denoise`", "Best total variation")
    )
    return [
        ["A one-pixel line of 5σ, 10σ, 20σ and 100σ", f"{heights(line, 256)} of its height"],
        ["Gaussian spots of width 1 and those heights", heights(spots, centres)],
        ["Counts of 0.1 photons", f"{morph.denoise(counts).sum() / counts.sum():.1%} of their sum"],
        ["Pure noise", f"1 / {1 / morph.denoise(noise).std():.0f} of its deviation"],
        ["Flat blobs, σ = 8", f"{ours:.1f} dB, where the best total variation has {tuned:.1f}"],
    ]


if __name__ == "__main__":
    print(table(["Input", "Result"], kept()))
    scores = measure()
    rows = [[kind, *np.mean(values, axis=0)] for kind, values in scores.items()]
    rows.append(["all", *np.mean(list(scores.values()), axis=(0, 1))])
    print(table(["Noise", *METHODS], rows, 1))

"""PSNR of `adaptive_asf` with no parameters, beside other filters at their best settings."""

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


def measure(peers=False):
    """For each kind of noise, one row of PSNRs for each image and noise level."""
    rng, scores = np.random.default_rng(0), {kind: [] for kind in NOISES}
    for _, image in clean_images():
        clean = 1000 + 4000 * image
        for kind in NOISES:
            for sigma in (100, 300):
                noisy = (
                    (add_noise(clean - 800, kind, sigma, rng) + 800).round().clip(0).astype("u2")
                )
                shapes = ("octagon", "square", "diamond", "disk")
                results = [
                    [noisy],
                    [morph.adaptive_asf(noisy)],
                    (level for f in shapes for level in morph.asf_levels(noisy, 6, footprint=f)),
                ]
                if peers:
                    tv = restoration.denoise_tv_chambolle
                    results.append(ndimage.median_filter(noisy, size) for size in (3, 5, 7, 9))
                    results.append(tv(noisy * 1.0, weight=w * sigma) for w in (0.5, 1, 2, 4))
                scores[kind].append([psnr(clean, each) for each in results])
    return scores


if __name__ == "__main__":
    scores = measure(peers=True)
    rows = [[kind, *np.mean(values, axis=0)] for kind, values in scores.items()]
    rows.append(["all", *np.mean(list(scores.values()), axis=(0, 1))])
    header = [
        "Noise",
        "Noisy",
        "`adaptive_asf`",
        "Best `asf`",
        "Best median",
        "Best total variation",
    ]
    print(table(header, rows, 1))

"""The table of docs/denoising.md: `denoise` beside other methods at their best, on real frames."""

import time
from functools import partial

import numpy as np
from harness import DATA, table
from PIL import Image
from scipy import ndimage
from skimage.metrics import peak_signal_noise_ratio, structural_similarity
from skimage.restoration import denoise_nl_means, denoise_tv_chambolle

import napari_adaptive_morph as morph


def _bm3d(image, sigma):
    import bm3d

    return bm3d.bm3d(image, sigma)


def _stabilised_bm3d(image, model):
    """After the generalised Anscombe transform, and back by its asymptotically unbiased inverse."""
    gain = max(model.gain, 1e-3)
    floor = model.variance + 3 / 8 * gain**2
    stable = 2 / gain * np.sqrt(np.maximum(gain * (image - model.dark) + floor, 0))
    estimate = _bm3d(stable, 1)
    return ((estimate * gain / 2) ** 2 - floor) / gain + gain / 4 + model.dark


def _candidates(noisy, sigma):
    """Each method at the settings that are tried. `sigma` is the true noise."""
    means = partial(denoise_nl_means, noisy, patch_size=5, patch_distance=6, sigma=sigma)
    return {
        "`denoise`": [partial(morph.denoise, noisy)],
        "Gaussian": [partial(ndimage.gaussian_filter, noisy, s) for s in np.arange(0.5, 5, 0.1)],
        "Median": [partial(ndimage.median_filter, noisy, size) for size in (3, 5, 7, 9, 11)],
        "Total variation": [
            partial(denoise_tv_chambolle, noisy, k * sigma) for k in (0.5, 0.7, 1, 1.4, 2, 3, 4)
        ],
        "Non-local means": [partial(means, h=k * sigma) for k in (0.6, 0.9, 1.3, 1.8, 2.5)],
        "BM3D": [partial(_bm3d, noisy, k * sigma) for k in (1, 1.5, 2.2)],
        "BM3D after Anscombe": [partial(_stabilised_bm3d, noisy, morph.noise_model(noisy))],
    }


def _scores(clean, method):
    start = time.process_time()
    result = np.float64(method())
    seconds = time.process_time() - start
    measures = peak_signal_noise_ratio, structural_similarity
    return *(measure(clean, result, data_range=255) for measure in measures), seconds


def _best_scores(clean, noisy):
    candidates = _candidates(noisy, float(np.std(noisy - clean)))
    return {name: max(_scores(clean, each) for each in own) for name, own in candidates.items()}


def _frames():
    for path in sorted(DATA.glob("denoise/*_noisy.png")):
        paths = str(path).replace("noisy", "clean"), path
        yield path.name.removesuffix("_noisy.png"), *(np.float64(Image.open(p)) for p in paths)


def main():
    rng, real, simulated = np.random.default_rng(0), {}, []
    morph.denoise(rng.normal(size=(64, 64)))
    for name, clean, noisy in _frames():
        real[name.replace("_", " ")] = _best_scores(clean, noisy)
        clean = clean[128:384, 128:384]
        gain = 255**2 / 10**1.7 / clean.mean()
        simulated.append(_best_scores(clean, gain * rng.poisson(clean / gain)))

    def line(label, results, column, digits, best=max):
        values = np.mean([[own[column] for own in each.values()] for each in results], axis=0)
        texts = [f"{value:.{digits}f}" for value in values]
        return [label, *(f"**{t}**" if t == best(texts, key=float) else t for t in texts)]

    rows = [line(name, [scores], 0, 2) for name, scores in real.items()]
    rows += [
        line("Mean", real.values(), 0, 2),
        line("Mean SSIM", real.values(), 1, 3),
        line("Processor seconds", real.values(), 2, 3, min),
        line("Simulation, mean", simulated, 0, 2),
    ]
    print(table(["Frame", *simulated[0]], rows))


if __name__ == "__main__":
    main()

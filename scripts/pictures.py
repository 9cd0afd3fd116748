"""Draw the manual's before-and-after pictures, from generated images."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from skimage import data, draw

import napari_adaptive_morph as morph
from napari_adaptive_morph import samples

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"


def save(name, panels, columns):
    rows = len(panels) // columns
    figure = Figure(figsize=(2.3 * columns, 2.5 * rows), layout="constrained")
    for axes, (title, image, top) in zip(figure.subplots(rows, columns).flat, panels, strict=True):
        axes.imshow(image, cmap="gray", vmin=0, vmax=top, interpolation="nearest")
        axes.set_title(title, fontsize=9)
        axes.set_axis_off()
    figure.savefig(IMAGES / name, dpi=90)


def problems():
    rng, cells = np.random.default_rng(0), samples.cells((256, 256), seed=3)[:160, :160]
    y, x = np.indices(cells.shape)
    noisy = rng.normal(cells, 110).clip(0).astype("u2")
    photons = rng.poisson(samples.fibres(160, seed=2))
    hot = rng.normal(cells, 15) + rng.uniform(400, 3000, y.shape) * (rng.random(y.shape) < 0.004)
    shaded = rng.poisson(5 * samples.fibres(160, seed=5) + 0.8 * (x + y))
    specks = morph.add_grain_noise(samples.blobs(160) > 60, 0.01, 1, rng=0)
    fibres = (np.abs((np.hypot(y + 60, x + 20) % 12) - 6) < 1.6) & ~morph.dilation(
        rng.random(y.shape) < 0.003, 2
    )
    horse = ~data.horse()[::2, 18:-54:2]
    rough = horse ^ (rng.random(horse.shape) < 0.08)
    points = morph.dilation(morph.skeleton_map(horse, minimal=True, footprint="disk") > 0)
    return [
        ("Noise", photons, "Denoise", morph.denoise(photons), 40),
        ("Hot pixels", hot, "Remove hot pixels", morph.remove_grains(hot, 1), 1600),
        ("Uneven ground", shaded, "Subtract background", morph.subtract_background(shaded, 6), 330),
        ("Noise on flat objects", noisy, "Adaptive filter", morph.adaptive_asf(noisy), 1600),
        ("Specks and holes", specks, "Sequential filter", morph.asf(specks, 2), 1),
        (
            "Structures of several sizes",
            cells,
            "Selected by size",
            morph.filter_by_residues(cells, 24, size=(1, 5)),
            1600,
        ),
        ("Broken fibres", fibres, "Closing along fibres", morph.oriented_filter(fibres, 6), 1),
        ("A rough mask", rough, "Soft open", morph.soft_filter(rough), 1),
        ("Objects", cells, "Gradient", morph.gradient(cells), 1200),
        ("A mask", horse, "Minimal skeleton", np.maximum(0.3 * horse, points), 1),
    ]


def selections():
    image = np.zeros((100, 100), np.uint8)
    for centre, radius in [
        ((28, 28), 18),
        ((70, 68), 20),
        ((64, 62), 4),
        ((76, 76), 4),
        ((25, 75), 4),
        ((75, 20), 4),
    ]:
        image[draw.disk(centre, radius)] += 1
    result = morph.residues(image, 25)
    panels = {
        "Image": image,
        "size=(1, 6): small ones": result.filter(size=(1, 6)),
        "count=2: objects with a spot": result.filter(count=2),
        "order=2: spots on a blob": result.filter(order=2),
    }
    return [(title, each, 2) for title, each in panels.items()]


if __name__ == "__main__":
    pairs = [[(a, before, top), (b, after, top)] for a, before, b, after, top in problems()]
    save("which-filter.png", [panel for pair in pairs for panel in pair], 4)
    save("selections.png", selections(), 4)

"""Draw the manual's before-and-after pictures, all or those named."""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tifffile
from matplotlib import colormaps
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image
from scipy import ndimage
from skimage import draw

import napari_adaptive_morph as morph
from napari_adaptive_morph import samples

sys.path.append(str(Path(__file__).resolve().parents[1] / "examples"))
from common import DATA

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"
# An image's side in its own pixels. The rest are in pixels of the picture.
SIZE = 112
SIDE, GAP, TITLE = 2 * SIZE, 8, 28
ROWS, COLUMNS = np.indices((SIZE, SIZE))


class Panel(NamedTuple):
    title: str
    image: np.ndarray
    white: float = 1


def save(name, panels):
    width, height = len(panels) * (SIDE + GAP) + GAP, SIDE + TITLE + GAP
    figure = Figure(figsize=(width / 100, height / 100), dpi=100)
    for place, (title, image, white) in enumerate(panels):
        left = GAP + place * (SIDE + GAP)
        axes = figure.add_axes((left / width, GAP / height, SIDE / width, SIDE / height))
        axes.imshow(image, cmap="gray", vmin=0, vmax=white, interpolation="nearest")
        axes.set_title(title, fontsize=10)
        axes.set_axis_off()
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    picture.quantize(128, Image.Quantize.MAXCOVERAGE).save(IMAGES / f"{name}.png", optimize=True)


def coloured(labels):
    colours = np.array(colormaps["tab10"].colors)
    return colours[(labels - 1) % len(colours)] * (labels > 0)[..., None]


def disks(*circles):
    """How many of the circles, each a row, a column and a radius, cover each pixel."""
    image = np.zeros((SIZE, SIZE), np.uint8)
    for *centre, radius in circles:
        image[draw.disk(centre, radius, shape=image.shape)] += 1
    return image


def touching_nuclei():
    circles = (28, 26, 15), (34, 52, 14), (78, 30, 16), (72, 76, 14), (92, 90, 13), (24, 92, 12)
    return disks(*circles) > 0


def denoising(rng):
    clean = samples.fibres(SIZE, seed=2)
    noisy = rng.poisson(clean)
    return [
        Panel("A few photons a pixel", noisy, 35),
        Panel("Denoise", morph.denoise(noisy), 35),
        Panel("The truth", clean, 35),
    ]


def hot_pixels(rng):
    image = rng.poisson(20 * samples.fibres(SIZE, seed=2))
    image += rng.integers(600, 3000, image.shape) * (rng.random(image.shape) < 0.003)
    repaired = morph.remove_grains(image, 1, method="median")
    return [
        Panel("Hot pixels among real spots", image, 900),
        Panel("Remove hot pixels", repaired, 900),
        Panel("The pixels that changed", repaired != image),
    ]


def background(rng):
    image = rng.poisson(5 * samples.fibres(SIZE, seed=5) + 1.1 * (ROWS + COLUMNS))
    return [
        Panel("Uneven illumination", image, 330),
        Panel("Its background, radius 6", morph.estimate_background(image, 6), 330),
        Panel("Subtract background", morph.subtract_background(image, 6), 330),
    ]


def objects(rng):
    image = rng.poisson(10 + 25 * ndimage.gaussian_filter(1.0 * touching_nuclei(), 1))
    return [
        Panel("Noisy nuclei that touch", image, 50),
        Panel("A plain threshold", morph.threshold(image)),
        Panel("Find nuclei", coloured(morph.find_nuclei(image))),
    ]


def connected(rng):
    mask = disks((30, 34, 18), (80, 72, 20), (10, 104, 16), (104, 8, 15)) > 0
    mask[draw.line(30, 34, 95, 36)] = mask[draw.line(30, 35, 95, 37)] = True
    mask ^= morph.dilation(rng.random(mask.shape) < 0.005)
    large = morph.area_opening(mask, 40)
    filled = morph.fill_holes(large)
    return [
        Panel("A mask", mask),
        Panel("Remove small bright", large),
        Panel("then Fill holes", filled),
        Panel("then Clear the border", morph.clear_border(filled)),
    ]


def labels(rng):
    shifts = ndimage.gaussian_filter(rng.normal(0, 5, (2, SIZE, SIZE)), (0, 0.8, 0.8))
    found = morph.find_objects(touching_nuclei())
    ragged = ndimage.map_coordinates(found, shifts + np.array([ROWS, COLUMNS]), order=0)
    smooth = morph.label_filter(ragged, 3)
    return [
        Panel("Ragged labels", coloured(ragged)),
        Panel("Smooth, radius 3", coloured(smooth)),
        Panel("then erosion, 3", coloured(morph.label_filter(smooth, 3, operator="erosion"))),
        Panel("or dilation, 8", coloured(morph.label_filter(smooth, 8, operator="dilation"))),
    ]


def fixed(rng):
    mask = morph.add_grain_noise(samples.blobs(SIZE) > 60, 0.01, 1, rng=rng)
    return [
        Panel("Specks and holes", mask),
        Panel("Opening, radius 2", morph.opening(mask, 2)),
        Panel("Closing, radius 2", morph.closing(mask, 2)),
        Panel("Sequential filter, radius 2", morph.asf(mask, 2)),
    ]


def adaptive(rng):
    noisy = rng.normal(samples.blobs(SIZE), 16).clip(0, 255).astype(np.uint8)
    filtered = morph.adaptive_asf(noisy)
    return [
        Panel("Noise on flat objects", noisy, 255),
        Panel("Adaptive filter", filtered, 255),
        Panel("What it took away", 64.0 + noisy - filtered, 128),
    ]


def variant(rng):
    fibres = np.abs(np.hypot(ROWS + 40, COLUMNS + 20) % 9 - 4.5) < 1.6
    broken = fibres & ~morph.dilation(rng.random(fibres.shape) < 0.004, 2)
    mended = morph.oriented_filter(broken, 4)
    return [
        Panel("Broken fibres", broken),
        Panel("Closing along the fibres", mended),
        Panel("What it filled in", np.maximum(0.3 * broken, mended & ~broken)),
    ]


def skeletons(_):
    mask = np.pad(samples.blobs(SIZE)[4:-4, 4:-4] > 60, 4)
    points = morph.skeleton_map(mask, minimal=True, footprint="disk") > 0
    return [
        Panel("A mask", mask),
        Panel("Centre line", np.maximum(0.3 * mask, morph.centre_line(mask))),
        Panel("Points with radii: the fewest", np.maximum(0.3 * mask, points)),
    ]


def soft(rng):
    mask = disks((30, 28, 19), (82, 78, 24)) > 0
    mask[30, 28:100] = mask[30:82, 78] = True
    mask[90, 50:106] = False
    mask ^= rng.random(mask.shape) < 0.02
    spared = morph.soft_filter(mask, 1, sequence="open-close", rank=7, core_radius=0)
    return [
        Panel("Specks, thin lines and a gap", mask),
        Panel("Classical open-close", morph.asf(mask, 1, footprint="square")),
        Panel("Soft, by majority", morph.soft_filter(mask, sequence="open-close")),
        Panel("Soft, rank 7 with a core", spared),
    ]


def residues(_):
    image = tifffile.imread(DATA / "real" / "autophagosomes.tif")
    found, white = morph.Structures(image, max_radius=50), np.percentile(image, 99)
    return [
        Panel("Autophagosomes in cells", image[20:168], white),
        Panel("size=(10, 50): the cells", found.select((10, 50))[20:168], white),
        Panel("order=2: what lies on them", found.select(order=2)[20:168], white / 3),
    ]


def selections(_):
    image = tifffile.imread(DATA / "real" / "bbbc039_A02_s1.tif")
    found, part = morph.Structures(image), np.s_[150:374, 200:424]
    return [
        Panel("Nuclei", image[part], 1200),
        Panel("size=(11, 20): the large ones", found.select((11, 20))[part], 1000),
        Panel("count=1: the smooth ones", found.select(count=1)[part], 1000),
        Panel("count=(2, 4): those with spots", found.select(count=(2, 4))[part], 1000),
    ]


PICTURES = [
    denoising,
    hot_pixels,
    background,
    objects,
    connected,
    labels,
    fixed,
    adaptive,
    variant,
    skeletons,
    soft,
    residues,
    selections,
]

if __name__ == "__main__":
    by_name = {picture.__name__.replace("_", "-"): picture for picture in PICTURES}
    for name in sys.argv[1:] or by_name:
        save(name, by_name[name](np.random.default_rng(0)))

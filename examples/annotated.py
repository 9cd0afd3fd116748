"""Annotated nuclei, altered copies of them, and the score of a segmentation."""

from typing import NamedTuple

import numpy as np
from common import DATA
from scipy import ndimage
from skimage import io, measure

import napari_adaptive_morph as morph


class Field(NamedTuple):
    image: np.ndarray
    labels: np.ndarray
    spacing: tuple = (1, 1)


def dsb():
    """113 fields of the 2018 Data Science Bowl, by name."""
    paths = sorted(DATA.glob("annotated/dsb/*_labels.png"))
    return [Field(io.imread(str(p).replace("_labels", "")), io.imread(p)) for p in paths]


def bbbc039():
    """Six fields of one screen."""
    paths = [*DATA.glob("real/bbbc039*_mask.png"), *sorted(DATA.glob("nuclei/*_mask.png"))]
    return [
        Field(io.imread(str(p).replace("_mask.png", ".tif")), measure.label(io.imread(p)[..., 0]))
        for p in paths
    ]


def ovule():
    """One stack of a plant's ovule."""
    image, labels = (
        io.imread(DATA / f"annotated/ovule/{name}.tif") for name in ("image", "labels")
    )
    return [Field(image, labels, (0.2837, 0.1268, 0.1268))]


def drawn(seed, radius, shape=(320, 320), spacing=None, *, texture=0.4, cover=0.25, dimmest=0.6,
          photons=40, debris=0):  # fmt: skip
    """Made-up nuclei, for what the annotated ones lack: coarse chromatin, and crowds in 3D."""
    random, spacing = np.random.default_rng(seed), np.array(spacing or [1.0] * len(shape))
    places = np.stack(np.indices(shape), -1) * spacing

    def pattern(width):
        smooth = ndimage.gaussian_filter(random.normal(size=shape), width * radius / spacing)
        return smooth / smooth.std()

    labels, light, wobble = np.zeros(shape, np.int32), np.zeros(shape), 0.04 * pattern(0.6)
    for number in range(1, 1500):
        centre = random.uniform(0, 1, len(shape)) * shape * spacing
        axes = radius * np.exp(random.normal(0, 0.13) + random.normal(0, 0.16, len(shape)))
        turn = np.linalg.qr(random.normal(size=(len(shape),) * 2))[0]
        ends = np.maximum((centre + [[-1.2], [1.2]] * axes.max(keepdims=True)) / spacing + 1, 0)
        box = tuple(map(slice, *ends.astype(int)))
        depth = np.linalg.norm((places[box] - centre) @ turn / axes, axis=-1) + wobble[box]
        if (depth < 1).any() and np.mean(labels[box][depth < 1] > 0) < 0.04:
            own = (depth < 1) & (labels[box] == 0)
            labels[box][own] = number
            light[box][own] = dimmest ** random.uniform(-0.5, 0.5) * (1 - 0.35 * depth[own] ** 4)
            if np.mean(labels > 0) > cover:
                break
    grains, nucleoli = pattern(0.09) > 1.2, pattern(0.2) > 1.5
    light *= np.exp(0.25 * texture * pattern(0.13)) * (1 + 1.3 * texture * grains)
    light *= 1 - 0.6 * min(texture, 1) * nucleoli
    for centre in random.uniform(0, 1, (debris, len(shape))) * shape * spacing:
        light += 15 * (
            np.linalg.norm(places - centre, axis=-1) < random.uniform(0.15, 0.4) * radius
        )
    sharp = ndimage.gaussian_filter(light, max(0.05 * radius, 0.7) / np.sqrt(spacing))
    light = sharp + 0.15 * ndimage.gaussian_filter(light, radius / spacing) + 0.15
    image = random.poisson(light * photons) + random.normal(100, 2, shape)
    return Field(image.astype(np.uint16), labels, tuple(spacing))


def overlaps(found, true):
    """The pixels that each found label shares with each true one. Both include 0."""
    count = int(true.max()) + 1
    pairs = found.astype(np.int64) * count + true
    return np.bincount(pairs.ravel(), minlength=(found.max() + 1) * count).reshape(-1, count)


def intersections_over_unions(shared):
    return (shared / np.maximum(shared.sum(0) + shared.sum(1, keepdims=True) - shared, 1))[1:, 1:]


def pooled_f1(pairs, least=(0.5, 0.7)):
    """F1 over all pairs of found and true labels, for each intersection over union to exceed."""
    matches, objects = np.zeros(len(least)), 0
    for found, true in pairs:
        shared = overlaps(found, true)
        matches += [np.sum(intersections_over_unions(shared) > each) for each in least]
        objects += shared[1:].any(1).sum() + shared[:, 1:].any(0).sum()
    return 2 * matches / objects


def _contrast(field):
    return np.median(field.image[field.labels > 0]) - np.median(field.image[field.labels == 0])


def _zoomed(field, factor):
    options = {"zoom": factor, "grid_mode": True, "mode": "nearest"}
    image = ndimage.zoom(field.image.astype(float), order=1, **options)
    return Field(image, ndimage.zoom(field.labels, order=0, **options), field.spacing)


def _noisy(field):
    """With noise of a third of the nuclei's contrast."""
    return field._replace(image=np.random.default_rng(0).normal(field.image, _contrast(field) / 3))


def _hazy(field):
    """Under a slope and a cloud, each of twice the nuclei's contrast."""
    y, x = np.indices(field.image.shape[-2:]) / max(field.image.shape)
    haze = x + np.exp(-((y - 0.4) ** 2 + (x - 0.3) ** 2) / 0.1)
    return field._replace(image=field.image + 2 * _contrast(field) * haze)


def _on_tissue(field):
    """With a bright, mottled patch, such as yolk, that is made of no nuclei."""
    y, x = np.indices(field.image.shape[-2:]) / max(field.image.shape)
    mottle = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=field.image.shape), 2.5)
    patch = np.exp(-((((y - 0.5) ** 2 + (x - 0.5) ** 2) / 0.1) ** 2)) * (
        2 + 0.12 * mottle / mottle.std()
    )
    return field._replace(image=field.image + _contrast(field) * patch)


def _with_debris(field):
    """With a speck that is 30 times as bright as the nuclei."""
    y, x = np.indices(field.image.shape[-2:])
    speck = ndimage.gaussian_filter(1.0 * (np.hypot(y - 70, x - 70) < 4), 1)
    return field._replace(image=field.image + 30 * _contrast(field) * speck)


def _padded(field):
    widths = [(0, 0)] * (field.image.ndim - 2) + [(0, 40), (25, 0)]
    return Field(np.pad(field.image + 100.0, widths), np.pad(field.labels, widths), field.spacing)


def _restored(field, *, denoised, flattened):
    image, spacing = field.image, field.spacing
    image = morph.denoise(image, spacing=spacing) if denoised else image
    image = (
        morph.subtract_background(image, 40 * min(spacing), spacing=spacing) if flattened else image
    )
    return field._replace(image=image)


COPIES = {
    "as they are": lambda field: field,
    "half the size": lambda field: _zoomed(field, 0.5),
    "twice the size": lambda field: _zoomed(field, 2),
    "noise": _noisy,
    "haze": _hazy,
    "mottled tissue": _on_tissue,
    "bright debris": _with_debris,
    "padding": _padded,
    "8 bits": lambda field: field._replace(image=np.uint8(field.image / field.image.max() * 255)),
    "denoised": lambda field: _restored(field, denoised=True, flattened=False),
    "background subtracted": lambda field: _restored(field, denoised=False, flattened=True),
    "both": lambda field: _restored(field, denoised=True, flattened=True),
}

"""Generated test images, and napari's File > Open Sample entries. Nothing is downloaded."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from . import _raw_stacks

__all__ = ["blobs", "cells", "fibres", "write_raw_stacks"]

_LayerData = list[tuple[np.ndarray, dict[str, Any], str]]


def blobs(size: int = 256, seed: int = 0) -> np.ndarray:
    """Make a test image of flat blobs with sharp edges.

    The blobs have several grey levels and widths, and lie on a flat ground without noise.

    Parameters
    ----------
    size : int, optional
        The height and width in pixels.
    seed : int, optional
        The same seed gives the same image.

    Returns
    -------
    image : ndarray of uint8
        The ground is 60, and the blobs are from 110 to 219.

    See Also
    --------
    cells

    Examples
    --------
    >>> blobs(64).shape
    (64, 64)
    """
    rng = np.random.default_rng(seed)
    field = ndimage.gaussian_filter(rng.normal(size=(size, size)), 7)
    labels, count = ndimage.label(field > 0.5 * field.std())
    return np.append(60, rng.integers(110, 220, count)).astype(np.uint8)[labels]


def cells(
    shape: tuple[int, ...] = (512, 512), spacing: tuple[float, ...] | None = None, seed: int = 0
) -> np.ndarray:
    """Make a test image of round nuclei with bright spots.

    They are slightly blurred, as a 16-bit camera would see them without noise.

    Parameters
    ----------
    shape : tuple of int, optional
        The image's shape, 2D or 3D.
    spacing : tuple of float, optional
        The relative pixel size along each axis. By default all are equal.
    seed : int, optional
        The same seed gives the same image.

    Returns
    -------
    image : ndarray of uint16
        The ground is 200.

    See Also
    --------
    blobs, fibres

    Examples
    --------
    >>> int(cells((128, 128)).min())
    200
    """
    rng = np.random.default_rng(seed)
    sizes = np.divide(spacing or [1] * len(shape), min(spacing or [1]))
    grid = np.ix_(*[np.arange(n) * size for n, size in zip(shape, sizes, strict=True)])
    image = np.full(shape, 200.0)

    def ball(centre: np.ndarray, radii: np.ndarray) -> Any:
        return sum(((x - c) / r) ** 2 for x, c, r in zip(grid, centre, radii, strict=True)) <= 1

    for _ in range(max(shape[-1] * shape[-2] // 4000, 2)):
        centre = rng.random(len(shape)) * shape * sizes
        radii = rng.uniform(12, 22) * rng.uniform(0.8, 1.2, len(shape))
        if image[ball(centre, radii + 3)].max() == 200:
            image[ball(centre, radii)] = level = rng.uniform(600, 1200)
            for spot in rng.uniform(-0.45, 0.45, (rng.integers(4), len(shape))):
                image[ball(centre + spot * radii, np.full(len(shape), 3.0))] = level + 600
    return ndimage.gaussian_filter(image, 0.7 / sizes).round().astype(np.uint16)


def _curve(rng: np.random.Generator, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns of points half a pixel apart, along a gently bending line."""
    bends = ndimage.gaussian_filter1d(rng.normal(0, 0.03, 2 * size), 40)
    headings = rng.uniform(0, 2 * np.pi) + np.cumsum(bends)
    path = np.cumsum(0.5 * np.exp(1j * headings))
    path += complex(*rng.uniform(0, size, 2)) - path[size]
    return path.real, path.imag


def fibres(size: int = 512, seed: int = 0) -> np.ndarray:
    """Make a test image of thin fibres and small spots in a faint haze.

    Its values are mean photon counts, so ``rng.poisson(fibres())`` has realistic shot noise.

    Parameters
    ----------
    size : int, optional
        The height and width in pixels.
    seed : int, optional
        The same seed gives the same image.

    Returns
    -------
    image : ndarray of float32
        The haze is from 3 to 7. Fibres add 6 to 20 to it, and spots 15 to 50.

    See Also
    --------
    cells

    Examples
    --------
    >>> fibres(64).shape
    (64, 64)
    """
    rng, blur, finer = np.random.default_rng(seed), 1.3, 4
    # Drawn on a finer grid, so that lines have no steps.
    light = np.zeros((finer * size, finer * size), np.float32)

    def shine(rows: np.ndarray, columns: np.ndarray, amounts: Any) -> None:
        places = np.floor(finer * np.array([rows, columns])).astype(int)
        inside = ((places >= 0) & (places < finer * size)).all(axis=0)
        np.add.at(light, tuple(places[:, inside]), np.broadcast_to(amounts, inside.shape)[inside])

    width = np.sqrt(2 * np.pi) * blur
    for _ in range(size // 16):
        shine(*_curve(rng, size), rng.uniform(6, 20) * width / 2)
    spots = size**2 // 1500
    rows, columns = rng.uniform(0, size, (2, spots))
    shine(rows, columns, rng.uniform(15, 50, spots) * width**2)
    seen = ndimage.gaussian_filter(light, finer * blur)[::finer, ::finer] * finer**2
    haze = ndimage.gaussian_filter(rng.normal(size=(size, size)), size / 10)
    return (seen + np.interp(haze, (haze.min(), haze.max()), (3, 7))).astype(np.float32)


def write_raw_stacks(folder: str | PathLike[str]) -> list[Path]:
    """Write the tutorial's three raw stacks, on which to try a batch.

    Each has nuclei in the channel DAPI and spots in GFP, with shot noise and uneven haze. They hold
    12, 9 and 14 nuclei with radii of 3.5 to 4.5 µm, and each 3 bits of debris of 2 µm.

    Parameters
    ----------
    folder : str or path
        It is made if it does not exist. No file in it is replaced.

    Returns
    -------
    paths : list of Path
        The full paths of the OME-TIFF files. The first is the sample "Raw two-channel stack".

    See Also
    --------
    cells

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     [path.name for path in write_raw_stacks(folder)]
    ['field1.ome.tif', 'field2.ome.tif', 'field3.ome.tif']
    """
    from .io import ImageFile, write_image

    folder = Path(folder).expanduser().absolute()
    paths = {field: folder / f"field{field}.ome.tif" for field in _raw_stacks.NUCLEI}
    for path in filter(Path.exists, paths.values()):
        raise FileExistsError(f"{path} exists. Choose another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    spacing = dict(zip("ZYX", _raw_stacks.VOXEL, strict=True))
    for field, path in paths.items():
        channels = _raw_stacks.channels(field)
        pixels = np.stack(list(channels.values()))
        look: dict[str, Any] = {"channels": tuple(channels), "colours": ("FF00FF", "00FF00")}
        write_image(path, ImageFile(pixels, "CZYX", spacing, "um", **look))
    return list(paths.values())


def _raw_stack() -> _LayerData:
    """The first of those stacks, with the channels' names that the reader would give it."""
    shared = {"scale": _raw_stacks.VOXEL, "units": "um", "axis_labels": tuple("zyx")}
    layers = []
    for number, (name, pixels) in enumerate(_raw_stacks.channels(1).items()):
        record = {"kind": "intensity", "file": {"channel": name, "channel_number": number}}
        options = shared | {
            "name": name,
            "colormap": ("magenta", "green")[number],
            "blending": "additive",
            "contrast_limits": (int(pixels.min()), int(np.percentile(pixels, 99.99))),
            "metadata": {"adaptive_morph": record},
        }
        layers.append((pixels, options, "image"))
    return layers


def _noisy(image: np.ndarray, sigma: float) -> np.ndarray:
    noisy = np.random.default_rng(0).normal(image, sigma).round()
    return noisy.clip(0, np.iinfo(image.dtype).max).astype(image.dtype)


def _fibres() -> _LayerData:
    """As a camera sees them: shot noise, 4 counts for a photon, an offset and read noise."""
    photons = np.random.default_rng(1).poisson(fibres(384))
    options = {"name": "fibres", "scale": (0.1, 0.1), "units": "um", "contrast_limits": (100, 260)}
    return [(_noisy((100 + 4 * photons).astype(np.uint16), 4), options, "image")]


def _nuclei() -> _LayerData:
    options = {"name": "nuclei", "scale": (0.325, 0.325), "units": "um"}
    return [(_noisy(cells(), 90), options, "image")]


def _nuclei_3d() -> _LayerData:
    scale = (1.0, 0.325, 0.325)
    options = {"name": "nuclei 3D", "scale": scale, "units": "um", "axis_labels": tuple("zyx")}
    return [(_noisy(cells((24, 256, 256), scale), 90), options, "image")]


def _blobs() -> _LayerData:
    clean = (blobs(), {"name": "clean blobs", "visible": False}, "image")
    return [clean, (_noisy(blobs(), 8), {"name": "noisy blobs"}, "image")]


def _speckled(mask: np.ndarray, density: float, radius: int) -> np.ndarray:
    """A mask as labels, with specks and holes of up to a radius."""
    rng, speckled = np.random.default_rng(0), mask.copy()
    for size in range(radius, -1, -1):
        places = rng.random(mask.shape) < density / (size + 1) ** 3
        places = ndimage.binary_dilation(places, iterations=size) if size else places
        speckled[places] = ~mask[places]
    return speckled.astype(np.uint8)


def _rough_mask() -> _LayerData:
    mask = cells((256, 256), seed=3) > 400
    return [(_speckled(mask, 0.02, 1), {"name": "rough mask"}, "labels")]


def _thin_mask() -> _LayerData:
    rng, mask = np.random.default_rng(0), cells((256, 256)) > 400
    for _ in range(10):
        points = np.floor(_curve(rng, 256)).astype(int)
        mask[tuple(points[:, ((points >= 0) & (points < 256)).all(axis=0)])] = True
    # Holes would cut the lines.
    lines = mask & ~ndimage.binary_erosion(mask)
    return [(_speckled(mask, 0.02, 0) | lines, {"name": "thin processes"}, "labels")]


def _broken_fibres() -> _LayerData:
    """Wavy fibres 9 pixels apart, with gaps of 5."""
    rows, columns = np.indices((256, 256))
    across = rows + 0.4 * columns + 14 * np.sin(columns / 35)
    starts = np.random.default_rng(0).integers(0, 45, 60)[(across // 9).astype(int)]
    light = np.exp(-((across % 9 - 4.5) ** 2) / 2) * ((columns + starts) % 45 >= 5)
    return [(_noisy((200 + 800 * light).astype(np.uint16), 20), {"name": "broken fibres"}, "image")]


def _sizes() -> _LayerData:
    """Cells of radius 5 µm and spots of 0.75, some on the cells, with a hill under all."""
    rng, (rows, columns) = np.random.default_rng(0), np.indices((384, 384))
    light = np.zeros(rows.shape)
    for y, x in np.mgrid[32:384:64, 32:384:64].reshape(2, -1).T + rng.uniform(-8, 8, (36, 2)):
        light += 500 * (np.hypot(rows - y, columns - x) <= 20) * (rng.random() < 0.6)
        for dy, dx in rng.permutation([(-8, -5), (8, -5), (0, 9)])[: rng.integers(0, 4)]:
            light += 600 * (np.hypot(rows - y - dy, columns - x - dx) <= 3)
    hill = 200 + 700 * np.exp(-((rows - 150) ** 2 + (columns - 220) ** 2) / 120_000)
    image = _noisy((ndimage.gaussian_filter(light, 1) + hill).astype(np.uint16), 40)
    return [(image, {"name": "cells and spots", "scale": (0.25, 0.25), "units": "um"}, "image")]


def _moon() -> _LayerData:
    from skimage.data import moon

    return [(_noisy(moon(), 10), {"name": "noisy moon"}, "image")]

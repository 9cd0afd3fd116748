"""Residues

The radii of an image's main structures, with nothing to set.
"""

import math
from typing import get_args

import numpy as np

from ...core.arrays import Image, in_memory
from ...core.execution.windows import read
from ...core.footprints.families import FootprintFamily
from ...core.missing import as_nan, fill_missing
from ...core.noise.model import NoiseModel
from ...core.validation import Spacing, choice, prepare
from ..declaration import Footprint, Polarity, documented
from ..noise import noise_model
from ._size_peaks import peaks_of
from ._size_spectrum import Spectrum, spectrum_of

_SAMPLE_PIXELS = 1 << 22
# A structure fills the field from this share of the largest radius that fits.
_FILLS = 0.45


def _peaks(plane: np.ndarray, family: FootprintFamily, dark: bool) -> list[float]:
    values = as_nan(plane).astype(np.float32)
    values[np.isinf(values)] = np.nan
    if np.isnan(values).all():
        raise ValueError("The image has no pixel with a finite value, so it has no sizes.")
    model = noise_model(plane)
    spectrum = spectrum_of(fill_missing(values)[0], family, dark, model)
    return [peak * family.unit for peak in peaks_of(spectrum, is_noisy=model.variance > 0)[0]]


def spectrum_of_samples(
    samples: list[np.ndarray], spacing: tuple[float, ...], dark: bool, model: NoiseModel
) -> Spectrum | None:
    """The mean spectrum of some floats of one shape; None if all their pixels are missing."""
    family = FootprintFamily("disk", spacing)
    present = [each.astype(np.float32) for each in samples if not np.isnan(each).all()]
    spectra = [spectrum_of(fill_missing(each)[0], family, dark, model) for each in present]
    return Spectrum(*np.mean(spectra, axis=0)) if spectra else None


def levels_to_keep(spectrum: Spectrum, is_noisy: bool) -> tuple[int, int]:
    """A level beyond the structures, and one beyond any that fills the field. 0 stands for none."""
    peaks, reach = peaks_of(spectrum, is_noisy)
    widest = max(peaks, default=0)
    if widest < _FILLS * spectrum.levels[-1]:
        return reach, 0
    smaller = spectrum.structure * (spectrum.levels < widest / 2)
    return peaks_of(spectrum._replace(structure=smaller), is_noisy)[1], reach


@documented
def main_radii(
    image: Image,
    *,
    footprint: Footprint | None = None,
    polarity: Polarity = "bright",
    spacing: Spacing = None,
) -> list[float]:
    """Find the radii of an image's main structures, apart from its noise and its background.

    They are the peaks of a size spectrum over all radii that fit into the image. A radius is that
    of the largest disk within a structure, so an elongated one is measured the narrow way.

    Parameters
    ----------
    image
        One plane, of 1 to 3 dimensions. Of a large one, the central 4 million pixels are read.
    footprint
        The name of the shape to measure with. By default a disk.

    Returns
    -------
    radii : list of float
        Up to three, the strongest first, in the unit of `spacing`. Empty if no size stands out.

    See Also
    --------
    residues, noise_model, measure_objects

    Examples
    --------
    >>> y, x = np.indices((128, 128)) % 32 - 16
    >>> image = np.random.default_rng(0).normal(100 + 50 * (np.hypot(y, x) < 8), 5)
    >>> [round(radius) for radius in main_radii(image, spacing=0.5)]
    [4]
    """
    image, _, pixel_sizes = prepare(image, None, spacing)
    if not image.size:
        return []
    dark = choice(polarity, "polarity", get_args(Polarity)) == "dark"
    # Octagons would read a tenth too small.
    family = FootprintFamily("disk" if footprint is None else footprint, pixel_sizes)
    if not isinstance(family.footprint, str):
        raise TypeError("footprint must be the name of a shape here. Only residues takes an array.")
    sides = list(image.shape)
    while math.prod(sides) > _SAMPLE_PIXELS:
        sides[sides.index(max(sides))] = max(sides) * 7 // 8
    starts = [(n - side) // 2 for n, side in zip(image.shape, sides, strict=True)]
    window = tuple(slice(s, s + side) for s, side in zip(starts, sides, strict=True))
    return _peaks(in_memory(read(image, window)), family, dark)

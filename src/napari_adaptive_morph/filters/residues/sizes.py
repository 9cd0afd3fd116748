"""Residues

The radii of an image's main structures, with nothing to set.
"""

import math
from typing import NamedTuple, get_args

import numpy as np

from ...core.arrays import Image, in_memory
from ...core.execution.windows import read
from ...core.footprints.families import FootprintFamily
from ...core.missing import as_nan, fill_missing
from ...core.noise.model import NoiseModel
from ...core.validation import Spacing, choice, prepare
from ..declaration import Footprint, Polarity, documented
from ..noise import noise_model
from ._size_peaks import background_from, peaks_of, smoothed
from ._size_spectrum import Spectrum, spectrum_of

SAMPLE_PIXELS = 1 << 22
# A structure fills the field from this share of the largest radius that fits.
_FILLS = 0.45


class Sizes(NamedTuple):
    """What was found in a plane. Lengths are in the unit of the spacing."""

    radii: np.ndarray
    # The contrast at each radius.
    structure: np.ndarray
    noise: np.ndarray
    # The strongest first.
    peaks: list[float]
    # A radius that takes in all the peaks, or 0 if there is none.
    reach: float
    # The radius from which on all is taken for background.
    background: float
    spectrum: Spectrum

    def share_above(self, radius: float) -> float:
        """The share of the volume, without the noise, that is larger than a radius."""
        last = max(int(np.searchsorted(self.radii, radius, "right")) - 1, 0)
        larger = float(self.spectrum.larger[last])
        return larger and larger / (larger + float(self.spectrum.volume[: last + 1].sum()))


def sizes_in(
    plane: np.ndarray, footprint: Footprint | None, polarity: str, spacing: tuple[float, ...]
) -> Sizes:
    """Measure a plane. Without a footprint disks are used, as octagons read a tenth too small."""
    dark = choice(polarity, "polarity", get_args(Polarity)) == "dark"
    family = FootprintFamily("disk" if footprint is None else footprint, spacing)
    if not isinstance(family.footprint, str):
        raise TypeError("footprint must be the name of a shape here. Only residues takes an array.")
    values = as_nan(plane).astype(np.float32)
    values[np.isinf(values)] = np.nan
    if np.isnan(values).all():
        raise ValueError("The image has no pixel with a finite value, so it has no sizes.")
    model = noise_model(plane)
    spectrum = spectrum_of(fill_missing(values)[0], family, dark, model)
    peaks, reach = peaks_of(spectrum, is_noisy=model.variance > 0)
    return Sizes(
        spectrum.levels * family.unit,
        np.sqrt(smoothed(spectrum, spectrum.structure)),
        np.sqrt(smoothed(spectrum, spectrum.noise)),
        [peak * family.unit for peak in peaks],
        reach * family.unit,
        background_from(spectrum, reach) * family.unit,
        spectrum,
    )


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
    sides = list(image.shape)
    while math.prod(sides) > SAMPLE_PIXELS:
        sides[sides.index(max(sides))] = max(sides) * 7 // 8
    starts = [(n - side) // 2 for n, side in zip(image.shape, sides, strict=True)]
    window = tuple(slice(s, s + side) for s, side in zip(starts, sides, strict=True))
    return sizes_in(in_memory(read(image, window)), footprint, polarity, pixel_sizes).peaks

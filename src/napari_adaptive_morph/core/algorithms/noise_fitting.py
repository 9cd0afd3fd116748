"""Find the noise model of some planes, from samples of them."""

import numpy as np

from ..execution.survey import Survey
from .noise_model import NoiseModel


def survey_of_noise(pool: tuple[int, ...] = ()) -> Survey:
    """Gives a job the `NoiseModel` of each plane, or of all those along the axes of `pool`."""

    def measure(pixels: np.ndarray) -> float:
        return float(np.nanmedian(np.abs(np.diff(pixels.astype(float))))) / 0.954

    return Survey(measure, lambda sigmas: NoiseModel(float(np.median(sigmas)) ** 2), pool=pool)

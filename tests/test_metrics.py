import numpy as np
import pytest

from napari_adaptive_morph import metrics


def test_measures_follow_their_formulas_without_wrapping():
    a, b = np.uint8([0, 200, 10, 10]), np.uint8([100, 100, 10, 30])
    assert metrics.rms(a, b) == pytest.approx(np.sqrt(20400 / 4))
    assert metrics.difference_entropy(a, b) == 1.5
    assert metrics.snr(a, b) == pytest.approx(10 * np.log10(40200 / 20400))
    assert metrics.binary_quality(a, b) == 0.75
    assert metrics.snr(a, a) == np.inf


def test_nan_is_left_out():
    assert metrics.rms([1, np.nan], [3, 0]) == 2


def test_shapes_must_agree():
    with pytest.raises(ValueError, match="one shape"):
        metrics.rms(np.ones(3), np.ones((3, 1)))

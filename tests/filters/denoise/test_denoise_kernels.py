"""The denoising kernels beside literal versions, in double precision."""

import itertools

import numpy as np
import pytest
from scipy import ndimage

from napari_adaptive_morph import NoiseModel, kernels
from napari_adaptive_morph.filters.denoise import _block_spectra as spectra
from napari_adaptive_morph.filters.denoise._framed_volumes import FRAME, Canvas
from napari_adaptive_morph.filters.denoise._volume_noise import Geometry, VolumeNoise

RNG = np.random.default_rng(0)
IMAGE = RNG.poisson(3 + 20 * (np.indices((35, 42)).sum(axis=0) % 17 < 5)).astype(float)
GAIN = 0.7


def on_canvas(canvas, values):
    array = canvas.new()
    canvas.inside(array)[:] = values
    canvas.mirror(array)
    return array


def literal_shrink(image, pilot, blocks, width):
    """Block by block, with complex waves."""
    size, places = blocks.size, np.arange(blocks.size)
    window = np.sin(np.pi * (places + 0.5) / size) * np.sqrt(2 / size)
    frequencies, squared = (places - size / 2 + 0.5) / size, np.outer(window, window) ** 2
    waves = np.exp(-2j * np.pi * np.outer(frequencies, places)) * window
    lags = np.abs(places[:, None] - places)
    across = np.diag(waves @ np.exp(-((lags / (2 * width)) ** 2)) @ waves.conj().T).real
    noise = np.maximum(across, 0.2)[None]
    threshold = blocks.threshold + blocks.slope * np.hypot(frequencies[:, None], frequencies)
    framed = [
        np.pad(each, size, "symmetric") for each in (image, image if pilot is None else pilot)
    ]
    sums, weights, freedom = np.zeros((3, *framed[0].shape))
    for y, x in itertools.product(*(range(0, n + size, size // 4) for n in image.shape)):
        box = np.s_[y : y + size, x : x + size]
        means = [np.sum(each[box] * squared) for each in framed]
        own, guide = (waves @ (f[box] - m) @ waves.T for f, m in zip(framed, means, strict=True))
        energy = np.abs(guide) ** 2 / noise / (1 + GAIN * means[0])
        if pilot is None:
            gains = np.maximum(1 - threshold / ndimage.uniform_filter(energy, 3, mode="wrap"), 0)
        else:
            gains = energy / (energy + threshold)
        weight = 1 / (1 + np.sum(gains**2) / 2)
        block = (waves.conj().T @ (gains * own) @ waves.conj()).real / size**2
        sums[box] += weight * (block + means[0] * squared)
        weights[box] += weight * squared
        kept = (np.sum(gains * noise) + noise[0, size // 2]) / size**2
        freedom[box] += weight * squared * kept
    inner = np.s_[size:-size, size:-size]
    return sums[inner] / weights[inner], freedom[inner] / weights[inner]


@pytest.mark.parametrize(("size", "pilot"), [(16, None), (32, ndimage.gaussian_filter(IMAGE, 1))])
def test_shrunk_spectra_equal_the_reference(size, pilot):
    canvas, blocks = Canvas((1, *IMAGE.shape)), spectra.Blocks(size, 1.1, slope=0.8)
    noise = VolumeNoise(NoiseModel(1, widths=(0, 0.6)), GAIN, Geometry.of((1, 1)), canvas.shape)
    out, freedom = canvas.new(), canvas.new()
    more = () if pilot is None else (on_canvas(canvas, pilot), freedom)
    spectra.shrink(canvas, blocks, 1, noise, on_canvas(canvas, IMAGE), out, *more)
    expected = literal_shrink(IMAGE, pilot, blocks, 0.6)
    np.testing.assert_allclose(canvas.inside(out)[0], expected[0], atol=1e-3)
    if more:
        np.testing.assert_allclose(canvas.inside(freedom)[0], expected[1], atol=1e-4)


@pytest.mark.parametrize("depth", [2, 4, 6])
def test_a_volume_comes_back_whole_if_nothing_counts_as_noise(depth):
    volume = RNG.normal(size=(7, 33, 34))
    canvas = Canvas(volume.shape)
    noise = VolumeNoise(NoiseModel(1), 0.0, Geometry.of((1, 1, 1)), volume.shape)
    out = canvas.new()
    spectra.shrink(canvas, spectra.Blocks(16, 0), depth, noise, on_canvas(canvas, volume), out)
    np.testing.assert_allclose(canvas.inside(out), volume, atol=1e-5)


def test_a_level_of_regrowing_equals_the_reference_and_keeps_the_sum():
    errors, smooth = RNG.uniform(1, 9, (2, *IMAGE.shape))
    canvas, tolerance, plain = Canvas((1, *IMAGE.shape)), 14.0, 0.2
    around = [step for step in itertools.product((-2, 0, 2), repeat=2) if any(step)]
    offsets = np.array([y * canvas.width + x for y, x in around])
    inputs = [on_canvas(canvas, each) for each in (IMAGE, errors, smooth)]
    results, settings = [canvas.new() for _ in range(3)], (GAIN, tolerance, plain)
    canvas.each_strip(
        lambda part: kernels.denoise_means.regrow(
            *inputs, offsets, *settings, *results, part.start, part.stop
        )
    )
    framed, framed_errors = (np.pad(each, 2, "symmetric") for each in (IMAGE, errors))
    expected = np.zeros((3, *IMAGE.shape))
    for point in np.ndindex(IMAGE.shape):
        others = tuple((np.array(around) + point + 2).T)
        steps = framed[others] - IMAGE[point]
        apart = np.minimum(steps**2 / (framed_errors[others] + errors[point]) / tolerance, 1)
        weights = (1 - apart) ** 2 / 9
        value = IMAGE[point] + weights @ steps
        alone = (weights @ weights + (1 - weights.sum()) ** 2 - 1 / 9) / (8 / 9)
        share = errors[point] / (1 + GAIN * max(IMAGE[point], smooth[point]))
        error = share * (plain + (1 - plain) * alone) * (1 + GAIN * max(value, smooth[point]))
        expected[:, *point] = value, error, share * np.sum(apart**2 * (1 - apart))
    np.testing.assert_allclose([canvas.inside(each)[0] for each in results], expected, 1e-4, 1e-5)
    assert canvas.inside(results[0]).sum(dtype=float) == pytest.approx(IMAGE.sum(), 1e-6)


def test_the_blur_is_a_gaussians():
    canvas = Canvas((1, *IMAGE.shape))
    source, out = on_canvas(canvas, IMAGE), canvas.new()
    canvas.each_strip(lambda part: canvas.blur(source, 5, part, out[part]))
    expected = ndimage.gaussian_filter(IMAGE, 5, radius=13)
    np.testing.assert_allclose(canvas.inside(out)[0], expected, 1e-5)


@pytest.mark.parametrize("shape", [(1, 1, 1), (2, 3, 70), (1, 45, 5)])
@pytest.mark.parametrize("reach", [None, 4])
def test_the_frame_mirrors_what_it_surrounds(shape, reach):
    canvas, volume = Canvas(shape), RNG.normal(size=shape).astype("f4")
    array = canvas.new()
    canvas.inside(array)[:] = volume
    canvas.mirror(array, reach=reach)
    far = reach or FRAME
    expected = np.pad(volume, [(0, 0), (far, far), (far, far)], "symmetric")
    rows, columns = (slice(FRAME - far, FRAME + n + far) for n in shape[1:])
    framed = array.reshape(-1, canvas.height, canvas.width)
    np.testing.assert_array_equal(framed[:, rows, columns], expected)


def variance(*intensities):
    return 1 + GAIN * np.maximum(np.maximum(*intensities), 0)


def literal_compare(image, regions, first, second, freedom, cost, _, redundancy):
    second = 0.7 * second + 0.3 * first
    noise, gap = variance(second, regions), regions - second
    misfit = ((image - second) ** 2 - (image - regions) ** 2) / noise
    detail = (freedom + gap**2 / noise / 4) / (0.006 * redundancy)
    share = 0.15 + 0.8 / (1 + detail**2)
    return {3: second + share * gap, 5: (misfit + 2 * freedom) / redundancy - cost}


def literal_choose(regions, second, narrow, wide, narrow_area, wide_area):
    share = np.clip(np.maximum(narrow * narrow_area - 20, wide * wide_area - 10) / 8, 0, 1)
    return {0: share * regions + (1 - share) * second}


def literal_weigh(image, estimate, ground, _match, _energy, _gain, scale):
    detail, weight = estimate - ground, scale / variance(estimate, estimate)
    return {2: detail, 3: weight * detail * (image - estimate), 4: weight * detail**2}


def literal_restore(estimate, detail, match, energy, least):
    return {0: estimate + np.clip((match - 2) * energy / (energy + least) ** 2, 0, 0.5) * detail}


@pytest.mark.parametrize(
    ("name", "count", "numbers", "literal"),
    [
        ("begin_regions", 4, (GAIN,), lambda a, b, *_: {2: variance(a, b), 3: 0 * a}),
        ("finish_regions", 4, (GAIN,), lambda a, b, c, d, _: {3: 2 * b / variance(a, c) + 4 * d}),
        ("make_pilot", 3, (), lambda first, regions, _: {2: 0.4 * first + 0.6 * regions}),
        ("compare", 6, (GAIN, 30.0), literal_compare),
        ("choose", 4, (9.0, 4.0), literal_choose),
        ("weigh_spots", 5, (GAIN, 1.5), literal_weigh),
        ("restore_spots", 4, (2.0,), literal_restore),
    ],
)
def test_the_steps_between_the_means_equal_the_reference(name, count, numbers, literal):
    """Each reference gives the arrays that change, by their place among the arguments."""
    arrays = np.random.default_rng(0).uniform(-1, 5, (count, 320)).astype("f4")
    expected = arrays.astype(float)
    for place, result in literal(*arrays.astype(float), *numbers).items():
        expected[place] = result
    getattr(kernels.denoise_blending, name)(*arrays, *numbers)
    np.testing.assert_allclose(arrays, expected, 1e-4, 1e-4)

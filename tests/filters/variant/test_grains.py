import dask.array as da
import numpy as np
import pytest
import tifffile
from reference import same
from scipy import ndimage
from skimage import data, io

import napari_adaptive_morph as morph
from napari_adaptive_morph.cli import main
from napari_adaptive_morph.core.execution.survey import Survey
from napari_adaptive_morph.core.noise.model import NoiseModel
from napari_adaptive_morph.filters.variant import _outliers as outliers
from napari_adaptive_morph.filters.variant import grains
from napari_adaptive_morph.io import ImageFile, read_image, write_image

both_methods = pytest.mark.parametrize("method", ["asf", "median"])
GRID = np.s_[8::16, 8::16]


def camera(shape=(320, 320), signal=0):
    return np.rint(np.random.default_rng(0).normal(200 + signal, 5, shape)).astype("u2")


def peaks(image):
    """The height of each cell of the grid."""
    return image.reshape(len(image) // 16, 16, -1, 16).max(axis=(1, 3)) - 200.0


@both_methods
def test_only_detected_pixels_change(method, monkeypatch):
    noisy = morph.add_grain_noise(data.camera(), 0.002, 3, rng=0).astype("f4")
    once = morph.remove_grains(noisy, 3, method=method, iterations=1)
    outside = morph.detect_grains(noisy, 3) == 0
    same(once[outside], noisy[outside])
    # Iterations share one noise model, where separate calls would each fit their own.
    known = Survey(lambda _: None, lambda _: NoiseModel(0.25))
    monkeypatch.setattr(grains, "survey_of_noise", lambda _: known)
    once = morph.remove_grains(noisy, 3, method=method, iterations=1)
    same(
        morph.remove_grains(noisy, 3, method=method),
        morph.remove_grains(once, 3, method=method, iterations=1),
    )


@both_methods
@pytest.mark.parametrize("shape", [(80, 80), (20, 40, 40)])
def test_hot_pixels_and_rays_go_and_real_spots_stay(method, shape):
    centre = tuple(n // 2 for n in shape)
    spot = np.zeros(shape)
    spot[centre] = 1
    spot = ndimage.gaussian_filter(spot, 1.3)
    clean = np.random.default_rng(0).normal(500 + 2000 * spot / spot.max(), 10).astype("u2")
    noisy = clean.copy()
    plane = noisy[5] if len(shape) == 3 else noisy
    plane[8, 8], plane[0, 30], plane[30, 8] = 700, 9000, 300
    plane[range(28, 33), range(28, 33)] = 4000
    result = morph.remove_grains(noisy, 1, method=method)
    assert np.abs(result - clean.astype(int)).max() < 70
    same(result[spot > 0.01 * spot.max()], clean[spot > 0.01 * spot.max()])


def test_grains_get_elements_a_little_larger_and_objects_none():
    mask = np.zeros((60, 60), bool)
    mask[5, 5] = mask[5:10, 20:25] = mask[20:29, 5:14] = True
    mask[range(25, 55), range(25, 55)] = True
    radii = morph.detect_grains(mask, 3)
    assert radii[5, 5] == 1 and (radii[5:10, 20:25] == 3).all() and np.count_nonzero(radii) == 26
    same(morph.detect_grains(~mask * np.uint8(255), 3), radii)


def test_noise_follows_the_germ_grain_model():
    image = np.tile(np.uint8([0, 200] + [100] * 498), (500, 1))
    noisy = morph.add_grain_noise(image, 0.002, 3, rng=1)
    same(noisy, morph.add_grain_noise(image, 0.002, 3, rng=np.random.default_rng(1)))
    for value in (0, 200):
        assert np.mean(noisy[:, 2:] == value) == pytest.approx(0.002 * 21, rel=0.2)
    assert len(np.unique(morph.add_grain_noise(image, 0.002, 3, rng=1, saturated=False))) > 50


@both_methods
def test_a_defect_through_z_is_filled_from_its_own_slice(method):
    levels = np.arange(6)[:, None, None] % 2 * 60
    stack = camera((6, 48, 48), levels)
    clean = stack.copy()
    stack[:, 20, 20], stack[:, 30:32, 8:10], stack[:, 0, 47] = 4000, 900, 0
    result = morph.remove_grains(stack, 1, method=method)
    same(morph.detect_grains(stack, 1) > 0, stack != clean)
    same(result[stack == clean], clean[stack == clean])
    assert np.abs(result - (200 + levels))[stack != clean].max() <= 10


def test_a_defect_through_z_goes_on_the_command_line(tmp_path):
    stack, files = camera((6, 48, 48)), [str(tmp_path / name) for name in ("a.tif", "b.tif")]
    stack[:, 20, 20] = 4000
    write_image(files[0], ImageFile(stack, "ZYX", {"Z": 1.0, "Y": 0.2, "X": 0.2}, "um"))
    assert main(["remove-grains", files[0], "-o", files[1], "--max-radius", "0"]) == 0
    assert np.abs(np.asarray(read_image(files[1]).data)[:, 20, 20] - 200.0).max() <= 10


def test_cubes_go_from_a_volume_and_spots_one_slice_thick_stay():
    spot = np.zeros((12, 48, 48))
    spot[6, 30, 30] = 9000
    clean = camera(spot.shape, ndimage.gaussian_filter(spot, (0, 0.8, 0.8)))
    stack = clean.copy()
    stack[3:6, 8:11, 8:11] = 3000
    result = morph.remove_grains(stack, 1)
    same(result[stack == clean], clean[stack == clean])
    assert result[3:6, 8:11, 8:11].max() < 215


def test_a_line_through_z_is_an_object_of_a_mask():
    mask = np.zeros((12, 20, 20), bool)
    mask[:, 9, 9] = True
    same(morph.remove_grains(mask, 1), mask)


def test_bad_rows_and_columns_go_on_request_and_fibres_stay():
    fibre = 400 * np.exp(-((np.arange(128) - 90.5) ** 2) / (2 * 0.8**2))
    clean = camera((128, 128), fibre)
    image = clean.copy()
    image[:, 0] += 60
    image[:, 20] += 20
    image[:, 40:42], image[50], image[64:, 60] = 900, 0, 0
    same(morph.remove_grains(image, 0)[:40], image[:40])
    result, bad = morph.remove_grains(image, 0, rows_and_columns=True), image != clean
    assert np.abs(result - (200 + fibre)).max() < 25
    assert result[:, 20].mean() == pytest.approx(200, abs=1)
    found = morph.detect_grains(image, 0, rows_and_columns=True) > 0
    same(result[~found], clean[~found])
    # The end of a line is found to within a few pixels.
    found[60:64, 60] = False
    same(found, bad)


@pytest.mark.parametrize("shape", [(2, 60, 330), (2, 330, 60)])
def test_chunks_agree_on_faint_lines_and_clusters(shape):
    random = np.random.default_rng(1)
    image = camera(shape) + np.uint16(45) * (random.random(shape) < 0.01)
    image[:, ::34] += 11
    image[..., ::35] += 11
    options = {"iterations": 1, "rows_and_columns": True, "axes": (1, 2), "pool": 0}
    expected = morph.remove_grains(image, 0, **options)
    assert 0.01 < np.mean(expected != image) < 0.06
    same(morph.remove_grains(da.from_array(image, (1, 70, 70)), 0, **options).compute(), expected)


@pytest.mark.parametrize("shape", [(1, 2), (2, 2)])
@pytest.mark.parametrize("values", [(1000, 4000), (260, 4000), (0, 140)])
def test_clusters_of_unequal_values_go(shape, values):
    image, random = camera(), np.random.default_rng(1)
    for y, x in np.ndindex(shape):
        image[8 + y :: 16, 8 + x :: 16] = random.integers(*values, (20, 20))
    errors = np.abs(morph.remove_grains(image, 1) - 200.0)
    assert np.mean(peaks(errors + 200) < 25) >= 0.98


def test_unequal_neighbours_go_from_an_image_without_noise():
    image = np.full((32, 32), 200, "u2")
    image[9, 9:11] = 1500, 4000
    assert (morph.remove_grains(image, 1) == 200).all()


@pytest.mark.parametrize(
    ("sigmas", "threshold", "go"),
    [(10, None, True), (-10, None, True), (10, 15, False), (7, 3.5, True)],
)
def test_the_threshold_is_in_units_of_the_noise(sigmas, threshold, go):
    signal = np.zeros((320, 320))
    signal[GRID] = 5 * sigmas
    image = camera(signal=signal)
    result = morph.remove_grains(image, 0, threshold=threshold)
    assert np.mean((result != image)[GRID] == go) >= 0.95
    assert np.mean((result != image)[signal == 0]) < (1e-3 if threshold else 1e-5)


@pytest.mark.parametrize("share", [0.002, 0.01])
def test_hot_pixels_do_not_pass_for_noise_by_their_number(share):
    is_hot = np.random.default_rng(1).random((320, 320)) < share
    image = camera(signal=50 * is_hot)
    assert np.mean((morph.remove_grains(image, 1) != image)[is_hot]) >= 0.95


def test_the_threshold_follows_the_noise_at_each_intensity():
    image = np.random.default_rng(0).poisson(np.geomspace(20, 3000, 320), (320, 320)).astype("u2")
    image[8::16, 3] += 90
    changed = morph.remove_grains(image, 0) != image
    assert changed[8::16, 3].all() and changed.sum() == 20


@pytest.mark.parametrize(("threshold", "error"), [(-1, ValueError), ("high", TypeError)])
def test_a_bad_threshold_is_named(threshold, error):
    with pytest.raises(error, match="threshold must be"):
        morph.remove_grains(camera((9, 9)), 0, threshold=threshold)


@pytest.mark.parametrize("mean", [0.05, 0.5])
@pytest.mark.parametrize(
    ("gain", "offset", "dtype"), [(1, 0, "u1"), (20, 100, "u2"), (0.1, 0, "f4")]
)
def test_photons_stay_and_a_hot_pixel_among_them_goes(mean, gain, offset, dtype):
    counts = np.random.default_rng(0).poisson(mean, (200, 200))
    counts[50, 50] = 40
    image = (offset + gain * counts).astype(dtype)
    assert np.argwhere(morph.remove_grains(image, 0) != image).tolist() == [[50, 50]]


def test_photons_stay_above_read_noise():
    image = camera(signal=60 * np.random.default_rng(1).poisson(0.05, (320, 320)))
    same(morph.remove_grains(image, 1), image)


@pytest.mark.parametrize("height", [50, 150, 5000])
def test_the_sharpest_real_spots_stay(height):
    y, x = (
        np.mgrid[:320, :320] % 16
        - 8
        - np.random.default_rng(1).random((2, 20, 20)).repeat(16, 1).repeat(16, 2)
    )
    image = camera(signal=height * np.exp(-(y**2 + x**2) / (2 * 0.8**2)))
    assert np.mean(peaks(morph.remove_grains(image, 2)) < 0.7 * peaks(image)) < 0.02


def test_real_frames_lose_their_hot_pixel_and_little_else(data):
    for channel in tifffile.imread(data / "real" / "hot_pixel_2ch.tif"):
        result = morph.remove_grains(channel, 2)
        assert result.max() < 200 and np.count_nonzero(result != channel) < 50
    for name in ("Confocal_FISH", "TwoPhoton_BPAE_B"):
        frame = io.imread(data / "denoise" / f"{name}_noisy.png")
        assert np.mean(morph.remove_grains(frame, 1) != frame) < 1e-4


def literal_clusters(image, span, margin):
    """Each connected part of each threshold set, put to the tests of an outlier."""
    found, cross, box = (
        np.zeros(image.shape, bool),
        ndimage.generate_binary_structure(2, 1),
        np.ones((3, 3)),
    )
    y, x = np.indices(image.shape)

    def least(level, members):
        return margin.threshold * margin.model.sigma(level) + margin.tail / np.sqrt(members)

    for sign in (1, -1):
        values = sign * image.astype(float)
        lowest_neighbour = ndimage.minimum_filter(values, footprint=cross, mode="nearest")
        falls = values - lowest_neighbour > 0.8 * least(sign * lowest_neighbour, 1)
        for level in np.unique(values):
            labels, _ = ndimage.label(values >= level, box)
            for label, (rows, columns) in enumerate(ndimage.find_objects(labels), 1):
                part = labels == label
                if max(part[rows, columns].shape) > span or values[part].min() != level:
                    continue
                is_peak = part & (values == values[part].max())
                skirt = values[ndimage.binary_dilation(part, cross) & ~part].mean()
                highest = values[ndimage.binary_dilation(part, box) & ~part].max()
                beyond = np.maximum.reduce(
                    [rows.start - y, y - rows.stop + 1, columns.start - x, x - columns.stop + 1]
                )
                frame = np.sort(values[beyond == 2])
                ground, quarter, height = frame[len(frame) // 2], len(frame) // 4, level - skirt
                share = 0.25 if part.sum() == 1 else 0.1
                found |= part & (
                    (is_peak & falls & ~ndimage.binary_erosion(part, cross)).any()
                    and level - highest > 0.4 * height
                    and height > least(sign * skirt, part.sum())
                    and height > margin.threshold * (frame[-1 - quarter] - frame[quarter]) / 2
                    and skirt - ground < share * (values[part].mean() - ground)
                )
    return found


@pytest.mark.parametrize("radius", [0, 1])
def test_clusters_equal_their_definition(radius):
    random = np.random.default_rng(radius)
    spikes = random.normal(0, 60, (18, 20)) * (random.random((18, 20)) < 0.15)
    image = (random.normal(200, 3, spikes.shape) + spikes).astype("f4")
    margin = outliers.Margin(NoiseModel(4, 0.5, 190), 4, counts=False)
    expected = literal_clusters(image, 2 * radius + 1, margin)
    assert expected.sum() > 10
    same(outliers.clusters(image, radius, margin), expected)


def test_texture_is_no_bad_line_even_where_no_noise_is_known():
    texture = np.random.default_rng(0).integers(0, 1000, (100, 100), "u2")
    _, lines = outliers.mend_lines(texture, outliers.Margin(NoiseModel(0), 6, counts=True))
    assert not lines.any()


@pytest.mark.parametrize("dtype", ["?", "u1", ">i2", "i8", "f2", "f8"])
def test_a_bad_column_goes_in_any_dtype(dtype):
    image = np.zeros((40, 12), dtype)
    image[:, 5] = 100
    assert not morph.remove_grains(image, 0, rows_and_columns=True).any()
    same(
        morph.remove_grains(image[:1], 0, rows_and_columns=True), morph.remove_grains(image[:1], 0)
    )


@pytest.mark.parametrize(
    "centre", [(32, 63), (32, 63.5), (32.5, 63.5), (32, 62.5), (0, 20), (63, 63)]
)
@pytest.mark.parametrize("height", [500, 20000])
def test_a_spot_that_the_border_cuts_is_kept_and_a_hot_pixel_there_is_not(centre, height):
    y, x = np.indices((64, 64))
    spot = height * np.exp(-((y - centre[0]) ** 2 + (x - centre[1]) ** 2) / (2 * 0.85**2))
    image = np.random.default_rng(0).poisson(100 + spot).astype("u2")
    np.testing.assert_array_equal(morph.remove_grains(image, 2), image)
    image[10, -1] = image[-1, 0] = 400
    assert np.argwhere(morph.remove_grains(image, 2) != image).tolist() == [[10, 63], [63, 0]]

"""The claims that the examples make."""

import braga_neto
import denoising
import frames_to_table
import grain_removal
import nuclei_sizes
import numpy as np
import pytest
import skimage.io
import texture_classification

pytestmark = pytest.mark.slow


def test_adaptive_filters_flatten_blobs_where_fixed_ones_destroy_them():
    fixed_rms, _, rms, entropy = braga_neto.blobs(images=3).T
    assert rms.max() < 15 and fixed_rms[-1] > 30
    assert entropy[0] > 3.2 and entropy[-1] < 2.3


def test_adaptive_filters_lose_less_of_the_moon():
    fixed_rms, _, rms, _ = braga_neto.moon().T
    assert rms[0] == fixed_rms[0] and rms[-1] < fixed_rms[-1]


def test_automatic_tolerances_beat_the_best_fixed_filter():
    scores = denoising.measure(["`adaptive_asf`", "Best `asf`"])
    adaptive, fixed = np.mean(list(scores.values()), axis=(0, 1))
    assert adaptive >= fixed + 1


def test_denoise_beats_total_variation_that_is_tuned_on_the_truth():
    scores = denoising.measure(["`denoise`", "Best total variation"], most_cases=12)
    ours, tuned = np.mean(list(scores.values()), axis=(0, 1))
    assert ours > tuned


def test_the_spectrum_peaks_at_the_size_of_the_nuclei(data):
    peak, inscribed, _ = nuclei_sizes.radii()
    assert abs(peak - inscribed) <= 2


def test_textures_are_classified_better_by_signatures_that_are_taken_under_noise():
    clean, noisy = texture_classification.classify(list(texture_classification.photographs()))
    assert clean.min() > 25  # Three times the chance among twelve textures.
    assert noisy.mean() > clean.mean() + 10


def test_brodatz_textures_are_classified_at_least_as_well_as_in_the_paper(data):
    images = texture_classification.read_textures(data / "textures" / "brodatz")
    assert len(images) == 20 and texture_classification.classify(images, 40)[1].min() >= 70


@pytest.mark.parametrize(("suffix", "dtype", "colours"), [("png", "u1", (3,)), ("tif", "u2", ())])
def test_any_folder_of_textures_is_classified(tmp_path, capsys, suffix, dtype, colours):
    for width in (1, 4, 12):
        stripes = np.indices((61 + width, 98, *colours))[1] // width % 2
        skimage.io.imsave(
            tmp_path / f"{width}.{suffix}", (stripes * np.iinfo(dtype).max).astype(dtype)
        )
    (tmp_path / "notes.txt").touch()
    texture_classification.main([str(tmp_path), "--trials", "9"])
    text = capsys.readouterr().out
    assert "3 textures, 9 trials" in text and text.count("| 100% |\n") == 4


@pytest.mark.parametrize(("sides", "cause"), [([64], "two or more"), ([64, 8], "8.tif must be")])
def test_a_folder_that_cannot_be_classified_is_refused(tmp_path, capsys, sides, cause):
    for side in sides:
        skimage.io.imsave(tmp_path / f"{side}.tif", np.eye(side, dtype="f4"))
    with pytest.raises(SystemExit):
        texture_classification.main([str(tmp_path)])
    assert cause in capsys.readouterr().err


def test_grain_removal_beats_the_best_fixed_asf_and_median():
    filters = "ASF", "Median", "**Grains: ASF**", "**Grains: median**"
    for name, clean, saturated in grain_removal.cases():
        fixed, median, *ours = grain_removal.measure(clean, saturated, filters)
        assert min(ours) >= max(fixed, median) + (2 if clean.dtype == bool else 4), name


def test_one_recipe_leads_from_raw_frames_to_true_sizes(tmp_path):
    rows = frames_to_table.main(tmp_path)
    assert len(rows) == 27 and {row["unit"] for row in rows} == {"µm"}
    for row in rows:
        assert abs(float(row["radius"]) - int(row["file"][0])) < 0.3
        assert abs(float(row["mean"]) - 24) < 4

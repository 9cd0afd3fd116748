"""The claims that the examples make."""

import braga_neto
import denoising
import frames_to_table
import grain_removal
import nuclei_sizes
import numpy as np
import pytest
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


def test_textures_are_classified_far_better_than_by_chance():
    for sequence, efficient, _ in texture_classification.TYPES.values():
        # Three times the chance among twelve textures.
        assert texture_classification.classify(sequence, efficient)[0] > 25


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

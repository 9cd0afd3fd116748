import pytest
from reference import random_image, same

import napari_adaptive_morph as morph

IMAGE = random_image((20, 24)) % 80


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"sequence": "balanced", "efficient": True},
        {"by_reconstruction": True},
        {"sequence": "open-close-open", "footprint": "disk"},
    ],
)
def test_each_level_is_the_filter_of_that_radius(options):
    for radius, level in enumerate(morph.asf_levels(IMAGE, 3, **options), 1):
        same(level, morph.asf(IMAGE, radius, **options))


def test_each_adaptive_level_has_one_more_tolerance():
    for count, level in enumerate(morph.adaptive_asf_levels(IMAGE, [3, 9])):
        same(level, morph.adaptive_asf(IMAGE, [3, 9][:count]))
    same(morph.adaptive_asf_levels(IMAGE)[4], morph.adaptive_asf(IMAGE))

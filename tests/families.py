"""One call of each kind of filter, for the tests that every family must pass."""

from functools import partial

import napari_adaptive_morph as morph

FAMILIES = {
    "opening": partial(morph.opening, radius=2, footprint="disk"),
    "tophat": partial(morph.white_tophat, radius=2),
    "asf": partial(morph.asf, radius=2),
    "reconstruction": partial(morph.asf, radius=1, by_reconstruction=True),
    "adaptive": partial(morph.adaptive_opening, tolerance=20),
    "adaptive_asf": partial(morph.adaptive_asf, sequence="close-open"),
    "stack": partial(morph.residue_stack, radius=3, footprint="disk"),
    "selection": partial(morph.filter_by_residues, radius=3, size=(1, 2)),
    "variant": partial(morph.ramp_filter, radius=3, direction="x", operator="asf"),
    "intensity": partial(morph.intensity_filter, radius=2, limits=(0, 90), operator="median"),
    "median": partial(morph.sequential_median, radius=2),
    "grains": partial(morph.remove_grains, max_radius=1),
    "grains_median": partial(morph.remove_grains, max_radius=1, method="median"),
    "soft": partial(morph.soft_filter, sequence="open-close", rank=2, core_radius=0),
    "fuzzy": partial(morph.fuzzy_filter, limits=(0, 200)),
}

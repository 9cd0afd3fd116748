"""A call of every filter, for the tests that all must pass. A test fails if one is missing."""

import numpy as np
import pytest

import napari_adaptive_morph as morph
from napari_adaptive_morph.filters.declaration._register import FILTERS


class Call:
    """A filter with its arguments."""

    def __init__(self, function, *, takes="grey", only_2d=False, **keywords):
        self.function, self.takes, self.only_2d = function, takes, only_2d
        self.keywords = keywords

    def arguments(self, image, **more):
        ndim = len(more.get("axes", np.shape(image)))
        element = (
            {"membership": np.pad(np.ones((1,) * ndim), 1, constant_values=0.75)}
            if self.takes == "fuzzy"
            else {}
        )
        return self.keywords | element | more

    def __call__(self, image, **more):
        return self.function(image, **self.arguments(image, **more))

    def suited(self, image):
        """The image with values that this filter takes, in its dtype and with its NaN."""
        if self.takes == "numbers":
            return image.view("u1") if image.dtype == bool else image
        if self.takes == "labels" and image.dtype != bool:
            whole = f"i{image.itemsize}" if image.dtype.kind == "f" else image.dtype
            return np.nan_to_num(image % 5 // 2).astype(whole)
        if self.takes == "grey" or image.dtype == bool:
            return image
        if self.takes == "headroom":
            return image // 8 if image.dtype.name in ("int64", "uint64") else image
        if self.takes == "fuzzy" and image.dtype.kind == "f":
            return (np.abs(image) % 7 / 7).astype(image.dtype)
        return np.where(np.isnan(image), image, image % 5 > 1).astype(image.dtype)


def _each(names, **keywords):
    return {name: Call(getattr(morph, name), **keywords) for name in names.split()}


FAMILIES = {
    **_each("erosion dilation closing white_tophat black_tophat gradient asf", radius=2),
    "median": Call(morph.median, radius=2),
    "texture_layers": Call(morph.texture_layers, radius=2, takes="headroom"),
    "opening": Call(morph.opening, radius=2, footprint="disk"),
    "reconstruction": Call(morph.asf, radius=1, by_reconstruction=True),
    "by_sweeps": Call(morph.asf, radius=1, by_reconstruction=True, engine="numba"),
    "from_marker": Call(morph.reconstruction, image=False, method="erosion", takes="mask"),
    "centre_line": Call(morph.centre_line, takes="mask"),
    "asf_levels": Call(morph.asf_levels, radius=2),
    "denoise": Call(morph.denoise, noise=20, takes="numbers"),
    **_each("area_opening area_closing area_asf", area=4),
    **_each("fill_holes clear_border"),
    "attribute_filter": Call(morph.attribute_filter, attribute="elongation", maximum=2),
    "extended_maxima": Call(morph.extended_maxima, height=20),
    "label_filter": Call(morph.label_filter, takes="labels"),
    "label_closing": Call(morph.label_filter, operator="closing", takes="labels"),
    "select_objects": Call(morph.select_objects, column="solidity", minimum=0.3, takes="labels"),
    "subtract_labels": Call(morph.subtract_labels, other=0, takes="labels"),
    **_each("distance_map thickness", takes="mask"),
    "threshold": Call(morph.threshold, level=20),
    "find_objects": Call(morph.find_objects, level=20),
    "find_nuclei": Call(morph.find_nuclei),
    "find_spots": Call(morph.find_spots),
    "grow_cells": Call(morph.grow_cells, stain=1, level=0, takes="labels"),
    "foreground": Call(morph.foreground),
    **_each("adaptive_erosion adaptive_dilation adaptive_opening adaptive_closing", tolerance=20),
    **_each("adaptive_asf adaptive_asf_levels", sequence="close-open"),
    "residue_stack": Call(morph.residue_stack, radius=3, footprint="disk"),
    **_each("size_band residue_remainder size_map vanishing_count", radius=4),
    **_each("select_structures structure_sizes structure_layers", max_radius=3),
    "filter_by_residues": Call(morph.filter_by_residues, radius=3, size=(1, 2)),
    **_each("variant_filter variant_erosion variant_dilation variant_opening", radii=1),
    **_each("variant_closing variant_median variant_asf", radii=1),
    "ramp_filter": Call(morph.ramp_filter, radius=3, direction="x", operator="asf"),
    "intensity_radii": Call(morph.intensity_radii, radius=2),
    "intensity_filter": Call(morph.intensity_filter, radius=2, limits=(0, 90), operator="median"),
    "orientation_index": Call(morph.orientation_index, sigma=1, only_2d=True),
    "oriented_filter": Call(morph.oriented_filter, radius=3, only_2d=True),
    **_each("subtract_background estimate_background", radius=2),
    "sequential_median": Call(morph.sequential_median, radius=2),
    **_each("detect_grains remove_grains", max_radius=1),
    "grains_median": Call(morph.remove_grains, max_radius=1, method="median"),
    "skeleton_map": Call(morph.skeleton_map, takes="mask"),
    **_each("soft_erosion soft_dilation soft_opening soft_closing", rank=2),
    "soft_filter": Call(morph.soft_filter, sequence="open-close", rank=2, core_radius=0),
    "fuzzy_filter": Call(morph.fuzzy_filter, limits=(0, 200)),
    **_each("fuzzy_erosion fuzzy_dilation fuzzy_opening fuzzy_closing", takes="fuzzy"),
}
# The filters that give a table, each of which has tests of its own.
TABLES = [morph.measure_objects, morph.measure_sizes]
# So has the one that removes an axis.
OTHERS = [*TABLES, morph.project]
IMAGE_FILTERS = {name: each for name, each in FILTERS.items() if each.function not in OTHERS}
every_family = pytest.mark.parametrize("function", FAMILIES.values(), ids=FAMILIES)

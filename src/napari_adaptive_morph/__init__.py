"""Exact, fast fixed and adaptive morphological filters for microscopy.

The names here and in the modules `io`, `layers`, `metrics` and `samples` are the public interface.
Importing the package loads neither napari, Qt nor numba.
"""

from . import metrics
from .core.noise.model import NoiseModel
from .core.notices import Notice
from .core.progress import progress
from .core.threads import threads
from .filters.adaptive.operators import (
    adaptive_asf,
    adaptive_asf_levels,
    adaptive_closing,
    adaptive_dilation,
    adaptive_erosion,
    adaptive_opening,
    adaptive_region,
)
from .filters.background.subtraction import estimate_background, subtract_background
from .filters.connected.operators import (
    area_asf,
    area_closing,
    area_opening,
    attribute_filter,
    clear_border,
    extended_maxima,
    fill_holes,
)
from .filters.connected.reconstruction import reconstruction
from .filters.denoise.denoising import denoise
from .filters.fixed.basic import (
    black_tophat,
    closing,
    dilation,
    erosion,
    gradient,
    median,
    opening,
    white_tophat,
)
from .filters.fixed.sequential import asf, asf_levels
from .filters.fixed.texture import texture_layers
from .filters.labels.masks import foreground
from .filters.labels.operators import label_filter, subtract_labels
from .filters.measuring.selection import select_objects
from .filters.measuring.tables import measure_objects
from .filters.noise import auto_tolerances, estimate_noise, noise_model
from .filters.objects.cells import grow_cells
from .filters.objects.depths import distance_map, thickness
from .filters.objects.nuclei import find_nuclei
from .filters.objects.segmenting import find_objects, threshold
from .filters.objects.spots import find_spots
from .filters.projection import project
from .filters.residues.decomposition import Residues, residues
from .filters.residues.operators import (
    filter_by_residues,
    residue_remainder,
    residue_stack,
    size_band,
    size_map,
    vanishing_count,
)
from .filters.residues.sizes import main_radii
from .filters.soft.fuzzy import (
    fuzzy_closing,
    fuzzy_dilation,
    fuzzy_erosion,
    fuzzy_filter,
    fuzzy_membership,
    fuzzy_opening,
)
from .filters.soft.operators import (
    soft_closing,
    soft_dilation,
    soft_erosion,
    soft_filter,
    soft_opening,
)
from .filters.structures.operators import (
    Structures,
    select_structures,
    structure_layers,
    structure_sizes,
)
from .filters.structures.tables import measure_sizes
from .filters.variant.grains import add_grain_noise, detect_grains, remove_grains
from .filters.variant.maps import (
    intensity_filter,
    intensity_radii,
    line_footprints,
    orientation_index,
    oriented_filter,
    ramp_filter,
    ramp_radii,
)
from .filters.variant.operators import (
    sequential_median,
    variant_asf,
    variant_closing,
    variant_dilation,
    variant_erosion,
    variant_filter,
    variant_median,
    variant_opening,
)
from .filters.variant.skeleton import centre_line, skeleton, skeleton_map, variant_skeleton
from .filters.variant.skeleton_types import Skeleton, VariantSkeleton, load_skeleton

__version__ = "0.4.0"

__all__ = [
    "NoiseModel",
    "Notice",
    "Residues",
    "Skeleton",
    "Structures",
    "VariantSkeleton",
    "adaptive_asf",
    "adaptive_asf_levels",
    "adaptive_closing",
    "adaptive_dilation",
    "adaptive_erosion",
    "adaptive_opening",
    "adaptive_region",
    "add_grain_noise",
    "area_asf",
    "area_closing",
    "area_opening",
    "asf",
    "asf_levels",
    "attribute_filter",
    "auto_tolerances",
    "black_tophat",
    "centre_line",
    "clear_border",
    "closing",
    "denoise",
    "detect_grains",
    "dilation",
    "distance_map",
    "erosion",
    "estimate_background",
    "estimate_noise",
    "extended_maxima",
    "fill_holes",
    "filter_by_residues",
    "find_nuclei",
    "find_objects",
    "find_spots",
    "foreground",
    "fuzzy_closing",
    "fuzzy_dilation",
    "fuzzy_erosion",
    "fuzzy_filter",
    "fuzzy_membership",
    "fuzzy_opening",
    "gradient",
    "grow_cells",
    "intensity_filter",
    "intensity_radii",
    "label_filter",
    "line_footprints",
    "load_skeleton",
    "main_radii",
    "measure_objects",
    "measure_sizes",
    "median",
    "metrics",
    "noise_model",
    "opening",
    "orientation_index",
    "oriented_filter",
    "progress",
    "project",
    "ramp_filter",
    "ramp_radii",
    "reconstruction",
    "remove_grains",
    "residue_remainder",
    "residue_stack",
    "residues",
    "select_objects",
    "select_structures",
    "sequential_median",
    "size_band",
    "size_map",
    "skeleton",
    "skeleton_map",
    "soft_closing",
    "soft_dilation",
    "soft_erosion",
    "soft_filter",
    "soft_opening",
    "structure_layers",
    "structure_sizes",
    "subtract_background",
    "subtract_labels",
    "texture_layers",
    "thickness",
    "threads",
    "threshold",
    "vanishing_count",
    "variant_asf",
    "variant_closing",
    "variant_dilation",
    "variant_erosion",
    "variant_filter",
    "variant_median",
    "variant_opening",
    "variant_skeleton",
    "white_tophat",
]

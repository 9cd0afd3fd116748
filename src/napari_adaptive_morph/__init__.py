"""Exact, fast fixed and adaptive morphological filters for microscopy.

The names here and in the modules `io`, `layers`, `metrics` and `samples` are the public interface.
Importing the package loads neither napari, Qt nor numba.
"""

from . import metrics
from .core.algorithms.noise_model import NoiseModel
from .core.notices import Notice
from .core.progress import progress
from .core.threads import threads
from .filters.adaptive import (
    adaptive_asf,
    adaptive_asf_levels,
    adaptive_closing,
    adaptive_dilation,
    adaptive_erosion,
    adaptive_opening,
    adaptive_region,
)
from .filters.background import estimate_background, subtract_background
from .filters.basic import (
    black_tophat,
    closing,
    dilation,
    erosion,
    gradient,
    median,
    opening,
    white_tophat,
)
from .filters.connected import (
    area_asf,
    area_closing,
    area_opening,
    attribute_filter,
    clear_border,
    extended_maxima,
    fill_holes,
)
from .filters.decomposition import Residues, residues
from .filters.denoising import denoise
from .filters.fuzzy import (
    fuzzy_closing,
    fuzzy_dilation,
    fuzzy_erosion,
    fuzzy_filter,
    fuzzy_membership,
    fuzzy_opening,
)
from .filters.grains import add_grain_noise, detect_grains, remove_grains
from .filters.labels import label_filter
from .filters.maps import (
    intensity_filter,
    intensity_radii,
    line_footprints,
    orientation_index,
    oriented_filter,
    ramp_filter,
    ramp_radii,
)
from .filters.masks import foreground
from .filters.measuring import measure_objects
from .filters.noise import auto_tolerances, estimate_noise, noise_model
from .filters.reconstruction import reconstruction
from .filters.residue import (
    filter_by_residues,
    residue_remainder,
    residue_stack,
    size_band,
    size_map,
    vanishing_count,
)
from .filters.segmenting import find_objects, threshold
from .filters.sequential import asf, asf_levels
from .filters.sizes import main_radii
from .filters.skeleton import centre_line, skeleton, skeleton_map, variant_skeleton
from .filters.skeleton_types import Skeleton, VariantSkeleton, load_skeleton
from .filters.soft import soft_closing, soft_dilation, soft_erosion, soft_filter, soft_opening
from .filters.texture import texture_layers
from .filters.variant import (
    sequential_median,
    variant_asf,
    variant_closing,
    variant_dilation,
    variant_erosion,
    variant_filter,
    variant_median,
    variant_opening,
)

__version__ = "0.2.0"

__all__ = [
    "NoiseModel",
    "Notice",
    "Residues",
    "Skeleton",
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
    "erosion",
    "estimate_background",
    "estimate_noise",
    "extended_maxima",
    "fill_holes",
    "filter_by_residues",
    "find_objects",
    "foreground",
    "fuzzy_closing",
    "fuzzy_dilation",
    "fuzzy_erosion",
    "fuzzy_filter",
    "fuzzy_membership",
    "fuzzy_opening",
    "gradient",
    "intensity_filter",
    "intensity_radii",
    "label_filter",
    "line_footprints",
    "load_skeleton",
    "main_radii",
    "measure_objects",
    "median",
    "metrics",
    "noise_model",
    "opening",
    "orientation_index",
    "oriented_filter",
    "progress",
    "ramp_filter",
    "ramp_radii",
    "reconstruction",
    "remove_grains",
    "residue_remainder",
    "residue_stack",
    "residues",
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
    "subtract_background",
    "texture_layers",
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

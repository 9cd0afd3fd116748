"""Exact, fast fixed and adaptive morphological filters for microscopy.

The names here and in the modules `layers`, `metrics` and `samples` are the public interface.
Importing the package loads neither napari, Qt nor numba.
"""

from . import metrics
from .core.progress import progress
from .core.threads import threads
from .filters.adaptive import (
    adaptive_asf,
    adaptive_closing,
    adaptive_dilation,
    adaptive_erosion,
    adaptive_opening,
    adaptive_region,
)
from .filters.decomposition import Residues, residues
from .filters.fixed import asf, black_tophat, closing, dilation, erosion, opening, white_tophat
from .filters.masks import foreground
from .filters.noise import auto_tolerances, estimate_noise
from .filters.residue import (
    filter_by_residues,
    residue_remainder,
    residue_stack,
    size_band,
    size_map,
    vanishing_count,
)
from .filters.texture import texture_layers

__version__ = "0.1.0"

__all__ = [
    "Residues",
    "adaptive_asf",
    "adaptive_closing",
    "adaptive_dilation",
    "adaptive_erosion",
    "adaptive_opening",
    "adaptive_region",
    "asf",
    "auto_tolerances",
    "black_tophat",
    "closing",
    "dilation",
    "erosion",
    "estimate_noise",
    "filter_by_residues",
    "foreground",
    "metrics",
    "opening",
    "progress",
    "residue_remainder",
    "residue_stack",
    "residues",
    "size_band",
    "size_map",
    "texture_layers",
    "threads",
    "vanishing_count",
    "white_tophat",
]

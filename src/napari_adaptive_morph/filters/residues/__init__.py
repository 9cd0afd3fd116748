"""Decomposition by size (Guimarães and Leite)."""

from ._jobs import band_levels, set_up

"""Filters that keep or remove whole components."""

from ._jobs import in_pixels, is_dark
from ._labels import filled, holes_in

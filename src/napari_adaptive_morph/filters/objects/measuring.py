"""Moved."""

from ..measuring.tables import measure_objects as measure_objects

"""Measure objects."""

from .widget import MeasureWidget

__all__ = ["MeasureWidget"]

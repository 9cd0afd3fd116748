"""Find objects."""

from .widget import ObjectsWidget

__all__ = ["ObjectsWidget"]

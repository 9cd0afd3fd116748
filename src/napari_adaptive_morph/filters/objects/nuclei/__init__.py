"""Compact, roughly convex objects, each at a level of its own."""

from .finding import find_nuclei

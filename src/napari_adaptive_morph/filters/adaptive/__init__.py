"""Filters whose element is a region of similar pixels (Braga-Neto)."""

from ._regions import face_neighbours

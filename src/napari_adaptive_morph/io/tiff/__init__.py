"""TIFF of every kind. Private."""

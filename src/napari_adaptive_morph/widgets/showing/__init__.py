"""Putting previews and results into the viewer."""

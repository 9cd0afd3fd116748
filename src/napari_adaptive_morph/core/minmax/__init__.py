"""Minima and maxima over fixed elements: decomposing them, and running the passes."""

"""Estimating and subtracting a smooth background."""

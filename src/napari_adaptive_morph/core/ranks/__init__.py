"""Rank filters by one footprint."""

"""Soft and fuzzy filters (Inyutin)."""

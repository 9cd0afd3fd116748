"""Spatially variant filters, grains and skeletons (Bouaynaya and others)."""

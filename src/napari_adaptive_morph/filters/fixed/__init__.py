"""Filters by one fixed element, and their sequences (Pei, Lai and Shih)."""

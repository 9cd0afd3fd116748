"""Morphology of label images."""

from ._morphology import Ball, distinct_values

"""The engine that runs a filter on an image with axes and units; steps, recipes and batches.

Users import the public names from `io`.
"""

from ._batch import run_batch
from ._recipe import Recipe
from ._report import Report
from ._step import Channel, Step

__all__ = ["Channel", "Recipe", "Report", "Step", "run_batch"]

"""Adaptive filter."""

from typing import ClassVar

from ..filters import adaptive
from ._base import FilterWidget


class AdaptiveWidget(FilterWidget):
    """Denoising that keeps edges, and the operators that it is made of."""

    operations: ClassVar = {
        "Denoise": adaptive.adaptive_asf,
        "Opening": adaptive.adaptive_opening,
        "Closing": adaptive.adaptive_closing,
        "Erosion": adaptive.adaptive_erosion,
        "Dilation": adaptive.adaptive_dilation,
    }
    basic = ("tolerances", "tolerance", "guide")

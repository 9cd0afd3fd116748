"""What a widget's work hands back to the GUI thread."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from napari.layers import Layer

from ...layers import LayerData


class Outcome(NamedTuple):
    """What Apply has made."""

    layers: list[LayerData]
    message: str = ""
    # Anything else for the GUI thread to do.
    then: Sequence[Callable[[], None]] = ()
    # The layer that all were made from, or one for each. A result is shown instead of its source.
    sources: Sequence[Layer | None] = ()

    @classmethod
    def together(cls, names: list[str], parts: list["Outcome"]) -> "Outcome":
        """The outcomes of several sources as one. A plot is left showing that of the first."""
        if len(parts) == 1:
            return parts[0]
        said = [
            f"\n{n}: {part.message}" for n, part in zip(names, parts, strict=True) if part.message
        ]
        return cls(
            [layer for part in parts for layer in part.layers],
            "".join(said),
            [action for part in reversed(parts) for action in part.then],
            [source for part in parts for source in part.sources],
        )

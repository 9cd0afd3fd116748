"""Names of results that keep their channel in sight: napari's list cuts out a name's middle."""

import re
from collections.abc import Iterable
from itertools import takewhile

from napari.layers import Layer

from ...layers import KEY, LayerData

# Names are alike if so many of their first letters are, and so many show of a name that is cut.
_ALIKE, _SHOWN = 8, 12


def is_result(layer: object) -> bool:
    """Whether something is a layer that filters have made."""
    return isinstance(layer, Layer) and bool(layer.metadata.get(KEY, {}).get("steps"))


def shared_start(name: str, names: Iterable[str]) -> str:
    """The words of a name before that in which the names that begin like it first differ."""
    alike = (each for each in names if each.startswith(name[:_ALIKE]))
    others = [each for each in alike if not (each.startswith(name) or name.startswith(each))]
    same = takewhile(lambda letters: len(set(letters)) == 1, zip(name, *others, strict=False))
    start = name[: len(list(same))] if others else ""
    shared = re.sub(r"[^ _.-]*$", "", start)
    return shared if len(shared) > 3 else ""


def with_channel_first(result: LayerData, layers: Iterable[Layer]) -> LayerData:
    """Beside "long_name GFP", "long_name DAPI denoise" becomes "DAPI long_name denoise"."""
    name, raw = result.options.get("name", ""), [x.name for x in layers if not is_result(x)]
    own = max((each for each in raw if name.startswith(f"{each} ")), key=len, default="")
    if len(own) <= _SHOWN or not (shared := shared_start(own, raw)):
        return result
    name = f"{own.removeprefix(shared)} {shared[:-1]}{name.removeprefix(own)}"
    return result._replace(options=result.options | {"name": name})

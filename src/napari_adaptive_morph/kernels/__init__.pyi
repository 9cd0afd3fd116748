from . import jit, region_graph, streaming, zones

__all__ = ["jit", "region_graph", "streaming", "zones"]

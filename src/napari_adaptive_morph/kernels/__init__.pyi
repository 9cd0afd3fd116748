from . import covering, jit, ranks, region_graph, streaming, variant, zones

__all__ = ["covering", "jit", "ranks", "region_graph", "streaming", "variant", "zones"]

from . import counting, covering, jit, ranks, region_graph, streaming, variant, vectors, zones

__all__ = [
    "counting",
    "covering",
    "jit",
    "ranks",
    "region_graph",
    "streaming",
    "variant",
    "vectors",
    "zones",
]

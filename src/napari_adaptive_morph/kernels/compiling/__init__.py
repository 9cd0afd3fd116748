"""How kernels are compiled, and the vector types that they are written in."""

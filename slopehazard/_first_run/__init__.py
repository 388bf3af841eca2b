"""Compiling the kernels that a run will need, on all cores, before it starts."""

"""Compiling the kernels of a run before it starts."""

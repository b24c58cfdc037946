"""Deciding whether a run is worth compiling for, and compiling its kernels before it starts."""

"""Compiling with numba, keeping the machine code, and running it on several threads."""

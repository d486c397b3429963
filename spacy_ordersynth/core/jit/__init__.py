"""Compiles numba kernels, and caches their machine code."""

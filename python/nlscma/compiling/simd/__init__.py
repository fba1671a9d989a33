"""Explicit vectors for numba kernels, which numba does not make well by itself.

It knows nothing of what a lane holds.
"""

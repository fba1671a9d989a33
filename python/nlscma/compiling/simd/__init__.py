"""Explicit vectors for numba kernels: one codeword, frame or sample a lane.

Debian 12's numba does not vectorise our loops by itself, and later ones do it less well than this.
"""

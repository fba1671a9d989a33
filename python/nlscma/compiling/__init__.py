"""How inner loops are compiled: numba's options, the cache of kernels, and explicit vectors.

It knows nothing of radio.
"""

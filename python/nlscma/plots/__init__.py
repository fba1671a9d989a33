"""Figures of error rates and of codebooks, and how a list of points shows itself in a notebook.

It knows nothing of how points were made: bounds, limits and simulated curves are handed to it.
"""

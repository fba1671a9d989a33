"""Counts of errors with their limits, and the records, curves, tables and files that are made of them.

It knows nothing of how points were made, or of matplotlib.
"""

"""Synchronisation: from a stream of samples to frames, each with its timing, its frequency and its header.

It knows nothing of a frame's payload.
"""

"""The Qt side of the blocks that show something.

It knows nothing of streams: a widget draws what its block hands it.
"""

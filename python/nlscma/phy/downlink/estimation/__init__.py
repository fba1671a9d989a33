"""Channel estimation: from a frame's pilots to the gain and the noise of each resource element.

It knows nothing of how frames are found, or of what they carry.
"""

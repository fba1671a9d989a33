"""The two-way cell's blocks of bytes on the air: the rungs, the downlink's frames and the uplink's slots.

It knows nothing of what the bytes say, of repeats or of radios.
"""

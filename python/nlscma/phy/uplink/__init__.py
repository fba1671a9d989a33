"""The cell's uplink: the slot that six terminals share, each one's channel in it, and their ranging bursts.

It knows nothing of the downlink, of codebooks or of packets. `docs/cell-format.md` specifies it.
"""

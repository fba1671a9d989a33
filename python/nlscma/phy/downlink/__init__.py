"""The downlink's modem: points and a header to samples, and back. Begin at `reference.py`, in plain NumPy.

It knows nothing of codebooks, packets or the uplink.
"""

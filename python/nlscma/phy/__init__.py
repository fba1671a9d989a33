"""What both directions share: the OFDM numerology, the carriers, tone cleaning and sample rates.

It knows nothing of frames, codebooks or packets.
"""

"""The LDPC codes of 5G NR: their construction, their encoder, and a layered min-sum decoder.

It knows nothing of codebooks or users.
"""

"""Files: the one way to write, and the readers of text, tables and arrays.

It knows nothing of codebooks or samples.
"""

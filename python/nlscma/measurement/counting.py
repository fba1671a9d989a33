"""The rows and the column of `Reading.errors`."""

BITS, BLOCKS = range(2)
ERRORS = 0

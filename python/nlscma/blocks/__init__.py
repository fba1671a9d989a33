"""GNU Radio blocks, one a file. Each holds the streaming state and calls the array code."""

try:
    from gnuradio import gr  # noqa: F401
except ImportError as error:
    raise ImportError(
        f"this needs GNU Radio 3.10, which this Python cannot import ({error}); `nlscma doctor` says how to get it"
    ) from None

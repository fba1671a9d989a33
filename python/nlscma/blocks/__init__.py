"""GNU Radio blocks, one a file. Each holds the streaming state and calls the array code."""

from ..common.extras import require_gnu_radio

require_gnu_radio()

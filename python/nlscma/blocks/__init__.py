"""GNU Radio blocks, one a file. Each holds its stream's state, and calls the array code for the rest.

It knows nothing of recordings or commands.
"""

from ..common.extras import require_gnu_radio

require_gnu_radio()

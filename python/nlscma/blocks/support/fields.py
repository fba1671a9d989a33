"""Reading the dictionaries that a display is sent."""

from typing import Any

import pmt


def fields_of(message: Any) -> dict[str, Any]:
    """A dictionary, or a PDU's metadata, as Python values; empty for any other message."""
    if pmt.is_pair(message) and pmt.is_uniform_vector(pmt.cdr(message)):
        message = pmt.car(message)
    try:
        fields = pmt.to_python(message)
    except (ValueError, TypeError, RuntimeError):
        return {}
    return fields if isinstance(fields, dict) else {}

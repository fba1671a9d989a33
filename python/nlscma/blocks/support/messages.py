"""Reading and writing PMT values."""

import struct
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import pmt

symbol = cache(pmt.intern)  # for our own keys and port names, which are few


def to_dict(fields: Mapping[str, Any], others: Any = None) -> Any:
    """A PMT dictionary, with the items of `others`. An array becomes an f64 vector, which `pmt.to_python` can read."""
    result = pmt.make_dict() if others is None else others
    for key, value in fields.items():
        if isinstance(value, np.ndarray):
            converted = pmt.init_f64vector(len(value), value.astype(float).tolist())
        else:
            converted = _SCALARS[type(value)](value)
        result = pmt.dict_add(result, symbol(key), converted)
    return result


_SCALARS = {bool: pmt.from_bool, int: pmt.from_long, float: pmt.from_double, str: pmt.intern}


# Bytes cross to C++ ten times faster in PMT's wire format than as a list: a u8 vector's type, length and padding.
_U8_VECTOR = struct.Struct(">2sI2s")


def to_pdu(metadata: Any, data: bytes) -> Any:
    return pmt.cons(metadata, pmt.deserialize_str(_U8_VECTOR.pack(b"\x0a\x00", len(data), b"\x01\x00") + data))


def pdu_bytes(message: Any) -> bytes | None:
    """The bytes of a PDU, which is a pair of metadata and a u8 vector; None for anything else."""
    is_pdu = pmt.is_pair(message) and pmt.is_u8vector(pmt.cdr(message))
    return pmt.serialize_str(pmt.cdr(message))[_U8_VECTOR.size :] if is_pdu else None


def user_ports(users: int) -> list[str]:
    """The names of the per-user message ports, as GRC numbers them."""
    return [f"pdu{user}" for user in range(users)] if users > 1 else ["pdu"]


def numbers(message: Any) -> Any:
    """The number or the numbers in a PMT, which may be the value of a pair; else its text, to be refused."""
    value = pmt.cdr(message) if pmt.is_pair(message) else message
    if pmt.is_real(value) or pmt.is_integer(value):
        return pmt.to_double(value)
    if pmt.is_f32vector(value):
        return pmt.f32vector_elements(value)
    return pmt.f64vector_elements(value) if pmt.is_f64vector(value) else str(value)[:40]


def fields_of(message: Any) -> dict[str, Any]:
    """A dictionary, or a PDU's metadata, as Python values; empty for any other message."""
    if pmt.is_pair(message) and pmt.is_uniform_vector(pmt.cdr(message)):
        message = pmt.car(message)
    try:
        fields = pmt.to_python(message)
    except (ValueError, TypeError, RuntimeError):
        return {}
    return fields if isinstance(fields, dict) else {}

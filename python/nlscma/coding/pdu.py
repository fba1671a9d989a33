"""One short PDU in each user's code block.

A block's payload is a format version (4 bits), the PDU's length in bytes (12 bits; all ones if the user is
idle), the PDU, and zeros; all scrambled.
"""

from collections.abc import Sequence

import numpy as np

from .interleaver import fixed_bytes

VERSION = 1
_IDLE = 0xFFF
_HEAD_BYTES = 2


class BlockPacker:
    def __init__(self, users: int, payload_bits: int) -> None:
        self._bits = payload_bits
        self.max_bytes = payload_bits // 8 - _HEAD_BYTES
        if self.max_bytes < 1:
            raise ValueError("k must be at least 40 to carry a PDU")
        self._scrambler = np.array([fixed_bytes(f"block {user}", -(-payload_bits // 8)) for user in range(users)])

    def pack(self, pdus: Sequence[bytes | None]) -> np.ndarray:
        """One frame's payload bits [J, payload_bits]."""
        blocks = self._scrambler.copy()
        for block, pdu in zip(blocks, pdus, strict=True):
            head = VERSION << 12 | (_IDLE if pdu is None else len(pdu))
            data = head.to_bytes(_HEAD_BYTES, "big") + (pdu or b"")
            block[: len(data)] ^= np.frombuffer(data, np.uint8)
        return np.unpackbits(blocks, axis=1, count=self._bits)

    def unpack(self, user: int, bits: np.ndarray) -> tuple[bytes | None, bool]:
        """A block's PDU, None if the user is idle, and whether its head is valid. If not, all its bytes."""
        data = (np.packbits(bits) ^ self._scrambler[user]).tobytes()
        version, length = divmod(int.from_bytes(data[:_HEAD_BYTES], "big"), 2**12)
        valid = version == VERSION and (length == _IDLE or length <= self.max_bytes)
        if valid and length == _IDLE:
            return None, True
        return data[_HEAD_BYTES:][: length if valid else self.max_bytes], valid

"""What every receiver says of a frame."""

import math
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from ..codebook import Codebook
from ..phy.demodulator import Quality
from ..phy.synchroniser import Capture

_SHOWN_POINTS = 1024
Result = TypeVar("Result", bound="Frame")


@dataclass(frozen=True)
class Frame:
    """One frame whose header was heard."""

    start: int  # its first sample in the stream, to within the prefix
    sequence: int | None = None
    missed: int = 0  # frames since the last one heard, by the sequence number
    packets: dict[int, bytes] = field(default_factory=dict)  # by user, each with a good CRC
    lost: tuple[int, ...] = ()  # users whose PDU failed
    problem: str | None = None  # why its payload could not be read at all
    codebook: str = ""
    snr_db: float = math.nan  # over the whole sample rate
    frequency_offset: float = math.nan  # in cycles a sample
    clock_ppm: float = math.nan
    points: np.ndarray = field(default_factory=lambda: np.empty(0, np.complex64), repr=False)  # some, equalised
    air_version: int | None = None
    level_dbfs: float = math.nan
    iq_swapped: bool = False
    gains: np.ndarray = field(default_factory=lambda: np.empty(0), repr=False)  # rms, of each used carrier

    @classmethod
    def unread(cls: type[Result], capture: Capture, problem: str | None, **more: Any) -> Result:
        header = capture.header
        sequence, version = (header.sequence, header.version) if header else (None, None)
        return cls(capture.start, sequence, capture.missed, problem=problem, air_version=version, **more)

    @classmethod
    def read(
        cls: type[Result], capture: Capture, codebook: Codebook, quality: Quality, points: np.ndarray, **more: Any
    ) -> Result:
        return cls.unread(capture, None, codebook=codebook.name, points=points, **quality._asdict(), **more)


def equalised(y: np.ndarray, h: np.ndarray) -> np.ndarray:
    """Some of each frame's points, [frames, points], from a `Reception`."""
    y, h = (part.reshape(len(part), -1)[:, :_SHOWN_POINTS] for part in (y, h))
    return y * (1 / h.real)

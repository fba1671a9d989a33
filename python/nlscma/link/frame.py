"""What every receiver says of a frame."""

import math
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field
from functools import cache
from typing import Any, Protocol, TypeVar, cast

import numpy as np

from ..compiling.jit import kernel
from ..phy.downlink.continuity import WHOLE, Continuity
from ..phy.downlink.layout import GUARD, frame_length
from ..phy.downlink.quality import AntennaQuality, Quality
from ..phy.downlink.sync.synchroniser import Capture
from .labels import PDUS, StreamLabel

_SHOWN_POINTS = 1024
Result = TypeVar("Result", bound="Frame")


class _Named(Protocol):
    @property
    def name(self) -> str: ...


@dataclass(frozen=True)
class Frame:
    """One frame whose header was heard."""

    start: int  # its first sample in the stream, to within the prefix
    sequence: int | None = None  # counts the transmitter's frames, modulo 65536
    missed: int = 0  # frames newly known not to have been heard: as a rule, those since the last one
    packets: dict[int, bytes] = field(default_factory=dict)  # by user, each with a good CRC
    lost: tuple[int, ...] = ()  # users whose PDU failed
    problem: str | None = None  # why its payload could not be read at all
    codebook: str = ""  # its name
    snr_db: float = math.nan  # over the whole sample rate
    frequency_offset: float = math.nan  # in cycles a sample
    clock_ppm: float = math.nan  # how much faster the transmitter's sample clock runs
    points: np.ndarray = field(default_factory=lambda: np.empty(0, np.complex64), repr=False)  # some, equalised
    air_version: int | None = None  # 1 or 2
    level_dbfs: float = math.nan  # the signal's power, where a full-scale tone has 0
    iq_swapped: bool = False  # I and Q arrived swapped, and were changed back
    gains: np.ndarray = field(default_factory=lambda: np.empty(0), repr=False)  # rms, of each used carrier
    _: KW_ONLY
    # With two antennas, each one's own `snr_db`, `level_dbfs` and `gains`. The frame's are then those after combining.
    antennas: tuple[AntennaQuality, ...] = field(default=(), repr=False)
    # Only if the receiver's gain steps in the frame: its power in each symbol over its mean, [antennas, symbols].
    gain_steps: np.ndarray | None = field(default=None, repr=False)
    interruption: str | None = None  # why its samples are not those of one whole frame
    continuity: Continuity = field(default=WHOLE, repr=False)  # what its pilots alone said of that
    kind: int | None = field(default=None, repr=False)  # of its payload
    label: StreamLabel | None = field(default=None, repr=False)  # None unless it carries codewords
    period: int = field(default=0, repr=False)  # samples from its start to that of a frame that follows at once
    samples_lost: int = field(default=0, repr=False)  # in the stream before it, as far as the radio gave their number
    unmeasured_gaps: int = field(default=0, repr=False)  # losses before it of which the radio did not
    codewords_missed: int = field(default=0, repr=False)  # in the `missed` frames, if it has a label

    @property
    def why_set_aside(self) -> str | None:
        """Why it counts as missed, though its header was heard. One whose PDUs all hold does not."""
        is_unharmed = self.kind == PDUS and not self.lost
        return None if is_unharmed else self.interruption

    @classmethod
    def unread(cls: type[Result], capture: Capture, problem: str | None, **more: Any) -> Result:
        return cls(problem=problem, **_heard(capture), **more)

    @classmethod
    def read(
        cls: type[Result], capture: Capture, codebook: _Named, quality: Quality, points: np.ndarray, **more: Any
    ) -> Result:
        # A frozen dataclass sets its fields one by one, and with short frames that shows in the receiver's speed.
        frame = object.__new__(cls)
        fields = vars(frame)
        fields.update(_defaults(cast(type, cls)), packets={}, codebook=codebook.name, points=points)
        fields.update(_heard(capture))
        fields.update(zip(quality._fields, quality, strict=True))
        fields.update(more)
        return frame


@cache
def _defaults(kind: type) -> dict[str, Any]:
    return vars(kind(start=0))


def _heard(capture: Capture) -> dict[str, Any]:
    """The fields of a Frame that need no payload."""
    if (header := capture.header) is None:
        return {"start": capture.start}
    label = None
    if header.kind != PDUS:
        with suppress(ValueError):  # its receiver gives that as the problem
            label = StreamLabel.read(header)
    return {
        "start": capture.start,
        "sequence": header.sequence,
        "air_version": header.version,
        "interruption": capture.interruption,
        "kind": header.kind,
        "label": label,
        "period": frame_length(header.symbols) + GUARD,
        "samples_lost": capture.samples_lost,
        "unmeasured_gaps": capture.unmeasured_gaps,
    }


def equalised(y: np.ndarray, h: np.ndarray) -> np.ndarray:
    """Some of each frame's points, [frames, points], from a `Reception`."""
    return _divided(y.reshape(len(y), -1), h.reshape(len(h), -1))


@kernel
def _divided(y: np.ndarray, h: np.ndarray) -> np.ndarray:
    points = np.empty((len(y), min(y.shape[1], _SHOWN_POINTS)), np.complex64)
    for frame in range(len(points)):
        for i in range(points.shape[1]):
            scale = np.float32(1) / h[frame, i].real
            points[frame, i] = complex(y[frame, i].real * scale, y[frame, i].imag * scale)
    return points

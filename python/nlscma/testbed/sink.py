"""Where frames go: to a radio, into a recording or into an array, each at its own rate."""

import logging
import os
from collections.abc import Iterable, Iterator

import numpy as np

from ..files.output import PathLike
from ..phy import rates
from ..radios import DEFAULT_RATE, Radio, open_radio, transmit
from ..recordings import NewRecording
from .arguments import refuse, warn

SinkLike = Radio | PathLike | None

_MAX_ARRAY_SAMPLES = 2**28  # 2 GiB
_log = logging.getLogger(__name__)


class Sink:
    """It checks its arguments, which are those of `send_files`, at once. It opens nothing before `send`."""

    def __init__(
        self,
        sink: SinkLike,
        *,
        rate: float | None = None,
        radio_rate: float | None = None,
        frequency: float | None = None,
        datatype: str | None = None,
        overwrite: bool = False,
    ) -> None:
        self.radio: Radio | None = None
        self._recording: NewRecording | None = None
        self._samples_taken = 0  # at the modem's rate
        if overwrite and isinstance(sink, Radio | None):
            warn("`overwrite=` is ignored: only a recording replaces a file")
        if isinstance(sink, Radio):
            refuse("a recording; a Radio has its own", rate=rate, radio_rate=radio_rate, frequency=frequency)
            refuse("a recording, not a radio", datatype=datatype)
            sink.check_can_send()
            self.radio, self.rate = sink, sink.rate
            return

        self.rate = DEFAULT_RATE if rate is None else rate
        self._radio_rate = self.rate if radio_rate is None else radio_rate
        self._converter = rates.Upconverter(self.rate, self._radio_rate)
        if sink is None:
            refuse("a recording, not an array", frequency=frequency, datatype=datatype)
        elif isinstance(sink, str | os.PathLike):
            self._recording = NewRecording(sink, self._radio_rate, frequency, datatype, self.rate, overwrite=overwrite)
        else:
            raise ValueError(f"the sink must be a Radio, a path or None, not {type(sink).__name__}")

    @property
    def seconds(self) -> float:
        """How long the frames so far last on the air."""
        return self._samples_taken / self.rate

    def send(self, frames: Iterable[np.ndarray], count: int | None) -> np.ndarray | None:
        """Return once the frames have left the radio or are on the disk; with neither, return their samples.

        Their `count` tells if there is room. Ctrl-C raises, and leaves no recording.
        """
        counted = self._counted(frames)
        if self.radio:
            self._transmit(self.radio, counted)
            return None
        assert count is not None
        if self._recording:
            self._record(self._recording, counted, count)
            return None
        return self._gather(counted, count)

    def _counted(self, frames: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        for frame in frames:
            self._samples_taken += len(frame)
            yield frame

    def _transmit(self, radio: Radio, frames: Iterator[np.ndarray]) -> None:
        with open_radio(radio, sends=True) as opened:
            _log.info("Sending on %.9g MHz: %s", radio.frequency / 1e6, str(opened))
            underruns = transmit(opened, frames)
        if underruns:
            warn(f"the radio ran out of samples {underruns} time(s), and each may have cost a frame")

    def _record(self, recording: NewRecording, frames: Iterator[np.ndarray], count: int) -> None:
        first = self._converter.convert(next(frames))
        recording.check_room(count * len(first))
        with recording.whole() as writer:
            writer.write(first)
            for frame in frames:
                writer.write(self._converter.convert(frame))
            writer.write(self._converter.flush())

    def _gather(self, frames: Iterator[np.ndarray], count: int) -> np.ndarray:
        first = self._converter.convert(next(frames))
        if count * len(first) > _MAX_ARRAY_SAMPLES:
            raise ValueError(f"an array holds at most {_MAX_ARRAY_SAMPLES} samples; send these to a recording")
        gathered = bytearray(first.data)  # it grows in place, where joining the frames would hold them twice
        for frame in frames:
            gathered += self._converter.convert(frame).data
        gathered += self._converter.flush().data
        return np.frombuffer(gathered, np.complex64)

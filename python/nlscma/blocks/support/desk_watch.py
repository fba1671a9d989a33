"""One user's block error rate and goodput under each scheme, over the last few seconds."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...measurement.reading import Reading
from ...results.counts import Counts
from ...results.saved import VERSION
from ...results.tally import Tally
from .window import Window

WINDOW_SECONDS = 3.0  # about 600 blocks of each of three schemes at 1 MS/s, and still quick to follow a slider


class _Heard(NamedTuple):
    scheme: str
    spectral_efficiency: float  # of all users
    rate: float  # of the user, in message bits a resource
    blocks: Tally
    snr_db: float
    ebn0_db: float
    missed: int  # frames just before it


class DeskWatch:
    """Takes a `Meter`'s readings, with the time at which each came."""

    def __init__(self) -> None:
        self._frames: Window[Any] = Window(WINDOW_SECONDS, None)
        self._missed = 0
        self._origin = 0  # the sample at which the signal came, or came back
        self._problem: tuple[float, str] | None = None

    def add(self, time: float, reading: Reading) -> None:
        sample = reading.start + reading.samples_lost
        if time > self._frames.time + WINDOW_SECONDS:  # what was missed before the window is none of its frames
            self._origin, self._missed = sample, 0
        self._missed += min(reading.missed, math.ceil((sample - self._origin) / max(reading.period, 1)))
        scheme = reading.scheme
        if reading.problem or not scheme or not reading.cells:
            self._missed += reading.why_set_aside is not None
            self._problem = time, reading.problem or ""
        elif not scheme.code:
            self._problem = time, f"{scheme.name} is sent uncoded, and so has no blocks to count"
        else:
            rate, blocks = scheme.spectral_efficiency / scheme.users, reading.result.counts.blocks
            levels = reading.snr_db, reading.ebn0_db
            self._frames.add(time, _Heard(scheme.name, scheme.spectral_efficiency, rate, blocks, *levels, self._missed))
            self._missed = 0

    def reading(self, time: float) -> dict[str, Any]:
        """`schemes` has, by name, the `blocks` heard, their `bler`, and the `goodput` of a `rate` that was sent.

        Every scheme has the same preamble and header, so missed frames cost each the same share of its goodput.
        """
        frames: list[_Heard] = self._frames.since(time - WINDOW_SECONDS)
        result: dict[str, Any] = {"schemes": {}}
        if self._problem and self._problem[0] > time - WINDOW_SECONDS:
            result["problem"] = self._problem[1]
        if not frames:
            return result
        missed = sum(frame.missed for frame in frames)
        result |= {"snr_db": float(np.mean([frame.snr_db for frame in frames])), "frames_missed": missed}
        heard_share = len(frames) / (len(frames) + missed)
        for name in sorted({frame.scheme for frame in frames}):
            own = [frame for frame in frames if frame.scheme == name]
            blocks, rate = sum((frame.blocks for frame in own), Tally()), own[-1].rate
            goodput = rate * (1 - blocks.rate) * heard_share
            result["schemes"][name] = {"blocks": blocks.trials, "bler": blocks.rate, "rate": rate, "goodput": goodput}
        return result

    def records(self, time: float) -> list[dict[str, Any]]:
        """The same as a point for each scheme, under the column names of `nlscma measure`."""
        frames: list[_Heard] = self._frames.since(time - WINDOW_SECONDS)
        records = []
        for name, shown in self.reading(time)["schemes"].items():
            own = [frame for frame in frames if frame.scheme == name]
            ebn0_db, snr_db = np.mean([(frame.ebn0_db, frame.snr_db) for frame in own], axis=0).tolist()
            place = {"codebook": name, "ebn0_db": ebn0_db, "snr_db": snr_db, "source": "measured"}
            counts = Counts(blocks=sum((frame.blocks for frame in own), Tally())).columns()
            rates = {"goodput": shown["goodput"], "spectral_efficiency": own[-1].spectral_efficiency}
            records.append(place | counts | rates | {"format_version": VERSION})
        return records

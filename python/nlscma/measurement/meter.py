"""Samples to the errors in each test frame."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..channel.noise import EBN0_LIMIT_DB, complex_normal
from ..codebook.graph import MAX_USERS
from ..coding import USUAL_CODE, AnyScheme
from ..coding.library import SchemeLike, as_codebook, load_codebook_or_rival
from ..common import checks
from ..compiling.jit import kernel
from ..detection import DetectorLike
from ..detection.choice import Tuning
from ..link.codebooks import UnknownCodebook, amplitude
from ..link.deframer import OfdmDeframer
from ..link.frame_receiver import FrameReceiver
from ..link.labels import PATTERN, StreamLabel
from ..link.pattern import PatternTransmitter, pattern_message
from ..phy.downlink.continuity import ENDS_BADLY, SILENCE, WHOLE, Continuity
from ..phy.downlink.demodulator import demodulate
from ..phy.downlink.layout import GUARD, KNOWN, MARGIN, frame_length, places, symbols_for, window_starts
from ..phy.downlink.quality import AntennaQuality
from ..phy.downlink.sync.synchroniser import Capture, Synchroniser
from ..phy.numerology import PREFIX, SYMBOL
from ..results.counts import Counts
from .antennas import noise_to_add, stronger_db, summed_db
from .reading import Cells, Errors, Reading
from .schemes import KnownSchemes, Receivers, ebn0_over_snr_db

NOT_THE_PATTERN = "frames carry bare codewords that are not the test pattern; feed the mapper from the Pattern Source"
MAX_LEVELS = 100
_LEAD, _TRAIL = 4096, 512  # samples of noise alone around a frame that is received again
_BAD_ENDING = 1.8  # the last symbol's mean squared error over the noise, which scatters by 0.1
_SUDDEN_DROP = 6.0  # of the power from 32 samples to the 24 or more after them, whose ratio scatters by 0.3
_NO_POINTS = np.empty(0, np.complex64)


class _Sent(NamedTuple):
    """What some frames carried, one after the other."""

    message: np.ndarray  # [groups, J, bits]
    points: np.ndarray  # [codewords, K]
    mapper_bits: np.ndarray  # [codewords, J, log2 M]


class Meter(FrameReceiver[Reading]):
    """Finds test frames in a stream, detects them and counts their errors, in constant memory.

    `codebooks`, and rivals, are known besides the built-in ones. For each of `ebn0_db`, a frame is received once more,
    from the search for its preamble on, with as much white noise added to its samples as brings it there.
    Only DC and tones are removed before that.

    `detector` is one, or a list or dict of several, which all get the same frames and the same added noise.
    With `user`, this is that user's receiver, and only its bits count.

    With `antennas=2` it takes samples [2, n]. Each frame is found once, and detected three times: from both antennas,
    and from each alone.
    """

    def __init__(
        self,
        codebooks: Sequence[SchemeLike] = (),
        *,
        tuning: Tuning = Tuning(),  # noqa: B008 - frozen
        ebn0_db: Sequence[float] = (),
        seed: int = 0,
        live: bool = False,
        detector: DetectorLike | Iterable[DetectorLike] = None,
        user: int | None = None,
        antennas: int = 1,
    ) -> None:
        super().__init__(antennas)
        self._known, self._tuning = KnownSchemes(codebooks, tuning, detector), tuning
        self.seed, self._live = checks.integer("the seed", seed, 0), live
        self._user = None if user is None else checks.integer("the user", user, 0, MAX_USERS - 1)
        self.levels = sorted({checks.number("Eb/N0 in dB", x, -EBN0_LIMIT_DB, EBN0_LIMIT_DB) for x in ebn0_db})
        checks.integer("the number of Eb/N0 values", len(self.levels), 0, MAX_LEVELS)

    @property
    def samples(self) -> int:
        """How many it has been given."""
        return self.synchroniser.samples

    def prepare(self) -> None:
        """If the stream is `live`, compile all that a frame could call for, so that it never waits for that."""
        OfdmDeframer(antennas=self.antennas).prepare()
        for one in self._known.one_of_each_shape() if self._live else ():
            meter = Meter([one], tuning=self._tuning, ebn0_db=self.levels[:1], antennas=self.antennas)
            meter._rehearse(
                PatternTransmitter([one], USUAL_CODE if as_codebook(load_codebook_or_rival(one)) else None).frame(0)
            )

    def decode(self, captures: Sequence[Capture]) -> list[Reading]:
        """The synchroniser's captures as readings. Several threads may call it."""
        readings = super().decode(captures)
        return list(map(self._with_noise, captures, readings)) if self.levels else readings

    def flush(self) -> list[Reading]:
        """At the end of the stream. A frame that it cut short counts nowhere, unless samples were lost before that."""
        end = self.samples + PREFIX + GUARD
        return [reading for reading in super().flush() if reading.interruption or reading.start + reading.period <= end]

    def _read(self, capture: Capture) -> Reading | tuple[tuple[Receivers, int], StreamLabel]:
        if (header := capture.header) is None:
            return Reading.unread(capture, capture.problem)
        try:
            label = StreamLabel.read(header)
            receivers = self._known.find(label)
            scheme = receivers.schemes[0]
            label.check_length(header.symbols, scheme.resources, scheme.group_codewords)
            if self._user is not None and self._user >= scheme.users:
                raise ValueError(f"{scheme.name} has no user {self._user}: its users are 0 to {scheme.users - 1}")
        except UnknownCodebook as error:
            return Reading.unread(capture, f"{error} (`codebooks=`)")
        except ValueError as error:
            return Reading.unread(capture, str(error))
        if problem := capture.interruption or capture.problem:
            return Reading.unread(capture, problem, schemes=receivers.schemes, user=self._user)
        return (receivers, label.codewords), label

    def _decode(
        self, shape: tuple[Receivers, int], captures: list[Capture], labels: list[StreamLabel]
    ) -> list[Reading]:
        (schemes, _), codewords = shape
        message = np.concatenate([pattern_message(schemes[0], label.first, codewords) for label in labels])
        sent = _Sent(message, *schemes[0].encode_with_mapper_bits(message))
        together = self._measure(shape, captures, labels, sent)
        if self.antennas == 1:
            return together
        alone = [
            self._measure(shape, [capture.alone(antenna) for capture in captures], labels, sent, is_alone=True)
            for antenna in range(self.antennas)
        ]
        return [_on_one_axis(reading, each) for reading, *each in zip(together, *alone, strict=True)]

    def _measure(
        self,
        shape: tuple[Receivers, int],
        captures: list[Capture],
        labels: list[StreamLabel],
        sent: _Sent,
        is_alone: bool = False,
    ) -> list[Reading]:
        """One antenna that `is_alone` may hear nothing, so only both can tell that a frame has other data."""
        (schemes, refusals), codewords = shape
        scheme, frames = schemes[0], len(captures)
        y, h, qualities = demodulate(captures, codewords, scheme.resources)
        amplitudes = np.array([amplitude(scheme, label.backoff_db) for label in labels], np.float32)
        h.view(np.float32)[:] *= amplitudes[:, None, None]
        message, x, mapper_bits = sent
        results = [self._errors(one, y, h, message, mapper_bits) for one in schemes]

        readings, x = [], x.reshape(y.shape)
        last_symbol = _codewords_of_last_symbol(codewords, scheme.resources)
        for i, (capture, quality, bits) in enumerate(
            zip(captures, qualities, np.split(mapper_bits, frames), strict=True)
        ):
            known: dict[str, Any] = {"schemes": schemes, "refusals": refusals, "user": self._user}
            sum_error, sum_signal, sum_match, sum_gain = _compare(y[i].ravel(), h[i].ravel(), x[i].ravel())
            is_planned = capture.header and capture.header.kind == PATTERN
            is_pattern = is_planned or is_alone or sum_match > sum_signal / 2
            if not (is_pattern or quality.continuity.interruption or _is_cut(capture)):
                readings.append(Reading.unread(capture, NOT_THE_PATTERN, **known))
                continue
            ending = y[i, last_symbol], h[i, last_symbol] * x[i, last_symbol]
            quality = quality._replace(continuity=_judged_by_data(quality.continuity, capture, *ending))
            known |= {
                "ebn0_db": quality.snr_db - labels[i].backoff_db + ebn0_over_snr_db(scheme),
                "evm": math.sqrt(sum_error / sum_signal),
                "results": tuple(each[i] for each in results),
                "cells": Cells(y[i], h[i], x[i], bits, math.sqrt(sum_gain / h[i].size)),
            }
            readings.append(Reading.read(capture, scheme, quality, _NO_POINTS, **known))
        return readings

    def _errors(
        self, scheme: AnyScheme, y: np.ndarray, h: np.ndarray, message: np.ndarray, mapper_bits: np.ndarray
    ) -> list[Errors]:
        """Each frame's, for `y` and `h` [frames, codewords, K]."""
        frames, y, h = len(y), y.reshape(-1, scheme.resources), h.reshape(-1, scheme.resources)
        counted = slice(None) if self._user is None else [self._user]
        before = scheme.detector_seconds()
        decided = scheme.decode(y, 1.0, h, self._user)
        seconds = (scheme.detector_seconds() - before) / frames
        wrong = np.split(decided[:, counted] != message[:, counted], frames)
        counts = [Counts.of(part, bool(scheme.code), self._user is None, seconds) for part in wrong]
        if not scheme.codebook:
            return list(map(Errors, counts))
        if not scheme.code:
            return [Errors(count, count.bits) for count in counts]
        raw = np.split((scheme.detect(y, 1.0, h)[:, counted] > 0) != mapper_bits[:, counted], frames)
        return [Errors(count, Counts.of(part, False).bits) for count, part in zip(counts, raw, strict=True)]

    def _with_noise(self, capture: Capture, reading: Reading) -> Reading:
        levels = [] if reading.problem else [level for level in self.levels if level <= reading.ebn0_db]
        return replace(reading, noisier={level: self._receive_again(capture, reading, level) for level in levels})

    def _receive_again(self, capture: Capture, reading: Reading, ebn0_db: float) -> Reading | None:
        """The frame with noise added that brings it to `ebn0_db`; None if it is then missed."""
        snr_db = reading.snr_db - reading.own_ebn0_db + ebn0_db
        heard = reading.antennas or [AntennaQuality(reading.snr_db, reading.level_dbfs, reading.gains)]
        added = noise_to_add(heard, snr_db)
        rng = np.random.Generator(np.random.SFC64([capture.start % 2**63, round(ebn0_db * 1000) % 2**32, self.seed]))
        samples = complex_normal(rng, (self.antennas, _LEAD + capture.length + _TRAIL))
        samples *= np.sqrt(added.powers[:, None]).clip(max=1e30).astype(np.float32)
        if reading.gain_steps is not None:  # they would have acted on this noise too
            starts = _LEAD + MARGIN + window_starts(reading.gain_steps.shape[1] - KNOWN) - PREFIX
            symbol = np.searchsorted(starts[1:], np.arange(samples.shape[1]), side="right")
            samples *= np.sqrt(reading.gain_steps[:, symbol])
        samples[:, _LEAD:-_TRAIL] += capture.samples
        batches = Synchroniser(self.antennas).batches(samples.squeeze())
        found = [c for part in batches for c in part if c.header == capture.header]
        # Noise loses no samples, so only the first reception says whether the frame is whole.
        again = super().decode([found[0]._replace(interruption=None)]) if found else []
        if not again or not again[0].cells:
            return None
        if self.antennas == 1:
            return _lightened(again[0], reading, 0.0)
        # The noise that we added is known better than it can be measured, unless part of the rest was cancelled.
        combined_db = again[0].snr_db if reading.rejects_interference else summed_db(added.snrs_db)
        pairs = zip(again[0].alone, added.snrs_db, strict=True)
        alone = tuple(_lightened(one, reading, own_db - snr_db) for one, own_db in pairs)
        return replace(_lightened(again[0], reading, combined_db - snr_db), alone=alone)


def _lightened(again: Reading, first: Reading, own_gain_db: float) -> Reading:
    """A frame that was received again keeps only its gains, since there may be a hundred such."""
    assert again.cells and first.cells
    cells = first.cells._replace(h=again.cells.h.real.copy(), rms_gain=again.cells.rms_gain)
    return replace(again, cells=cells, own_gain_db=own_gain_db)


def _on_one_axis(together: Reading, alone: list[Reading]) -> Reading:
    """Give a frame's three readings the stronger antenna's Eb/N0."""
    if together.problem:
        return together
    snr_db = stronger_db([one.snr_db for one in together.antennas])
    ebn0_db = together.ebn0_db - together.snr_db + snr_db
    # An antenna's SNR is taken from the joint reception, whose offsets are right even if that antenna is weak.
    each = [
        replace(reading, **heard._asdict(), ebn0_db=ebn0_db, own_gain_db=heard.snr_db - snr_db)
        for reading, heard in zip(alone, together.antennas, strict=True)
    ]
    return replace(together, alone=tuple(each), ebn0_db=ebn0_db, own_gain_db=together.snr_db - snr_db)


def _is_cut(capture: Capture) -> bool:
    header = capture.header
    return header is not None and capture.length < MARGIN + frame_length(header.symbols) - PREFIX


def _judged_by_data(by_pilots: Continuity, capture: Capture, y: np.ndarray, expected: np.ndarray) -> Continuity:
    """Whether the frame is whole, now that we also know what points its last symbol should have."""
    error, signal = (np.vdot(part, part).real / part.size for part in (y - expected, expected))
    # If just a frame's length was lost, the pilots go on unbroken, and only the data are another frame's.
    if by_pilots == ENDS_BADLY or (by_pilots == WHOLE and error > _BAD_ENDING):
        return Continuity(SILENCE, are_sure=False) if _stops_in_last_symbols(capture) else ENDS_BADLY
    # A fade through a null can turn the pilots as a long slip does, but after a slip the data never match again.
    if abs(by_pilots.slip) > 2 * PREFIX and error < signal / 2:
        return ENDS_BADLY
    return by_pilots


def _stops_in_last_symbols(capture: Capture) -> bool:
    """Whether the power drops within a few samples, and stays down. The pilots cannot show so late a stop."""
    assert capture.header
    end = MARGIN + frame_length(capture.header.symbols) - PREFIX // 2  # a fast clock brings the guard early
    if capture.length < end:
        return False
    power = (np.abs(np.atleast_2d(capture.samples)[:, end - 3 * SYMBOL : end]) ** 2).sum(axis=0)
    places = range(2 * PREFIX, len(power) - PREFIX, PREFIX // 2)
    return any(power[at - 2 * PREFIX : at].mean() > _SUDDEN_DROP * power[at:].mean() for at in places)


@lru_cache(maxsize=64)
def _codewords_of_last_symbol(codewords: int, resources: int) -> np.ndarray:
    symbols = symbols_for(codewords, resources)
    symbol, _ = places(2, symbols, resources)
    return np.flatnonzero(symbol[:codewords, 0] == symbols - 1)


@kernel
def _compare(y: np.ndarray, h: np.ndarray, x: np.ndarray) -> tuple[float, float, float, float]:
    """The sums of |y - h x|^2, |h x|^2, the real part of y conj(h x), and h^2, for real gains."""
    sum_error, sum_signal, sum_match, sum_gain = 0.0, 1e-30, 0.0, 1e-30
    for i in range(len(y)):
        gain = h[i].real
        real, imag = gain * x[i].real, gain * x[i].imag
        sum_error += (y[i].real - real) ** 2 + (y[i].imag - imag) ** 2
        sum_signal += real * real + imag * imag
        sum_match += y[i].real * real + y[i].imag * imag
        sum_gain += gain * gain
    return sum_error, sum_signal, sum_match, sum_gain

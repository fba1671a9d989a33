"""NL-SCMA Channel Emulator."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pmt

from ..channel import Emulator, Fading, Impairments, noise_variance
from ..channel.emulator import compile_all
from ..channel.impairments import named_impairments
from ..codebook import CodebookLike, load_codebook
from ..common import checks
from ..phy.numerology import CARRIERS, SIGNAL_POWER, SIZE
from .support.base import DEFAULT_CODEBOOK, N0_KEY, Block, Ports
from .support.stream_tag import STREAM_KEY, Stream, shape_of

_DEFAULT_EBN0_DB = 10.0
_PIECE = 2**14  # samples, so that the channel's arrays stay in the processor's cache
_unseeded = itertools.count()  # numbers the program's emulators that were given no seed


class channel_emulator(Block):
    """Complex samples in and out. An optional second output gives the fading gain of each sample.

    With several `antennas` there is an output for each, and then optionally one for each antenna's gains. Each has
    its own fading, echoes and noise, and the SNR or Eb/N0 is that of each. If they are `combined`, there is
    one output and one of gains, after the ideal maximum-ratio combining of `Link`; that suits the demapper.

    The noise is set by `ebn0_db` or, if it is given, by `snr_db`, against the signal's power. The stream's tag tells
    the energy of a bit, the power, and what a codeword is. A `code_rate` under 1 replaces the tag's, as for
    gr-fec's code before the mapper. With no tag, the input is taken for codewords of `codebook`; or, with
    `snr_db`, for OFDM frames.

    With no `seed`, each emulator that a program makes has its own noise, which is the same whenever the program runs.
    `fading`, `block_length` and `doppler` are those of `Fading`; the keywords after `combined` are those of
    `Impairments`, among them a room's `multipath` and `interference`. The gains output errs by
    CN(0, `estimation_error`), and knows nothing of impairments.
    A tag `n0_key` gives N0, with any that the input was tagged with, on the first sample and wherever it changes.
    """

    def __init__(
        self,
        codebook: CodebookLike = DEFAULT_CODEBOOK,
        channel: str = "awgn",
        ebn0_db: float = _DEFAULT_EBN0_DB,
        k_factor: float = 7.0,
        fading: str = "independent",
        block_length: int = 100,
        doppler: float = 0.001,
        estimation_error: float = 0.0,
        code_rate: float = 1.0,
        seed: int | None = None,
        snr_db: float | None = None,
        n0_key: str = N0_KEY,
        antennas: int = 1,
        combined: bool = False,
        **impairments: Any,
    ) -> None:
        guess = replace(Stream.of(load_codebook(codebook)), codebook="")
        self._guess = guess if snr_db is None else guess.in_frames()
        self._code_rate = checks.number("the code rate", code_rate, 1e-4, 1)
        self.set_estimation_error(estimation_error)
        self.set_ebn0_db(ebn0_db)
        if snr_db is not None:
            self.set_snr_db(snr_db)
        self._combined = checks.choice("combined", combined, (False, True))
        flat = Fading(channel, k_factor, fading, block_length, doppler, antennas if combined else 1)
        # The last word keeps these seeds apart from all that a user can give.
        self._seed = [next(_unseeded), 0, 1] if seed is None else [checks.integer("the seed", seed, 0)]
        self._stream, self._taken = self._guess, 0
        self._emulator = self._build(flat, self._checked(impairments), 1 if combined else antennas)
        streams = self._emulator.antennas
        self._n0_key, self._input_n0 = pmt.intern(n0_key), 0.0
        self._faded: Stream | None = None  # what the output's tag says, once there is something to say
        self._unsent = [np.empty(0, np.complex64)] * streams  # only a clock offset makes more samples than it takes
        compile_all()
        outputs = Ports(np.complex64, streams, 2 * streams)
        super().__init__("nlscma_channel_emulator", Ports(np.complex64, 1, 1), outputs)
        if snr_db is not None and (ebn0_db, code_rate) != (_DEFAULT_EBN0_DB, 1):
            self.warn("`snr_db` sets the noise, so `ebn0_db` and `code_rate` are not used")

    def _build(self, fading: Fading, impairments: Impairments, antennas: int) -> Emulator:
        """For the present stream. If that changes after so many samples, the noise does not start over."""
        rng = np.random.default_rng(self._seed + [self._taken] * bool(self._taken))
        stream = self._stream
        carriers = CARRIERS / SIZE if stream.ofdm else None
        return Emulator(fading, stream.resources, impairments, stream.power, rng, antennas, carriers=carriers)

    def after_gap(self) -> None:
        self._tagged_n0 = [0.0] * self._emulator.antennas

    def set_ebn0_db(self, ebn0_db: float) -> None:
        self._level = noise_variance(ebn0_db, 1), False  # the noise over a bit's energy; it is not over the power

    def set_snr_db(self, snr_db: float) -> None:
        """Set the noise, over the whole sample rate, against the signal's power."""
        self._level = 10 ** (-checks.number("the SNR in dB", snr_db, -200, 200) / 10), True

    def set_estimation_error(self, variance: float) -> None:
        self._estimation_error = checks.number("the estimation error", variance, 0, 1e6)

    def set_channel(self, channel: str) -> None:
        self._change_fading(kind=channel)

    def set_k_factor(self, k_factor: float) -> None:
        self._change_fading(k_factor=k_factor)

    def set_fading(self, fading: str) -> None:
        self._change_fading(coherence=fading)

    def set_block_length(self, block_length: int) -> None:
        self._change_fading(block_length=block_length)

    def set_doppler(self, doppler: float) -> None:
        self._change_fading(doppler=doppler)

    def set_antennas(self, antennas: int) -> None:
        """Change the number of antennas that are `combined`."""
        if self._combined:
            self._change_fading(antennas=antennas)
        elif antennas != self._emulator.antennas:
            raise ValueError("each antenna has an output, so their number is fixed; unplug one with `antenna_gain_db=`")

    def set_impairments(self, **changes: Any) -> None:
        """Change some of the impairments."""
        with self.lock:  # all antennas must change at the same sample
            self._emulator.set_impairments(self._checked(vars(self._emulator.path.impairments) | changes))

    def _checked(self, keywords: dict[str, Any]) -> Impairments:
        impairments = named_impairments(keywords)
        if self._combined and (impairments.antenna_gain_db or impairments.antenna_noise_db):
            raise ValueError("combined antennas are all alike; for an antenna's own gain or noise, do not combine them")
        return impairments

    def _change_fading(self, **changes: Any) -> None:
        with self.lock:
            for channel in self._emulator.channels:
                channel.fading = replace(channel.fading, **changes)

    def process(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> int:
        antennas, held, written = self._emulator.antennas, len(self._unsent[0]), 0
        count, tags = self._read_tags(max(0, min(len(inputs[0]), len(outputs[0]) - held)))
        n0 = self._n0()
        for start in range(0, max(count, 1), _PIECE):
            x, room = inputs[0][start : min(start + _PIECE, count)], [output[written:] for output in outputs]
            for antenna in range(antennas):
                made = self._receive(antenna, x, n0, *room[antenna::antennas])
            written += made
        self.needed = 0 if len(self._unsent[0]) else 1
        if self._estimation_error and len(outputs) == antennas:
            self.warn_once("`estimation_error` is not used, since the gains output is not connected")
        if written:
            self._tag_noise(n0)
            self._tag_stream(written)
        for place, tag in tags:
            self.pass_tag(held + place, tag, antennas)
        self._taken += count
        self.consume_each(count)
        return written

    def _receive(self, antenna: int, x: np.ndarray, n0: float, out: np.ndarray, gains: np.ndarray | None = None) -> int:
        """Write one antenna's samples and their gains, as far as there is room. Return how many."""
        y, h = self._emulator.receive(antenna, x, n0)
        if len(self._unsent[antenna]):
            y = np.concatenate([self._unsent[antenna], y])
        count = min(len(y), len(out))
        out[:count], self._unsent[antenna] = y[:count], y[count:]
        if gains is not None:
            h = np.ones(count, np.complex64) if h is None else h if len(h) == count else np.resize(h, count)
            gains[:count] = self._emulator.channels[antenna].estimate(h, self._estimation_error)
        return count

    def _read_tags(self, count: int) -> tuple[int, list[tuple[int, Any]]]:
        """Follow the first sample's tags. Return for how many samples they hold, and the other tags on those."""
        others: list[tuple[int, Any]] = []
        stream = None
        for place, tag in self.tags_in(0, count):
            is_n0 = pmt.eq(tag.key, self._n0_key) and pmt.is_real(tag.value)
            if not (is_n0 or pmt.eq(tag.key, STREAM_KEY)):
                others.append((place, tag))
            elif place:
                count = place
                break
            elif is_n0:
                self._input_n0 = pmt.to_double(tag.value)
            else:
                stream = stream or Stream.from_pmt(tag.value)  # behind an Add, the first input's counts
        if stream:
            self._follow(stream if stream.codebook else replace(self._guess, needs_gains=stream.needs_gains))
        return count, [(place, tag) for place, tag in others if place < count]

    def _follow(self, stream: Stream) -> None:
        before, n0, old = self._stream, self._n0(), self._emulator
        self._stream = stream
        if self._taken and not before.codebook and self._n0() != n0:
            self.warn(f"its first {self._taken} samples had no tag, and so got the noise for its own settings")
        self._faded = replace(stream, needs_gains=True)
        if (stream.resources, stream.power) != (before.resources, before.power):
            self._emulator = self._build(old.channel.fading, old.path.impairments, old.antennas)
        if shape_of(self._guess) not in (shape_of(stream), shape_of(load_codebook(DEFAULT_CODEBOOK))):
            self.warn_once(f"`codebook` is not used, since the stream says that it is {stream.codebook}")

    def _n0(self) -> float:
        stream, (ratio, is_over_power) = self._stream, self._level
        if is_over_power:
            return ratio * (stream.power if stream.codebook else SIGNAL_POWER)
        if self._code_rate == 1:
            return ratio * stream.bit_energy
        coded_bit_energy = stream.bit_energy * (stream.k / stream.n if stream.code else 1)
        return ratio * coded_bit_energy / self._code_rate

    def _tag_noise(self, n0: float) -> None:
        for antenna, path in enumerate(self._emulator.paths):
            total = self._input_n0 + n0 * path.noise_factor
            if total != self._tagged_n0[antenna]:
                self.add_item_tag(antenna, self.nitems_written(antenna), self._n0_key, pmt.from_double(total))
                self._tagged_n0[antenna] = total

    def _tag_stream(self, count: int) -> None:
        fading = self._emulator.channel.fading
        has_gains = fading.kind != "awgn" or fading.antennas > 1
        if has_gains and not self._faded:
            self._faded = replace(self._stream, needs_gains=True)
        if self._faded:
            self.announce(self._faded if has_gains else self._stream, count, ports=self._emulator.antennas)
        if self._stream.ofdm and self._stream.codebook and fading.kind != "awgn":
            self.warn_once("`channel` fades bare codewords, and ruins OFDM frames; give a room or `multipath` instead")

"""NL-SCMA Channel Emulator."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pmt

from .. import checks
from ..channel import Emulator, Fading, Impairments, noise_variance
from ..channel.emulator import compile_all
from ..channel.impairments import named_impairments
from ..codebook import CodebookLike, load_codebook
from ..phy.layout import SIGNAL_POWER
from .support.base import N0_KEY, Block, Ports


class channel_emulator(Block):
    """Complex samples in and out. An optional second output gives the fading gain of each sample.

    With several `antennas` there is an output for each, and then optionally one for each antenna's gains. Each has
    its own fading, echoes and noise, and the SNR or Eb/N0 is that of each. If they are `combined`, there is
    one output and one of gains, after the ideal maximum-ratio combining of `Link`; that suits the demapper.

    The codebook says what `ebn0_db` and a codeword are; `code_rate` counts in Eb. If `snr_db` is given
    instead, the input is taken for the OFDM transmitter's, and the noise is set against its power.
    `fading`, `block_length` and `doppler` are those of `Fading`; the keywords after `combined` are those of
    `Impairments`, among them a room's `multipath` and `interference`. The gains output errs by
    CN(0, `estimation_error`), and knows nothing of impairments.
    A tag `n0_key` gives N0 on the first sample and wherever it changes.
    """

    def __init__(
        self,
        codebook: CodebookLike = "nlcb4",
        channel: str = "awgn",
        ebn0_db: float = 10.0,
        k_factor: float = 7.0,
        fading: str = "independent",
        block_length: int = 100,
        doppler: float = 0.001,
        estimation_error: float = 0.0,
        code_rate: float = 1.0,
        seed: int = 0,
        snr_db: float | None = None,
        n0_key: str = N0_KEY,
        antennas: int = 1,
        combined: bool = False,
        **impairments: Any,
    ) -> None:
        self._codebook = book = load_codebook(codebook)
        self._code_rate = checks.number("the code rate", code_rate, 1e-4, 1)
        self.set_estimation_error(estimation_error)
        self.set_ebn0_db(ebn0_db)
        if snr_db is not None:
            self.set_snr_db(snr_db)
        power = book.users / book.resources if snr_db is None else SIGNAL_POWER
        self._combined = checks.choice("combined", combined, (False, True))
        flat = Fading(channel, k_factor, fading, block_length, doppler, antennas if combined else 1)
        rng = np.random.default_rng(checks.integer("the seed", seed, 0))
        self._emulator = Emulator(
            flat, book.resources, self._checked(impairments), power, rng, 1 if combined else antennas
        )
        streams = self._emulator.antennas
        self._n0_key, self._tagged_n0 = pmt.intern(n0_key), [0.0] * streams
        self._unsent = np.empty((streams, 0), np.complex64)
        compile_all()
        outputs = Ports(np.complex64, streams, 2 * streams)
        super().__init__("nlscma_channel_emulator", Ports(np.complex64, 1, 1), outputs)

    def set_ebn0_db(self, ebn0_db: float) -> None:
        self._n0 = noise_variance(ebn0_db, self._codebook.bits_per_symbol, self._code_rate)

    def set_snr_db(self, snr_db: float) -> None:
        """Set the noise, over the whole sample rate, against the power of the OFDM transmitter."""
        self._n0 = SIGNAL_POWER * 10 ** (-checks.number("the SNR in dB", snr_db, -200, 200) / 10)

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
        antennas = self._emulator.antennas
        room, n0, held = len(outputs[0]), self._n0, self._unsent.shape[1]
        count = max(0, min(len(inputs[0]), room - held))
        y, h = np.atleast_2d(*self._emulator.apply(inputs[0][:count], n0))
        if held:
            y = np.concatenate([self._unsent, y], axis=1)
        # Only a clock offset makes more samples than it takes.
        y, self._unsent = y[:, :room], y[:, room:]
        written = y.shape[1]
        self.needed = 0 if self._unsent.size else 1
        for output, samples in zip(outputs, y, strict=False):
            output[:written] = samples
        for output, gains, channel in zip(outputs[antennas:], h, self._emulator.channels, strict=False):
            gains = gains if len(gains) == written else np.resize(gains, written)
            output[:written] = channel.estimate(gains, self._estimation_error)
        if written:
            self._tag_noise(n0)
        for place, tag in self.tags_in(0, count):
            self.pass_tag(held + place, tag, antennas)
        self.consume_each(count)
        return written

    def _tag_noise(self, n0: float) -> None:
        for antenna, path in enumerate(self._emulator.paths):
            own_n0 = n0 * path.noise_factor
            if own_n0 != self._tagged_n0[antenna]:
                self.add_item_tag(antenna, self.nitems_written(antenna), self._n0_key, pmt.from_double(own_n0))
                self._tagged_n0[antenna] = own_n0

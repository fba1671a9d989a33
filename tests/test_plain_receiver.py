"""The plain OFDM receiver against the truth, and the fast one against the plain one."""

from functools import cache

import numpy as np
import pytest

from gnuradio import nlscma
from gnuradio.nlscma.channel import Emulator, Fading, Impairments, Multipath
from gnuradio.nlscma.phy import numerology
from gnuradio.nlscma.phy.downlink import layout, reference
from gnuradio.nlscma.phy.downlink.demodulator import demodulate
from gnuradio.nlscma.phy.downlink.header import Header
from gnuradio.nlscma.phy.downlink.modulator import modulate
from gnuradio.nlscma.phy.downlink.sync.synchroniser import Synchroniser

from air import transmitter
from support import gaussian

LEAD = 1100  # samples before the first frame
ECHOES = np.array([0.7, 0, 0, 0.5j, 0, 0, 0, 0, -0.4, 0, 0, 0, 0.3j])
RADIOS = {"clock_ppm": 41, "frequency_offset": 0.0125, "dc_dbc": -5}


def room(doppler):
    return RADIOS | {"multipath": Multipath([0, 3, 8, 12], [-3.1, -6, -8, -10.5], doppler)}


# The SNR in dB, the faults, the payload's symbols, and the number of frames.
CASES = {
    "noise": (9, RADIOS, 224, 1),
    "weak": (2, RADIOS, 224, 1),
    "still echoes": (20, RADIOS | {"taps": ECHOES}, 224, 1),
    "far off": (15, {"clock_ppm": -190, "frequency_offset": -0.08}, 224, 1),
    "short frames": (10, RADIOS | {"taps": ECHOES}, 11, 4),
    "slow echoes": (13, room(5e-6), 224, 2),
    "moving echoes": (20, room(2.5e-5), 224, 2),
    "fast echoes": (20, room(1e-4), 224, 3),
}


@cache
def link(case):
    """Gaussian points [frames, codewords, 4], the samples received, the channel, and the plain receiver's frames."""
    snr_db, faults, symbols, count = CASES[case]
    rng = np.random.default_rng(list(CASES).index(case))
    points = gaussian(rng, count, 24 * symbols, 4)
    frames = modulate([Header(2, number, symbols, 1, rng.bytes(23)) for number in range(count)], points)
    air = Emulator(Fading(), 1, Impairments(**faults), numerology.SIGNAL_POWER, rng)
    stream = np.concatenate([np.zeros(LEAD), frames.ravel(), np.zeros(100)]).astype(np.complex64)
    samples, _ = air.apply(stream, numerology.SIGNAL_POWER * 10 ** (-snr_db / 10))
    plain = reference.plain_receive(samples)
    assert [frame.header.sequence for frame in plain] == list(range(count))
    return points, samples, air.path, plain


def stacked(frames):
    return np.array([frame.y for frame in frames]), np.array([frame.h for frame in frames])


def effective_snr_db(y, h, x):
    """The SNR of the AWGN channel that carries as much, to a decoder that believes y = h x + noise of variance 1.

    That is the generalised mutual information. An error in y, in h or in their scale lowers it.
    """
    information = np.log1p(abs(h) ** 2) - abs(y - h * x) ** 2 + abs(y) ** 2 / (1 + abs(h) ** 2)
    return 10 * np.log10(np.expm1(information.mean()))


def true_snrs(case):
    """Each point's SNR, from the emulator's own gains."""
    snr_db, _, symbols, count = CASES[case]
    symbol, place = layout.places(2, symbols, 4)
    middles = LEAD + layout.window_starts(symbols)[layout.KNOWN :] + numerology.SIZE / 2
    period, path = layout.frame_length(symbols) + layout.GUARD, link(case)[2]
    gains = [
        path.response(middles + i * period, numerology.CARRIERS / numerology.SIZE)[symbol, place] for i in range(count)
    ]
    return np.abs(gains) ** 2 * 10 ** (snr_db / 10) * numerology.SIZE / len(numerology.CARRIERS)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.slow
def test_the_fast_receiver_is_within_a_fifth_of_a_db_of_the_plain_one(case):
    points, samples, _, plain = link(case)
    captures = [capture for batch in Synchroniser().batches(samples) for capture in batch]
    assert [capture.header for capture in captures] == [frame.header for frame in plain]
    fast = demodulate(captures, *points.shape[1:])
    assert effective_snr_db(fast.y, fast.h, points) == pytest.approx(effective_snr_db(*stacked(plain), points), abs=0.2)
    snrs = [np.mean([frame.snr_db for frame in frames]) for frames in (fast.quality, plain)]
    assert snrs[0] == pytest.approx(snrs[1], abs=0.2)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.slow
def test_the_plain_receiver_is_near_one_that_knows_the_channel(case):
    points, _, _, plain = link(case)
    y, h = stacked(plain)
    ideal_db = 10 * np.log10(np.expm1(np.log1p(true_snrs(case)).mean()))
    # At a Doppler shift of 1e-4 the carriers leak into each other, and the pilots must follow many more unknowns.
    allowed_db = {"fast echoes": 1.0, "short frames": 0.3}.get(case, 0.25)
    assert -0.1 < ideal_db - effective_snr_db(y, h, points) < allowed_db
    assert np.mean(abs(y - h * points) ** 2) == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("case", ["noise", "weak", "still echoes", "far off"])
def test_the_plain_receiver_measures_the_offsets_and_the_snr(case):
    faults, (frame,) = CASES[case][1], link(case)[3]
    assert frame.frequency_offset == pytest.approx(faults["frequency_offset"], abs=2e-6)
    assert frame.clock_ppm == pytest.approx(faults["clock_ppm"], abs=3)
    true_snr = true_snrs(case).mean() * len(numerology.CARRIERS) / numerology.SIZE
    assert frame.snr_db == pytest.approx(10 * np.log10(true_snr), abs=0.3)
    middle_echo = (len(faults.get("taps", [1])) - 1) / 2
    assert frame.start == pytest.approx(LEAD + 16 + middle_echo, abs=1)  # the emulator's resampler delays by 16


@pytest.mark.parametrize(("codebook", "scale"), [("nlcb1", 1), ("opt-5x10", 1e-6)])
def test_a_framer_s_codewords_come_back_from_the_first_sample_on(rng, codebook, scale):
    book = nlscma.load_codebook(codebook)
    sent = book.encode(rng.integers(0, 2, (100, book.users, book.bits_per_symbol)))
    (frame,) = reference.plain_receive(scale * nlscma.OfdmFramer(book).frame(sent), book.resources)
    received = (frame.y / frame.h)[:100] * np.sqrt(book.users / book.resources)
    assert np.mean(abs(received - sent) ** 2) < 1e-3


def test_what_is_no_frame_of_format_2_gives_none(rng):
    old = transmitter("nlcb4", 1).frame([b"old"] * 6)
    cut_short = np.concatenate([np.zeros(2000), old[:300]])
    for samples in ([], np.zeros(5000), gaussian(rng, 100_000), old, cut_short):
        assert reference.plain_receive(samples) == []
    with pytest.raises(ValueError, match="must be finite"):
        reference.plain_receive(np.full(5000, np.nan))

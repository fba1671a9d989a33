"""PDUs through the modem, in both air formats."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gnuradio import nlscma
from gnuradio.nlscma.channel import Bursts, Tone

from air import ECHOES, air, hear, send, transmitter
from support import gaussian, random_codebook

both = pytest.mark.parametrize("version", [1, 2])


@both
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("size", [0, 2048])
def test_every_impairment_at_once(rng, sign, size, version):
    pdus, frames = send(rng, 8, size, version=version)
    faults = {"clock_ppm": 40 * sign, "frequency_offset": 0.0125 * sign, "iq_gain_db": 0.5, "iq_phase_deg": 2}
    heard = hear(air(rng, frames, 22, taps=ECHOES, dc_dbc=-5, adc_bits=8, **faults))
    assert [frame.packets for frame in heard] == pdus
    assert [frame.frequency_offset for frame in heard] == pytest.approx([0.0125 * sign] * 8, abs=2e-5)
    assert {frame.air_version for frame in heard} == {version}
    assert not size or [frame.clock_ppm for frame in heard] == pytest.approx([40 * sign] * 8, abs=1)


def test_the_offset_and_a_swap_of_i_and_q_are_found_in_any_echoes(rng):
    _, (frame,) = send(rng, 1, 10)
    for offset in rng.uniform(-0.08, 0.08, 300):
        taps = gaussian(rng, 17) * np.exp(-np.arange(17) / rng.uniform(1, 30))
        faults = {"frequency_offset": offset, "dc_dbc": -5, "iq_swap": bool(rng.integers(2))}
        (heard,) = hear(air(rng, [frame], 9, taps=taps / np.linalg.norm(taps), **faults))
        assert heard.iq_swapped == faults["iq_swap"]
        assert heard.frequency_offset == pytest.approx(offset, abs=1e-4)


@both
@pytest.mark.parametrize("gain", [1e-7, 1, 3e4])
def test_any_gain_and_the_widest_offset_near_threshold(rng, gain, version):
    pdus, frames = send(rng, 10, version=version)
    heard = hear(air(rng, frames, 10.5, frequency_offset=-0.08) * gain)
    assert [frame.packets for frame in heard] == pdus
    assert np.mean([frame.snr_db for frame in heard]) == pytest.approx(10.5, abs=0.2)
    assert np.mean([frame.level_dbfs for frame in heard]) == pytest.approx(10 * np.log10(gain**2 / 16), abs=0.2)


@given(st.lists(st.none() | st.binary(max_size=120), min_size=6, max_size=6), st.integers(37, 3000), st.integers(1, 2))
def test_a_lone_frame_of_any_pdus_comes_out_without_more_samples(pdus, chunk, version):
    frame, modem = transmitter("huawei", version).frame(pdus), nlscma.OfdmReceiver()
    (heard,) = [f for at in range(0, len(frame), chunk) for f in modem.feed(frame[at : at + chunk])]
    assert heard.packets == {user: pdu for user, pdu in enumerate(pdus) if pdu is not None}
    assert (heard.codebook, heard.lost) == ("huawei", ())


def test_a_last_frame_needs_little_of_its_guard(rng):
    (pdus,), (frame,) = send(rng, 1, 2048)
    for lead in range(0, 32, 3):
        (heard,) = nlscma.OfdmReceiver("nlcb4").feed(np.concatenate([np.zeros(lead), frame[:-48]]))
        assert heard.packets == pdus


@pytest.mark.parametrize(("codebook", "k", "n"), [("opt-5x10", 256, 512), ("opt-coded", 1001, 1503)])
def test_other_codebooks_and_codes_are_recognised(rng, codebook, k, n):
    pdus, frames = send(rng, 2, codebook=codebook, k=k, n=n)
    assert [frame.packets for frame in hear(air(rng, frames, 20), user=3)] == [{3: row[3]} for row in pdus]


@both
def test_amplitude_and_overhead_are_within_bounds(version):
    frame = transmitter("nlcb4", version).frame([bytes(1000)] * 6)
    assert np.abs(frame).max() <= 0.8
    assert np.mean(np.abs(frame) ** 2) == pytest.approx(1 / 16, rel=0.05)
    payload_symbols = 21 * 256 / 24
    assert 1 - payload_symbols * 128 * 96 / 104 / len(frame) < 0.25


@both
@pytest.mark.parametrize("fault", ["drop", "long drop", "nan", "huge", "louder", "quieter"])
def test_a_fault_loses_only_the_frames_that_it_touches(rng, fault, version):
    pdus, frames = send(rng, 5, version=version)
    y, size = air(rng, frames, 18, dc_dbc=-5), len(frames[0])
    at, touched = 777 + size + 3000, {1, 2} if fault == "long drop" else {1}
    if "drop" in fault:
        y = np.delete(y, np.s_[at : at + (size + 5000 if fault == "long drop" else 6001)])
    elif fault in ("nan", "huge"):
        y[at : at + 4000] = np.nan if fault == "nan" else 1e14
    else:
        y[at:] *= 10 ** (1.5 if fault == "louder" else -1.5)
    heard = {frame.sequence: frame for frame in hear(y, 4096)}
    assert all(heard[i].packets == pdus[i] for i in set(range(5)) - touched)
    assert all(frame.packets.items() <= pdus[i].items() for i, frame in heard.items())
    assert sum(frame.missed for frame in heard.values()) == (fault == "long drop")


@pytest.mark.filterwarnings("error::RuntimeWarning")
@given(st.integers(0, 4000), st.integers(1, 3000), st.integers(-20, 38), st.integers(-12, 12), st.booleans())
def test_a_burst_of_any_strength_spares_the_next_frame(at, length, strength, gain, steady):
    rng = np.random.default_rng(at)
    pdus, frames = send(rng, 2, 60)
    y = air(rng, frames, 20) * np.float32(10.0**gain)
    part = y[: 777 + len(frames[0]) - 64][at : at + length]
    part[:] = 10.0**strength * (0.5 if steady else gaussian(rng, len(part)) / 4)
    assert hear(y)[-1].packets == pdus[1]


def test_noise_dc_tones_and_foreign_ofdm_give_nothing(rng):
    n = np.arange(1_000_000)
    symbols = np.fft.ifft(np.sign(gaussian(rng, 12_500, 64).view(np.float32)).view(np.complex64))
    symbols[1::20] = symbols[::20]  # a repeated training symbol, as in 802.11
    tones = np.exp(0.1j * n) + np.exp(-0.77j * n)
    for y in (gaussian(rng, len(n)), 0 * n, 0 * n + 1, tones, np.hstack([symbols[:, -16:], symbols]).ravel()):
        assert hear(y) == []


def test_a_codebook_mismatch_is_named(rng):
    own = random_codebook(rng, ((0, 1), (1, 2), (2, 0)), 4)
    pdus, frames = send(rng, 1, codebook=own)
    assert f"fingerprint {own.fingerprint:08x}" in hear(frames[0])[0].problem
    assert hear(frames[0], codebook=own)[0].packets == pdus[0]
    assert "uses nlcb4, not gam" in hear(send(rng, 1)[1][0], codebook="gam")[0].problem


@given(st.integers(0, 2**32), st.integers(1, 40_000))
def test_chunking_changes_nothing_to_the_last_bit(seed, chunk):
    rng = np.random.default_rng(seed)
    frames = [send(rng, 1, size, version=rng.integers(1, 3))[1][0] for size in rng.choice([10, 10, 200], 8)]
    frames[3] = frames[3][: rng.integers(len(frames[3]))]
    y = air(rng, frames, 9, clock_ppm=100, interference=[Tone(0.1, 3), Bursts(300, 9000, 10)])

    def record(frame):
        return [value.tobytes() if isinstance(value, np.ndarray) else repr(value) for value in vars(frame).values()]

    assert [*map(record, hear(y, max(chunk, 200)))] == [*map(record, hear(y))] != []


@both
def test_frames_made_together_are_those_made_one_by_one(rng, version):
    rows = [[rng.bytes(size), None, b"", None, None, b"x"] for size in (10, 900, 12, 0, 900)]
    together, single = (transmitter("nlcb1", version) for _ in range(2))
    assert [*map(bytes, together.frames(rows))] == [bytes(single.frame(row)) for row in rows]
    assert together.sequence == 5


def test_the_gains_by_carrier_are_the_channel_s(rng):
    (frame,) = hear(air(rng, send(rng, 1)[1], 30, taps=ECHOES))
    truth = abs(np.fft.fft(ECHOES, 128))[[*range(-53, -1), *range(2, 54)]]
    np.testing.assert_allclose(frame.gains, truth / np.mean(truth**2) ** 0.5, atol=0.02)


def test_only_format_2_is_sent():
    for options in ({}, {"air_version": 2}):
        assert hear(nlscma.OfdmTransmitter("nlcb4", **options).frame([b""] * 6))[0].air_version == 2
    with pytest.raises(ValueError, match="only air format 2 is sent"):
        nlscma.OfdmTransmitter("nlcb4", air_version=1)

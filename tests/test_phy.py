import hashlib
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gnuradio import nlscma
from gnuradio.nlscma.channel import Emulator, Fading, Impairments
from gnuradio.nlscma.phy import header

from support import gaussian, random_codebook

ECHOES = np.array([0.6, 0, 0, 0.6j, 0, 0, 0, 0, 0, -0.4, 0, 0, 0, 0, 0, 0, 0.35])


def send(rng, frames, size=300, codebook="nlcb4", **code):
    modem = nlscma.OfdmTransmitter(codebook, **code)
    pdus = [[rng.bytes(size) for _ in range(modem.codebook.users)] for _ in range(frames)]
    return [dict(enumerate(row)) for row in pdus], [modem.frame(row) for row in pdus]


def air(rng, frames, snr_db, **faults):
    x = np.concatenate([np.zeros(777, np.complex64), *frames, np.zeros(40, np.complex64)])
    return Emulator(Fading(), 1, Impairments(**faults), 1 / 16, rng).apply(x, 10 ** (-snr_db / 10) / 16)[0]


def hear(y, chunk=10**9, **options):
    modem = nlscma.OfdmReceiver(**options)
    return [frame for at in range(0, len(y), chunk) for frame in modem.feed(y[at : at + chunk])] + modem.flush()


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("size", [0, 2048])
def test_every_impairment_at_once(rng, sign, size):
    pdus, frames = send(rng, 8, size)
    faults = {"clock_ppm": 40 * sign, "frequency_offset": 0.0125 * sign, "iq_gain_db": 0.5, "iq_phase_deg": 2}
    heard = hear(air(rng, frames, 22, taps=ECHOES, dc_dbc=-5, adc_bits=8, **faults))
    assert [frame.packets for frame in heard] == pdus
    assert [frame.frequency_offset for frame in heard] == pytest.approx([0.0125 * sign] * 8, abs=2e-5)
    assert not size or [frame.clock_ppm for frame in heard] == pytest.approx([40 * sign] * 8, abs=1)


def test_the_offset_is_found_in_any_echoes(rng):
    _, (frame,) = send(rng, 1, 10)
    for offset in rng.uniform(-0.038, 0.038, 300):
        taps = gaussian(rng, 17) * np.exp(-np.arange(17) / rng.uniform(1, 30))
        (heard,) = hear(air(rng, [frame], 9, taps=taps / np.linalg.norm(taps), frequency_offset=offset, dc_dbc=-5))
        assert heard.frequency_offset == pytest.approx(offset, abs=1e-4)


@pytest.mark.parametrize("gain", [1e-7, 1, 3e4])
def test_any_gain_and_the_widest_offset_near_threshold(rng, gain):
    pdus, frames = send(rng, 10)
    heard = hear(air(rng, frames, 10.5, frequency_offset=-0.037) * gain)
    assert [frame.packets for frame in heard] == pdus
    assert np.mean([frame.snr_db for frame in heard]) == pytest.approx(10.5, abs=0.4)


@given(st.lists(st.none() | st.binary(max_size=120), min_size=6, max_size=6), st.integers(37, 3000))
def test_a_lone_frame_of_any_pdus_comes_out_without_more_samples(pdus, chunk):
    frame, modem = nlscma.OfdmTransmitter("huawei").frame(pdus), nlscma.OfdmReceiver()
    (heard,) = [f for at in range(0, len(frame), chunk) for f in modem.feed(frame[at : at + chunk])]
    assert heard.packets == {user: pdu for user, pdu in enumerate(pdus) if pdu is not None}
    assert (heard.codebook, heard.lost) == ("huawei", ())


@pytest.mark.parametrize(("codebook", "k", "n"), [("opt-5x10", 256, 512), ("opt-coded", 1001, 1503)])
def test_other_codebooks_and_codes_are_recognised(rng, codebook, k, n):
    pdus, frames = send(rng, 2, codebook=codebook, k=k, n=n)
    assert [frame.packets for frame in hear(air(rng, frames, 20), user=3)] == [{3: row[3]} for row in pdus]


def test_amplitude_and_overhead_are_within_bounds():
    frame = nlscma.OfdmTransmitter("nlcb4").frame([bytes(1000)] * 6)
    assert np.abs(frame).max() <= 0.8
    assert np.mean(np.abs(frame) ** 2) == pytest.approx(1 / 16, rel=0.05)
    payload_symbols = 21 * 256 / 24
    assert 1 - payload_symbols * 128 * 96 / 104 / len(frame) < 0.35


@pytest.mark.parametrize("fault", ["drop", "long drop", "nan", "huge", "louder", "quieter"])
def test_a_fault_loses_only_the_frames_that_it_touches(rng, fault):
    pdus, frames = send(rng, 5)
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


@given(st.binary(min_size=27, max_size=27), st.sampled_from([1, 1, 1, 2]))
def test_any_header_with_a_good_crc_is_sound_or_refused(body, version):
    data = bytes([version]) + body
    data += zlib.crc32(data).to_bytes(4, "big")
    assert header.parse(data[:-1] + bytes([data[-1] ^ 1])) is None
    try:
        assert header.parse(data).pack() == data
    except ValueError as error:
        assert ("version 2" if version == 2 else "impossible") in str(error)


@given(st.integers(1, 2048), st.lists(st.none() | st.integers(0, 2048), min_size=10, max_size=10))
def test_a_header_that_lies_delivers_nothing(symbols, lengths):
    fields = header.Header(7, 384, 512, nlscma.load_codebook("nlcb4").fingerprint, symbols, tuple(lengths))
    assert header.parse(fields.pack()) == fields
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(header, "Header", lambda *_: fields)
        frame = nlscma.OfdmTransmitter("nlcb4").frame([b"data"] * 6)
    assert [heard.packets for heard in hear(frame)] == [{}]


def test_the_waveform_is_what_the_frame_format_page_says():
    """A transmitter written from docs/frame-format.md alone. If this fails, the air format has changed."""

    def shake(label, count):
        return np.frombuffer(hashlib.shake_128(b"nlscma " + label.encode()).digest(count), np.uint8)

    def with_crc(data):
        return np.frombuffer(data + zlib.crc32(data).to_bytes(4, "big"), np.uint8)

    def encode(user, bits, n):
        out = np.zeros(n, np.uint8)
        out[np.argsort(shake(f"interleaver {user}", 4 * n).view(">u4"), kind="stable")] = nlscma.NrLdpc(
            len(bits), n
        ).encode([bits])[0]
        return out

    def symbol(values):
        return sum(x * np.exp(2j * np.pi * c * np.arange(128) / 128) for c, x in values.items()) / (16 * 104) ** 0.5

    codebook, pdus = nlscma.load_codebook("huawei"), [b"first", None, b"", None, None, b"last"]
    used = [c for c in range(-53, 54) if abs(c) > 1]
    pilots = [c for c in used if abs(c) in (8, 21, 34, 47)]
    data = [c for c in used if c not in pilots]
    lengths = "".join("fff" if pdu is None else f"{len(pdu):03x}" for pdu in pdus + [None] * 4)
    head = bytes.fromhex(f"01 0000 0180 01ff {codebook.fingerprint:08x} 000b {lengths}")
    signs = 1 - 2.0 * (encode(0, np.unpackbits(with_crc(head)), 768) ^ np.unpackbits(shake("header", 96)))
    grid = np.zeros((15, 96), complex)
    grid[:4] = signs.view(complex).reshape(4, 96) / 2**0.5
    bits = []
    for user, pdu in enumerate(pdus):
        plain = np.zeros(0, np.uint8) if pdu is None else with_crc(pdu)
        bits.append(
            encode(user, np.unpackbits(np.pad(plain, (0, 48 - len(plain))) ^ shake(f"payload 0 {user}", 48)), 512)
        )
    for (i, k), point in np.ndenumerate(codebook.encode(np.reshape(bits, (6, 256, 2)).swapaxes(0, 1))):
        grid[4 + i // 24, (k + i // 24) % 4 * 24 + i % 24] = point * (4 / 6) ** 0.5
    pilot_signs = 1 - 2.0 * np.unpackbits(shake("pilots", 15)).reshape(15, 8)
    body = [symbol(dict(zip(data + pilots, row, strict=True))) for row in np.hstack([grid, pilot_signs])]
    sync = symbol({c: 2**0.5 * np.exp(-1j * np.pi * c**2 / 107) for c in used if c % 2 == 0})[:64]
    training = symbol(dict(zip(used, 1 - 2.0 * np.unpackbits(shake("training", 13)), strict=True)))
    parts = [sync, sync, -sync, training[-32:], training, training, *(np.r_[s[-16:], s] for s in body), np.zeros(64)]
    expected = np.concatenate(parts)
    expected *= np.minimum(1, 0.8 / (np.abs(expected) + 1e-12))
    np.testing.assert_allclose(nlscma.OfdmTransmitter(codebook).frame(pdus), expected, atol=1e-5)

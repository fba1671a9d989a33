"""A transmitter written from docs/frame-format.md alone. If it disagrees with ours, the air format has changed."""

import hashlib
import math
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gnuradio import nlscma

from air import hear, transmitter

USED = [c for c in range(-53, 54) if abs(c) > 1]
FIXED_PILOTS = [c for c in USED if abs(c) in (8, 21, 34, 47)]


def shake(label, count):
    return np.frombuffer(hashlib.shake_128(b"nlscma " + label.encode()).digest(count), np.uint8)


def signs(label, count):
    return 1 - 2.0 * np.unpackbits(shake(label, -(-count // 8)))[:count]


def with_crc(data):
    return np.frombuffer(data + zlib.crc32(data).to_bytes(4, "big"), np.uint8)


def encode(user, bits, n):
    out = np.zeros(n, np.uint8)
    places = np.argsort(shake(f"interleaver {user}", 4 * n).view(">u4"), kind="stable")
    out[places] = nlscma.NrLdpc(len(bits), n).encode([bits])[0]
    return out


def symbol(values):
    waves = np.exp(2j * np.pi * np.outer(np.arange(128), list(values)) / 128)
    return waves @ list(values.values()) / (16 * 104) ** 0.5


def build(head, count, codewords):
    """The frame with these 28 bytes of header and `count` payload symbols."""
    version, resources = head[0], codewords.shape[1]
    pilots = [FIXED_PILOTS] * 4 + [USED[5 * t % 13 :: 13] if version == 2 else FIXED_PILOTS for t in range(count)]
    data = [[c for c in USED if c not in row] for row in pilots]
    values = signs("pilots", 8 * len(pilots)).reshape(-1, 8)
    grid = [dict(zip(*pair, strict=True)) for pair in zip(pilots, values, strict=True)]
    levels = (1 - 2.0 * encode(0, np.unpackbits(with_crc(head)), 768)) * signs("header", 768)
    for (t, d), point in np.ndenumerate(levels.view(complex).reshape(4, 96) / 2**0.5):
        grid[t][data[t][d]] = point
    w, flips = 96 // resources, signs("signs", codewords.size)
    q = next(q for q in range(382 * count // 1000, 9999) if math.gcd(q, count) == 1)
    for (i, r), point in np.ndenumerate(codewords):
        if version == 2:
            t, d = i * q % count, (r * w + i // count + 41 * (i % count)) % (resources * w)
            grid[4 + t][data[4 + t][d]] = point * flips[i * resources + r]
        else:
            grid[4 + i // w][data[4][(r + i // w) % resources * w + i % w]] = point
    sync = symbol({c: 2**0.5 * np.exp(-1j * np.pi * c**2 / 107) for c in USED if c % 2 == 0})[:64]
    training = symbol(dict(zip(USED, signs("training", 104), strict=True)))
    body = [np.r_[s[-16:], s] for s in map(symbol, grid)]
    frame = np.concatenate([sync, sync, -sync, training[-32:], training, training, *body, np.zeros(64)])
    return frame * np.minimum(1, 0.8 / (np.abs(frame) + 1e-12))


@pytest.mark.parametrize("version", [1, 2])
def test_a_frame_of_pdus(version):
    codebook, pdus = nlscma.load_codebook("huawei"), [b"first", None, b"", None, None, b"last" * 12]
    lengths = "".join("fff" if pdu is None else f"{len(pdu):03x}" for pdu in pdus + [None] * 4)
    head = bytes.fromhex(f"0{version} 0000 0180 01ff {codebook.fingerprint:08x} 0016 {lengths}")
    bits = []
    for user, pdu in enumerate(pdus):
        plain = np.zeros(0, np.uint8) if pdu is None else with_crc(pdu)
        message = np.unpackbits(np.pad(plain, (0, 96 - len(plain))) ^ shake(f"payload 0 {user}", 96))
        bits.append([encode(user, block, 512) for block in message.reshape(2, 384)])
    codewords = codebook.encode(np.reshape(bits, (6, 512, 2)).swapaxes(0, 1)) * (4 / 6) ** 0.5
    frame = transmitter(codebook, version).frame(pdus)
    np.testing.assert_allclose(frame, build(head, 22, codewords), atol=1e-5)


def test_a_frame_of_bare_codewords(rng):
    codebook = nlscma.load_codebook("opt-5x10")
    framer, codewords = nlscma.OfdmFramer(codebook), codebook.encode(rng.integers(0, 2, (300, 10, 2)))
    framer.frame(codewords[:258])
    head = bytes.fromhex(f"02 0001 0000 0000 {codebook.fingerprint:08x} 1010 000000000102 00012c 01 00 00000000")
    np.testing.assert_allclose(framer.frame(codewords, True), build(head, 16, codewords * 0.5**0.5), atol=1e-5)


@given(st.sampled_from([1, 2, 2, 3]), st.integers(0, 3), st.integers(0, 30), st.booleans(), st.binary(min_size=19))
def test_a_header_that_lies_gives_a_problem_or_nothing(version, kind, count, usual_code, rest):
    code = bytes.fromhex("018001ff") if usual_code else rest[:4]
    fingerprint = nlscma.load_codebook("nlcb4").fingerprint.to_bytes(4, "big")
    head = bytes([version, 0, 7]) + code + fingerprint + bytes([kind << 4, count]) + rest[4:19]
    frame = build(head, 2, np.ones((48, 4)))
    (heard,), (bare,) = hear(frame), hear(frame, receiver=nlscma.OfdmDeframer)
    assert not heard.packets
    assert bare.problem or bare.y.shape == (int.from_bytes(rest[10:13], "big"), 4)
    assert version < 3 or "air format version 3" in heard.problem


def test_each_receiver_names_the_other_s_frames():
    bare, pdus = nlscma.OfdmFramer("gam").frame(np.ones((5, 4))), nlscma.OfdmTransmitter("gam").frame([b""] * 6)
    assert "bare codewords; read them with the OFDM deframer" in hear(bare)[0].problem
    assert "PDUs; read them with the OFDM receiver" in hear(pdus, receiver=nlscma.OfdmDeframer)[0].problem

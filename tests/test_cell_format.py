"""A terminal written from docs/cell-format.md alone, on a wire. If it cannot talk to ours, the formats have changed."""

import math
import struct
import zlib

import numpy as np
import pytest
from test_frame_format import USED, build, encode, shake, signs

from gnuradio import nlscma

CELL, NUMBER, TAG, NONCE, SLOT = 513, 4, 37, 0xC0FFEE, 5184
SIZES = [16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 528, 768, 1056]
UPLINK_RATES = [17, 21, 25, 30, 36, 43, 50, 57, 64, 71, 77, 83, 88, 92, 95]
FIELDS = {1: ">BBB", 2: ">BHI", 3: ">B?deeII", 4: ">II", 5: ">eee"}
PLACES = np.array([c for c in range(-53, 54) if abs(c) > 5])


def qam(users):
    """TS 38.211, 5.1.5 and 5.1.6."""

    def part(b):
        b = 1 - 2 * b
        return b[0] * (4 - b[1] * (2 - b[2])) if users == 3 else b[0] * (8 - b[1] * (4 - b[2] * (2 - b[3])))

    symbols = np.indices((4,) * users)
    return nlscma.Codebook(nlscma.FactorGraph([range(users)]), [part(symbols // 2) + 1j * part(symbols % 2)])


LADDER = [
    (nlscma.load_codebook(book), rate)
    for book, rates in [
        ("opt-coded", (20, 27, 34, 40, 46, 52, 57, 61, 65, 70, 75, 80, 86, 91)),
        ("opt-m8-awgn", (72, 79, 85, 91)),
        (qam(3), (74, 80, 86)),
        (qam(4), (71, 77, 83, 89)),
    ]
    for rate in rates
]


def sealed(contents, size, token):
    data = contents.ljust(size - 4, b"\0")
    return np.frombuffer(data + zlib.crc32(data, token).to_bytes(4, "big"), np.uint8)


def burst():
    m, n = np.arange(-96, 97), np.arange(4096)
    d = np.minimum(n, 4095 - n) + 0.5
    waves = np.where(d < 64, np.sin(np.pi * d / 128) ** 2, 1)[:, None] * np.exp(2j * np.pi * np.outer(n, m) / 4096)
    labels = f"ranging {CELL} {NUMBER}", f"ranging tag {CELL} {TAG}"
    return (
        np.concatenate([waves @ (signs(one, 193) * np.exp(1j * np.pi * m**2 / 193)) for one in labels])
        / (16 * 193) ** 0.5
    )


def slot(s, contents_by_layer, rung, token):
    own, points = nlscma.load_codebook("chen-g").user_codewords, 0
    for layer, contents in contents_by_layer.items():
        size = 1536 * UPLINK_RATES[rung] // 800
        block = sealed(contents, size, token) ^ shake(f"uplink {CELL} {s} {layer}", size)
        scale = (4 / len(contents_by_layer) / np.mean(np.sum(abs(own[layer]) ** 2, axis=0))) ** 0.5
        points = points + scale * own[layer].T[encode(layer, np.unpackbits(block), 1536).reshape(-1, 2) @ [2, 1]]
    grid, pilots = np.zeros((36, 96), complex), [4, 13, 22, 31]
    values = 6**0.5 * signs(f"uplink pilots {CELL} {s}", 384)[64 * NUMBER :][:64].reshape(4, 16)
    for i, symbol in enumerate(pilots):
        grid[symbol, (NUMBER + 3 * i) % 6 :: 6] = values[i]
    data = [symbol for symbol in range(36) if symbol not in pilots]
    for (t, i, r), point in np.ndenumerate(points.reshape(32, 24, 4)):
        grid[data[t], (r + t) % 4 * 24 + i] = point
    return (grid @ np.exp(2j * np.pi * np.outer(PLACES, np.arange(-16, 128)) / 128)).ravel() / (16 * 96) ** 0.5


def decoded(llr, k):
    order = np.argsort(shake("interleaver 0", 4 * len(llr)).view(">u4"), kind="stable")
    return np.packbits(nlscma.NrLdpc(k, len(llr)).decode([llr[order]])[0])


class Frame:
    """The one at the start of these samples, which have no noise."""

    def __init__(self, samples):
        def grid(first, count):
            return (
                np.fft.fft(samples[first : first + 144 * count].astype(complex).reshape(-1, 144)[:, 16:])
                * (16 * 104) ** 0.5
                / 128
            )

        carriers = [c for c in USED if abs(c) not in (8, 21, 34, 47)]
        head = decoded(
            -9 * np.ascontiguousarray(grid(480, 4)[:, carriers]).view(float).ravel() * signs("header", 768), 256
        )
        self.head = head.tobytes()[:28]
        version, self.sequence, start, size, rest = struct.unpack(">BH8sH15s", self.head)
        self.count, beacon = size % 4096, struct.unpack(">BH6sHB6sB4s", start + rest)
        assert (version, size >> 12, *beacon[:2], beacon[-1]) == (2, 3, 1, CELL, bytes(4))
        self.stamp, (self.lead, self.in_place, self.plan, size) = int.from_bytes(beacon[2], "big"), beacon[3:7]

        i = np.arange(96 * self.count)
        q = next(q for q in range(382 * self.count // 1000, 9999) if math.gcd(q, self.count) == 1)
        t, d = i * q % self.count, (i // self.count + 41 * (i % self.count)) % 96
        data = np.array([[c for c in USED if c not in USED[5 * row % 13 :: 13]] for row in range(13)])
        self.points, self.exact = grid(1056, self.count)[t, data[t % 13, d]] * signs("signs", len(i)), []
        self.messages, contents = {}, self.block(0, size, 0)
        while contents and contents[0]:
            assert contents[0] % 16 == NUMBER
            kind = contents[0] >> 4
            self.messages[kind] = struct.unpack_from(FIELDS[kind], contents, 1)
            contents = contents[1 + struct.calcsize(FIELDS[kind]) :]

    def block(self, rung, size, token):
        (book, rate), size, p = LADDER[rung], SIZES[size], len(self.exact)
        width, scale = book.users * book.bits_per_symbol, (book.resources / book.users) ** 0.5
        y = self.points[p:][: -(-800 * size // (rate * width)) * book.resources].reshape(-1, book.resources) / scale
        sent = decoded(nlscma.MpaDetector(book).detect(y, 0.003).ravel(), 8 * size)
        bits = encode(0, np.unpackbits(sent), len(y) * width).reshape(len(y), book.users, -1)
        self.exact += list(book.encode(bits).ravel() * scale)
        block = (sent ^ shake(f"downlink {CELL} {self.sequence} {p}", size)).tobytes()
        assert sealed(block[:-4], size, token).tobytes() == block
        return block[:-4]


class Wire:
    def __init__(self, **options):
        self.base, self.rng = nlscma.BaseStation(cell=CELL, **options), np.random.default_rng(0)
        self.up, self.down = np.zeros(60 * SLOT, complex), np.zeros(0, np.complex64)
        self.next = 0  # where to look for a frame

    def run(self, samples):
        heard = self.up[len(self.down) :][:samples] + self.rng.normal(0, 0.01, 2 * samples).view(complex)
        self.down = np.r_[self.down, self.base.step(heard)]

    def send(self, first, samples):
        assert first >= len(self.down)
        self.up[first : first + len(samples)] = samples

    def frame_with(self, kind):
        for _ in range(12):
            self.run(max(self.next + 3 * SLOT - len(self.down), 0))
            first = self.next + np.flatnonzero(self.down[self.next :])[0]
            assert first - self.next < 2 * SLOT
            frame = Frame(self.down[first:])
            self.next = first + 1120 + 144 * frame.count
            assert frame.stamp == first
            if kind in frame.messages:
                return frame
        pytest.fail(f"no message of type {kind}")

    def next_slot(self, modulo=4, remainder=0):
        return next(s for s in range(len(self.down) // SLOT + 1, 99) if s % modulo == remainder)

    def join(self):
        self.send(3217, burst() * np.exp(2j * np.pi * 0.004 / 128 * np.arange(8192)) / 10)
        answer = self.frame_with(3).messages[3]
        s = self.next_slot()
        self.send(s * SLOT, slot(s, {NUMBER: struct.pack(">II", NONCE, 0)}, 0, 0))
        frame = self.frame_with(4)
        nonce, self.token = frame.messages[4]
        assert (nonce, frame.in_place) == (NONCE, 1 << NUMBER)
        return answer

    def say(self, contents):
        s = self.next_slot()
        self.send(s * SLOT, slot(s, {NUMBER: contents}, 0, self.token))


def test_a_terminal_joins_and_sends_on_lent_layers():
    wire = Wire(uplink_rung=9)
    tag, is_taken, arrival, frequency, power_db, downlink, uplink = wire.join()
    assert (tag, is_taken, downlink, uplink) == (TAG, False, 0, nlscma.load_codebook("chen-g").fingerprint)
    assert arrival == pytest.approx(3217, abs=1) and frequency == pytest.approx(0.004, abs=0.001)
    assert power_db == pytest.approx(10 * np.log10(0.025**2 / 2e-4) - 22, abs=1)  # it should arrive at 22 dB

    stream = b"\x00\x05first\x01\x2c" + b"x" * 300
    segments = [
        struct.pack(">BH3sH", 64, i, (60 * i).to_bytes(3, "big"), len(part)) + part
        for i in range(6)
        if (part := stream[60 * i :][:60])
    ]
    wire.say(b"\x40\x00\x00" + b"\0\0\0\x00\x07" + stream[:7])
    frame = wire.frame_with(2)
    assert frame.messages[2] == (wire.token % 256, 0, 0) and wire.base.receive() == [(NUMBER, b"first")]
    assert [byte % 16 for byte in frame.plan] == [NUMBER] * 6 and frame.plan[NUMBER] >> 4 == 9
    s = wire.next_slot(4, 3)
    assert s >= frame.stamp // SLOT + frame.lead
    wire.send(s * SLOT, slot(s, dict(enumerate(segments)), 9, wire.token))
    assert wire.frame_with(2).messages[2][1:] == (5, 0b11111) and wire.base.receive() == [(NUMBER, b"x" * 300)]


@pytest.mark.parametrize("rung", [0, 13, 14, 17, 18, 20, 21, 24])
def test_a_frame_of_data(rung):
    wire = Wire(rung=rung)
    wire.join()
    wire.say(b"\0")
    wire.base.send(NUMBER, b"to you" * 9)
    frame = wire.frame_with(1)
    assert frame.messages[1] == (rung, 5, 1)
    assert frame.block(rung, 5, wire.token) == (b"\x40\0\0" + b"\0\0\0\0\x38" + b"\0\x36" + b"to you" * 9).ljust(
        92, b"\0"
    )
    expected = build(frame.head, frame.count, np.array(frame.exact)[:, None])
    np.testing.assert_allclose(wire.down[frame.stamp :][: len(expected)], expected, atol=1e-5)

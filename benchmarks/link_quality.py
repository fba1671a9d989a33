"""The OFDM receiver's loss against perfect synchronisation and channel knowledge, and its false alarms."""

from timing import peak_megabytes, start  # isort: skip

import numpy as np

from gnuradio import nlscma
from gnuradio.nlscma.channel import Emulator, Impairments, complex_normal
from gnuradio.nlscma.phy import layout

PDU_BYTES, FRAMES = 1000, 400
RADIOS = {
    "clock_ppm": 40,
    "frequency_offset": 0.0125,
    "dc_dbc": -5,
    "adc_bits": 8,
    "iq_gain_db": 0.5,
    "iq_phase_deg": 2,
}
ECHOES = np.array([0.7, 0, 0, 0.5j, 0, 0, 0, 0, -0.4, 0, 0, 0, 0.3j])


def real_loss(taps, snr_db, rng):
    """Packet loss of the modem, with all the radios' faults."""
    transmitter, receiver = nlscma.OfdmTransmitter("nlcb4"), nlscma.OfdmReceiver()
    air, n0 = Emulator(nlscma.Fading(), 1, Impairments(taps, **RADIOS), 1 / 16, rng), 10 ** (-snr_db / 10) / 16
    frames = (transmitter.frame([rng.bytes(PDU_BYTES) for _ in range(6)]) for _ in range(FRAMES))
    heard = [frame for x in frames for frame in receiver.feed(air.apply(x, n0)[0])] + receiver.flush()
    return 1 - sum(len(frame.packets) for frame in heard) / (6 * FRAMES)


def ideal_loss(taps, snr_db, rng):
    """The same codewords on the same carriers, with no fault, and the true gains and N0."""
    link, blocks = nlscma.TurboMpa("nlcb4", nlscma.NrLdpc(384, 512), crc=False), -(-8 * (PDU_BYTES + 4) // 384)
    gains = np.fft.fft(taps, layout.SIZE)[layout.CARRIERS].astype(np.complex64)
    h = gains[layout.places(blocks * 256, 4) % len(gains)].reshape(blocks, 256, 4)
    n0, lost = 1.5 * 10 ** (-snr_db / 10) * len(gains) / layout.SIZE, 0
    for _ in range(FRAMES):
        bits = rng.integers(0, 2, (blocks, 6, 384), np.uint8)
        y = h * link.encode(bits) + complex_normal(rng, h.shape, n0)
        lost += (link.decode(y, n0, h).bits != bits).any(axis=(0, 2)).sum()
    return lost / (6 * FRAMES)


def threshold(loss, taps, snr_db):
    """The SNR of 1 % packet loss, between two steps of 0.25 dB."""
    rng, before = np.random.default_rng(0), 1.0
    while (now := max(loss(taps, snr_db, rng), 1e-4)) > 0.01:
        before, snr_db = now, snr_db + 0.25
    return snr_db - 0.25 * np.log(0.01 / now) / np.log(before / now)


def false_alarms(samples=10**9, size=2**20):
    rng, n, receiver = np.random.default_rng(0), np.arange(size), nlscma.OfdmReceiver()
    symbols = np.fft.ifft(np.sign(rng.normal(size=(size // 80 + 1, 128))).view(complex)) * 8
    symbols[1::30] = symbols[::30][: len(symbols[1::30])]  # a repeated training symbol, as in 802.11
    foreign = np.hstack([symbols[:, -16:], symbols]).ravel()[:size]
    signals = [
        x.astype(np.complex64) for x in (0 * n, 0 * n + 10, 5 * np.exp(0.1j * n) + 3 * np.exp(-0.77j * n), 5 * foreign)
    ]
    frames, count, early = 0, -(-samples // size), 0
    for i in range(count):
        frames += len(receiver.feed(signals[i % 4] + complex_normal(rng, (size,))))
        early = peak_megabytes() if i == count // 10 else early
    print(f"{count * size:.2e} samples of noise, DC, tones and other OFDM: {frames} frames")
    print(f"peak memory at the end, over that after a tenth: {peak_megabytes() / early:.3f}")


if __name__ == "__main__":
    start(__doc__)
    for name, taps, first in (("AWGN", np.ones(1), 8), ("multipath", ECHOES / np.linalg.norm(ECHOES), 9.5)):
        ideal = threshold(ideal_loss, taps, first)
        real = threshold(real_loss, taps, round(4 * ideal - 1) / 4)
        print(
            f"{name}: 1 % packet loss at {real:.2f} dB; ideally {ideal:.2f} dB; loss {real - ideal:.2f} dB", flush=True
        )
    false_alarms()

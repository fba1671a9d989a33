"""The OFDM link's packet loss in a room, its distance from a receiver that knows the channel, and its false alarms.

It sends PDUs of 1000 bytes with `nlcb4` and the code (384, 512). Every 25 frames the receiver starts afresh, and the
channel is drawn again. The four echoes lie at 0, 3, 8 and 12 samples, with powers of -3, -6, -8 and -10.5 dB. The
Wi-Fi signal is from github.com/jhshi/openofdm, and the Bluetooth one from github.com/Zimrahin/gr-ble.

A threshold has 500 frames a point. In AWGN and among still echoes the modem has the faults in RADIOS, and the ideal
receiver none. With `--frames 100`, no frame in any row was taken to have lost samples. The receiver's memory did not
grow in the run for false alarms.
"""

# docs/results.md has the main figures of air format 2, which is the one that is sent. These are the rest.
#
#   packet loss at 20 dB, of 1000 and 250 frames                     format 2    format 1
#   four Rayleigh echoes, Doppler 5e-6                                           87 %
#   the same at 2.5e-5, 1e-4 and 2e-4                                            100 %
#   a steady tone at any frequency, from -20 to +20 dBc                          0
#   240 samples of noise at +10 dBc, every 24000                                 58 %
#   noise at 0 dBc in a tenth of the band, a quarter of the time     2.8 %       41 %
#   150 us of real Wi-Fi at 0 dBc, every 20 ms at 8 MS/s; SNR 25 dB              17 %
#   a real Bluetooth LE packet, in the same way                                  2.7 %
#
# Neither format lost a packet to gain steps of 6 dB inside frames; to a carrier offset of 4 to 8 % of the rate with a
# clock offset of 120 ppm; to swapped I and Q; to phase noise with a linewidth of 2e-5 of the rate; or to Rapp's
# amplifier at 6 dB of back-off.
#
#   SNR in dB for a loss of 1 %    format 2    ideal    format 1    ideal
#   AWGN                                                9.08        8.96
#   the four echoes, still         10.39       10.26    10.34       10.14

from timing import peak_megabytes, start  # isort: skip

from collections import Counter
from pathlib import Path

import numpy as np

from gnuradio import nlscma
from gnuradio.nlscma.channel import Bursts, Emulator, Impairments, Multipath, Replay, Tone, complex_normal
from gnuradio.nlscma.phy import numerology
from gnuradio.nlscma.phy.downlink import layout

CAPTURES = Path(__file__).resolve().parents[2] / "shared" / "data" / "captures"
PDU_BYTES, BLOCKS, SYMBOLS = 1000, 21, 224
RADIOS = {
    "clock_ppm": 40,
    "frequency_offset": 0.0125,
    "dc_dbc": -5,
    "adc_bits": 8,
    "iq_gain_db": 0.5,
    "iq_phase_deg": 2,
}
ECHOES = np.array([0.7, 0, 0, 0.5j, 0, 0, 0, 0, -0.4, 0, 0, 0, 0.3j]) / 0.99**0.5
RUN = 25  # frames, after which the stream starts again with a new receiver and a new draw of the case
COUNTS = Counter()  # of the frames heard in the present row, and of those set aside as having lost samples


def moving(doppler):
    delays = np.flatnonzero(ECHOES)
    return {"multipath": Multipath(delays, 20 * np.log10(abs(ECHOES[delays])), doppler)}


def emulator(faults, seed):
    return Emulator(
        nlscma.Fading(), 1, Impairments(**faults), numerology.SIGNAL_POWER, np.random.default_rng([seed, 1])
    )


def modem_loss(case, snr_db, frames, version=2):
    """The modem's packet loss. `case` gives the impairments, from a generator. A wrong PDU is an error."""
    delivered, n0 = 0, numerology.SIGNAL_POWER * 10 ** (-snr_db / 10)
    for seed in range(frames // RUN):
        rng = np.random.default_rng(seed)
        transmitter, receiver = nlscma.OfdmTransmitter("nlcb4"), nlscma.OfdmReceiver("nlcb4")
        transmitter.air_version = version
        air, sent = emulator(case(rng), seed), [[rng.bytes(PDU_BYTES) for _ in range(6)] for _ in range(RUN)]
        heard = [frame for pdus in sent for frame in receiver.feed(air.apply(transmitter.frame(pdus), n0)[0])]
        for frame in heard + receiver.feed(air.apply(np.zeros(200, np.complex64), n0)[0]) + receiver.flush():
            assert all(pdu == sent[frame.sequence][user] for user, pdu in frame.packets.items())
            delivered += len(frame.packets)
            COUNTS.update(heard=1, set_aside=frame.interruption is not None)
    return 1 - delivered / (6 * frames)


def ideal_loss(case, snr_db, frames, version=2):
    """The same codewords in the same cells of the same channel, given the true gains and N0, with no other fault."""
    link, lost = nlscma.TurboMpa("nlcb4", nlscma.NrLdpc(384, 512), crc=False), 0
    symbol, place = layout.places(version, SYMBOLS, 4)
    middles = layout.window_starts(SYMBOLS)[layout.KNOWN :] + numerology.SIZE / 2
    n0 = 1.5 * 10 ** (-snr_db / 10) * len(numerology.CARRIERS) / numerology.SIZE
    for seed in range(frames // RUN):
        rng = np.random.default_rng(seed)
        path = emulator(case(rng), seed).path
        for frame in range(RUN):
            times = middles + frame * (layout.frame_length(SYMBOLS) + layout.GUARD)
            h = path.response(times, numerology.CARRIERS / numerology.SIZE)[symbol, place].reshape(BLOCKS, -1, 4)
            bits = rng.integers(0, 2, (BLOCKS, 6, 384), np.uint8)
            y = h * link.encode(bits) + complex_normal(rng, h.shape, n0)
            lost += (link.decode(y, n0, h).bits != bits).any(axis=(0, 2)).sum()
    return lost / (6 * frames)


def threshold(loss, case, target, snr_db, step, frames, version=2):
    """The SNR at which the loss falls to `target`, between two steps up from `snr_db`."""
    before = 1.0
    while (now := max(loss(case, snr_db, frames, version), 1e-4)) > target:
        before, snr_db = now, snr_db + step
    return snr_db - step * np.log(target / now) / np.log(before / now)


def replayed(name, datatype, rate, part):
    """A real signal at 0 dBc, every 20 ms at 8 MS/s."""
    samples = np.fromfile(CAPTURES / name, datatype).astype(np.float32).view(np.complex64)[part]
    return lambda rng: {"interference": Replay.resampled(samples, rate / 8e6, 160_000, 0, int(rng.integers(160_000)))}


def room_cases():
    """Each row's name, SNR and impairments."""
    for doppler in (5e-6, 2.5e-5, 1e-4, 2e-4):
        yield f"four Rayleigh echoes, Doppler {doppler:g}", 20, lambda _, d=doppler: moving(d)
    for dbc in (-20, -10, 0, 10, 20):
        yield f"a tone anywhere, {dbc:+} dBc", 20, lambda rng, d=dbc: {"interference": Tone(rng.uniform(-0.5, 0.5), d)}
    yield "240 samples of noise at +10 dBc, every 24000", 20, lambda rng: {"interference": burst(rng, 240, 24000, 10)}
    yield "noise in a tenth of the band, 0 dBc, 25 % of the time", 20, patches
    if CAPTURES.is_dir():
        yield "Wi-Fi, 150 us", 25, replayed("dot11n_65mbps.dat", "<i2", 20e6, slice(3000, 6000))
        yield "Bluetooth LE", 25, replayed("BLE_124B.dat", "<f4", 10e6, slice(None))
    yield "6 dB gain steps", 20, lambda rng: {"gain_step_db": 6, "gain_step_interval": int(rng.integers(5000, 30000))}
    yield "carrier offset up to 8 %, clock 120 ppm", 20, far_off
    yield "I and Q swapped", 20, lambda _: {"iq_swap": True, "frequency_offset": 0.03}
    yield "phase noise, linewidth 2e-5", 20, lambda _: {"phase_noise": 2e-5, "taps": ECHOES}
    yield "Rapp's amplifier, 6 dB back-off", 20, lambda _: {"backoff_db": 6}


def burst(rng, length, period, dbc, band=(-0.5, 0.5)):
    return Bursts(length, period, dbc, band, start=int(rng.integers(period)))


def patches(rng):
    low = rng.uniform(-0.4, 0.3)
    return {"interference": burst(rng, 6000, 24000, 0, (low, low + 0.1))}


def far_off(rng):
    sign = rng.choice([-1, 1])
    return {"frequency_offset": sign * min(rng.uniform(0.04, 0.1), 0.08), "clock_ppm": sign * 120}


def set_aside():
    """The end of a row. No samples are lost here, so no frame should be set aside."""
    text = f"{COUNTS['set_aside']} of {COUNTS['heard']} set aside"
    COUNTS.clear()
    return text


def room(frames):
    counts = (2, frames), (1, max(frames // 4 // RUN, 1) * RUN)
    print(f"packet loss, in air formats 2 and 1, of {frames} and {counts[1][1]} frames")
    for name, snr_db, case in room_cases():
        losses = [modem_loss(case, snr_db, count, version) for version, count in counts]
        print(f"  {name:56} {snr_db} dB  {losses[0]:6.1%}  {losses[1]:6.1%}  {set_aside()}", flush=True)


def thresholds(frames):
    def row(name, case, faults, target, first, step, version=2):
        ideal = threshold(ideal_loss, case, target, first, step, frames, version)
        first = step * (ideal // step - 1)
        real = threshold(modem_loss, lambda rng: case(rng) | faults, target, first, step, frames, version)
        figures = f"{real:5.2f} dB; ideally {ideal:5.2f} dB; {real - ideal:.2f} dB more"
        print(f"  {name:36} {figures}; {set_aside()}", flush=True)

    print("SNR at 1 % packet loss, with the radios' faults")
    for version in (2, 1):
        row(f"AWGN, format {version}", lambda _: {}, RADIOS, 0.01, 8.5, 0.25, version)
        row(f"four still echoes, format {version}", lambda _: {"taps": ECHOES}, RADIOS, 0.01, 9.5, 0.25, version)
    print("SNR at 10 % packet loss, among four Rayleigh echoes")
    for doppler in (5e-6, 2.5e-5, 1e-4):
        row(f"Doppler {doppler:g}", lambda _, d=doppler: moving(d), {}, 0.1, 11, 1)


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
    args = start(__doc__, frames=f"a row, in steps of {RUN} (default 1000); thresholds and false alarms scale with it")
    frames = max(int(args.frames or 1000) // RUN, 2) * RUN
    room(frames)
    thresholds(frames // 2 // RUN * RUN)
    false_alarms(10**6 * frames)

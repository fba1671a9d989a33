"""The two-antenna receiver's packet loss, beside one antenna's and that of a receiver that knows the channels.

It sends the PDUs of link_quality.py, 500 frames a point, and draws the channel again every 5 frames. The ideal receiver
knows all channels, the interferer's too, and combines them in the best way. Flat channels have the radios' faults.
"""

# docs/results.md has the main figures. These are the rest.
#
# In `office` at 8 MS/s, with a steady wideband interferer at 0 dBc, a loss of 10 % takes 15.3 dB, and ideally 14.3 dB.
#
# A good antenna alone needs 9.03 dB for a loss of 1 %. It needs 9.09 dB if the other is unplugged, 9.05 dB if that is
# 20 dB weaker, 8.65 dB if it has 10 dB more noise, and 9.07 dB if it has 20 dB more.
#
# Here one antenna is always blocked, and the two change places at random times. If they do so during a frame's
# preamble or header, neither hears that whole, and the frame may be missed.
#
#   packet loss at 20 dB                           flat     four still Rayleigh echoes
#   wholly blocked, for 2 to 5 frames at a time    0.2 %    0.2 %
#   wholly blocked, for 0.2 to 1 frame             0.4 %    1.0 %
#   20 dB down, for 2 to 5 frames                  0        0
#   20 dB down, for 0.2 to 1 frame                 0        0.2 %
#
# The wideband interferer is on flat channels at an SNR of 22 dB, with the antennas half a wavelength apart. Above 0 dBc
# the 8-bit converter is left out, since it would clip. At 0 dBc no packet is lost, whether it is 15, 30 or 90 degrees
# from the transmitter. At +20 dBc and 30 degrees, all are.
#
# No samples are lost in these runs, yet a few frames are taken to have lost some: at most 0.6 % of those in a row, but
# 11 % under the interferer at +15 dBc. Their good PDUs are still delivered.

from timing import start  # isort: skip

from dataclasses import replace

import numpy as np
from link_quality import BLOCKS, COUNTS, PDU_BYTES, RADIOS, SYMBOLS, moving, set_aside

from gnuradio import nlscma
from gnuradio.nlscma.channel import Bursts, Emulator, Impairments, complex_normal, room
from gnuradio.nlscma.phy import numerology
from gnuradio.nlscma.phy.downlink import layout

FRAME = layout.frame_length(SYMBOLS) + layout.GUARD
RUN = 5  # frames in one draw of the channel
INTERFERER = {"interference": Bursts.steady(0)}


def emulator(faults, seed):
    rng = np.random.default_rng([seed, 1])
    return Emulator(nlscma.Fading(), 1, Impairments(**faults), numerology.SIGNAL_POWER, rng, antennas=2)


def steady(air, samples, n0, _rng):
    return air.apply(samples, n0)[0]


def blocked_in_turn(depth_db, shortest, longest):
    """One antenna is always blocked, and they change places after a random number of samples."""

    def through(air, samples, n0, rng):
        edges = rng.integers(shortest, longest, len(samples) // shortest).cumsum()
        parts = []
        for turn, part in enumerate(np.split(samples, edges[edges < len(samples)]), rng.integers(2)):
            gains_db = [depth_db, 0] if turn % 2 else [0, depth_db]
            air.set_impairments(replace(air.path.impairments, antenna_gain_db=gains_db))
            parts.append(air.apply(part, n0)[0])
        return np.hstack(parts)

    return through


def modem_loss(faults, snr_db, frames, only=None, through=steady):
    """With both antennas, or `only` one. A wrong PDU is an error."""
    delivered, n0 = 0, numerology.SIGNAL_POWER * 10 ** (-snr_db / 10)
    for seed in range(frames // RUN):
        rng, transmitter = np.random.default_rng(seed), nlscma.OfdmTransmitter("nlcb4")
        sent = [[rng.bytes(PDU_BYTES) for _ in range(6)] for _ in range(RUN)]
        samples = np.concatenate([*map(transmitter.frame, sent), np.zeros(200, np.complex64)])
        samples = through(emulator(faults, seed), samples, n0, rng)
        receiver = nlscma.OfdmReceiver("nlcb4", antennas=2 if only is None else 1)
        for frame in receiver.feed(samples if only is None else samples[only]) + receiver.flush():
            assert all(pdu == sent[frame.sequence][user] for user, pdu in frame.packets.items())
            delivered += len(frame.packets)
            COUNTS.update(heard=1, set_aside=frame.interruption is not None)
    return 1 - delivered / (6 * frames)


def ideal_loss(faults, snr_db, frames):
    """The same cells of the same channels, after the optimum combiner for the true gains: SINR = h^H R⁻¹ h.

    An interferer has one direction in each cell, though a real FFT lets a little of its echoes leak past the null.
    """
    link, lost = nlscma.TurboMpa("nlcb4", nlscma.NrLdpc(384, 512), crc=False), 0
    cells, frequencies = layout.places(2, SYMBOLS, 4), numerology.CARRIERS / numerology.SIZE
    middles = layout.window_starts(SYMBOLS)[layout.KNOWN :] + numerology.SIZE / 2
    snr = 10 ** (snr_db / 10)
    for seed in range(frames // RUN):
        rng, paths = np.random.default_rng(seed), emulator(faults, seed).paths
        for times in middles + FRAME * np.arange(RUN)[:, None]:
            h = np.array([path.response(times, frequencies) for path in paths])
            gain = np.sum(abs(h) ** 2, axis=0)
            if "interference" in faults:  # at 0 dBc, R = N0 (1 + snr u u^H)
                u = np.array([path.interference_response(times, frequencies) for path in paths])
                gain -= abs(np.sum(u.conj() * h, axis=0)) ** 2 / (1 / snr + np.sum(abs(u) ** 2, axis=0))
            combined = np.sqrt(gain)[cells].reshape(BLOCKS, -1, 4)
            n0 = 1.5 / snr * len(numerology.CARRIERS) / numerology.SIZE
            bits = rng.integers(0, 2, (BLOCKS, 6, 384), np.uint8)
            y = combined * link.encode(bits) + complex_normal(rng, combined.shape, n0)
            lost += (link.decode(y, n0, combined).bits != bits).any(axis=(0, 2)).sum()
    return lost / (6 * frames)


def threshold(loss, target, snr_db, step):
    """The SNR at which loss(SNR) falls to `target`, between two steps from `snr_db`."""
    losses = {snr_db: max(loss(snr_db), 1e-4)}
    step = step if losses[snr_db] > target else -step
    while (losses[snr_db] > target) == (step > 0):
        snr_db += step
        losses[snr_db] = max(loss(snr_db), 1e-4)
    return snr_db - step * np.log(target / losses[snr_db]) / np.log(losses[snr_db - step] / losses[snr_db])


def against_ideal(name, faults, radios, target, first, step, frames):
    ideal = threshold(lambda snr_db: ideal_loss(faults, snr_db, frames), target, first, step)
    real = threshold(lambda snr_db: modem_loss(faults | radios, snr_db, frames), target, step * -(-ideal // step), step)
    print(f"  {name:36} {real:5.2f} dB; ideally {ideal:5.2f} dB; {real - ideal:.2f} dB more; {set_aside()}", flush=True)


def combining(frames):
    print("SNR an antenna at 1 % packet loss, with the radios' faults")
    against_ideal("AWGN", {"direction_deg": 20}, RADIOS, 0.01, 5.75, 0.25, frames)
    print("the same at 10 %, among four Rayleigh echoes")
    for doppler in (5e-6, 2.5e-5, 1e-4):
        against_ideal(f"Doppler {doppler:g}", moving(doppler), {}, 0.1, 9, 1, frames)


def unequal(frames):
    print("SNR of the better antenna at 1 % packet loss, with the radios' faults")
    rows = {
        "antenna 1 alone": ({}, 1),
        "antenna 0 unplugged": ({"antenna_gain_db": [None, 0]}, None),
        "antenna 0 20 dB weaker": ({"antenna_gain_db": [-20, 0]}, None),
        "antenna 0 with 10 dB more noise": ({"antenna_noise_db": [10, 0]}, None),
        "antenna 0 with 20 dB more noise": ({"antenna_noise_db": [20, 0]}, None),
    }
    for name, (faults, only) in rows.items():
        snr_db = threshold(lambda snr_db: modem_loss(faults | RADIOS, snr_db, frames, only), 0.01, 9, 0.25)  # noqa: B023
        print(f"  {name:36} {snr_db:5.2f} dB; {set_aside()}", flush=True)


def blocking(frames):
    print("packet loss at 20 dB with the radios' faults, each antenna blocked in turn")
    for name, shortest, longest in (("2 to 5 frames", 2 * FRAME, 5 * FRAME), ("0.2 to 1 frame", FRAME // 5, FRAME)):
        for depth_db, depth in ((None, "wholly"), (-20, "by 20 dB")):
            for channel, faults in (("flat", {"direction_deg": 20}), ("still echoes", moving(0))):
                through = blocked_in_turn(depth_db, shortest, longest)
                loss = modem_loss(faults | RADIOS, 20, frames, through=through)
                print(f"  {f'{depth}, for {name}; {channel}':48} {loss:6.1%}; {set_aside()}", flush=True)


def interference(frames):
    print("packet loss at 22 dB under a steady wideband interferer, with both antennas and with one")
    for dbc, degrees in ((0, 15), (0, 30), (0, 90), (10, 30), (15, 30), (20, 30)):
        faults = RADIOS | {"interference": Bursts.steady(dbc), "interference_direction_deg": degrees}
        if dbc > 0:  # the emulator has no gain to turn down, so its converter would clip
            faults["adc_bits"] = 0
        both, counts = modem_loss(faults, 22, frames), set_aside()
        alone, _ = modem_loss(faults, 22, 4 * RUN, 0), set_aside()
        print(f"  {f'flat, {dbc} dBc, {degrees} degrees away':36} {both:6.1%} {alone:6.1%}; {counts}", flush=True)
    print("SNR at 10 % packet loss under that interferer at 0 dBc, at 8 MS/s")
    against_ideal("office", INTERFERER | {"multipath": room("office")}, {}, 0.1, 20, 2, frames)


PARTS = {part.__name__: part for part in (combining, unequal, blocking, interference)}

if __name__ == "__main__":
    args = start(__doc__, frames=f"a point, in steps of {RUN} (default 500)", only=f"one of {', '.join(PARTS)}")
    for part in [PARTS[args.only]] if args.only else PARTS.values():
        part(max(int(args.frames or 500) // RUN, 1) * RUN)

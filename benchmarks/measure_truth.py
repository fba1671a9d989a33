"""How true `nlscma measure` is: through GNU Radio's Channel Model, to a desk, or on links drawn at random.

The Channel Model gets 300 frames a point, and adds noise and a carrier offset of 1.1 % of the rate. With a clock
offset, its resampler weakens the edges of the band. That takes 0.23 dB from the signal, which the true Eb/N0 allows
for, and the uneven gains explain about 0.1 dB of the distance from the curve of `nlscma ber`.

A desk gets 100 frames each of `opt-cell-fading`, `opt-coded`, `ofdma` and `pd-noma` through the emulator, with a clock
offset of 20 ppm, a carrier offset, DC and an 8-bit converter. A drawn link has four frames, a room, the radios' faults,
a scheme, one or two antennas, and an SNR of 6 to 20 dB.
"""

#   worst case in the Channel Model                  clock offset    error of Eb/N0    distance from the curve
#   `nlcb1` and `huawei`, BER 1e-2 to 1e-4           none            0.01 dB           0.11 dB
#                                                    30 ppm          0.03 dB           0.17 dB
#   `opt-coded` with (384, 512), BLER 0.4 to 1e-3    none            0.01 dB           0.04 dB
#                                                    30 ppm          0.03 dB           0.08 dB
#
# The BLER curves of a far desk, and of one 10 dB nearer, lie 0.02 to 0.09 dB to the right of the simulated ones.
#
# A drawn link passes if its Eb/N0 and its counts of frames and errors agree with the emulator's. In those that do not,
# a frame in `car` reads up to 1.1 dB low, or one frame counts as missed after a large gain step or a deep fade.

from timing import start  # isort: skip

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

from gnuradio import blocks, channels, gr, nlscma
from gnuradio.nlscma.channel import Emulator, Fading, Impairments
from gnuradio.nlscma.link.pattern import PatternTransmitter
from gnuradio.nlscma.measurement import Ledger, Meter

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from test_measured_truth import disagreements, draw

FRAMES, CARRIER_OFFSET = 300, 0.011
CASES = (("nlcb1", None, (7.0, 8.8, 10.6)), ("huawei", None, (7.3, 10.5, 13.5)), ("opt-coded", (384, 512), (4.0, 4.5)))
GAINS_DB = (0, 0, 0, 10, 10, 10)
CELL = (("opt-cell-fading", (384, 1024)), ("opt-coded", (384, 512)), ("pd-noma", None), ("ofdma", None))
RADIOS = Impairments(clock_ppm=20, frequency_offset=0.0125, dc_dbc=-5, adc_bits=8)


def channel_model(x, noise, ppm):
    with tempfile.NamedTemporaryFile() as sent, tempfile.NamedTemporaryFile() as heard:
        x.tofile(sent.name)
        top, sink = gr.top_block(), blocks.file_sink(8, heard.name)
        model = channels.channel_model(noise**0.5, CARRIER_OFFSET, 1 + ppm * 1e-6, [1], 7)
        top.connect(blocks.file_source(8, sent.name), model, sink)
        top.run()
        sink.close()
        return np.fromfile(heard.name, np.complex64)


def power(x):
    return np.mean(np.abs(x).astype(float) ** 2)


def gap_db(record, link, rate):
    """How far a point lies to the right of the simulator's curve."""
    step = 0.15 if link.coding else 0.4
    levels = record["ebn0_db"] - step, record["ebn0_db"] + step
    points = nlscma.sweep([link], levels, min_errors=10_000, min_block_errors=1000)
    low, high = (np.log(point.record()[rate]) for point in points)
    return step - 2 * step * (np.log(record[rate]) - low) / (high - low)


def simulated_slope(link, user, rng):
    """Some levels around the one at which a fifth of the user's blocks fail, and its BLER at each."""
    middle = next(x for x in np.arange(-7, 7, 0.25) if link.count(x, 30, rng).user_blocks[user].rate < 0.3)
    levels = middle + np.array([-0.3, 0, 0.3])
    return levels, [link.count(level, 2000, rng).user_blocks[user].rate for level in levels]


def desks():
    """A far and a near user's receiver, through the emulator."""
    print("scheme          user  Eb/N0 set  reported      BLER  dB right of the simulated cell")
    for name, code in CELL:
        transmitter, rng = PatternTransmitter([name], code), np.random.default_rng(0)
        (scheme,), x = transmitter.schemes, np.pad(np.concatenate(list(transmitter.frames(FRAMES // 3))), 900)
        for user in (0, 4):
            link = nlscma.Link(name, path_gains_db=GAINS_DB, **({"coding": code} if code else {}))
            levels, blers = simulated_slope(link, user, rng)
            own_db, ledger = levels[1] + GAINS_DB[user], Ledger(bin_db=10)
            noise = 128 / 104 / 16 / scheme.spectral_efficiency / 10 ** (own_db / 10)
            for reading in Meter(user=user).feed(Emulator(Fading(), 1, RADIOS, 1 / 16, rng).apply(x, noise)[0]):
                ledger.add(reading)
            (record,) = ledger.records()
            gap = levels[1] - np.interp(-np.log(record["bler"]), -np.log(blers), levels, np.nan, np.nan)
            print(f"{name:16} {user:3} {own_db:10.2f} {record['ebn0_db']:9.2f} {record['bler']:9.1e} {gap:9.2f}")


def channel_models():
    print("codebook   ppm  Eb/N0 set   true  reported   BER or BLER  dB right of `nlscma ber`")
    for name, code, levels in CASES:
        link, rate = nlscma.Link(name, coding=code and nlscma.Coding(*code)), "bler" if code else "ber"
        x = np.pad(np.concatenate(list(PatternTransmitter([name], code).frames(FRAMES))), 900)
        for ppm in (0, 30):
            clean = channel_model(x, 0, ppm)
            for ebn0_db in levels:
                noise = 128 / 104 / 16 / link.spectral_efficiency / 10 ** (ebn0_db / 10)
                y, ledger = channel_model(x, noise, ppm), Ledger(bin_db=10)
                # The model's resampler loses some of the signal, and its noise is a short pool.
                true = ebn0_db + 10 * np.log10(power(clean) / power(x) * noise / power(y - clean))
                for reading in Meter().feed(y):
                    ledger.add(reading)
                (record,) = ledger.records()
                figures = f"{true:6.2f} {record['ebn0_db']:9.2f} {record[rate]:13.1e} {gap_db(record, link, rate):9.2f}"
                print(f"{name:10} {ppm:3} {ebn0_db:10.2f} {figures}")


def drawn_links(count=1000):
    """The search of tests/test_measured_truth.py, over many more links."""
    warnings.simplefilter("ignore")
    wrong = 0
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(1000, 1000 + count):
            if found := list(disagreements(seed, Path(folder))):
                wrong += 1
                print(seed, draw(seed), *found, sep="\n    ", flush=True)
    print(f"{wrong} of {count} links disagree with the emulator")


if __name__ == "__main__":
    args = start(__doc__, only="channel_models, desks or drawn_links")
    for part in (channel_models, desks, drawn_links):
        if args.only in (None, part.__name__):
            part()

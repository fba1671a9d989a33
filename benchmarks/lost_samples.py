"""How many frames that lost samples are not set aside, when no driver says so. link_quality.py has the false alarms.

A frame is damaged at a random place in its payload. The larger faults are gaps of 8 to 8192 samples, inserted zeros, a
stall of the transmitter, and a stop.
"""

# The damaged frames that were not noticed, with `--trials 20`:
#
#   link                     one sample, of 40    larger faults in a run, of 180    in the last frame, of 180
#   still echoes, 25 dB      0                    0                                 0
#   still echoes, 8 dB       4                    0                                 0
#   still echoes, 3 dB       13                   1, a stop                         6
#   Doppler 2.5e-5, 15 dB    0                    1                                 2
#   Doppler 1e-4, 20 dB      0                    0                                 2

from timing import start  # isort: skip

import numpy as np
from link_quality import ECHOES, RADIOS, emulator, moving

from gnuradio.nlscma.link.pattern import PatternTransmitter
from gnuradio.nlscma.measurement import Meter
from gnuradio.nlscma.phy.downlink.layout import GUARD, frame_length
from gnuradio.nlscma.phy.numerology import SIGNAL_POWER

LINKS = {
    "still echoes, 25 dB": (25, RADIOS | {"taps": ECHOES}),
    "still echoes, 8 dB": (8, RADIOS | {"taps": ECHOES}),
    "still echoes, 3 dB": (3, RADIOS | {"taps": ECHOES}),
    "Doppler 2.5e-5, 15 dB": (15, RADIOS | moving(2.5e-5)),
    "Doppler 1e-4, 20 dB": (20, RADIOS | moving(1e-4)),
}
FAULTS = [("cut", size) for size in (1, 8, 34, 144, 363, 13 * 144, 8192)] + [
    ("zeros", 500),
    ("stall", 144),
    ("stop", 0),
]


def is_overlooked(x, faults, snr_db, fault, size, at, seed):
    """Whether the first frame of `x` is measured, though the fault struck it at that sample."""
    if fault in ("stall", "stop"):
        x = np.insert(x, at, np.zeros(size)) if fault == "stall" else np.r_[x[:at], 0 * x[at:]]
    y = emulator(faults, seed).apply(x, SIGNAL_POWER * 10 ** (-snr_db / 10))[0]
    if fault in ("cut", "zeros"):
        y = np.delete(y, np.s_[at : at + size]) if fault == "cut" else np.insert(y, at, np.zeros(size))
    meter = Meter()
    return any(reading.sequence == 0 and not reading.problem for reading in meter.feed(y) + meter.flush())


if __name__ == "__main__":
    trials = int(start(__doc__, trials="of each fault (default 100)").trials or 100)
    print(f"frames overlooked, of {trials} struck anywhere in the payload")
    print(" " * 42, *(f"{fault} {size or ''}".rjust(9) for fault, size in FAULTS))
    for name, (snr_db, faults) in LINKS.items():
        for place, count in (("within a run", 3), ("last frame", 1)):
            frames = list(PatternTransmitter(["nlcb1"]).frames(count))
            x, rng = np.pad(np.concatenate(frames), (0, 9000)), np.random.default_rng(0)
            cells = []
            for fault, size in FAULTS:
                places = rng.integers(frame_length(0), len(frames[0]) - GUARD - 16, trials)
                cells.append(sum(is_overlooked(x, faults, snr_db, fault, size, at, i) for i, at in enumerate(places)))
            print(f"  {name:24} {place:15}", *(f"{cell:9}" for cell in cells), flush=True)

"""The OFDM symbol and the signal's level. Changing any of it changes the air format."""

import numpy as np

SIZE = 128  # of the FFT
PREFIX = 16  # samples of cyclic prefix
SYMBOL = PREFIX + SIZE
CARRIERS = np.array([*range(-53, -1), *range(2, 54)])  # those that are used; an index into them is a "place"
MAX_ANTENNAS = 2  # that a receiver combines

SIGNAL_POWER = 1 / 16  # 12 dB under a converter's full scale
PEAK = 0.8  # 10 dB over the mean power, which 4 in 100 000 Gaussian samples exceed

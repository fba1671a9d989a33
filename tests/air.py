"""Sending frames through the emulator and receiving them, without GNU Radio."""

import numpy as np

from gnuradio import nlscma
from gnuradio.nlscma.channel import Emulator, Fading, Impairments

ECHOES = np.array([0.6, 0, 0, 0.6j, 0, 0, 0, 0, 0, -0.4, 0, 0, 0, 0, 0, 0, 0.35])


def transmitter(codebook, version=2, **code):
    """Format 1 is no longer sent, but recordings of it must open, so tests put its number in the header."""
    modem = nlscma.OfdmTransmitter(codebook, **code)
    modem.air_version = version
    return modem


def send(rng, frames, size=300, codebook="nlcb4", version=2, **code):
    """Each frame's PDUs by user, and the frames."""
    modem = transmitter(codebook, version, **code)
    pdus = [[rng.bytes(size) for _ in range(modem.codebook.users)] for _ in range(frames)]
    return [dict(enumerate(row)) for row in pdus], [modem.frame(row) for row in pdus]


def air(rng, frames, snr_db, **faults):
    x = np.concatenate([np.zeros(777, np.complex64), *frames, np.zeros(40, np.complex64)])
    return Emulator(Fading(), 1, Impairments(**faults), 1 / 16, rng).apply(x, 10 ** (-snr_db / 10) / 16)[0]


def hear(y, chunk=10**9, receiver=nlscma.OfdmReceiver, **options):
    modem = receiver(**options)
    return [frame for at in range(0, len(y), chunk) for frame in modem.feed(y[at : at + chunk])] + modem.flush()

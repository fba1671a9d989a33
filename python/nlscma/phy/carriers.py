"""From a frame's samples to its carriers, and from known carriers to the channel's gains."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..jit import kernel
from .layout import CARRIERS, PREFIX, SIZE

MARGIN = 64  # samples that the receiver may read before and after a frame
NOISE_FLOOR = 1e-5  # of a frame at unit power
_LIMIT = np.float32(1e3)  # so that a burst far stronger than the preamble overflows nothing


class Lock(NamedTuple):
    """What the preamble shows."""

    start: int  # of the frame, placed so that all its echoes fall within the prefix
    frequency: float  # offset, in cycles a sample
    dc: complex
    scale: float  # brings the samples to about unit power


def spectra(x: np.ndarray, lock: Lock, starts: np.ndarray) -> np.ndarray:
    """The FFTs [windows, SIZE] of the windows at `starts` in the frame, without DC and frequency offset."""
    return fft.fft(_windows(x, *lock, starts), overwrite_x=True)


def carriers(x: np.ndarray, lock: Lock, starts: np.ndarray) -> np.ndarray:
    """The used carriers [windows, carriers] of those windows."""
    return spectra(x, lock, starts).take(CARRIERS, axis=1)


@kernel
def _windows(x: np.ndarray, start: int, frequency: float, dc: complex, scale: float, starts: np.ndarray) -> np.ndarray:
    turns = (np.exp(-2j * np.pi * frequency * np.arange(SIZE)) * (scale / SIZE**0.5)).astype(np.complex64)
    windows, offset = np.empty((len(starts), SIZE), np.complex64), np.complex64(dc)
    for w, at in enumerate(starts):
        turn, window = np.complex64(np.exp(-2j * np.pi * frequency * at)), x[start + at : start + at + SIZE]
        for i in range(len(window)):
            windows[w, i] = (window[i] - offset) * turns[i] * turn
    parts = windows.reshape(-1).view(np.float32)
    for i in range(len(parts)):
        parts[i] = max(min(parts[i], _LIMIT), -_LIMIT)
    return windows


@cache
def _echoes() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Gains [carriers, delays] of echoes across the prefix and a little beyond; their adjoint; the Gram matrix."""
    basis = np.exp(-2j * np.pi * np.outer(CARRIERS, np.arange(-3, PREFIX + 3.1, 2 / 3)) / SIZE)
    return basis, basis.conj().T.copy(), basis.conj().T @ basis


@cache
def rough_smoother() -> np.ndarray:
    """A matrix that keeps only what echoes within the prefix could give."""
    basis, adjoint, gram = _echoes()
    return (basis @ np.linalg.solve(gram + 0.5 * np.eye(len(gram)), adjoint)).astype(np.complex64)


def smooth(raw: np.ndarray, variance: float) -> np.ndarray:
    """The MMSE gains, given raw ones that err by `variance`, under a delay profile learnt from them."""
    basis, adjoint, gram = _echoes()
    matched = adjoint @ raw
    echoes = matched / len(raw)
    for _ in range(2):
        profile = np.abs(echoes) ** 2
        echoes = np.linalg.solve(gram + np.diag(variance / (profile + 1e-4 * profile.max() + 1e-12)), matched)
    left = raw - basis @ echoes
    # A filter's edges or a late echo leave more than noise behind; that part is kept.
    noise_share = min(1.0, 1.5 * variance * len(raw) / (np.vdot(left, left).real + 1e-30))
    return (raw - noise_share * left).astype(np.complex64)

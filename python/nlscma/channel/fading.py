"""Flat fading, with one gain for each resource of each codeword."""

import math
from dataclasses import dataclass

import numpy as np

from ..common import checks
from .noise import Noise, complex_normal
from .waves import Waves, scatterers

KINDS = ("awgn", "rayleigh", "rician")
COHERENCES = ("independent", "block", "doppler")
MAX_ANTENNAS = 8


@dataclass(frozen=True)
class Fading:
    """Flat fading, with an independent gain for each resource. With k for the Rician factor, a gain is

        h = sqrt(k / (1 + k)) + CN(0, 1 / (1 + k)).

    kind: "awgn", where h is 1; "rayleigh", where k is 0; or "rician", where k is `k_factor`.
    coherence: how the gains change in time. "independent" draws them anew for every codeword, and "block" every
        `block_length` codewords. "doppler" follows Clarke's model, with a greatest shift of `doppler` cycles per
        codeword.
    antennas: how many a receiver has. Each has its own gains and its own noise.
    correlation: the scattered parts of the gains at antennas a and b have the correlation `correlation`^|a - b|.
    """

    kind: str = "awgn"
    k_factor: float = 7.0
    coherence: str = "independent"
    block_length: int = 100
    doppler: float = 0.001
    antennas: int = 1
    correlation: float = 0.0

    def __post_init__(self) -> None:
        checks.choice("the channel", self.kind, KINDS)
        checks.choice("the fading", self.coherence, COHERENCES)
        object.__setattr__(self, "k_factor", checks.number("the K factor", self.k_factor, 0))
        object.__setattr__(self, "block_length", checks.integer("the block length", self.block_length, 1, 2**40))
        object.__setattr__(self, "doppler", checks.number("the Doppler shift", self.doppler, 0, 0.5))
        object.__setattr__(self, "antennas", checks.integer("the number of antennas", self.antennas, 1, MAX_ANTENNAS))
        object.__setattr__(self, "correlation", checks.number("the antennas' correlation", self.correlation, 0, 1))
        if self.antennas > 1 and self.coherence != "independent":
            raise ValueError("several antennas need independent fading; in a room, use the emulator's")

    @property
    def scattered_power(self) -> float:
        """1 / (1 + k), the share of the power that fades."""
        return {"awgn": 0.0, "rayleigh": 1.0, "rician": 1 / (1 + self.k_factor)}[self.kind]

    def branches(self) -> tuple[np.ndarray, np.ndarray]:
        """The scattered and the steady power [antennas] of independent gains with the same sum of |h|^2 as ours.

        They are the antennas' gains along the eigenvectors of their correlation matrix.
        """
        places = np.arange(self.antennas)
        values, vectors = np.linalg.eigh(self.correlation ** np.abs(places[:, None] - places))
        return self.scattered_power * values.clip(min=0), (1 - self.scattered_power) * vectors.sum(axis=0) ** 2

    def antenna_gains(self, shape: tuple[int, ...], rng: np.random.Generator, own_phases: bool = False) -> np.ndarray:
        """Independent draws of the gain at each antenna, complex64 [*shape, antennas].

        With `own_phases` the steady part of each has a random phase, as that of a distant transmitter has.
        """
        scattered = complex_normal(rng, (*shape, self.antennas), self.scattered_power)
        for antenna in range(1, self.antennas if self.correlation else 0):
            scattered[..., antenna] *= np.float32(math.sqrt(1 - self.correlation**2))
            scattered[..., antenna] += np.float32(self.correlation) * scattered[..., antenna - 1]
        steady = np.float32(math.sqrt(1 - self.scattered_power))
        if own_phases and steady:
            return scattered + steady * np.exp(2j * np.pi * rng.random(scattered.shape)).astype(np.complex64)
        return scattered + steady

    def combined_gains(self, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
        """The same after maximum-ratio combining: g = sqrt(sum of |h|^2), complex64 [*shape].

        The combined sample, the sum of conj(h) y / g, is g x + noise of variance N0, and holds all that the antennas
        say of x. So on a downlink any detector serves several antennas.
        """
        parts = self.antenna_gains(shape, rng).view(np.float32)
        return np.sqrt(np.einsum("...i,...i->...", parts, parts)).astype(np.complex64)


class Channel:
    """A running channel of `paths` gains a codeword. Gains and noise do not depend on how calls divide them.

    `fading` may be replaced between calls.
    """

    def __init__(self, fading: Fading, paths: int, rng: np.random.Generator) -> None:
        self.fading = fading
        self._paths = checks.integer("the number of paths", paths, 1)
        seeds = rng.integers(0, 2**63, 3)
        self._gain_rng = np.random.Generator(np.random.SFC64(seeds[0]))
        self._noise, self._errors = Noise(seeds[1]), Noise(seeds[2])
        self._held = np.zeros((1, paths), np.complex64)
        self._held_for = math.inf
        self._waves = Waves(*scatterers(paths, rng))
        self.seed = int(seeds[0])  # for whatever else is random on the same link

    def gains(self, count: int) -> np.ndarray | None:
        """The next gains [count, paths]; None in AWGN, where all are 1. Several antennas' are combined."""
        fading, shape = self.fading, (count, self._paths)
        if fading.antennas > 1:
            return fading.combined_gains(shape, self._gain_rng)
        power = fading.scattered_power
        if power == 0:
            return None
        if fading.coherence == "independent":
            gains = complex_normal(self._gain_rng, shape)
        elif fading.coherence == "block":
            gains = self._block_gains(count, fading.block_length)
        else:
            gains = np.ascontiguousarray(self._waves.take(count, fading.doppler).T)
        if power < 1:
            gains = gains * np.float32(math.sqrt(power)) + np.float32(math.sqrt(1 - power))
        return gains

    def antenna_gains(self, count: int, own_phases: bool = False) -> np.ndarray:
        """The next gains before they are combined, [count, paths, antennas]."""
        return self.fading.antenna_gains((count, self._paths), self._gain_rng, own_phases)

    def _block_gains(self, count: int, length: int) -> np.ndarray:
        start = int(min(self._held_for, length))
        block = (start + np.arange(count)) // length
        fresh = complex_normal(self._gain_rng, (int(block.max(initial=0)), self._paths))
        gains = np.concatenate([self._held, fresh])
        self._held, self._held_for = gains[-1:], start + count - len(fresh) * length
        return gains[block]

    def noise(self, shape: tuple[int, ...], n0: float) -> np.ndarray:
        """The next noise samples, of variance `n0`."""
        return self._noise.take(math.prod(shape), n0).reshape(shape)

    def apply(self, x: np.ndarray, n0: float) -> tuple[np.ndarray, np.ndarray | None]:
        """y = h x + noise, and h, for complex64 x [n, paths]."""
        h = self.gains(len(x))
        y = self.noise(x.shape, n0)
        y += x if h is None else h * x
        return y, h

    def estimate(self, h: np.ndarray, variance: float) -> np.ndarray:
        """What a receiver believes the gains are: h + CN(0, variance)."""
        return h + self._errors.take(h.size, variance).reshape(h.shape) if variance else h

"""SCMA's rivals, OFDMA, power-domain NOMA and IDMA: users get their own shares of the resources and the power.

Each user has its own QAM and its own length of code, so these schemes are no `Codebook`.
"""

from __future__ import annotations

import hashlib
import json
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..codebook import Codebook
from ..codebook.graph import MAX_USERS
from ..common import checks
from ..detection import Detector
from ..detection.choice import Tuning
from ..detection.inputs import received_points
from .codes import Coding
from .crc import attach_crc, payload_bits, remainders
from .interleaver import permutation
from .ldpc.code import NrLdpc
from .protocol import AnyScheme, LinearPart
from .superposition import axis_bits, separate_qams, superposed_qams
from .turbo import CERTAIN, TRUST, Decoded

MAX_BITS = 8  # on one resource: 256 points
MAX_RESOURCES = 2**18  # of a group
_QAM_NAMES = {1: "BPSK", 2: "QPSK"}


class Layer(NamedTuple):
    """One user's signal in a band."""

    user: int
    bits: int  # of its QAM
    power: float  # on each of the band's resources; only the ratios matter


class Band(NamedTuple):
    """Resources that carry the same users: one in OFDMA; in NOMA and IDMA several, the strongest first."""

    resources: int
    layers: tuple[Layer, ...]


class _BandCodec(NamedTuple):
    """A band as a codebook of one resource, whose "users" are parts of its layers. One pass of MPA is then exact."""

    number: int
    codebook: Codebook
    demapper: Detector
    amplitude: np.float32  # of the band's points, over the codebook's
    resources: np.ndarray  # the band's places in a group
    bits: np.ndarray  # the places of its bits in the users' joined blocks, resource by resource
    owners: list[int]  # the user behind each of the codebook's

    def of(self, joined: np.ndarray) -> np.ndarray:
        """Its share of the users' joined blocks, of bits or of LLRs, as a mapper or a detector takes it."""
        return joined.take(self.bits, axis=1).reshape(-1, self.codebook.users, self.codebook.bits_per_symbol)

    def samples(self, y: np.ndarray) -> np.ndarray:
        """Its share of samples [groups, resources, ...], as codewords."""
        return y.take(self.resources, axis=1).reshape(-1, 1, *y.shape[2:])

    def noise(self, n0: ArrayLike) -> ArrayLike:
        """Its own, of one variance or one for each band."""
        return np.asarray(n0)[self.number] if np.size(n0) > 1 else n0

    def gains(self, h: np.ndarray) -> np.ndarray:
        """The same of gains, for the codebook's points and, on an uplink, for its users."""
        own = self.samples(h)
        return self.amplitude * (own.take(self.owners, axis=-1) if h.ndim > 2 else own)


@dataclass(frozen=True)
class Allocation(AnyScheme):
    """In each group of `group_codewords` resources every user sends one block of `k` bits, or bare bits if k is None.

    A user's LDPC code is as long as its bands have room for. The bands' resources are shuffled through the group,
    so that every user has the whole spectrum's diversity. A "codeword" is one resource, of mean energy J.

    On an `uplink` the air adds a band's QAMs, and each user has an interleaver of its own. With several users in a
    band, that is interleave-division multiple access (IDMA).
    """

    name: str
    bands: tuple[Band, ...]
    k: int | None = None
    crc: bool = False
    ldpc_iterations: int = 20
    outer_iterations: int = 2
    origin: str = ""
    path_gains_db: tuple[float, ...] | None = None  # of the cell that it was tuned for
    uplink: bool = False

    resources = 1

    def __post_init__(self) -> None:
        bands = tuple(_checked(*band) for band in self.bands)
        checks.integer("the number of bands", len(bands), 1, 4 * MAX_USERS)
        total = checks.integer("the resources of all bands", sum(band.resources for band in bands), 1, MAX_RESOURCES)
        vars(self).update(bands=bands, group_codewords=total)
        if 0 in self.lengths:
            raise ValueError(f"user {self.lengths.index(0)} (counting from 0) is in no band")
        if self.k is None and len(set(self.lengths)) > 1:
            raise ValueError(f"without a code all users must have as many bits, not {self.lengths}")
        if self.k is None:
            coding, user_bits = None, self.lengths[0]
        else:  # the longest of the users' codes stands for them all in a frame's header
            n = max(code.n for code in self._codes)
            coding = Coding(self.k, n, self.crc, self.ldpc_iterations, self.outer_iterations)
            user_bits = payload_bits(coding.k, coding.crc)
        vars(self).update(users=len(self.lengths), coding=coding, user_bits=user_bits, fingerprint=self._fingerprint())
        # 64 is about what a resource costs in SCMA, so that batches are alike.
        vars(self).update(bits_per_symbol=-(-user_bits // total), group_likelihoods=64 * total)

    def __reduce__(self) -> tuple[Any, ...]:
        return Allocation, tuple(getattr(self, field.name) for field in fields(self))

    @cached_property
    def lengths(self) -> tuple[int, ...]:
        """The bits that each user sends in a group: the n of its code."""
        sent = [(layer.user, band.resources * layer.bits) for band in self.bands for layer in band.layers]
        return tuple(sum(bits for user, bits in sent if user == j) for j in range(max(sent)[0] + 1))

    def _fingerprint(self) -> int:
        bands = [(band.resources, [(x.user, x.bits, f"{x.power:.6g}") for x in band.layers]) for band in self.bands]
        signal = [self.k, self.crc, bands] + ["uplink"] * self.uplink
        return int.from_bytes(hashlib.sha256(json.dumps(signal).encode()).digest()[:4], "big")

    def describe(self) -> list[str]:
        """A line for each band."""
        lines = []
        for band in self.bands:
            layers = (
                f"user {x.user} with {_QAM_NAMES.get(x.bits, f'{2**x.bits}-QAM')}"
                f" and {100 * band.resources * x.power / self.energy:.3g} % of the energy"
                for x in band.layers
            )
            lines.append(f"{band.resources} of {self.group_codewords} resources: {', over '.join(layers)}")
        return lines

    def settings(self) -> dict[str, Any]:
        """As `Scheme.settings`. The users' codes differ in n."""
        columns: dict[str, Any] = {"detector": "map", "method": None, "iterations": None}
        if self.coding:
            columns |= self.coding.settings() | {"ldpc_n": None}
        return columns | {"allocation": "; ".join(self.describe())}

    def encode_with_mapper_bits(self, message: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        coded = self._joined_blocks(message)
        points = np.empty((len(coded), self.group_codewords), np.complex64)
        for band in self._codecs:
            own = band.amplitude * band.codebook.encode(band.of(coded))
            points[:, band.resources] = own.reshape(len(coded), len(band.resources))
        return points.reshape(-1, 1), np.empty((points.size, self.users, 0), np.uint8)

    def arriving(self, message: np.ndarray, h: np.ndarray) -> np.ndarray:
        coded, h = self._joined_blocks(message), self._by_group(h)
        points = np.empty(h.shape[:-1], np.complex64)
        for band in self._codecs:
            own = received_points(band.codebook, band.of(coded), band.gains(h))
            points[:, band.resources] = own.reshape(len(coded), len(band.resources), *points.shape[2:])
        return points.reshape(-1, 1, *points.shape[2:])

    def linear_parts(self, y: np.ndarray, n0: ArrayLike, h: np.ndarray) -> list[LinearPart]:
        y, h = self._by_group(y), self._by_group(h)
        return [LinearPart(x.codebook, x.samples(y), x.noise(n0), x.gains(h), x.owners) for x in self._codecs]

    def powers(self, path_gains: np.ndarray | None = None) -> np.ndarray:
        gains = np.ones(self.users) if path_gains is None else path_gains
        relative = [sum(gains[x.user] * x.power for x in band.layers) for band in self.bands]
        return np.array(relative) * self.users * self.group_codewords / self.energy

    def _by_group(self, values: np.ndarray) -> np.ndarray:
        """[groups, resources], and then an uplink's axes for its antennas and its users."""
        return values.reshape(-1, self.group_codewords, *(values.shape[2:] if self.uplink else ()))

    def _joined_blocks(self, message: np.ndarray) -> np.ndarray:
        """The users' code blocks, side by side."""
        message = checks.bits("message", message, (None, self.users, self.user_bits))
        blocks = [np.ascontiguousarray(message[:, user]) for user in range(self.users)]
        if self.k is not None:
            blocks = [
                code.encode(attach_crc(x) if self.crc else x) for code, x in zip(self._codes, blocks, strict=True)
            ]
        return np.concatenate(blocks, axis=1)

    def decode_blocks(
        self,
        y: np.ndarray,
        n0: ArrayLike,
        h: np.ndarray | None = None,
        user: int | None = None,
        silent: np.ndarray | None = None,
    ) -> Decoded:
        """The demappers and the decoders take turns, as in the turbo receiver.

        A block that checks is fed back as certain, which cancels it: that is successive interference cancellation.
        """
        y = self._by_group(y)
        h = np.ones_like(y) if h is None else self._by_group(h)
        wanted = list(range(self.users)) if user is None else [checks.integer("user", user, 0, self.users - 1)]
        bands = [band for band in self._codecs if set(band.owners) & set(wanted)]
        heard = sorted({owner for band in bands for owner in band.owners})
        message = np.zeros((len(y), self.users, self.k or self.user_bits), np.uint8)
        prior, ok = np.zeros((len(y), sum(self.lengths)), np.float32), np.zeros((len(y), self.users), bool)
        starts, turns = np.cumsum([0, *self.lengths]), np.zeros(ok.shape, int)
        if silent is not None:
            ok[:] = silent
        for turn in range(1, 1 + (self.coding.outer_iterations if self.coding else 1)):
            if not len(going := np.flatnonzero(~ok[:, wanted].all(axis=1))):
                break
            llr = self._demap(bands, y[going], n0, h[going], prior[going])
            for other in heard:
                rows, block = np.flatnonzero(~ok[going, other]), slice(starts[other], starts[other + 1])
                groups = going[rows]
                message[groups, other], prior[groups, block], ok[groups, other] = self._decode_user(
                    other, llr[rows, block]
                )
                turns[groups, other] = turn
        return Decoded(message[..., : self.user_bits], ok, turns)

    def _demap(
        self, bands: list[_BandCodec], y: np.ndarray, n0: ArrayLike, h: np.ndarray, prior: np.ndarray
    ) -> np.ndarray:
        """Extrinsic LLRs of the users' blocks, side by side as in `prior`. Only those in these bands mean anything."""
        llrs, sources, count = [], np.zeros(prior.shape[1], np.intp), 0
        for band in bands:
            known = band.of(prior) if prior.any() else None
            llrs.append(band.demapper.detect(band.samples(y), band.noise(n0), band.gains(h), known).reshape(len(y), -1))
            sources[band.bits], count = count + np.arange(len(band.bits)), count + len(band.bits)
        return np.concatenate(llrs, axis=1).take(sources, axis=1)

    def _decode_user(self, user: int, llr: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """One user's bits, what the decoder feeds back, and whether each block is settled."""
        if self.k is None:
            return llr > 0, np.zeros_like(llr), np.ones(len(llr), bool)
        bits, extrinsic, ok = self._codes[user].decode_soft(llr, self.ldpc_iterations)
        if self.crc:
            ok[ok] = remainders(bits[ok]) == 0
        return bits, np.where(ok[:, None], np.copysign(np.float32(CERTAIN), llr + extrinsic), TRUST * extrinsic), ok

    @cached_property
    def energy(self) -> float:
        """Of a group, in the units of the layers' powers."""
        return sum(band.resources * layer.power for band in self.bands for layer in band.layers)

    @cached_property
    def _interleaver(self) -> np.ndarray:
        """For each bit that is mapped, band by band and resource by resource, its place in the users' joined blocks.

        A block's first bits, which are the message's, go to the strongest bits of the QAM. That gains 0.1 to 0.3 dB
        over a random order with 16-QAM and 64-QAM. TS 38.212, 5.4.2.2, has these classes of bits, but another order
        within each.
        """
        users, weakness = [], []
        for resources, layers in self.bands:
            axes = zip(layers, *axis_bits([layer.bits for layer in layers]), strict=True)
            on_one = [(layer.user, rank) for layer, real, imag in axes for rank in (*range(real), *range(imag))]
            users += [user for user, _ in on_one] * resources
            weakness += [rank for _, rank in on_one] * resources
        within = permutation("uplink bits", len(users)) if self.uplink else np.arange(len(users))
        return np.argsort(np.lexsort(np.array([within, weakness, users])))

    @cached_property
    def _codes(self) -> list[NrLdpc]:
        return [NrLdpc(self.k, n) for n in self.lengths] if self.k is not None else []

    @cached_property
    def _codecs(self) -> list[_BandCodec]:
        shuffled = permutation("resources", self.group_codewords)
        scale = self.users * self.group_codewords / self.energy
        codecs: list[_BandCodec] = []
        first_resource = first_bit = 0
        for resources, layers in self.bands:
            users, bits, powers = zip(*layers, strict=True)
            book = (separate_qams if self.uplink else superposed_qams)(bits, powers)  # of energy `book.users`
            width, amplitude = sum(bits), np.float32(np.sqrt(scale * sum(powers) / book.users))
            owners = np.repeat(users, bits)[:: book.bits_per_symbol].tolist()
            places = shuffled[first_resource : first_resource + resources]
            own_bits = self._interleaver[first_bit : first_bit + resources * width]
            demapper = self._choice.make(book, Tuning(iterations=1))
            codecs.append(_BandCodec(len(codecs), book, demapper, amplitude, places, own_bits, owners))
            first_resource, first_bit = first_resource + resources, first_bit + len(own_bits)
        return codecs


def _checked(resources: int, layers: Any) -> Band:
    checked = tuple(
        Layer(
            checks.integer("a layer's user", user, 0, MAX_USERS - 1),
            checks.integer("a layer's bits", bits, 1, MAX_BITS),
            checks.number("a layer's power", power, 1e-15, 1e15),
        )
        for user, bits, power in layers
    )
    checks.integer("the bits on one resource", sum(layer.bits for layer in checked), 1, MAX_BITS)
    return Band(checks.integer("a band's resources", resources, 1, MAX_RESOURCES), checked)

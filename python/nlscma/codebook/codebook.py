"""A codebook: a factor graph and one table of points for each resource."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce

import numpy as np
from numpy.typing import ArrayLike

from ..common import checks
from .display import codebook_html
from .graph import FactorGraph

ORDERS = (2, 4, 8, 16)
MAX_TABLE_POINTS = 65536
MAX_TOTAL_POINTS = 524288
MAX_PATH_GAIN_DB = 60.0  # either way; more than any cell spans


def check_size(graph: FactorGraph, order: int) -> None:
    """Refuse an order or a graph whose tables would be too large, before they are built."""
    checks.choice("M, the number of symbols a user,", order, ORDERS)
    sizes = [order ** len(users) for users in graph.users_on]
    if max(sizes) > MAX_TABLE_POINTS:
        raise ValueError(f"a resource's table would have {max(sizes)} points; the limit is {MAX_TABLE_POINTS}")
    if sum(sizes) > MAX_TOTAL_POINTS:
        raise ValueError(f"the tables would have {sum(sizes)} points in all; the limit is {MAX_TOTAL_POINTS}")


def check_path_gains(gains_db: ArrayLike, users: int) -> tuple[float, ...]:
    """A cell: how much stronger each user hears the transmitter than a user with gain 0, in dB."""
    gains = checks.array("the path gains", gains_db, np.float64, (None,)).tolist()
    if len(gains) != users:
        raise ValueError(f"{users} users need {users} path gains, not {len(gains)}")
    return tuple(checks.number("a path gain in dB", gain, -MAX_PATH_GAIN_DB, MAX_PATH_GAIN_DB) for gain in gains)


@dataclass(frozen=True, eq=False, repr=False)
class Codebook:
    """A factor graph, and for each resource a table of the points that it sends.

    graph: a FactorGraph.
    tables: one complex array per resource, with an axis of M entries for each of its users. If `graph.users_on[k]` is
        (a, b, c), resource k sends `tables[k][s_a, s_b, s_c]` for those users' symbols. The tables are scaled so that a
        codeword has mean energy J.
    name: what results and plots call it.
    origin: where it comes from: a citation, or the command that designed it.
    code, path_gains_db: the LDPC code's (k, n) and the cell for which it was designed, if any. The commands take them
        as defaults. They are not part of the fingerprint.
    """

    graph: FactorGraph
    tables: Sequence[np.ndarray]
    name: str = "unnamed"
    origin: str = ""
    code: tuple[int, int] | None = None
    path_gains_db: tuple[float, ...] | None = None
    given_codewords: np.ndarray | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        if len(self.tables) != self.resources:
            raise ValueError(f"{self.resources} resources need as many tables, not {len(self.tables)}")
        order = len(np.atleast_1d(self.tables[0]))
        check_size(self.graph, order)
        tables = [
            checks.array(f"the table of resource {k}", table, np.complex128, (order,) * len(users))
            for k, (table, users) in enumerate(zip(self.tables, self.graph.users_on, strict=True))
        ]
        scale = _energy_scale(tables, self.users)
        object.__setattr__(self, "tables", tuple(_read_only(table * scale) for table in tables))
        if self.code is not None:
            if np.shape(self.code) != (2,):
                raise ValueError(f"a codebook's code is (k, n), such as (384, 512), not {self.code!r}")
            object.__setattr__(self, "code", tuple(checks.integer("the code's k and n", size, 1) for size in self.code))
        if self.path_gains_db is not None:
            object.__setattr__(self, "path_gains_db", check_path_gains(self.path_gains_db, self.users))

    @classmethod
    def linear(
        cls,
        codewords: ArrayLike,
        name: str = "unnamed",
        origin: str = "",
        code: tuple[int, int] | None = None,
        path_gains_db: tuple[float, ...] | None = None,
    ) -> Codebook:
        """The codebook that adds up its users' own codewords [J, K, M], zero on resources they skip."""
        terms = checks.array("the users' codewords", codewords, np.complex128, (None, None, None))
        _require_finite([terms])
        graph = FactorGraph.from_matrix(np.any(terms != 0, axis=2).T)
        check_size(graph, terms.shape[2])
        tables = superimpose(graph, terms)
        codebook = cls(graph, tables, name, origin, code, path_gains_db)
        object.__setattr__(codebook, "given_codewords", _read_only(terms * _energy_scale(tables, graph.users)))
        return codebook

    @cached_property
    def users(self) -> int:
        """The number of users, J."""
        return self.graph.users

    @cached_property
    def resources(self) -> int:
        """The number of resources, K."""
        return self.graph.resources

    @property
    def order(self) -> int:
        """The number of symbols that each user has, M."""
        return len(self.tables[0])

    @property
    def bits_per_symbol(self) -> int:
        """The number of bits in a user's symbol, log2 M."""
        return self.order.bit_length() - 1

    @cached_property
    def user_codewords(self) -> np.ndarray | None:
        """Per-user codewords [J, K, M] whose sums are the tables; None for a nonlinear codebook."""
        if self.given_codewords is not None:
            return self.given_codewords
        terms = np.zeros((self.users, self.resources, self.order), np.complex128)
        for k, (table, users) in enumerate(zip(self.tables, self.graph.users_on, strict=True)):
            for axis, user in enumerate(users):
                marginal = np.moveaxis(table, axis, 0).reshape(self.order, -1).mean(axis=1)
                terms[user, k] = marginal - table.mean() * (1 - 1 / len(users))
        pairs = zip(superimpose(self.graph, terms), self.tables, strict=True)
        return _read_only(terms) if all(np.allclose(a, b, rtol=0, atol=1e-6) for a, b in pairs) else None

    @cached_property
    def fingerprint(self) -> int:
        """32 bits that identify the mapping, whatever its name, file format or order of table axes."""
        digest = hashlib.sha256(bytes([self.order]))
        for table, users in zip(self.rising_tables(), self.graph.users_on, strict=True):
            points = table.ravel()
            digest.update(bytes([len(users), *sorted(users)]))
            digest.update(np.rint(points.view(np.float64) * 4096).astype("<i4").tobytes())
        return int.from_bytes(digest.digest()[:4], "big")

    def rising_tables(self) -> list[np.ndarray]:
        """The tables with their users' axes in rising order, which is the one that goes with an indicator matrix."""
        return [table.transpose(np.argsort(on)) for table, on in zip(self.tables, self.graph.users_on, strict=True)]

    def encode(self, bits: ArrayLike) -> np.ndarray:
        """Map bits [n, J, log2 M], most significant first, to complex64 codewords [n, K]."""
        from .mapping import build  # numba is slow to import, and listing codebooks needs none

        checked = checks.bits("bits", bits, (None, self.users, self.bits_per_symbol))
        return build(self.resources, self.users, self.bits_per_symbol)(checked.reshape(-1), *self._flat)

    @cached_property
    def _flat(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """All points in one array, where each table starts, and each user's stride [K, J] in each."""
        strides = np.zeros((self.resources, self.users), np.uint32)
        for k, users in enumerate(self.graph.users_on):
            strides[k, list(users)] = self.order ** np.arange(len(users))[::-1]
        starts = np.cumsum([0] + [table.size for table in self.tables[:-1]]).astype(np.uint32)
        points = np.concatenate([table.ravel() for table in self.tables]).astype(np.complex64)
        return points, starts, strides.ravel()

    def __repr__(self) -> str:
        return f"<Codebook {self.name!r}: {self.resources} x {self.users}, M = {self.order}>"

    def _repr_html_(self) -> str:
        """What a notebook shows: each resource's points."""
        kind = "nonlinear" if self.user_codewords is None else "linear"
        return codebook_html(self.name, kind, self.graph, self.tables, made_for(self))


def made_for(codebook: Codebook) -> str:
    """In words, the code and the cell that a codebook carries; empty if it has neither."""
    parts = []
    if codebook.code:
        parts.append("LDPC {},{}".format(*codebook.code))
    if codebook.path_gains_db:
        parts.append(f"path gains of {' '.join(f'{gain:g}' for gain in codebook.path_gains_db)} dB")
    return " and ".join(parts)


def superimpose(graph: FactorGraph, terms: np.ndarray) -> list[np.ndarray]:
    """The tables of all sums of the users' own codewords [J, K, M]."""
    return [reduce(np.add.outer, terms[list(users), k]) for k, users in enumerate(graph.users_on)]


def _require_finite(arrays: Sequence[np.ndarray]) -> None:
    if not all(np.isfinite(values).all() for values in arrays):
        raise ValueError("the codebook holds NaN or infinity")


def _energy_scale(tables: Sequence[np.ndarray], users: int) -> float:
    """The factor that gives energy J; exactly 1 if it is there already, so that saving loses nothing."""
    _require_finite(tables)
    peak = max(float(np.abs(table).max()) for table in tables)
    if not 1e-100 < peak < 1e100:
        raise ValueError(f"the codebook's largest point has magnitude {peak:g}, which cannot be scaled")
    scale = float(np.sqrt(users / sum(np.mean(np.abs(table) ** 2) for table in tables)))
    return 1.0 if abs(scale - 1) < 1e-12 else scale


def _read_only(values: np.ndarray) -> np.ndarray:
    values.flags.writeable = False
    return values

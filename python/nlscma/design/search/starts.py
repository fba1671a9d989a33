"""Structured codebooks to start an optimisation from, which end far better than random points do."""

from collections.abc import Callable
from functools import reduce

import numpy as np

from ...codebook import Codebook, FactorGraph
from ...codebook.codebook import superimpose
from ...detection.inputs import symbol_bits
from ..gray import gray_positions, gray_qam
from ..paper.lattice import lattice_points

Start = Callable[[FactorGraph, int, np.random.Generator], Codebook]
_BitsOn = list[list[tuple[int, int]]]  # for each resource, some (user, bit)
# With this many bits of its own, a resource has too many points for annealing to find a Gray labelling.
_GRAY_FROM_BITS = 5


def layered(graph: FactorGraph, order: int, rng: np.random.Generator) -> Codebook:
    """Superposed QAM, each layer smaller than the one before, with random labels on each edge."""
    layer, shrink = gray_qam(order.bit_length() - 1), rng.uniform(1, order**0.5)
    tables = []
    for users in graph.users_on:
        turn = np.exp(1j * rng.uniform(0, np.pi / 2)) if shrink < 1.6 else 1  # layers of a like size would overlap
        tables.append(reduce(np.add.outer, [rng.permutation(layer) * (turn / shrink) ** i for i in range(len(users))]))
    return Codebook(graph, tables)


def rotated(graph: FactorGraph, order: int, rng: np.random.Generator) -> Codebook:
    """Superposed PAM at evenly spaced angles. A user's outer points on one resource are inner on the next."""
    levels = np.arange(order) - (order - 1) / 2
    inside_out = np.sign(levels) * (order / 2 - np.abs(levels))
    swapped = np.where(np.abs(levels) < order / 4, -inside_out, inside_out)
    labels = gray_positions(order)
    tables = []
    for k, users in enumerate(graph.users_on):
        turns = np.exp(1j * np.pi * rng.permutation(len(users)) / len(users)) * rng.uniform(0.6, 1.4, len(users))
        own = [(swapped if graph.resources_of(user).index(k) % 2 else levels)[labels] for user in users]
        tables.append(reduce(np.add.outer, np.array(own) * turns[:, None]))
    return Codebook(graph, tables)


def _turned_cube(order: int, resources: int, rng: np.random.Generator) -> np.ndarray:
    """[M, axes]: a user's bits as the corners of a cube, turned a little at random, with an axis for each resource."""
    corners = 2.0 * symbol_bits(order) - 1
    bits = corners.shape[1]
    axes = max(resources, bits)
    rotation, _ = np.linalg.qr(np.eye(axes) + rng.normal(0, 0.4, (axes, axes)))
    return corners @ rotation[:bits]


def spread(graph: FactorGraph, order: int, rng: np.random.Generator) -> Codebook:
    """Each user's bits as a cube, turned at random across its resources. Users meet at evenly spaced angles.

    The points are linear in the bits, which suits a receiver that hands single bits to a decoder.
    """
    cubes = [_turned_cube(order, len(graph.resources_of(user)), rng) for user in range(graph.users)]
    tables = []
    for k, users in enumerate(graph.users_on):
        turns = np.exp(1j * np.pi * rng.permutation(len(users)) / len(users))
        own = np.array([cubes[user][:, graph.resources_of(user).index(k)] for user in users])
        tables.append(reduce(np.add.outer, own * turns[:, None]))
    return Codebook(graph, tables)


def superposed(graph: FactorGraph, order: int, amplitudes: np.ndarray, rng: np.random.Generator) -> Codebook:
    """As `spread`, in two layers for a cell: the louder half of the users, and the quieter half on top of them.

    Each axis of a user's cube goes to one of its resources. There a layer's axes meet at evenly spaced angles.
    """
    codewords = np.zeros((graph.users, graph.resources, order), complex)
    layers = np.array_split(np.argsort(-amplitudes, kind="stable"), 2)
    for layer, offset in zip(layers, (0, rng.choice([0, np.pi / 4])), strict=True):
        axes: list[list[tuple[int, np.ndarray]]] = [[] for _ in graph.users_on]
        for user in layer:
            resources = rng.permutation(graph.resources_of(user))
            for i, values in enumerate(_turned_cube(order, len(resources), rng).T):
                axes[resources[i % len(resources)]].append((user, amplitudes[user] * values))
        for k, met in enumerate(axes):
            for place, (user, values) in zip(rng.permutation(len(met)), met, strict=True):
                codewords[user, k] += values * np.exp(1j * (offset + np.pi * place / len(met)))
    return Codebook(graph, superimpose(graph, codewords))


def folded(graph: FactorGraph, order: int, rng: np.random.Generator) -> Codebook:
    """One Gray-labelled QAM a resource, whose layers are its users, with random labels on each edge."""
    width, tables = order.bit_length() - 1, []
    for users in graph.users_on:
        degree = len(users)
        # Bits alternate between the two axes, from the most significant down.
        bits = width * degree
        axes = np.argsort([*range(0, bits, 2), *range(1, bits, 2)])
        table = gray_qam(bits).reshape((2,) * bits).transpose(axes).reshape((order,) * degree)
        tables.append(table[np.ix_(*(rng.permutation(order) for _ in users))])
    return Codebook(graph, tables)


def _deal_bits(graph: FactorGraph, width: int, rng: np.random.Generator) -> tuple[_BitsOn, _BitsOn]:
    """The bits that each resource shares with another, and those that are its own.

    The shared bits are the edges of a random spanning tree of the resources, by Kruskal's algorithm. Each other bit
    goes to whichever of its user's resources has the fewest.
    """
    component = list(range(graph.resources))
    shared: _BitsOn = [[] for _ in graph.users_on]
    unshared = []
    for user in rng.permutation(graph.users).tolist():
        bits, ends = [(user, bit) for bit in rng.permutation(width).tolist()], graph.resources_of(user)[:2]
        first, second = component[ends[0]], component[ends[-1]]
        if first != second:
            component = [first if label == second else label for label in component]
            for k in ends:
                shared[k].append(bits[0])
            bits = bits[1:]
        unshared += bits
    own: _BitsOn = [[] for _ in graph.users_on]
    for user, bit in rng.permutation(unshared).tolist():
        emptiest = min(graph.resources_of(user), key=lambda k: len(own[k]))
        own[emptiest].append((user, bit))
    return shared, own


def parity(graph: FactorGraph, order: int, rng: np.random.Generator) -> Codebook:
    """A checkerboard lattice D_2K. A resource's shared bits pick the even or the odd points, and its own bits one."""
    shared, own = _deal_bits(graph, order.bit_length() - 1, rng)
    tables = []
    for k, users in enumerate(graph.users_on):
        bits_of = dict(zip(users, symbol_bits(order)[np.indices((order,) * len(users))], strict=True))
        label, odd = np.zeros((2, *(order,) * len(users)), int)
        for user, bit in own[k]:
            label = 2 * label + bits_of[user][..., bit]
        for user, bit in shared[k]:
            odd = odd ^ bits_of[user][..., bit]
        if len(own[k]) < _GRAY_FROM_BITS:
            classes = rng.permuted(_checkerboard(2 ** len(own[k])), axis=1)
        else:
            classes = _gray_checkerboard(len(own[k]))
        tables.append(classes[odd, label])
    return Codebook(graph, tables)


def _gray_checkerboard(bits: int) -> np.ndarray:
    """The even and the odd points of a square or cross QAM, [2, 2^bits]. Neighbours' labels differ in about one bit.

    A step between neighbours flips one bit of a Gray label, so the label's parity is the point's, and implies its
    last bit.
    """
    points = gray_qam(bits + 1)
    if bits % 2 == 0:  # a rectangle twice as wide as high: its outer columns move above and below it
        height, x, y = 2 ** (bits // 2), np.abs(points.real), np.abs(points.imag)
        moved = np.where(y > height / 4, height - x + 1j * (height - y), x - height / 2 + 1j * (y + height / 2))
        moved = moved.real * np.sign(points.real) + 1j * moved.imag * np.sign(points.imag)
        points = np.where(x > 0.75 * height, moved, points)
    odd = np.array([label.bit_count() % 2 for label in range(len(points))], bool)
    return np.array([points[~odd], points[odd]])


def _checkerboard(size: int) -> np.ndarray:
    """The `size` even and the `size` odd Gaussian integers nearest a centre, [2, size], with zero mean."""
    points = lattice_points("gaussian", int(size**0.5) + 2)
    classes = [points[(points.real + points.imag) % 2 == odd] for odd in (0, 1)]
    choices = [
        np.array([part[np.argsort(np.abs(part - centre), kind="stable")[:size]] for part in classes])
        for centre in (0.1 + 0.1j, 0.5 + 0.01j, 0.5 + 0.5j)
    ]
    best = min(choices, key=np.var)
    return best - best.mean()


def scattered(graph: FactorGraph, order: int, rng: np.random.Generator) -> Codebook:
    """Points spread evenly over a disc, on a sunflower's spiral, and labelled at random."""
    tables = []
    for users in graph.users_on:
        seeds = np.arange(order ** len(users))
        spiral = np.sqrt((seeds + 0.5) / len(seeds)) * np.exp(1j * np.pi * (3 - 5**0.5) * seeds)
        tables.append(rng.permutation(spiral).reshape((order,) * len(users)))
    return Codebook(graph, tables)


def jittered(codebook: Codebook, spread: float, rng: np.random.Generator) -> Codebook:
    """Every point moved a little, which parts those that coincide."""
    noise = (rng.normal(0, spread, (2, *table.shape)) for table in codebook.tables)
    return Codebook(codebook.graph, [t + x + 1j * y for t, (x, y) in zip(codebook.tables, noise, strict=True)])

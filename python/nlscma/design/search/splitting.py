"""Giving most bits to one resource alone, as the best codebooks for AWGN do.

Each bit then counts as a user of its own, with M = 2, on a graph whose tables are far smaller.
"""

import numpy as np

from ...codebook import Codebook, FactorGraph
from ...detection.inputs import symbol_bits

_SHARING = 0.85  # the share of users that send their first bit on all their resources


def split_graph(graph: FactorGraph, order: int, rng: np.random.Generator) -> FactorGraph:
    """A random graph of bits, with even loads. Bit b of user j is user j log2 M + b."""
    width = order.bit_length() - 1
    sharing = rng.random(graph.users) < _SHARING
    for users in graph.users_on:  # each resource needs a shared bit
        if not sharing[list(users)].any():
            sharing[users[0]] = True
    rows = [[user * width for user in users if sharing[user]] for users in graph.users_on]
    shared = set().union(*rows)
    private = [bit for bit in range(graph.users * width) if bit not in shared]
    homes = {bit: rng.choice(graph.resources_of(bit // width)) for bit in private}
    for bit in rng.choice(private, 20 * len(private)).tolist():  # bits move to their user's emptiest resource
        loads = np.bincount([home for other, home in homes.items() if other != bit], minlength=graph.resources)
        homes[bit] = min(rng.permutation(graph.resources_of(bit // width)), key=lambda k: loads[k])
    for bit, home in homes.items():
        rows[home].append(bit)
    return FactorGraph(tuple(map(tuple, rows)))


def joined(bits: Codebook, graph: FactorGraph, order: int) -> Codebook:
    """The same mapping as a codebook on `graph`, in which points coincide."""
    width, tables = order.bit_length() - 1, []
    for table, present, users in zip(bits.tables, bits.graph.users_on, graph.users_on, strict=True):
        bits_of = dict(zip(users, symbol_bits(order)[np.indices((order,) * len(users))], strict=True))
        tables.append(table[tuple(bits_of[bit // width][..., bit % width] for bit in present)])
    return Codebook(graph, tables)

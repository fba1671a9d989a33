"""Showing how a slot comes apart.

On resource k the base station hears y[k] = sum of h[k, j] x[k, j] + noise, over the layers j. A layer whose block was
decoded is known, and can be encoded again and taken away. What is then left of one layer is

    (y[k] - sum of h[k, i] x[k, i] over the other decoded layers i) / h[k, j].
"""

import numpy as np

from ..link.cell.uplink import HeardSlot
from ..phy.uplink import slot


def separate(heard: HeardSlot, codewords: int) -> tuple[np.ndarray, dict[int, np.ndarray]]:
    """Of some codewords at antenna 0: y [K, codewords] over the noise's deviation, and each layer's points.

    Those are of the layer's first resource, and scaled so that a codebook's have a mean power of 1.
    """
    coding, channels = heard.coding, heard.channels
    book = coding.codebook
    y = slot.data_points(heard.grid, book.resources)[:codewords, :, 0] / np.float32(channels.noise[0] ** 0.5)
    gains, known = {}, {}
    for number, (_, layers) in heard.senders.items():
        h = channels.of_layers([number], [len(layers) ** -0.5], book.resources)[:codewords, :, 0, 0]
        for layer in layers:
            gains[layer], block = h, heard.decoded[layer]
            known[layer] = h * (coding.encode(heard.number, {layer: block})[:codewords] if block else 0)
    rest, points = y - sum(known.values()), {}
    for layer, h in gains.items():
        resources = np.flatnonzero(book.graph.indicator[:, layer])
        own = (rest + known[layer])[:, resources[0]] / (h[:, resources[0]] + 1e-30)
        points[layer] = (own * (len(resources) / book.resources) ** 0.5).astype(np.complex64)
    return np.ascontiguousarray(y.T), points

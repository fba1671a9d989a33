"""One core: the MPA detector, 4 x 6, M = 4, 7 iterations, in Rayleigh fading, beside the plain MPA and any peers."""

from timing import compare, peer_rates, seconds, start  # isort: skip

import itertools

import numpy as np

from gnuradio import nlscma
from gnuradio.nlscma.channel import Channel


def received(codebook, count, ebn0_db=12):
    rng, n0 = np.random.default_rng(0), nlscma.noise_variance(ebn0_db, codebook.bits_per_symbol)
    bits = rng.integers(0, 2, (count, codebook.users, codebook.bits_per_symbol), np.uint8)
    y, h = Channel(nlscma.Fading("rayleigh"), codebook.resources, rng).apply(codebook.encode(bits), n0)
    return bits, (y, n0, h)


def rates(codebook, count, methods=("sum-product",)):
    bits, seen = received(codebook, count)
    result = {}
    for method in methods:
        detect = nlscma.MpaDetector(codebook, method=method).detect
        result[method] = bits.size / seconds(lambda detect=detect: detect(*seen), 40) / 1e6
    bits, seen = received(codebook, count // 16)
    return result | {"plain scalar MPA": bits.size / seconds(lambda: nlscma.plain_mpa(codebook, *seen), 3) / 1e6}


def random_codebook(resources, order):
    pairs = list(itertools.combinations(range(resources), 2))
    graph = nlscma.FactorGraph([[j for j, pair in enumerate(pairs) if k in pair] for k in range(resources)])
    parts = np.random.default_rng(0).normal(size=(resources, *[order] * (resources - 1), 2))
    return nlscma.Codebook(graph, parts.view(complex)[..., 0])


if __name__ == "__main__":
    args, huawei = start(__doc__, peers=True), nlscma.load_codebook("huawei")
    print(huawei)
    compare(rates(huawei, 2**15, ("sum-product", "max-log")) | peer_rates(args.peer))
    bits, seen = received(huawei, 50_000)
    fast, plain = (
        ((llr > 0) != bits).mean()
        for llr in (nlscma.MpaDetector(huawei).detect(*seen), nlscma.plain_mpa(huawei, *seen))
    )
    print(f"  BER {fast:.3e}, over the plain MPA's: {fast / plain:.4f}")
    for resources, order, count in ((5, 4, 4096), (4, 8, 4096), (4, 16, 512)):
        codebook = random_codebook(resources, order)
        print(codebook)
        compare(rates(codebook, count))

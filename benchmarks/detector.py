"""One core: the MPA detector, 4 x 6, M = 4, 7 iterations, in Rayleigh fading, beside the plain MPA and any peers.

The manual's peer is the max-log branch of github.com/klimentyev/scma_mex, built with `-Ofast -march=native`, on one
thread. It takes a gain for each user, which is more work than our one gain for each resource. Our sum-product is faster
than our max-log because it uses fused multiply-adds.
"""

#   on a Zen 4                                       Mbit/s    times `plain_mpa`    times the peer
#   sum-product, with the same BER as `plain_mpa`    66        452                  6.9
#   `stop_early`, near BER 1e-4                      87                             9.1
#   max-log                                          48
#   5 x 10                                           18        446
#   M = 8                                            12        380
#   M = 16                                           1.6       276

from timing import compare, peer_rates, seconds, side_by_side, start  # isort: skip

import itertools
from functools import partial

import numpy as np

from gnuradio import nlscma
from gnuradio.nlscma.channel import Channel


def received(codebook, count, ebn0_db=12, channel="rayleigh", seed=0):
    rng, n0 = np.random.default_rng(seed), nlscma.noise_variance(ebn0_db, codebook.bits_per_symbol)
    bits = rng.integers(0, 2, (count, codebook.users, codebook.bits_per_symbol), np.uint8)
    y, h = Channel(nlscma.Fading(channel), codebook.resources, rng).apply(codebook.encode(bits), n0)
    return bits, (y, n0, h)


def rates(codebook, count, methods=("sum-product",)):
    bits, seen = received(codebook, count)
    result = {}
    for method in methods:
        detect = nlscma.MpaDetector(codebook, method=method).detect
        result[method] = bits.size / seconds(lambda detect=detect: detect(*seen), 40) / 1e6
    bits, seen = received(codebook, count // 16)
    return result | {"plain scalar MPA": bits.size / seconds(lambda: nlscma.plain_mpa(codebook, *seen), 3) / 1e6}


def near_1e_4(codebook, channel):
    """The Eb/N0, in steps of a quarter dB, at which the BER first falls under 1.3e-4."""
    detect, low, high = nlscma.MpaDetector(codebook).detect, 8.0, 40.0
    while high - low > 0.25:
        bits, seen = received(codebook, 2**16, middle := (low + high) / 2, channel)
        low, high = (middle, high) if ((detect(*seen) > 0) != bits).mean() > 1.3e-4 else (low, middle)
    return high


def early_rate(codebook):
    bits, seen = received(codebook, 2**15, 20.5)
    detect = nlscma.MpaDetector(codebook, stop_early=True).detect
    return {"stopping early, near BER 1e-4": bits.size / seconds(lambda: detect(*seen), 40) / 1e6}


def stopping_early():
    print("stop_early near BER 1e-4: its speed over that of 7 full iterations, and its errors over theirs")
    for name, channel in itertools.product(nlscma.builtin_names(), ("awgn", "rayleigh")):
        codebook, errors = nlscma.load_codebook(name), np.zeros(2)
        ways = [nlscma.MpaDetector(codebook, stop_early=early).detect for early in (True, False)]
        ebn0_db, seed = near_1e_4(codebook, channel), 0
        while errors[1] < 2000:
            bits, seen = received(codebook, 2**15, ebn0_db, channel, seed := seed + 1)
            errors += [((detect(*seen) > 0) != bits).sum() for detect in ways]
        early, full = side_by_side({i: partial(way, *seen) for i, way in enumerate(ways)}, 20).values()
        print(f"  {name:18} {channel:8} {ebn0_db:5.2f} dB  {full / early:.2f}  {errors[0] / errors[1]:.3f}", flush=True)


def random_codebook(resources, order):
    pairs = list(itertools.combinations(range(resources), 2))
    graph = nlscma.FactorGraph([[j for j, pair in enumerate(pairs) if k in pair] for k in range(resources)])
    parts = np.random.default_rng(0).normal(size=(resources, *[order] * (resources - 1), 2))
    return nlscma.Codebook(graph, parts.view(complex)[..., 0])


if __name__ == "__main__":
    args, huawei = start(__doc__, peers=True), nlscma.load_codebook("huawei")
    print(huawei)
    # They take turns, so that a busy spell slows them alike.
    turns = [
        rates(huawei, 2**15, ("sum-product", "max-log")) | early_rate(huawei) | peer_rates(args.peer) for _ in range(5)
    ]
    compare({name: max(turn[name] for turn in turns) for name in turns[0]})
    stopping_early()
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

"""One core: the LDPC decoder beside a plain scalar one and any peers, and the turbo receiver beside the detector.

It decodes BPSK with up to 10 iterations. The manual's peer is the 8-bit vector decoder of srsRAN 4G, with the best of
twelve scalings, stopped by a CRC. That is given bytes, and we are given floats, through Python.
"""

# Our speed over that peer's, with AVX-512 and with AVX2, on the machine of docs/results.md:
#
#   code, Eb/N0              one block    one block    in a batch
#   (8448, 11136), 3.8 dB    23 us        1.9, 2.2     2.3, 2.6
#   (8448, 25344), 2.0 dB    64 us        2.2, 2.0     2.4, 2.1
#   (1280, 2560), 2.8 dB     8 us         1.4, 1.5     2.8, 2.5

from timing import compare, peak_megabytes, peer_rates, side_by_side, start  # isort: skip

import numba
import numpy as np

from gnuradio import nlscma
from gnuradio.nlscma.channel import complex_normal
from gnuradio.nlscma.coding.ldpc.construction import construct


@numba.njit
def plain_decode(llr, starts, variables, sent, count, iterations):
    """Layered offset min-sum, one frame and one number at a time, stopping once the checks hold."""
    decided = np.empty((len(llr), count), np.bool_)
    for frame in range(len(llr)):
        beliefs, messages = np.zeros(count, np.float32), np.zeros(len(variables), np.float32)
        beliefs[sent] = -llr[frame]
        for _ in range(iterations):
            for check in range(len(starts) - 1):
                least, second, negative = np.inf, np.inf, False
                for edge in range(starts[check], starts[check + 1]):
                    value = beliefs[variables[edge]] - messages[edge]
                    least, second = min(least, abs(value)), min(second, max(least, abs(value)))
                    negative ^= value < 0
                for edge in range(starts[check], starts[check + 1]):
                    value = beliefs[variables[edge]] - messages[edge]
                    size = max((second if abs(value) == least else least) - 0.4, 0.0)
                    messages[edge] = -size if negative ^ (value < 0) else size
                    beliefs[variables[edge]] = value + messages[edge]
            for check in range(len(starts) - 1):
                odd = False
                for edge in range(starts[check], starts[check + 1]):
                    odd ^= beliefs[variables[edge]] < 0
                if odd:
                    break
            if not odd:
                break
        decided[frame] = beliefs < 0
    return decided


def decoders():
    code, graph, rng = nlscma.NrLdpc(384, 512), construct(384, 512), np.random.default_rng(0)
    bits, n0 = rng.integers(0, 2, (4096, 384), np.uint8), nlscma.noise_variance(3.25, 1, 0.75)
    llr = (2 * code.encode(bits).astype(np.float32) - 1 + complex_normal(rng, (4096, 512), n0).real) * np.float32(
        4 / n0
    )
    ways = {
        "NrLdpc": lambda: code.decode(llr, 20),
        "plain scalar decoder": lambda: plain_decode(llr, *graph.checks(), graph.sent(), graph.variables, 20)[:, :384],
    }
    print("LDPC 384,512, BPSK at 3.25 dB, at most 20 iterations; message bits")
    compare({way: bits.size / time / 1e6 for way, time in side_by_side(ways, 5).items()})
    print("  BLER:", ", ".join(f"{(decode() != bits).any(axis=1).mean():.4f}" for decode in ways.values()))


LONG_CODES = (8448, 11136, 3.8), (8448, 25344, 2.0), (1280, 2560, 2.8)  # k, n, and Eb/N0 in dB


def block_rates(k, n, ebn0_db, blocks=64):
    """Mbit/s of message, one block a call and all in one call, for BPSK with at most 10 iterations."""
    code, rng, mean = nlscma.NrLdpc(k, n), np.random.default_rng(0), 4 * k / n * 10 ** (ebn0_db / 10)
    signs = 2.0 * code.encode(rng.integers(0, 2, (blocks, k), np.uint8)) - 1
    llr = (signs * mean + rng.normal(0, (2 * mean) ** 0.5, signs.shape)).astype(np.float32)
    singles = np.split(llr, blocks)
    ways = {"one block": lambda: [code.decode(one, 10) for one in singles], "in a batch": lambda: code.decode(llr, 10)}
    return {way: blocks * k / time / 1e6 for way, time in side_by_side(ways, 15).items()}


def long_blocks(peers):
    """A peer is given k, n and the Eb/N0 as its last arguments."""
    for k, n, ebn0_db in LONG_CODES:
        print(f"LDPC {k},{n} at {ebn0_db} dB")
        compare(block_rates(k, n, ebn0_db) | peer_rates(f"{peer} {k} {n} {ebn0_db}" for peer in peers))


def rows():
    for k, n, ebn0_db in (*LONG_CODES, (384, 512, 4.5)):
        one, batch = block_rates(k, n, ebn0_db).values()
        yield f"NrLdpc({k}, {n}), one block", "in a batch", one / batch


def turbo(name):
    """At the Eb/N0 where the BLER is 1e-2."""
    link = nlscma.Link(name, coding=nlscma.Coding(384, 512))
    points = nlscma.sweep([link], np.arange(4, 7, 0.1), min_block_errors=200, stop_below=1e-4, workers=1)
    point = min(points, key=lambda point: abs(np.log((point.blocks.rate + 1e-9) / 1e-2)))
    receiver, rng = nlscma.TurboMpa(name, nlscma.NrLdpc(384, 512), crc=False), np.random.default_rng(0)
    n0 = nlscma.noise_variance(point.ebn0_db, 2, 0.75)
    y = receiver.encode(rng.integers(0, 2, (512, 6, 384), np.uint8)) + complex_normal(rng, (512, 256, 4), n0)
    detector, outer = nlscma.MpaDetector(name), receiver.decode(y, n0).iterations.max(axis=1).mean()
    print(
        f"{name} in AWGN at {point.ebn0_db:.1f} dB: BLER {point.blocks.rate:.4f}, {outer:.2f} outer iterations a frame"
    )
    ways = {
        "turbo receiver": lambda: receiver.decode(y, n0),
        "uncoded detector": lambda: detector.detect(y.reshape(-1, 4), n0),
    }
    compare({way: 512 * 256 / time / 1e6 for way, time in side_by_side(ways, 25).items()}, "M codewords/s")


if __name__ == "__main__":
    args, peaks = start(__doc__, peers=True), []
    long_blocks(args.peer)
    if args.peer:
        raise SystemExit
    for bits in (2 * 10**7, 2 * 10**8):
        nlscma.sweep(
            [nlscma.Link("nlcb4", coding=nlscma.Coding(384, 512))], [8], min_errors=10**9, max_bits=bits, workers=1
        )
        peaks.append(peak_megabytes())
    print(f"Peak memory after a sweep ten times as long: {peaks[1] / peaks[0]:.3f} times")
    decoders()
    for name in ("nlcb4", "nlcb1", "chen-g", "opt-coded"):
        turbo(name)

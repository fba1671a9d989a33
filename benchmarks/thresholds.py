"""What the OFDM receiver gains or loses when one of its thresholds is halved or doubled.

A threshold is any float constant with a private name in the estimators of `phy/`. For each, this prints the largest
loss and the largest gain of effective SNR over the cases below, and the change in the headers heard.
The effective SNR is that of an AWGN channel with the same generalised mutual information, for Gaussian points.
"""

from timing import start  # isort: skip

import ast
import re
import sys
from importlib.machinery import SourceFileLoader
from importlib.util import find_spec, module_from_spec

import numba
import numpy as np

# Each after those that it imports.
MODULES = """
    downlink.estimation.pilots downlink.estimation.basis downlink.estimation.shrinkage downlink.estimation.gains
    downlink.estimation.common_gain downlink.estimation.noise downlink.estimation.joint downlink.equaliser
    downlink.estimation.drift tone_tracking cleaning downlink.sync.header_equaliser downlink.sync.acquisition
"""
# numba compiles a constant in, but reads an array with gaps from memory. So one compilation serves all values.
VALUES = np.zeros(400)[::2]
NAMES = []
LENGTHS = [224] * 20 + [11] * 40  # symbols of payload, as for PDUs of 1000 and of 20 bytes
WEAK_LENGTHS = [1] * 400
LEAST_INFORMATION = -20  # nats a point, since a decoder limits its LLRs too


class Adjustable(ast.NodeTransformer):
    """Makes a module's functions read its thresholds from VALUES, and keeps its kernels out of the cache."""

    def __init__(self, module, tree):
        self.indices = {}
        for node in tree.body:
            if isinstance(node, ast.Assign) and isinstance(getattr(node.value, "value", None), float):
                name = node.targets[0].id
                self.indices[name], VALUES[len(NAMES)] = len(NAMES), node.value.value
                NAMES.append(f"{module.rpartition('.')[2]}.{name}")

    def visit_Name(self, node):
        if node.id in self.indices and isinstance(node.ctx, ast.Load):
            return ast.parse(f"VALUES[{self.indices[node.id]}]", mode="eval").body
        return ast.Name("uncached", ast.Load()) if node.id == "kernel" else node


def load_adjustable(module):
    spec = find_spec(f"gnuradio.nlscma.phy.{module}")
    tree = ast.parse(SourceFileLoader(spec.name, spec.origin).get_source(spec.name))
    tree = ast.fix_missing_locations(Adjustable(module, tree).visit(tree))
    loaded = sys.modules[spec.name] = module_from_spec(spec)
    vars(loaded).update(VALUES=VALUES, uncached=numba.njit(error_model="numpy"))
    exec(compile(tree, spec.origin, "exec"), vars(loaded))


for name in MODULES.split():
    load_adjustable(name)

import link_quality  # noqa: E402

from gnuradio.nlscma.channel import Tone, complex_normal  # noqa: E402
from gnuradio.nlscma.phy import numerology  # noqa: E402
from gnuradio.nlscma.phy.downlink import demodulator, header, modulator  # noqa: E402
from gnuradio.nlscma.phy.downlink.estimation import basis  # noqa: E402
from gnuradio.nlscma.phy.downlink.sync import synchroniser  # noqa: E402


def cases():
    """Each one's name, SNR in dB, impairments, and frames' lengths."""
    radios, echoes = link_quality.RADIOS, {"taps": link_quality.ECHOES}
    for name, snr_db, faults in link_quality.room_cases():
        yield name, snr_db, faults, LENGTHS
    yield "AWGN at threshold", 9, lambda _: radios, LENGTHS
    yield "still echoes at threshold", 10, lambda _: radios | echoes, LENGTHS
    yield "Doppler 2.5e-5 at threshold", 13, lambda _: link_quality.moving(2.5e-5), LENGTHS
    yield "weak headers", -1, lambda _: radios | echoes, WEAK_LENGTHS
    yield "headers beside a tone", 2, lambda _: echoes | {"interference": Tone(0.11, 10)}, WEAK_LENGTHS
    yield "headers under patches", 10, link_quality.patches, WEAK_LENGTHS


def transmit(seed, snr_db, faults, lengths):
    """The received samples, and each frame's points."""
    rng = np.random.default_rng(seed)
    points = [complex_normal(rng, (1, 24 * symbols, 4)) for symbols in lengths]
    frames = [modulator.modulate([header.Header(2, i, lengths[i], 0, bytes(23))], x)[0] for i, x in enumerate(points)]
    stream = np.concatenate([*frames, np.zeros(2000, np.complex64)])
    air = link_quality.emulator(faults(rng), seed)
    return air.apply(stream, numerology.SIGNAL_POWER * 10 ** (-snr_db / 10))[0], points


def information(samples, points):
    """Each frame's mean information a point, in nats; NaN if it was not heard."""
    result = np.full(len(points), np.nan)
    for batch in synchroniser.Synchroniser().batches(samples):
        for symbols in {capture.header.symbols for capture in batch}:
            alike = [capture for capture in batch if capture.header.symbols == symbols]
            numbers = [capture.header.sequence for capture in alike]
            reception = demodulator.demodulate(alike, 24 * symbols, 4)
            x, y, h = np.concatenate([points[number] for number in numbers]), reception.y, reception.h.real
            density = np.log1p(h**2) - abs(y - h * x) ** 2 + abs(y) ** 2 / (1 + h**2)
            result[numbers] = np.maximum(density, LEAST_INFORMATION).mean(axis=(1, 2))
    return result


def changes_db(before, after, lengths):
    """The change of effective SNR in the frames of each length that both heard."""
    for symbols in set(lengths) - set(WEAK_LENGTHS):
        both = np.equal(lengths, symbols) & np.isfinite(before + after)
        yield 10 * np.log10(np.expm1(after[both].mean()) / np.expm1(before[both].mean()))


def headers_heard(results):
    return sum(np.isfinite(result).sum() for result in results)


if __name__ == "__main__":
    args = start(__doc__, only="a regular expression for the thresholds to try")
    names, _, _, lengths = zip(*cases(), strict=True)
    streams = [transmit(seed, *case[1:]) for seed, case in enumerate(cases())]
    usual = [information(*stream) for stream in streams]
    print(f"{headers_heard(usual)} of {sum(map(len, lengths))} headers are heard")
    for index, name in enumerate(NAMES):
        value = VALUES[index]
        for factor in (0.5, 2) if re.search(args.only or "", name) else ():
            VALUES[index] = value * factor
            basis.frequency_basis.cache_clear()
            changed = [information(*stream) for stream in streams]
            rows = zip(names, usual, changed, lengths, strict=True)
            found = sorted((change, case) for case, *row in rows for change in changes_db(*row))
            extremes = "  ".join(f"{change:+6.2f} dB {case[:34]:34}" for change, case in (found[0], found[-1]))
            headers = headers_heard(changed) - headers_heard(usual)
            print(f"{name:36} {VALUES[index]:7.2g}  {extremes} {headers:+4} headers", flush=True)
        VALUES[index] = value

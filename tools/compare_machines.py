"""Checks that two machines give the same results, and read each other's frames. compare_arm.sh runs it.

On the first:   compare_machines.py ask QUESTION.npz
On the second:  compare_machines.py answer QUESTION.npz ANSWER.npz
On the first:   compare_machines.py check QUESTION.npz ANSWER.npz
"""

import argparse
import platform
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from gnuradio import nlscma

Arrays = Mapping[str, np.ndarray]

CODEBOOK, K, N = "nlcb4", 384, 512
USERS, PDU_BYTES = 6, 100
AIR_VERSIONS = 1, 2
# Neither count is a multiple of a vector's width, so that the last, partly filled vector is compared too.
CODEWORDS, BLOCKS = 1001, 101
DETECTOR_N0 = 0.1
DECODER_NOISE_VARIANCE = 0.4  # on the code's waterfall: some blocks decode, and some do not
FRAME_SNR_DB, FRAME_OFFSET_CYCLES_A_SAMPLE, FRAME_DELAY = 25, 1e-3, 1000
# Machines differ in the order of float32 sums, and in whether they fuse a product with a sum.
LLR_TOLERANCE, SAMPLE_TOLERANCE = 1e-3, 1e-5


def gaussian(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """CN(0, 1)."""
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def make_inputs() -> Arrays:
    rng, codebook = np.random.default_rng(1), nlscma.load_codebook(CODEBOOK)
    bits = rng.integers(0, 2, (CODEWORDS, USERS, codebook.bits_per_symbol), np.uint8)
    h, noise = gaussian(rng, 2, CODEWORDS, codebook.resources)
    messages = rng.integers(0, 2, (BLOCKS, K), np.uint8)
    bpsk = 2.0 * nlscma.NrLdpc(K, N).encode(messages) - 1
    return {
        "h": h,
        "y": h * codebook.encode(bits) + np.sqrt(DETECTOR_N0) * noise,
        "messages": messages,
        "channel_llr": 2 * rng.normal(bpsk, np.sqrt(DECODER_NOISE_VARIANCE)) / DECODER_NOISE_VARIANCE,
        "pdus": rng.integers(0, 256, (USERS, PDU_BYTES), np.uint8),
    }


def compute(inputs: Arrays) -> Arrays:
    """This machine's LLRs, codewords, decoded bits and frames."""
    code, pdus = nlscma.NrLdpc(K, N), [pdu.tobytes() for pdu in inputs["pdus"]]
    results = {
        "llr": nlscma.MpaDetector(CODEBOOK).detect(inputs["y"], DETECTOR_N0, inputs["h"]),
        "encoded": code.encode(inputs["messages"]),
        "decoded": code.decode(inputs["channel_llr"]),
    }
    for version in AIR_VERSIONS:
        modem = nlscma.OfdmTransmitter(CODEBOOK, K, N)
        modem.air_version = version  # format 1 is no longer sent, but is still received
        results[f"frame{version}"] = modem.frame(pdus)
    return results


def receive(frame: np.ndarray) -> np.ndarray:
    """The PDUs, [users, bytes], of a frame that met a delay, a carrier offset and noise. A lost one is zeros."""
    samples = np.pad(frame, FRAME_DELAY)
    samples = samples * np.exp(2j * np.pi * FRAME_OFFSET_CYCLES_A_SAMPLE * np.arange(len(samples)))
    noise_variance = np.mean(np.abs(frame) ** 2) / 10 ** (FRAME_SNR_DB / 10)
    samples += np.sqrt(noise_variance) * gaussian(np.random.default_rng(2), len(samples))
    receiver, pdus = nlscma.OfdmReceiver(CODEBOOK), np.zeros((USERS, PDU_BYTES), np.uint8)
    for heard in receiver.feed(samples.astype(np.complex64)) + receiver.flush():
        for user, pdu in heard.packets.items():
            pdus[user] = np.frombuffer(pdu, np.uint8)
    return pdus


def ask(question: Path) -> None:
    inputs = make_inputs()
    np.savez(question, **inputs, **compute(inputs))


def answer(question: Path, path: Path) -> None:
    asked = np.load(question)
    heard = {f"heard{version}": receive(asked[f"frame{version}"]) for version in AIR_VERSIONS}
    np.savez(path, machine=platform.machine(), **compute(asked), **heard)


def comparisons(ours: Arrays, theirs: Arrays) -> Iterator[tuple[bool, str]]:
    """Whether each comparison holds, and what it found."""
    here, there = platform.machine(), str(theirs["machine"])
    yield here != there, f"two kinds of machine: {here} and {there}"

    error = np.max(np.abs(theirs["llr"] - ours["llr"]) / np.maximum(1, np.abs(ours["llr"])))
    yield error < LLR_TOLERANCE, f"detector: {ours['llr'].size} LLRs differ by at most {error:.1e} of max(1, |LLR|)"

    yield np.array_equal(theirs["encoded"], ours["encoded"]), f"encoder: the same bits in {BLOCKS} blocks"
    wrong = np.any(ours["decoded"] != ours["messages"], axis=1).sum()
    is_same = np.array_equal(theirs["decoded"], ours["decoded"])
    yield is_same and 0 < wrong < BLOCKS, f"decoder: the same bits in {BLOCKS} blocks, of which {wrong} have errors"

    for version in AIR_VERSIONS:
        name, frame = f"air format {version}", theirs[f"frame{version}"]
        error = np.max(np.abs(frame - ours[f"frame{version}"]))
        yield error < SAMPLE_TOLERANCE, f"{name}: the samples differ by at most {error:.1e}"
        yield np.array_equal(theirs[f"heard{version}"], ours["pdus"]), f"{name}: every PDU from {here} to {there}"
        yield np.array_equal(receive(frame), ours["pdus"]), f"{name}: every PDU from {there} to {here}"


def check(question: Path, path: Path) -> None:
    found = list(comparisons(np.load(question), np.load(path)))
    for holds, text in found:
        print("ok  " if holds else "FAIL", text)
    sys.exit(0 if all(holds for holds, _ in found) else 1)


if __name__ == "__main__":
    steps = {"ask": ask, "answer": answer, "check": check}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("step", choices=steps)
    parser.add_argument("files", nargs="+", type=Path)
    arguments = parser.parse_args()
    steps[arguments.step](*arguments.files)

"""`measure` against what the emulator knows, on links drawn at random: a room, the radios' faults, a scheme and an SNR.

benchmarks/measure_truth.py draws many more.
"""

import json
from typing import NamedTuple

import numpy as np
import pytest

from gnuradio import nlscma
from gnuradio.nlscma.link.pattern import PatternTransmitter, frame_codewords
from gnuradio.nlscma.phy.downlink.layout import PREAMBLE, places, symbols_for
from gnuradio.nlscma.phy.numerology import CARRIERS, SIZE, SYMBOL

from support import gaussian

FRAMES, LEAD = 4, 600
CODE = 384, 512
SCHEMES = [
    ("nlcb1", None),
    ("huawei", None),
    ("opt-5x10", None),
    ("opt-coded", CODE),
    ("ofdma", None),
    ("pd-noma", None),
]
UNCODED_DB = -3.87  # Eb/N0 over the SNR, at 3 bits a resource


class Drawn(NamedTuple):
    name: str
    code: tuple[int, int] | None
    backoff_db: float
    snr_db: float
    room: str
    rate: float
    antennas: int
    faults: dict


def draw(seed):
    rng = np.random.default_rng(seed)
    faults = {}
    for fault in (
        {"taps": list(rng.uniform(0.1, 3) * gaussian(rng, rng.integers(2, 9)))},
        {"frequency_offset": rng.uniform(-0.06, 0.06)},
        {"clock_ppm": rng.uniform(-100, 100)},
        {"gain_step_db": rng.uniform(-12, 12), "gain_step_interval": int(rng.integers(4000, 60_000))},
        {"dc_dbc": rng.uniform(-30, -5)},
        {"iq_gain_db": rng.uniform(-0.3, 0.3), "iq_phase_deg": rng.uniform(-2, 2)},
        {"iq_swap": True},
        {"phase_noise": rng.uniform(0, 3e-6)},
        {"backoff_db": rng.uniform(8, 12)},
        {"interference": [nlscma.Tone(rng.uniform(-0.5, 0.5), rng.uniform(-20, 0))]},
    ):
        if rng.random() < 0.35:
            faults |= fault
    scheme = SCHEMES[rng.integers(len(SCHEMES))]
    room, rate = str(rng.choice(["cable", "desk", "office", "car"])), float(rng.choice([2e6, 8e6]))
    return Drawn(
        *scheme, float(rng.choice([0, 0, 3])), rng.uniform(6, 20), room, rate, int(rng.choice([1, 1, 2])), faults
    )


def true_gains(link, seed, scheme, period):
    """|H| [frames, antennas, symbols, carriers] of the payloads."""
    faults = nlscma.Impairments(multipath=nlscma.room(link.room, link.rate), **link.faults)
    rng, carriers = np.random.default_rng(seed), CARRIERS / SIZE
    paths = nlscma.Emulator(nlscma.Fading(), 1, faults, 1.0, rng, link.antennas, carriers).paths
    times = LEAD + PREAMBLE + SYMBOL * (4.5 + np.arange(symbols_for(frame_codewords(scheme), scheme.resources)))
    return np.abs([[path.response(times + frame * period, carriers) for path in paths] for frame in range(FRAMES)])


def distortion(link):
    """At most so much of the signal's power turns into noise."""
    faults, room = link.faults, nlscma.room(link.room, link.rate)
    image = np.hypot(faults.get("iq_gain_db", 0) / 8.686, np.radians(faults.get("iq_phase_deg", 0))) / 2
    phase_noise = 2 * np.pi * faults.get("phase_noise", 0) * SIZE
    doppler = (2 * np.pi * (room.doppler if room else 0) * SIZE) ** 2
    return image**2 + phase_noise + doppler + 2e-3 * ("backoff_db" in faults) + 2e-4


def ideal_errors(scheme, gains, snr_db, rng):
    """Of a receiver that knows the gains [symbols, carriers], at that SNR of the payload."""
    codewords = frame_codewords(scheme)
    symbol, place = (index[:codewords] for index in places(2, len(gains), scheme.resources))
    scale = (10 ** (snr_db / 10) * SIZE / len(CARRIERS) * scheme.resources / scheme.users) ** 0.5
    h = (scale * gains[symbol, place]).astype(np.complex64)
    message = rng.integers(
        2, size=(codewords // scheme.group_codewords, scheme.users, scheme.user_bits), dtype=np.uint8
    )
    return int(
        (scheme.decode(h * scheme.encode(message) + gaussian(rng, h.size).reshape(h.shape), 1.0, h) != message).sum()
    )


def disagreements(seed, folder):
    """What `measure` says of the link of that seed, and the emulator knows to be wrong."""
    link, rng = draw(seed), np.random.default_rng(seed)
    transmitter = PatternTransmitter([link.name], link.code, [link.backoff_db])
    (scheme,), sent = transmitter.schemes, np.concatenate(list(transmitter.frames(FRAMES)))
    settings = {"room": link.room, "rate": link.rate, "antennas": link.antennas, "seed": seed}
    heard = nlscma.emulate(np.pad(sent, LEAD), snr_db=link.snr_db, **settings, **link.faults)
    gains = true_gains(link, seed, scheme, len(sent) // FRAMES)
    combined = np.sqrt(np.sum(gains**2, axis=1))
    first_snrs_db = link.snr_db + 10 * np.log10(np.mean(combined[:, 0] ** 2, axis=1))
    if first_snrs_db.max() < 2:  # the whole run is in a fade, and may not be heard
        return
    points = nlscma.measure(heard, compare=False, log=folder / "log", overwrite=True)
    records = [json.loads(line) for line in (folder / "log").read_text().splitlines()]

    snrs_db = link.snr_db + 10 * np.log10(np.mean(combined**2, axis=(1, 2)))
    to_ebn0_db = UNCODED_DB + 10 * np.log10(3 / scheme.spectral_efficiency) - link.backoff_db
    if points.set_aside or points.frames_heard + points.frames_missed != FRAMES:
        yield f"{points.frames_heard} frames heard, {points.frames_missed} missed, set aside: {points.set_aside}"
    if points.frames_heard < np.count_nonzero(first_snrs_db > 6):
        yield f"{points.frames_heard} frames heard, whose headers had SNRs of {first_snrs_db.round(1)} dB"

    measured = [record for record in records if not record["problem"]]
    margin_db = 1.0 if "gain_step_db" in link.faults else 0.75
    fewest = most = 0
    for record in measured:
        frame, reported_db = record["sequence"], record.get("own_ebn0_db", record["ebn0_db"])
        true_db = snrs_db[frame] + to_ebn0_db
        cost_db = 10 * np.log10(1 + distortion(link) * 10 ** (snrs_db[frame] / 10))
        if not true_db - cost_db - margin_db < reported_db < true_db + margin_db:
            yield f"frame {frame} has an Eb/N0 of {reported_db:.2f} dB, not {true_db:.2f} less at most {cost_db:.2f}"
        fewest += ideal_errors(scheme, combined[frame], link.snr_db - link.backoff_db + 0.5, rng)
        most += ideal_errors(scheme, combined[frame], link.snr_db - link.backoff_db - cost_db - 1.5, rng)

    together = [point for point in points if point.heard and point.antenna is None]
    errors, bits = (sum(getattr(point.bits, name) for point in together) for name in ("errors", "trials"))
    if bits != len(measured) * frame_codewords(scheme) // scheme.group_codewords * scheme.group_bits:
        yield f"{bits} bits in {len(measured)} frames"
    if errors != sum(record["bit_errors"] for record in measured):
        yield f"the points' {errors} errors are not those of the log"
    chance = 300 if scheme.code else 30  # a few blocks, or a few codewords
    spoilt = FRAMES * 33_376 / link.faults.get("gain_step_interval", np.inf) * 100 * (not scheme.code)
    if not 0.8 * fewest - chance <= errors <= 1.2 * most + chance + spoilt:
        yield f"{errors} errors, where an ideal receiver has {fewest} with 0.5 dB more, and {most} with 1.5 dB less"
    if link.antennas == 1:
        mean_db = np.average([point.ebn0_db for point in together], weights=[point.heard for point in together])
        if mean_db > np.mean([snrs_db[record["sequence"]] for record in measured]) + to_ebn0_db + margin_db / 2:
            yield f"the points' mean Eb/N0 of {mean_db:.2f} dB is too high"


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.slow
def test_measure_says_what_the_emulator_knows(seed, tmp_path):
    assert list(disagreements(seed, tmp_path)) == [], draw(seed)


@pytest.fixture(scope="module")
def sent():
    return nlscma.send_test(codebooks="nlcb1", frames=12).samples


@pytest.mark.parametrize(
    ("snr_db", "faults"),
    [
        (10, {"gain_step_db": 6, "gain_step_interval": 16_000}),
        (10, {"gain_step_db": -20, "gain_step_interval": 50_000}),
        (10, {"gain_step_db": 3, "gain_step_interval": 1500}),
        (12, {"taps": [1, 0, 0.9j]}),
        (12, {"taps": [3, 3]}),
        (4, {"backoff_db": 6}),
    ],
)
def test_a_fault_that_changes_the_power_gives_one_point_at_the_snr(sent, snr_db, faults):
    (point,) = nlscma.measure(nlscma.emulate(sent, snr_db=snr_db, **faults), compare=False)
    assert point.heard == 12 and point.ebn0_db == pytest.approx(snr_db + UNCODED_DB, abs=0.12)


def test_steps_of_gain_are_no_fades_to_the_simulation(sent):
    (loss,) = nlscma.measure(nlscma.emulate(sent, snr_db=10, gain_step_db=6, gain_step_interval=16_000)).losses
    assert 0 < loss.db < 0.4


@pytest.mark.parametrize("antennas", [1, 2])
def test_added_noise_steps_with_the_receiver_s_gain(sent, antennas):
    steady, stepping = (
        nlscma.measure(nlscma.emulate(sent, snr_db=25, antennas=antennas, **faults), 6, compare=False)[0]
        for faults in ({}, {"gain_step_db": 6, "gain_step_interval": 16_000})
    )
    assert stepping.ber == pytest.approx(steady.ber, rel=0.25)


def test_a_long_burst_is_not_taken_for_a_step_of_gain(sent):
    heard = nlscma.emulate(sent, snr_db=15, interference=[nlscma.Bursts(5000, 20_000, 3)])
    (point,) = nlscma.measure(heard, compare=False)
    assert point.ebn0_db == pytest.approx(15 + UNCODED_DB, abs=0.15)


def test_taps_keep_the_snr_at_a_higher_radio_rate(tmp_path):
    nlscma.send_test(tmp_path / "a", frames=4, rate=2e6, radio_rate=8e6)
    nlscma.emulate(tmp_path / "a", tmp_path / "b", snr_db=12, taps=[1, 1])
    (point,) = nlscma.measure(tmp_path / "b", compare=False)
    assert point.snr_db == pytest.approx(12, abs=0.15)

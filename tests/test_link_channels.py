"""Block fading and estimation errors, against closed forms."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

from gnuradio import nlscma
from gnuradio.nlscma import Fading, Link
from gnuradio.nlscma.coding.allocation import Allocation, Band, Layer
from gnuradio.nlscma.results.curves import curves_of
from gnuradio.nlscma.simulation.baselines import outage_probability
from gnuradio.nlscma.simulation.from_records import outages_of

QPSK = nlscma.Codebook(nlscma.FactorGraph(((0,),)), [np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])])
TWICE = nlscma.Codebook.linear([[QPSK.tables[0]] * 2])  # the same point on two resources


def qpsk_ber(ebn0_db, branches=1, error=0.0):
    """In Rayleigh fading, from each branch's Eb/N0, with an estimate of correlation mu (Proakis, appendix C)."""
    mu = 1 / math.sqrt((1 + error) * (1 + 1 / (2 * 10 ** (ebn0_db / 10))))
    p = (1 - mu / math.sqrt(2 - mu**2)) / 2
    return p**branches * sum(math.comb(branches - 1 + i, i) * (1 - p) ** i for i in range(branches))


def simulated(link, ebn0_db, **rule):
    return nlscma.sweep(link, ebn0_db, **{"min_errors": 8000} | rule)[0]


@pytest.mark.parametrize("uplink", [False, True])
def test_one_gain_on_all_resources_leaves_no_diversity(uplink):
    held, free = (simulated(Link(TWICE, "rayleigh", uplink=uplink, block_fading=x), 8).ber for x in (True, False))
    assert held == pytest.approx(qpsk_ber(8), rel=0.04)
    assert free == pytest.approx(qpsk_ber(8 - 10 * math.log10(2), 2), rel=0.04)


@pytest.mark.parametrize("uplink", [False, True])
@pytest.mark.parametrize("block_fading", [False, True])
@pytest.mark.parametrize(("antennas", "ebn0_db", "error"), [(1, 10, 0.05), (1, 40, 0.02), (2, 8, 0.1)])
def test_estimation_errors_give_the_closed_form_and_its_floor(uplink, block_fading, antennas, ebn0_db, error):
    link = Link(QPSK, "rayleigh", uplink=uplink, block_fading=block_fading, antennas=antennas, estimation_error=error)
    assert simulated(link, ebn0_db).ber == pytest.approx(qpsk_ber(ebn0_db, antennas, error), rel=0.04)


@pytest.mark.parametrize("uplink", [False, True])
def test_a_receiver_that_counts_its_estimation_errors_as_noise_is_not_misled_by_a_strong_signal(uplink):
    link = Link("huawei", "rayleigh", uplink=uplink, coding=(384, 512), estimation_error=0.03)
    assert simulated(link, 50, max_bits=3e5).bler == 0


@pytest.mark.parametrize("path_gains", [None, np.array([1, 1, 1, 4, 4, 9])])
def test_a_scheme_s_powers_are_those_that_arrive(rng, path_gains):
    bands = (
        Band(300, (Layer(0, 2, 1), Layer(3, 2, 0.5))),
        *(Band(300, (Layer(user, 2, user),)) for user in (1, 2, 4, 5)),
    )
    for scheme in (nlscma.Scheme("nlcb4", (300, 600)), Allocation("a", bands, 300, uplink=True)):
        message = rng.integers(0, 2, (40, 6, 300), np.uint8)
        h = np.ones((40 * scheme.group_codewords, scheme.resources, 6), np.complex64)
        h *= 1 if path_gains is None else np.sqrt(path_gains)
        parts = scheme.linear_parts(scheme.arriving(message, h), 1.0, h)
        arrived = np.concatenate([np.mean(np.abs(part.y) ** 2, axis=0) for part in parts])
        assert scheme.powers(path_gains) == pytest.approx(arrived, rel=0.04)


@pytest.mark.parametrize("uplink", [False, True])
def test_a_path_gain_scales_the_estimation_error_with_the_gain(uplink):
    link = Link(QPSK, "rayleigh", uplink=uplink, path_gains_db=[-20], estimation_error=0.05)
    assert simulated(link, 30).ber == pytest.approx(qpsk_ber(10, 1, 0.05), rel=0.04)


@pytest.mark.parametrize(
    "fading", [Fading("rayleigh"), Fading("rayleigh", antennas=2), Fading("rician", 3, antennas=2)]
)
def test_the_outage_probability_is_how_often_a_gain_is_that_low(rng, fading):
    powers = np.abs(fading.combined_gains((200_000,), rng)) ** 2
    assert outage_probability(3, fading, [4, 8]) == pytest.approx(
        [np.mean(powers < 10 ** ((3 - db) / 10)) for db in (4, 8)], rel=0.05
    )


def test_a_lone_user_s_bler_is_its_awgn_curve_averaged_over_the_fade_and_above_the_outage():
    levels = np.arange(0, 4.1, 0.25)
    awgn = [point.bler for point in nlscma.sweep(Link(QPSK, coding=(256, 512)), levels, max_bits=2e5, min_errors=10**5)]
    shares = np.linspace(0, 1, 20_001)[1:-1]
    mean = integrate.trapezoid(np.interp(12 + 10 * np.log10(stats.expon.ppf(shares)), levels, awgn, 1, 0), shares)
    point = simulated(Link(QPSK, "rayleigh", coding=(256, 512), block_fading=True), 12, min_block_errors=2000)
    assert point.bler == pytest.approx(mean, rel=0.07)

    # At one bit a resource, log2(1 + |h|^2 SNR) < 1 is |h|^2 < 1 / SNR.
    (((_, (outage, *_)), name),) = outages_of(curves_of([[point]]), [])
    assert (outage, name) == (pytest.approx(1 - math.exp(-(10**-1.2))), "outage, 1 bit")
    assert outage < point.blocks.interval[0] < outage * 10**0.2  # the code is within 2 dB of capacity


def test_the_limits_count_blocks_that_fade_together_as_one():
    link = Link("huawei", "rayleigh", coding=(96, 128), block_fading=True)
    truth = link.count(12, 8000, np.random.default_rng(0))
    runs = [link.count(12, 120, np.random.default_rng(seed)) for seed in range(1, 101)]
    for unit in ("bits", "blocks"):
        limits = np.array([getattr(run, unit).interval for run in runs])
        assert np.mean((limits[:, 0] < (rate := getattr(truth, unit).rate)) & (rate < limits[:, 1])) >= 0.9
    # A point goes on until so many fades have caused errors, and not so many users' blocks.
    assert simulated(link, 12, min_errors=1, min_block_errors=100).blocks.errors > 450


def test_random_phases_cost_a_codebook_that_relies_on_its_own():
    own = simulated(Link("chen-g", uplink=True, block_fading=True), 10, min_errors=300).ber
    assert own > 3 * simulated(Link("chen-g"), 10, min_errors=300).ber


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--estimation-error -0.1", "--estimation-error"),
        ("--estimation-error nan", "--estimation-error"),
        ("--channel rayleigh --block-fading --bound --plot a.png", "--bound is for"),
        ("--channel rayleigh --block-fading --shannon --plot a.png", "needs a coded link"),
        ("--channel rayleigh --estimation-error 0.1 --bound --plot a.png", "--bound is for"),
    ],
)
def test_refusals(command, options, cause):
    command("ber", "--ebn0", 3, *options.split(), error=cause)

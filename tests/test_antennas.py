"""Simulated receivers with several antennas."""

import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp

from gnuradio import nlscma
from gnuradio.nlscma.simulation.baselines import fade_quadrature

from support import all_codewords, gaussian

QPSK = nlscma.Codebook(nlscma.FactorGraph(((0,),)), [np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])])


def combined_qpsk_ber(snr, antennas):
    """With maximum-ratio combining in independent Rayleigh fading, from the Eb/N0 at each antenna."""
    p = (1 - math.sqrt(snr / (1 + snr))) / 2
    return p**antennas * sum(math.comb(antennas - 1 + i, i) * (1 - p) ** i for i in range(antennas))


@pytest.mark.parametrize("uplink", [False, True])
@pytest.mark.parametrize(("antennas", "ebn0_db"), [(2, 4), (4, 0), (8, -5)])
def test_qpsk_has_the_closed_form_of_maximum_ratio_combining(antennas, ebn0_db, uplink):
    (point,) = nlscma.sweep(nlscma.Link(QPSK, "rayleigh", uplink=uplink, antennas=antennas), ebn0_db, min_errors=8000)
    assert point.ber == pytest.approx(combined_qpsk_ber(10 ** (ebn0_db / 10), antennas), rel=0.04)


@pytest.mark.parametrize("correlation", [0.7, 1.0])
def test_two_correlated_antennas_are_two_unequal_independent_ones(correlation):
    link = nlscma.Link(QPSK, "rayleigh", antennas=2, correlation=correlation)
    (point,) = nlscma.sweep(link, 10 * math.log10(3), min_errors=8000)
    strong, weak = 3 * (1 + correlation), 3 * (1 - correlation)
    exact = (strong * combined_qpsk_ber(strong, 1) - weak * combined_qpsk_ber(weak, 1)) / (strong - weak)
    assert point.ber == pytest.approx(exact, rel=0.04)


@given(st.sampled_from(["awgn", "rayleigh", "rician"]), st.integers(1, 8), st.sampled_from([0, 0.5, 0.99, 1]))
def test_the_rivals_model_of_the_fading_is_the_simulated_one(kind, antennas, correlation):
    fading = nlscma.Fading(kind, 2, antennas=antennas, correlation=correlation)
    drawn = np.abs(fading.combined_gains((20_000,), np.random.default_rng(0))) ** 2
    fades, weights = fade_quadrature(fading)
    assert weights @ fades == pytest.approx(antennas, rel=0.01)
    assert weights @ np.exp(-2 * fades / antennas) == pytest.approx(np.mean(np.exp(-2 * drawn / antennas)), rel=0.03)


def map_over_all_antennas(book, y, h, n0):
    """LLRs from y [n, K, A] and h [n, K, A, J], codeword by codeword."""
    symbols, _ = all_codewords(book)
    own = book.user_codewords[np.arange(book.users), :, symbols]  # [codeword, J, K]
    score = -np.sum(np.abs(y[:, None] - np.einsum("nkaj,cjk->ncka", h, own)) ** 2, axis=(2, 3)) / n0
    bits = (symbols[..., None] >> np.array([1, 0]) & 1).reshape(len(symbols), -1)
    llr = [logsumexp(score[:, bit == 1], axis=1) - logsumexp(score[:, bit == 0], axis=1) for bit in bits.T]
    return np.transpose(llr).reshape(len(y), book.users, 2)


def uplink(rng, book, count, antennas, n0):
    bits, h = rng.integers(0, 2, (count, book.users, 2)), gaussian(rng, count, book.resources, antennas, book.users)
    own = book.user_codewords[np.arange(book.users), :, bits @ [2, 1]]
    return bits, np.einsum("nkaj,njk->nka", h, own) + n0**0.5 * gaussian(rng, count, book.resources, antennas), h


@pytest.mark.parametrize("antennas", [1, 2, 5])
def test_on_an_uplink_the_antennas_likelihoods_multiply(rng, antennas):
    book = nlscma.load_codebook("huawei")
    _, y, h = uplink(rng, book, 37, antennas, 1.5)
    np.testing.assert_allclose(nlscma.exact_map(book, y, 1.5, h), map_over_all_antennas(book, y, h, 1.5), atol=1e-3)
    y[3, 1, 0] = np.nan
    for method in ("sum-product", "max-log"):
        fast = nlscma.MpaDetector(book, method=method).detect(y, 1.5, h)
        np.testing.assert_allclose(fast, nlscma.plain_mpa(book, y, 1.5, h, method=method), atol=0.02)


def test_with_four_antennas_mpa_and_epa_are_as_good_as_the_exact_map(rng):
    book = nlscma.load_codebook("huawei")
    bits, y, h = uplink(rng, book, 2000, 4, 1.2)
    exact, mpa, epa = (
        np.mean((nlscma.Scheme(book, detector=d).detect(y, 1.2, h) > 0) != bits) for d in ("map", "mpa", "epa")
    )
    assert exact > 0.01
    assert (mpa, epa) == pytest.approx([exact] * 2, rel=0.08)


def test_the_downlink_s_combined_gain_loses_nothing_to_the_map_over_all_antennas(rng):
    book, n0 = nlscma.load_codebook("huawei"), nlscma.noise_variance(1, 2)
    bits, h = rng.integers(0, 2, (40, 6, 2)), gaussian(rng, 40, 4, 2)
    y = h * book.encode(bits)[..., None] + n0**0.5 * gaussian(rng, 40, 4, 2)
    gain = np.linalg.norm(h, axis=2)
    combined = nlscma.exact_map(book, (h.conj() * y).sum(axis=2) / gain, n0, gain)
    np.testing.assert_allclose(combined, map_over_all_antennas(book, y, h[..., None].repeat(6, axis=3), n0), atol=1e-3)


@pytest.mark.parametrize(
    "settings",
    [{"path_gains_db": [0, 0, 0, 5, 5, 5]}, {"uplink": True}, {"uplink": True, "detector": "epa"}],
    ids=["cell", "uplink", "own detector"],
)
def test_a_second_antenna_rescues_a_coded_link(settings, tmp_path):
    links = [nlscma.Link("huawei", "rayleigh", coding=(384, 512), antennas=n, **settings) for n in (1, 2)]
    one, two = nlscma.sweep(links, 5.5, max_bits=10_000, checkpoint=tmp_path / "state")
    assert one.bler > 0.3
    assert two.bler == 0


@pytest.mark.slow
def test_ber_tunes_the_rivals_for_the_antennas(command):
    line = (
        "ber",
        "--channel",
        "rayleigh",
        "--antennas",
        2,
        "--correlation",
        0.5,
        "--rivals",
        "--path-gains",
        "0 0 0 9 9 9",
    )
    points = json.loads(command(*line, "--ebn0", 8, "--min-errors", 3000, "--json").stdout)
    assert [(point["codebook"], point["antennas"], point["correlation"]) for point in points] == [
        (name, 2, 0.5) for name in ("nlcb4", "ofdma", "pd-noma")
    ]
    rates = [points[1][f"user{user}_ber"] for user in range(6)]
    assert max(rates) < 1.3 * min(rates)
    command("ber", "--ebn0", 0, "--antennas", 9, error="from 1 to 8")

import itertools
import math
import shlex

import numpy as np
import pytest
from scipy import stats

from gnuradio import nlscma
from gnuradio.nlscma import design
from gnuradio.nlscma.codebook.graph import PAPER
from gnuradio.nlscma.design.bounds import union as bound
from gnuradio.nlscma.design.bounds.mean import MeanBound
from gnuradio.nlscma.design.bounds.union import MeanPairSum, PairSum, squared_distances
from gnuradio.nlscma.design.search.splitting import joined, split_graph
from gnuradio.nlscma.design.search.starts import _gray_checkerboard
from gnuradio.nlscma.design.training.adam import error_loss
from gnuradio.nlscma.design.training.trials import measure_ber

from support import all_codewords, gaussian, random_codebook

TRIANGLE = nlscma.FactorGraph(((0, 1), (0, 2), (1, 2)))
RAYLEIGH = nlscma.Fading("rayleigh")
FADINGS = [RAYLEIGH, nlscma.Fading("rician", 2), nlscma.Fading("rician", 1, antennas=3, correlation=0.6)]


def least_gap(points):
    return np.sort(np.abs(np.subtract.outer(points, points)).ravel())[len(points)]


@pytest.mark.parametrize(
    ("lattice", "window", "centre", "table_i"),
    [
        ("eisenstein", "circular", None, 0.413),
        ("eisenstein", "rectangular", None, 0.410),
        ("gaussian", "circular", 0.5j, 0.383),
        ("gaussian", "rectangular", None, 0.378),
    ],
)
def test_lattice_codes_have_table_i_s_distances(lattice, window, centre, table_i):
    assert least_gap(design.lattice_code(lattice, window, 64, centre)) * 1.5**0.5 == pytest.approx(table_i, abs=5e-4)


@pytest.mark.parametrize("size", [4, 8, 16, 256, 512])
@pytest.mark.parametrize("lattice", ["eisenstein", "gaussian"])
def test_a_disc_of_any_size_is_no_worse_than_a_rectangle(lattice, size):
    disc, rectangle = (design.lattice_code(lattice, window, size) for window in ("circular", "rectangular"))
    assert (len(disc), len(rectangle), disc.mean(), np.var(disc)) == pytest.approx((size, size, 0, 1))
    assert least_gap(disc) >= least_gap(rectangle) - 1e-9 > 0


@pytest.mark.slow
def test_annealing_beats_algorithm_2_which_beats_algorithm_1(rng):
    code = design.lattice_code("gaussian", "rectangular")
    found = (
        design.random_labelling(code, rng, 100),
        design.error_pattern_labelling(code, rng, 30_000),
        design.annealed_labelling(code, rng, 1, (16, 4, 1)),
    )
    first, second, annealed = map(nlscma.kpi, found)
    assert first.med_suep < second.med_suep <= annealed.med_suep
    assert max(first.med, second.med) < annealed.med
    assert second.layer_distances[0][0] >= second.layer_distances[0][1]
    for codebook in found:
        np.testing.assert_allclose(np.sort(codebook.tables[2].ravel().round(6)), np.sort((code * 1.5**0.5).round(6)))


def test_annealing_a_hexagonal_code_keeps_its_floors(rng):
    code = design.lattice_code(size=16)
    kpi = nlscma.kpi(design.annealed_labelling(code, rng, 1, (1, 3), 0.1, TRIANGLE))
    assert min(layers[1] for layers in kpi.layer_distances) > 1.73 * kpi.med_resource[0]


@pytest.mark.slow
def test_the_top_down_design_reaches_chen_s_figures(rng):
    assert nlscma.kpi(design.top_down(rng, "awgn", trials=200)).med > 0.85
    fading = nlscma.kpi(design.top_down(rng, "rayleigh"))
    assert fading.mpd == pytest.approx(1)
    assert min(fading.med_resource) > 0.19


@pytest.mark.parametrize("users_on", [TRIANGLE.users_on, ((0, 1, 2), (0, 1), (0,), (3,))])
def test_the_union_bound_is_the_sum_over_all_pairs(rng, users_on):
    codebook = random_codebook(rng, users_on, 4)
    symbols, codewords = all_codewords(codebook)
    distances = np.linalg.norm(codewords[:, None] - codewords, axis=2)
    wrong_bits = np.array([0, 1, 1, 2])[symbols[:, None] ^ symbols].sum(axis=2)
    expected = (wrong_bits * stats.norm.sf(distances / 0.1**0.5)).sum() / symbols.size / 2
    assert design.union_bound(codebook, nlscma.Fading(), [10])[0] == pytest.approx(expected, rel=0.01)


def test_the_bound_and_the_weighted_sampler_agree_with_plain_simulation_in_fading(rng):
    codebook, fading = nlscma.load_codebook("chen-r"), nlscma.Fading("rayleigh")
    simulated = nlscma.sweep([nlscma.Link(codebook, fading)], [20], min_errors=3000)[0].ber
    assert measure_ber(codebook, design.Target(fading, 20), 200_000, rng) == pytest.approx(simulated, rel=0.12)
    assert simulated < design.union_bound(codebook, fading, [20])[0] < 2.5 * simulated


@pytest.mark.parametrize("antennas", [1, 2, 4])
def test_the_bound_and_the_sampler_have_the_closed_form_of_maximum_ratio_combining(rng, antennas):
    def bpsk_ber(snr):  # Proakis's sum, for independent Rayleigh branches of that mean SNR
        p = (1 - (snr / (1 + snr)) ** 0.5) / 2
        return p**antennas * sum(math.comb(antennas - 1 + i, i) * (1 - p) ** i for i in range(antennas))

    qpsk = nlscma.Codebook(nlscma.FactorGraph(((0,),)), [[1, 1j, -1j, -1]])
    fading = nlscma.Fading("rayleigh", antennas=antennas)
    # The bound also counts the opposite point, at twice the squared distance and with both bits wrong.
    assert design.union_bound(qpsk, fading, [0])[0] == pytest.approx(bpsk_ber(1) + bpsk_ber(2), rel=1e-3)
    assert measure_ber(qpsk, design.Target(fading, 0), 100_000, rng) == pytest.approx(bpsk_ber(1), rel=0.05)


@pytest.mark.parametrize("fading", FADINGS)
def test_the_fade_average_is_the_mean_over_drawn_gains(rng, fading):
    drawn = np.exp(-0.8 * np.abs(fading.combined_gains((100_000,), rng)) ** 2).mean()
    assert bound.fade_average(np.array(0.8), fading)[0] == pytest.approx(drawn, rel=0.02)


def terms_of(tables, sharpness):
    return [np.exp(-sharpness * squared_distances(table)) for table in tables]


@pytest.mark.parametrize("users_on", [PAPER.users_on, ((0,), (1, 0, 2), (2, 1), (3,))])
@pytest.mark.parametrize("rough", [False, True])
def test_a_large_sum_is_the_same_in_slices(rng, monkeypatch, users_on, rough):
    codebook = random_codebook(rng, users_on, 4)
    terms, whole = terms_of(codebook.tables, 10), PairSum(codebook.graph, 4)
    monkeypatch.setattr(bound, "QUICK_OPERATIONS", 0)
    sliced, tolerance = PairSum(codebook.graph, 4, rough), 1e-4 if rough else 1e-10
    assert sliced.total(terms) == pytest.approx(whole.total(terms), rel=tolerance)
    for ours, expected in zip(sliced.weights(terms), whole.weights(terms), strict=True):
        np.testing.assert_allclose(ours, expected, rtol=tolerance, atol=tolerance * 1e-6)


@pytest.mark.parametrize("channel", ["awgn", "rayleigh"])
def test_a_large_bound_is_interpolated_closely(monkeypatch, channel):
    arguments = nlscma.load_codebook("chen-g"), nlscma.Fading(channel), [0, 7, 12.5, 13]
    exact = design.union_bound(*arguments)
    monkeypatch.setattr(bound, "QUICK_OPERATIONS", 0)
    assert design.union_bound(*arguments) == pytest.approx(exact, rel=0.01)


def test_a_codebook_of_split_bits_keeps_its_mapping_and_its_bound_at_m_8(rng):
    bits = random_codebook(rng, split_graph(PAPER, 8, rng).users_on, 2)
    whole, message = joined(bits, PAPER, 8), rng.integers(0, 2, (100, 6, 3), np.uint8)
    np.testing.assert_allclose(whole.encode(message) * 3**0.5, bits.encode(message.reshape(100, 18, 1)), atol=1e-5)
    assert PairSum(PAPER, 8).total(terms_of(whole.tables, 15)) == pytest.approx(
        PairSum(bits.graph, 2).total(terms_of(bits.tables, 5))
    )


def test_the_mean_sum_is_the_mean_over_inverted_bits(rng):
    tables = gaussian(rng, 3, 2, 2)
    ways = [[table[::a, ::b] for a in (1, -1) for b in (1, -1)] for table in tables]
    totals = [PairSum(TRIANGLE, 2).total(terms_of(way, 2)) for way in itertools.product(*ways)]
    assert MeanPairSum(TRIANGLE, 2).total(terms_of(tables, 2)) == pytest.approx(np.mean(totals))


@pytest.mark.parametrize("kind", [PairSum, MeanPairSum])
@pytest.mark.parametrize("fading", [nlscma.Fading(), nlscma.Fading(antennas=2), *FADINGS])
def test_the_bound_s_gradient_matches_differences(rng, kind, fading):
    pairs, tables, step = kind(TRIANGLE, 4), gaussian(rng, 3, 4, 4).astype(complex), 1e-6 * gaussian(rng, 3, 4, 4)
    change = pairs.chernoff(tables + step, 3, fading)[0] - pairs.chernoff(tables - step, 3, fading)[0]
    assert np.vdot(pairs.chernoff(tables, 3, fading)[1], step).real == pytest.approx(change / 2, rel=1e-4)


@pytest.mark.parametrize("users_on", [PAPER.users_on, ((0,), (1, 0, 2), (2, 1))])
@pytest.mark.parametrize("fading", FADINGS)
def test_the_mean_bound_needs_no_matrices(rng, users_on, fading):
    codebook = random_codebook(rng, users_on, 4)
    plain, fast = (kind(codebook.graph, 4).chernoff(codebook.tables, 8, fading) for kind in (MeanPairSum, MeanBound))
    assert fast[0] == pytest.approx(plain[0], abs=1e-3)
    for ours, expected in zip(fast[1], plain[1], strict=True):
        np.testing.assert_allclose(ours, expected, atol=1e-3 * np.abs(expected).max())


def test_cold_annealing_of_the_mean_bound_leaves_no_swap_that_helps(rng):
    tables, plain = list(gaussian(rng, 3, 4, 4)), MeanPairSum(TRIANGLE, 4)
    (annealed, *_) = MeanBound(TRIANGLE, 4).anneal(tables, 8, RAYLEIGH, [0], rng)
    np.testing.assert_array_equal(np.sort(annealed.ravel()), np.sort(tables[0].ravel()))
    least = plain.chernoff([annealed, *tables[1:]], 8, RAYLEIGH)[0]
    assert least < plain.chernoff(tables, 8, RAYLEIGH)[0]
    for a, b in itertools.combinations(range(16), 2):
        swapped = annealed.copy()
        swapped.flat[[a, b]] = annealed.flat[[b, a]]
        assert plain.chernoff([swapped, *tables[1:]], 8, RAYLEIGH)[0] > least - 1e-5


@pytest.mark.parametrize("bits", [5, 6, 7])
def test_a_large_checkerboard_has_nearly_gray_labels(bits):
    even, odd = _gray_checkerboard(bits)
    assert (least_gap(even), least_gap(odd), least_gap(np.r_[even, odd])) == pytest.approx((2**0.5, 2**0.5, 1))
    assert np.var(np.r_[even, odd]) <= (2 ** (bits + 1) - 1) / 6 + 1e-9  # a square QAM's
    neighbours = np.argwhere(np.abs(np.subtract.outer(even, odd)) < 1.01).tolist()
    assert np.mean([(a ^ b).bit_count() for a, b in neighbours]) < 1


def test_the_gradient_through_mpa_matches_differences():
    codebook, target = nlscma.load_codebook("chen-g"), design.Target(nlscma.Fading("rayleigh"), 8)
    points = np.ravel(codebook.tables)

    def loss(moved):
        book = nlscma.Codebook(codebook.graph, moved.reshape(4, 4, 4, 4))
        return error_loss(20_000, 4, limit=1e3)(book, target, np.random.default_rng(1))

    gradient = loss(points)[1]
    gradient -= points * np.vdot(points, gradient).real / np.vdot(points, points).real
    step = 0.005 * gradient / np.linalg.norm(gradient)
    assert np.vdot(gradient, step).real == pytest.approx(
        (loss(points + step)[0] - loss(points - step)[0]) / 2, rel=0.05
    )


def test_the_optimiser_finds_the_known_best_small_code(rng):
    best = design.optimise([], rng, "med", TRIANGLE, order=2, starts=8, hops=6)
    assert nlscma.kpi(best).med > 2.2  # BPSK has 2; the simplex of 8 points, which needs 7 dimensions, 2.62


@pytest.mark.slow
def test_a_short_optimisation_beats_the_published_baseline(rng):
    target = design.Target(nlscma.Fading("rayleigh"), 16)
    ours = design.optimise([target], rng, starts=1, hops=1)
    assert measure_ber(ours, target, 100_000, rng) < 0.8 * measure_ber(
        nlscma.load_codebook("chen-r"), target, 100_000, rng
    )


def test_a_design_records_the_command_that_makes_it_again(command, tmp_path):
    command("design", "random", "--trials", 20, "--seed", 5, "--centre", "0.5j", "--out", "a.json", new_process=True)
    first = nlscma.load_codebook(tmp_path / "a.json")
    command(*shlex.split(first.origin)[1:], "--out", "b.json")
    assert nlscma.load_codebook(tmp_path / "b.json").fingerprint == first.fingerprint
    command("design", "optimise", "--out", "a.json", error="already exists")
    command("design", "optimise", "--channel", "awgn:x", "--out", "c.json", error="KIND[:DB[:WEIGHT]]")
    command("design", "optimise", "--graph", "5x10", "--objective", "med", "--out", "c.json", error="the limit is")
    command("design", "error-pattern", "--threshold", 9, "--trials", 10, "--out", "c.json", error="lower the threshold")

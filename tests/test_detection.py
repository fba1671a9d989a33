import json
import os
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp

from gnuradio import nlscma
from gnuradio.nlscma.detection.plan import make_plan

from support import all_codewords, gaussian, random_codebook, succeed, transmit

METHODS = ["sum-product", "max-log"]
TREE = ((0, 1, 2), (2, 3), (3,), (1, 4))


def assert_close(fast, reference, tolerance=0.01):
    """Loopy MPA amplifies rounding on the odd codeword that does not converge."""
    errors = np.abs(fast.clip(-25, 25) - reference.clip(-25, 25)).max(axis=(1, 2))
    assert np.quantile(errors, 0.99) < tolerance


def test_exact_map_is_the_textbook_sum(rng):
    codebook = random_codebook(rng, ((0, 1), (1, 2), (2, 0)), 4)
    _, y, h = transmit(rng, codebook, 20, 0.3)
    prior = rng.normal(size=(20, 3, 2)).astype(np.float32)
    symbols, codewords = all_codewords(codebook)
    bits = (symbols[..., None] >> [1, 0] & 1).reshape(-1, 6)
    logs = -(np.abs(y[:, None] - h[:, None] * codewords) ** 2).sum(axis=2) / 0.3 + prior.reshape(-1, 6) @ bits.T
    posterior = np.transpose([logsumexp(logs[:, b == 1], axis=1) - logsumexp(logs[:, b == 0], axis=1) for b in bits.T])
    np.testing.assert_allclose(
        nlscma.exact_map(codebook, y, 0.3, h, prior), posterior.reshape(-1, 3, 2) - prior, atol=1e-4
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n0", [0.03, 2.0, [0.02, 0.1, 0.5, 0.05]])
@pytest.mark.parametrize("with_prior", [False, True])
def test_the_fast_detector_is_the_plain_one(rng, method, n0, with_prior):
    codebook = nlscma.load_codebook("nlcb1")
    _, y, h = transmit(rng, codebook, 501, np.array(n0))
    prior = rng.normal(0, 3, (501, 6, 2)) if with_prior else None
    llr = nlscma.MpaDetector(codebook, 7, method).detect(y, n0, h, prior)
    assert (llr.dtype, llr.shape) == (np.float32, (501, 6, 2))
    assert_close(llr, nlscma.plain_mpa(codebook, y, n0, h, prior, 7, method))


@pytest.mark.parametrize("method", METHODS)
def test_stopping_early_keeps_settled_codewords_and_redoes_the_rest(rng, method):
    codebook, n0 = nlscma.load_codebook("opt-balanced"), nlscma.noise_variance(9.5, 2)
    bits, y, h = transmit(rng, codebook, 200_003, n0, fading=False)
    three, seven = (nlscma.MpaDetector(codebook, count, method).detect(y, n0, h) for count in (3, 7))
    early = nlscma.MpaDetector(codebook, 7, method, stop_early=True).detect(y, n0, h)
    kept, redone = ((early == other).all(axis=(1, 2)) for other in (three, seven))
    assert (kept | redone).all() and redone[abs(three).min(axis=(1, 2)) < 9.5].all()
    assert 0.9 < kept.mean() < 0.99
    assert 200 < ((early > 0) != bits).sum() <= 1.02 * ((seven > 0) != bits).sum()


def test_the_command_stops_early_when_told(command):
    line = ("ber", "--codebook", "nlcb1", "--ebn0", "8", "--json", "--workers", "1")
    (early,), (full,) = (json.loads(command(*line, *more).stdout) for more in (["--stop-early"], []))
    assert early["stop_early"] and "stop_early" not in full
    assert early["ber"] == pytest.approx(full["ber"], rel=0.02)
    command(*line, "--stop-early", "--ldpc", "384,512", error="for an uncoded link")


@pytest.mark.parametrize(
    ("users_on", "order"),
    [(((0, 1, 2), (0, 3), (1, 3), (0, 2, 4)), 2), (((0, 1, 2), (2, 1, 0)), 8), (((0, 1), (1, 2), (2, 0)), 16)],
)
@pytest.mark.slow
def test_other_shapes_match_the_plain_detector(rng, users_on, order):
    codebook = random_codebook(rng, users_on, order)
    bits, y, h = transmit(rng, codebook, 100, 0.1)
    prior = rng.normal(size=bits.shape)
    assert_close(
        nlscma.MpaDetector(codebook, 3).detect(y, 0.1, h, prior), nlscma.plain_mpa(codebook, y, 0.1, h, prior, 3)
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("n0", "misjudged"), [(0.05, 1), (0.5, 1e-2)])
def test_tables_that_repeat_themselves_match_the_plain_detector(rng, method, n0, misjudged):
    graph = nlscma.FactorGraph(((2, 0, 1, 3), (3,), (1, 4)))
    tables = [
        gaussian(rng, *[8] * len(kinds))[np.ix_(*(rng.permutation(8) % kind for kind in kinds))]
        for kinds in ((2, 8, 1, 3), (5,), (8, 2))
    ]
    codebook = nlscma.Codebook(graph, tables)
    bits, y, h = transmit(rng, codebook, 40, n0)
    arguments = y, n0 * misjudged, h, rng.normal(0, 2, bits.shape)
    fast = nlscma.MpaDetector(codebook, 3, method).detect(*arguments)
    assert_close(fast, nlscma.plain_mpa(codebook, *arguments, 3, method), 0.05)


def test_the_built_in_tables_that_repeat_themselves_are_folded(rng):
    codebook = nlscma.load_codebook("opt-m16-awgn")
    assert len(make_plan(codebook, may_fold=True).points) == 72
    _, y, h = transmit(rng, codebook, 40, 0.04)
    assert_close(nlscma.MpaDetector(codebook, 3).detect(y, 0.04, h), nlscma.plain_mpa(codebook, y, 0.04, h, None, 3))


def test_a_linear_codebook_that_repeats_its_points_still_serves_an_uplink(rng):
    own = gaussian(rng, 3, 2, 2)[..., rng.permutation(8) % 2]
    codebook = nlscma.Codebook.linear(own)
    assert make_plan(codebook, may_fold=True).is_folded
    y, h = gaussian(rng, 20, 2), gaussian(rng, 20, 2, 3)
    assert_close(nlscma.MpaDetector(codebook).detect(y, 0.3, h), nlscma.plain_mpa(codebook, y, 0.3, h))


@given(st.integers(0, 2**32), st.floats(-2.5, 1), st.sampled_from([1, 1e-2]), st.sampled_from([0, 3, 40]))
@pytest.mark.slow
def test_mpa_is_exact_on_a_tree_even_when_n0_and_the_priors_are_wrong(seed, log_n0, misjudged, prior_size):
    rng = np.random.default_rng(seed)
    codebook, n0 = random_codebook(rng, TREE, 4), 10**log_n0
    bits, y, h = transmit(rng, codebook, 19, n0)
    arguments = y, n0 * misjudged, h, prior_size * rng.normal(size=bits.shape)
    assert_close(nlscma.MpaDetector(codebook).detect(*arguments), nlscma.exact_map(codebook, *arguments), 0.05)


def test_uplink_gains_match_the_plain_detector(rng):
    codebook = nlscma.load_codebook("huawei")
    y, h = gaussian(rng, 100, 4), gaussian(rng, 100, 4, 6)
    assert_close(nlscma.MpaDetector(codebook).detect(y, 0.3, h), nlscma.plain_mpa(codebook, y, 0.3, h))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["nlcb4", "gam", "opt-awgn"])
@pytest.mark.parametrize("ebn0_db", [-20, 40, 60, 80, 120])
def test_llrs_are_finite_and_right_at_any_snr(rng, method, name, ebn0_db):
    codebook, n0 = nlscma.load_codebook(name), nlscma.noise_variance(ebn0_db, 2)
    bits, y, _ = transmit(rng, codebook, 500, n0, fading=False)
    llr = nlscma.MpaDetector(codebook, method=method).detect(y, n0)
    assert np.isfinite(llr).all()
    if ebn0_db > 0:
        assert (llr * (2.0 * bits - 1)).min() > 20
    else:
        assert_close(llr, nlscma.plain_mpa(codebook, y, n0, method=method), 1e-3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("bad", [np.nan, np.inf, complex(0, -np.inf), 1e38])
def test_a_bad_sample_is_an_erasure_that_spoils_no_neighbour(rng, method, bad):
    detector = nlscma.MpaDetector("huawei", method=method)
    _, y, h = transmit(rng, detector.codebook, 40, 0.05)
    erased = h.copy()
    erased[7, 2] = erased[9] = erased[11, 0] = 0
    expected = detector.detect(y, 0.05, erased)
    y[7, 2] = y[9] = h[11, 0] = bad
    llr = detector.detect(y, 0.05, h)
    np.testing.assert_allclose(llr, expected, atol=0.01)
    np.testing.assert_allclose(llr[9], 0, atol=1e-5)
    assert np.array_equal(np.delete(llr, [7, 9, 11], 0), np.delete(expected, [7, 9, 11], 0))


def test_an_llr_leaves_out_its_own_prior_even_if_infinite(rng):
    codebook = random_codebook(rng, TREE, 4)
    bits, y, h = transmit(rng, codebook, 30, 0.2)
    prior, detector = np.zeros(bits.shape), nlscma.MpaDetector(codebook)
    prior[:, 2, 0] = np.where(bits[:, 2, 0], np.inf, -np.inf)
    np.testing.assert_allclose(
        detector.detect(y, 0.2, h, prior)[:, 2, 0], detector.detect(y, 0.2, h)[:, 2, 0], atol=0.01
    )


def test_chunking_and_threads_change_nothing(rng):
    detector = nlscma.MpaDetector("nlcb4")
    _, y, h = transmit(rng, detector.codebook, 2000, 0.1)
    parts = np.split(np.arange(2000), [0, 1, 18, 50, 1033])
    with ThreadPoolExecutor(4) as pool:
        pieces = list(pool.map(lambda part: detector.detect(y[part], 0.003, h[part]), parts))
    assert np.array_equal(np.concatenate(pieces), detector.detect(y, 0.003, h))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((np.zeros((2, 3)), 1), r"y must have shape \[n, 4\]"),
        ((np.zeros((2, 4)), 0), "positive"),
        ((np.zeros((2, 4)), np.nan), "positive"),
        ((np.zeros((2, 4)), [1, 2]), "each of the 4 resources"),
        ((np.zeros((2, 4)), 1, np.zeros((3, 4))), "h must have shape"),
        ((np.zeros((2, 4)), 1, None, np.zeros((2, 6))), "prior must have shape"),
        ((np.zeros((2, 4)), 1, np.zeros((2, 4, 6))), "nonlinear"),
    ],
)
def test_wrong_arguments_name_the_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        nlscma.MpaDetector("nlcb1").detect(*arguments)


@pytest.mark.slow
def test_narrow_vectors_give_the_same_llrs_and_only_the_first_start_compiles(tmp_path):
    """The other process starts with an empty cache, so it is given only the work of the vector code."""
    codebook, ldpc, rng = nlscma.load_codebook("huawei"), nlscma.NrLdpc(100, 200), np.random.default_rng(1)
    _, y, h = transmit(rng, codebook, 37, 0.2)
    bits = rng.integers(0, 2, (11, 100))
    coded = ldpc.encode(bits) * 8.0 - 4 + rng.normal(0, 2, (11, 200))
    plain = nlscma.plain_mpa(codebook, y, 0.2, h, iterations=2)
    np.savez(tmp_path / "given.npz", y=y, h=h, plain=plain, bits=bits, coded=coded)
    code = """
import numpy as np
from gnuradio import nlscma
from gnuradio.nlscma.detection.plan import make_plan
from gnuradio.nlscma.compiling.simd.lanes import WIDTH
given = np.load("given.npz")
llr = nlscma.MpaDetector("huawei", 2).detect(given["y"], 0.2, given["h"])
assert np.allclose(llr, given["plain"], atol=0.02)
assert (nlscma.NrLdpc(100, 200).decode(given["coded"]) == given["bits"]).all()
print(WIDTH)
"""
    options = {
        "env": os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": str(tmp_path)},
        "cwd": tmp_path,
    }
    first, second = (succeed(sys.executable, "-c", code, **options) for _ in range(2))
    assert first.stdout == second.stdout == "4\n"
    assert (first.stderr.count("compiling"), second.stderr) == (1, "")

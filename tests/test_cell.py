"""Near and far users, and the rivals of SCMA."""

import csv
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from gnuradio import nlscma
from gnuradio.nlscma.coding import Allocation, load_scheme, load_schemes
from gnuradio.nlscma.coding.allocation import Band, Layer
from gnuradio.nlscma.coding.allocation_file import save_allocation
from gnuradio.nlscma.coding.superposition import constellation
from gnuradio.nlscma.files.output import Output
from gnuradio.nlscma.results.counts import worst_interval
from gnuradio.nlscma.results.tally import Tally
from gnuradio.nlscma.simulation import rivals
from gnuradio.nlscma.simulation.baselines import broadcast_limit_db

CELL = (0, 0, 0, 10, 10, 10)
QPSK = np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])


def own_ebn0_db(link):
    """The Eb/N0 that a rival was tuned to need: its powers are those for N0 = 1."""
    return 10 * np.log10(link.scheme.energy / link.scheme.group_bits)


@pytest.mark.parametrize("fading", ["awgn", "rayleigh"])
def test_each_user_of_plain_qpsk_has_the_closed_form_of_its_own_gain(fading):
    book = nlscma.Codebook(nlscma.FactorGraph(((0,), (1,), (2,))), [QPSK] * 3)
    (point,) = nlscma.sweep(nlscma.Link(book, fading, path_gains_db=[0, -3, 2]), 1, min_errors=30_000)
    snr = 10 ** (np.array([1, -2, 3]) / 10)
    exact = stats.norm.sf(np.sqrt(2 * snr)) if fading == "awgn" else (1 - np.sqrt(snr / (1 + snr))) / 2
    record = point.record()
    assert [record[f"user{user}_ber"] for user in range(3)] == pytest.approx(exact, rel=0.05)
    assert record["worst_ber"] == record["user1_ber"] == point.worst_ber
    assert record["ber"] == pytest.approx(exact.mean(), rel=0.03)
    assert (record["path_gains_db"], "goodput" in record) == ("0 -3 2", False)


def test_equal_gains_agree_with_one_receiver_and_a_common_gain_is_a_shift():
    def point(gains, ebn0_db):
        link = nlscma.Link("opt-coded", "rayleigh", coding=(384, 512), path_gains_db=gains)
        return nlscma.sweep(link, ebn0_db, min_errors=10**9, max_bits=400 * 2304, per_user=True)[0]

    one, cell, shifted = point(None, 6.5), point([0] * 6, 6.5), point([4] * 6, 2.5)
    assert 0.1 < one.bler < 0.6
    assert (cell.bler, shifted.bler) == pytest.approx([one.bler] * 2, abs=0.06)
    record = cell.record()
    assert record["worst_bler"] == max(record[f"user{user}_bler"] for user in range(6))
    assert record["goodput"] == pytest.approx(sum(384 / 1024 * (1 - record[f"user{user}_bler"]) for user in range(6)))


def test_a_cell_s_point_ends_on_the_worst_user_s_errors_and_resumes(tmp_path):
    link = nlscma.Link("opt-coded", coding=(384, 512), path_gains_db=CELL)
    first, again = (nlscma.sweep(link, 3.6, min_block_errors=40, checkpoint=tmp_path / "state")[0] for _ in range(2))
    assert first == again
    assert max(user.errors for user in first.user_blocks) >= 40
    assert [user.errors for user in first.user_blocks[3:]] == [0, 0, 0]


@pytest.mark.parametrize("rates", [[0.01] * 6, [0.01, 0.008, 0.001, 0, 0, 0]])
def test_the_worst_user_s_interval_covers_the_truth(rng, rates):
    runs = ([Tally(3000, 3000, errors, errors) for errors in rng.binomial(3000, rates)] for _ in range(400))
    assert np.mean([low <= 0.01 <= high for low, high in map(worst_interval, runs)]) > 0.94


def test_the_broadcast_limit_is_that_of_superposition_coding():
    # Far and near halves of 1.125 bits each: the near one takes (2^R - 1) / g, and the far one (2^R - 1) (1 + that).
    step = 2**1.125 - 1
    power = step / 10 + step * (1 + step / 10)
    assert broadcast_limit_db(2.25, nlscma.Fading(), CELL) == pytest.approx(10 * np.log10(power / 2.25))
    for fading in map(nlscma.Fading, ("awgn", "rayleigh", "rician")):
        assert broadcast_limit_db(2.25, fading, [3] * 6) == pytest.approx(broadcast_limit_db(2.25, fading) - 3)


@given(st.integers(1, 4), st.integers(1, 4), st.floats(300, 1000))
def test_a_superposition_has_its_layers_power_and_gray_labels(far_bits, near_bits, ratio):
    points = constellation((far_bits, near_bits), (ratio, 1)).ravel()
    assert np.mean(np.abs(points) ** 2) == pytest.approx(ratio + 1)
    for label, point in enumerate(points):
        for along, across in ((points.real, points.imag), (points.imag, points.real)):
            beyond = np.flatnonzero(np.isclose(across, across[label]) & (along > along[label] + 1e-9))
            if len(beyond):
                assert (label ^ int(beyond[np.argmin(np.abs(points[beyond] - point))])).bit_count() == 1


def test_ofdma_with_equal_shares_is_a_diagonal_codebook():
    bands = tuple(Band(256, (Layer(user, 2, 1.0),)) for user in range(2))
    book = nlscma.Codebook(nlscma.FactorGraph(((0,), (1,))), [QPSK] * 2)
    links = [
        nlscma.Link(Allocation("", bands, 384, False, 10, 4), "rayleigh"),
        nlscma.Link(book, "rayleigh", coding=(384, 512)),
    ]
    rival, plain = nlscma.sweep(links, 6.5, min_block_errors=800)
    assert 0.05 < plain.bler < 0.5
    assert rival.bler == pytest.approx(plain.bler, rel=0.15)


@pytest.mark.parametrize(("name", "ebn0_db"), [("ofdma", 3.8), ("pd-noma", 2.6)])
@pytest.mark.slow
def test_the_built_in_rivals_do_the_job_with_less_than_the_textbook_s_power(rng, name, ebn0_db):
    link = nlscma.Link(name, "rayleigh", path_gains_db=CELL)
    assert (link.group_bits, link.group_codewords) == (6 * 384, 1023)
    points = link.scheme.encode(rng.integers(0, 2, (20, 6, 384), np.uint8))
    assert np.mean(np.abs(points) ** 2) == pytest.approx(6, rel=0.02)
    (point,) = nlscma.sweep(link, ebn0_db, max_bits=2000 * 2304)
    assert 1e-3 < point.bler < 1e-2


def test_the_built_in_rivals_never_change():
    assert [load_scheme(name).fingerprint for name in ("ofdma", "pd-noma")] == [0x1C1218FA, 0x2C66EBC2]


@pytest.mark.parametrize("gains", [CELL, (12, 0, 9, 3, 15, 6)])
def test_an_uncoded_rival_gives_every_user_the_ber_that_it_was_tuned_for(gains):
    for rival in rivals(nlscma.Link("nlcb1", "rayleigh", path_gains_db=gains)):
        assert rival.spectral_efficiency >= 3
        # 20 dB lower, errors are many; with no diversity, they are very nearly 100 times as many.
        (point,) = nlscma.sweep(rival, own_ebn0_db(rival) - 20, min_errors=3000)
        assert [user.rate for user in point.users] == pytest.approx([0.95e-2] * 6, rel=0.15)


def test_for_equal_users_uncoded_ofdma_is_as_good_as_8_qam():
    ofdma, _ = rivals(nlscma.Link("nlcb1"))
    assert own_ebn0_db(ofdma) == pytest.approx(12.5, abs=0.1)


@pytest.mark.slow
def test_ber_tunes_saves_and_draws_the_rivals(command, tmp_path):
    pytest.importorskip("matplotlib")
    line = "ber", "--codebook", "opt-coded", "--ldpc", "384,512", "--path-gains", "0,0,0", 10, 10, "10dB", "--rivals"
    outputs = "--save-rivals", "room", "--csv", "a.csv", "--plot", "a.svg", "--shannon"
    printed = command(*line, "--ebn0", 0.4, 1.5, "--max-bits", 2e6, *outputs).stdout
    assert "341 of 1023 resources: user 0 with" in printed
    with (tmp_path / "a.csv").open() as file:
        bler = {(row["codebook"], float(row["ebn0_db"])): float(row["bler"]) for row in csv.DictReader(file)}
    # The textbook's figures are 1.7 dB and 0.5 dB.
    assert max(bler["ofdma", 1.5], bler["pd-noma", 0.4]) < 1e-2 < 0.4 < bler["opt-coded", 1.5]
    again = command("ber", "--codebook", "room/pd-noma.json", "--ebn0", 0.4, "--max-bits", 2e6, "--json")
    assert json.loads(again.stdout)[0]["bler"] == bler["pd-noma", 0.4]


def test_a_codebook_s_own_code_and_cell_are_the_command_s_defaults(command, tmp_path):
    tables = [np.add.outer(3 * QPSK, QPSK)] * 3
    book = nlscma.Codebook(nlscma.FactorGraph(((0, 3), (1, 4), (2, 5))), tables, "pairs", "", (384, 682), CELL)
    nlscma.save_codebook(book, tmp_path / "pairs.json")
    assert [one.code for one in load_schemes(["nlcb1", tmp_path / "pairs.json", "opt-m8-awgn"])] == [
        (384, 512),
        (384, 682),
        (384, 768),
    ]

    def settings(*more):
        result = command("ber", "--codebook", "pairs.json", "--ebn0", 0, "--max-bits", 1, "--json", *more)
        return [(point.get("ldpc_n"), point["path_gains_db"]) for point in json.loads(result.stdout)]

    assert settings("--codebook", "nlcb1") == [(682, "0 0 0 10 10 10"), (512, "0 0 0 10 10 10")]
    assert settings("--uncoded", "--path-gains", "1 2 3 4 5 6") == [(None, "1 2 3 4 5 6")]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"path_gains_db": [0, 10]}, "6 users need 6 path gains"),
        ({"path_gains_db": [0] * 5 + [np.nan]}, "a path gain"),
        ({"path_gains_db": CELL, "activity": 0.5}, "needs `uplink=True`"),
        ({"fading": "foggy"}, "awgn, rayleigh, rician"),
        ({"coding": 384}, r"\(k, n\)"),
    ],
)
def test_a_link_refuses(settings, cause):
    with pytest.raises(ValueError, match=cause):
        nlscma.Link("huawei", **settings)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("", "", None),
        ('"bits": 4', '"bits": 4.0', None),
        ('"version": 1', '"version": 2', "reads version 1"),
        ('"bands"', '"bends"', "unknown key 'bends'"),
        ('"bits": 4', '"bits": 5', "bits on one resource"),
        ('"user": 1', '"user": 0', "user 1 .* is in no band"),
        ('"resources": 341', '"resources": 1e99', "resources"),
        ('"resources": 341', '"resources": 20', "LDPC codeword length"),
        ('"k": 384', '"k": "x"', "message length"),
        ('"crc": false', '"crc": "no"', "crc"),
        ("  ]\n}", "", "cannot read the allocation"),
    ],
)
def test_an_allocation_s_file_reads_back_or_is_refused(tmp_path, old, new, cause):
    path, built_in = tmp_path / "rival.json", load_scheme("pd-noma")
    save_allocation(built_in, Output(path, overwrite=True))
    path.write_text(path.read_text().replace(old, new), encoding="utf-16", newline="\r\n")
    if cause:
        with pytest.raises(ValueError, match=cause):
            load_scheme(path)
    else:
        assert load_scheme(path) == built_in

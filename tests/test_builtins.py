import json
import shlex
import shutil
import sys

import numpy as np
import pytest

from gnuradio import nlscma
from gnuradio.nlscma.cli import _parser
from gnuradio.nlscma.codebook.baselines import BASELINES
from gnuradio.nlscma.design.training.trials import measure_ber
from gnuradio.nlscma.paper.claims import TABLE_I

from support import ROOT, run, succeed

LISTER = sys.executable, ROOT / "tools" / "list_codebooks.py"
DESIGNED = [name for name in nlscma.builtin_names() if name not in BASELINES]
# The first release's tables. Every designed table is also sealed by the fingerprint in its own file.
RELEASED = {
    "nlcb1": 0xCE96CE3B,
    "nlcb2": 0x7F24A0A1,
    "nlcb3": 0x23145250,
    "nlcb4": 0xDCF91BBE,
    "opt-5x10": 0x7439A8DC,
    "opt-awgn": 0xA30BAA17,
    "opt-balanced": 0xCDA1CED9,
    "opt-coded": 0x9A70007F,
    "opt-fading": 0x99C80CC2,
    "opt-med": 0xD617C653,
    "huawei": 0x2AB8423C,
    "gam": 0x55C2137A,
    "chen-g": 0x34BEE059,
    "chen-r": 0xE1AFF381,
}


def test_built_in_tables_never_change():
    assert {name: nlscma.load_codebook(name).fingerprint for name in RELEASED} == RELEASED
    assert len({nlscma.load_codebook(name).fingerprint for name in nlscma.builtin_names()}) == len(DESIGNED) + 4


def test_the_seals_the_menus_and_the_manual_are_up_to_date():
    succeed(*LISTER, "--check")


def test_a_new_built_in_takes_one_file(tmp_path):
    tables = tmp_path / "python" / "nlscma" / "codebook" / "tables"
    tables.mkdir(parents=True)
    for folder in ("grc", "docs"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    new, fields = tables / "mine.json", {"format": "nlscma-codebook", "version": 1, "name": "mine", "origin": "a test"}
    fields |= {"summary": "plain BPSK", "users_on": [[0]], "tables": [[[1, 0], [-1, 0]]]}
    new.write_text(json.dumps(fields))
    assert "out of date: mine.json" in run(*LISTER, "--check", "--root", tmp_path).stderr
    succeed(*LISTER, "--root", tmp_path)
    assert "| `mine` | 1 x 1 | 2 | plain BPSK |" in (tmp_path / "docs" / "codebooks.md").read_text()
    assert "options: [auto, mine, huawei," in (tmp_path / "grc" / "nlscma_ofdm_receiver.block.yml").read_text()
    assert "options: [none, mine, huawei," in (tmp_path / "grc" / "nlscma_ber_display.block.yml").read_text()
    new.write_text(json.dumps(json.loads(new.read_text()) | {"tables": [[[0, 1], [0, -1]]]}))
    assert "has changed since it was sealed" in run(*LISTER, "--root", tmp_path).stderr


@pytest.mark.parametrize("name", DESIGNED)
def test_a_designed_codebook_records_a_valid_command(name):
    for command in nlscma.load_codebook(name).origin.split(" && "):
        arguments = shlex.split(command if " --out " in command else f"{command} --out x.json")[1:]
        assert "--seed" in arguments
        assert _parser(arguments).parse_args(arguments).method in ("anneal", "optimise")


@pytest.mark.parametrize("name", TABLE_I)
def test_distances_against_table_i(name):
    kpi, (med, gap, mpd) = nlscma.kpi(name), TABLE_I[name]
    assert min(kpi.med_resource) == pytest.approx(gap, abs=1.5e-3)
    if name.startswith("nlcb"):
        assert round(kpi.med_suep, 2) >= med
        assert kpi.med >= 0.82
    else:  # the authors' own file for Chen-R has 0.65
        assert (kpi.med, kpi.mpd) == pytest.approx((0.65 if name == "chen-r" else med, mpd), abs=6e-3)


@pytest.mark.parametrize("name", ["nlcb1", "nlcb2"])
def test_the_eisenstein_codes_can_have_table_i_s_mpd_and_single_user_med(name):
    kpi, (med, gap, mpd) = nlscma.kpi(f"{name}-mpd"), TABLE_I[name]
    assert kpi.med_resource == pytest.approx([gap] * 4, abs=1e-3)
    assert kpi.mpd >= mpd
    assert kpi.med_suep >= med


@pytest.mark.parametrize(
    ("name", "channel", "ebn0_db", "ber"),
    [
        ("opt-m8-awgn", "awgn", 13.5, 1e-5),
        ("opt-m8-fading", "rayleigh", 23.3, 1e-4),
        ("opt-m16-awgn", "awgn", 16.9, 1e-5),
        ("opt-m16-fading", "rayleigh", 26.9, 1e-4),
        ("opt-5x10-fading", "rayleigh", 21.0, 1e-4),
    ],
)
@pytest.mark.slow
def test_a_large_codebook_reaches_its_error_rate(rng, name, channel, ebn0_db, ber):
    target = nlscma.design.Target(nlscma.Fading(channel), ebn0_db)
    codebook = nlscma.load_codebook(name)
    assert ber / 3 < measure_ber(codebook, target, 60_000 if codebook.order == 16 else 200_000, rng) < ber


@pytest.mark.parametrize("name", ["nlcb1-mpd", "nlcb2-mpd", "nlcb1-coded", "nlcb4-coded"])
def test_a_relabelled_code_has_the_same_points(name):
    points = np.sort(nlscma.load_codebook(name[:5]).tables[0].ravel().round(6))
    for table in nlscma.load_codebook(name).tables:
        np.testing.assert_allclose(np.sort(table.ravel().round(6)), points, atol=2e-6)


def test_opt_med_passes_the_limit_of_linear_codebooks():
    assert nlscma.kpi("opt-med").med > 1.39


@pytest.mark.parametrize(
    ("name", "channel", "ebn0_db", "ber"),
    [
        ("opt-awgn", "awgn", 10.4, 1e-5),
        ("opt-fading", "rayleigh", 20.0, 1e-4),
        ("opt-balanced", "awgn", 10.8, 1e-5),
        ("opt-balanced", "rayleigh", 20.7, 1e-4),
        ("nlcb1", "awgn", 11.9, 1e-5),
    ],
)
@pytest.mark.slow
def test_a_designed_codebook_reaches_its_error_rate(name, channel, ebn0_db, ber):
    link = nlscma.Link(name, nlscma.Fading(channel))
    assert nlscma.sweep([link], [ebn0_db], min_errors=3000, max_bits=10**8)[0].ber < ber


def test_the_coded_designs_are_ahead_of_chen_g():
    def ber(name, ebn0_db):
        return nlscma.sweep([nlscma.Link(name, coding=nlscma.Coding(384, 512))], [ebn0_db])[0].ber

    assert ber("opt-coded", 4.25) < ber("chen-g", 4.9)
    assert ber("nlcb4-coded", 4.6) < ber("chen-g", 4.8) < ber("nlcb4", 4.8)


def test_opt_coded_long_decodes_the_long_code_where_opt_coded_fails():
    links = [
        nlscma.Link(name, coding=nlscma.Coding(6144, 8192, outer_iterations=10))
        for name in ("opt-coded-long", "opt-coded")
    ]
    ours, short = nlscma.sweep(links, [3.55], max_bits=2 * 10**6, min_block_errors=100)
    assert ours.ber < short.ber / 4


@pytest.mark.slow
def test_opt_m8_coded_leads_opt_m8_awgn_by_half_a_decibel():
    def bler(name, ebn0_db):
        link = nlscma.Link(name, coding=nlscma.Coding(6144, 8192, outer_iterations=10))
        return nlscma.sweep([link], [ebn0_db], max_bits=10**6)[0].bler

    assert bler("opt-m8-coded", 6.1) < 0.1 < bler("opt-m8-awgn", 6.6)

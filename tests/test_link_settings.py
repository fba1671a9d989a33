"""`ber` and its functions have the same defaults, and a setting acts or is named."""

import json
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from gnuradio import nlscma
from gnuradio.nlscma import Fading, Link, Scheme
from gnuradio.nlscma.coding import load_scheme

CELL = "opt-cell-fading"


@pytest.mark.parametrize(
    ("names", "options", "keywords"),
    [
        ([CELL], "", {}),
        (["opt-coded", "ofdma", CELL], "", {}),
        (["nlcb1", "pd-noma"], "", {}),
        ([CELL, "nlcb1"], "--uncoded", {"coding": None}),
        ([CELL, "nlcb1"], "--equal-users", {"path_gains_db": None}),
        ([CELL, "ofdma"], "--crc --outer-iterations 1", {"crc": True, "outer_iterations": 1}),
    ],
)
def test_the_command_and_the_functions_give_the_same_points(command, names, options, keywords):
    line = f"--channel rayleigh --ebn0 2 --max-bits 2e4 --json {options}".split()
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        points = nlscma.sweep([Link(name, "rayleigh", **keywords) for name in names], 2, max_bits=2e4)
    assert [point.record() for point in points] == json.loads(command("ber", "--codebook", *names, *line).stdout)
    assert all(bool(point.link.coding) == ("coding" not in keywords) for point in points)
    assert all(bool(point.link.path_gains_db) == ("path_gains_db" not in keywords) for point in points)
    assert all(point.record().get("crc", False) == ("crc" in keywords) for point in points)


def test_all_take_the_code_that_the_codebook_was_made_for():
    code = nlscma.load_codebook(CELL).code
    assert Scheme(CELL).code == (384, nlscma.TurboMpa(CELL).code.n) == Link(CELL).scheme.code == code != (384, 512)
    assert Scheme(CELL, None).code is Scheme("nlcb1").code is None
    assert nlscma.TurboMpa("nlcb1").code.n == 512


def test_what_was_chosen_for_one_link_neither_changes_nor_spreads():
    plain = Link("nlcb1", coding=None, path_gains_db=None)
    assert nlscma.sweep([Link(CELL), plain], 0, max_bits=1)[1].link is plain
    near_and_far = Link("nlcb1", path_gains_db=[0, 0, 0, 9, 9, 9])
    points = nlscma.sweep([near_and_far, *nlscma.rivals(near_and_far), "huawei"], 0, max_bits=1)
    assert [bool(point.link.path_gains_db) for point in points] == [True, True, True, False]


def test_replace_is_the_same_call_with_other_arguments():
    two = Link("huawei", Fading("rayleigh", antennas=2))
    assert replace(two, antennas=1) == Link("huawei", "rayleigh")
    assert replace(two, fading="rician") == Link("huawei", "rician", antennas=2)
    assert replace(two, fading=Fading("rayleigh", antennas=4)).antennas == 4
    assert replace(two, coding=(384, 512)).iterations == 3
    assert replace(two, coding=(384, 512), iterations=7).iterations == 7
    assert replace(two, codebook=CELL) == Link(CELL, two.fading)
    assert replace(two, codebook=CELL, coding=None).coding is None


def test_a_fading_and_the_link_s_keywords_add_up():
    assert Link("huawei", Fading("rayleigh", antennas=4), correlation=0.5).fading == Fading(
        "rayleigh", antennas=4, correlation=0.5
    )
    assert Link("huawei", Fading("rayleigh", correlation=0.5), antennas=2).correlation == 0.5
    with pytest.raises(ValueError, match="antennas=2"):
        Link("huawei", Fading("rayleigh", antennas=4), antennas=2)


SETTINGS = {
    "iterations": 5,
    "method": "max-log",
    "stop_early": True,
    "detector": "plain-mpa",
    "coding": (256, 512),
    "crc": True,
    "ldpc_iterations": 3,
    "outer_iterations": 1,
    "uplink": True,
    "path_gains_db": [0, 1, 2, 3, 4, 5],
    "antennas": 3,
    "correlation": 0.3,
    "block_fading": True,
    "estimation_error": 0.1,
    "activity": 0.5,
}
CONTEXTS = {
    "plain": {},
    "coded": {"coding": (384, 512)},
    "rival": {"codebook": "ofdma"},
    "own": {"detector": lambda book: nlscma.MpaDetector(book)},
    **{name: {"detector": name} for name in ("epa", "map")},
}


@pytest.mark.parametrize("context", CONTEXTS.values(), ids=CONTEXTS)
def test_each_setting_acts_or_is_named(context):
    link = Link(**{"codebook": "huawei", "fading": "rayleigh"} | context)
    for name, value in SETTINGS.items():
        with warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)
            try:
                outcome = replace(link, **{name: value}).settings() != link.settings()
            except (ValueError, UserWarning) as refusal:
                outcome = f"`{name}=" in str(refusal)
        assert outcome, name


@pytest.mark.parametrize(
    "options",
    [
        "--codebook ofdma --ldpc 256,512",
        "--codebook nlcb1 ofdma --detector max-log",
        "--codebook ofdma --method sum-product",
        "--codebook ofdma --iterations 2",
        "--detector max-log --method sum-product",
        "--detector mpa map --iterations 7",
        "--iterations 2 --stop-early",
        "--detector map --workers 2",
        "--antennas 2 --correlation 0.5",
        "--min-block-errors 50",
        "--k-factor 7",
        "--force",
    ],
)
def test_ber_warns_of_its_last_option(command, options):
    flag = [word for word in options.split() if word.startswith("--")][-1]
    assert f"{flag} is ignored" in command("ber", "--ebn0", 0, "--max-bits", 1, *options.split()).stderr


@pytest.mark.slow
def test_measure_warns_of_tuning_that_cannot_act(command):
    command("tx", "--test", "--codebook", "nlcb1", "ofdma", "--frames", 2, "--recording", "t.sigmf-meta")
    said = command("measure", "--recording", "t.sigmf-meta", "--detector", "map", "--iterations", 2).stderr
    assert "--iterations is ignored: it is not for the detector map" in said
    assert "--detector is ignored: ofdma has its own" in said


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"ldpc_iterations"', '"ldpc_iteration"', "unknown key 'ldpc_iteration'"),
        ('"resources"', '"power": 2, "resources"', "a band has the unknown key 'power'"),
        ('"bits"', '"gain": 2, "bits"', "a layer has the unknown key 'gain'"),
        ('"bits"', '"Bits": 2, "bits"', "'bits' twice"),
    ],
)
def test_no_key_of_a_rival_s_file_is_dropped(tmp_path, old, new, cause):
    text = (Path(nlscma.__path__[0]) / "coding" / "allocations" / "ofdma.json").read_text()
    (tmp_path / "rival.json").write_text(text.replace(old, new, 1))
    with pytest.raises(ValueError, match=cause):
        Link(tmp_path / "rival.json")


@pytest.mark.parametrize("name", [CELL, "ofdma", "pd-noma"])
def test_every_scheme_says_which_blocks_checked(rng, name):
    scheme = load_scheme(name)
    message = rng.integers(0, 2, (10, scheme.users, scheme.user_bits), np.uint8)
    x = scheme.encode(message)
    n0 = 1.2 / scheme.resources  # too much for the near users, who have little power
    y = x + np.sqrt(n0 / 2) * rng.standard_normal((*x.shape, 2)).view(complex)[..., 0]
    decoded = scheme.decode_blocks(y, n0)
    assert 0 < decoded.ok.mean() < 1
    assert (decoded.bits == message).all(axis=2)[decoded.ok].all()
    assert np.mean(decoded.ok == (decoded.bits == message).all(axis=2)) > 0.9
    assert np.array_equal(scheme.decode(y, n0), decoded.bits)
    assert scheme.detector_seconds() > 0

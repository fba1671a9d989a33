"""FILE.py:NAME(depth=4)."""

import csv
import json
import pickle
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gnuradio import nlscma
from gnuradio.nlscma.detection import DetectorError, choose_detector, choose_detectors
from gnuradio.nlscma.detection.arguments import Arguments

SOURCE = """\
from gnuradio import nlscma

def deep(codebook, depth, notes=None):
    if isinstance(notes, list):
        notes.pop()
    return nlscma.MpaDetector(codebook, depth)

def nothing(codebook, depth):
    return depth
"""
LITERALS = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False, allow_infinity=False) | st.text(max_size=5),
    lambda inner: st.lists(inner) | st.tuples(inner) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=3,
)


@pytest.fixture
def file(tmp_path):
    (tmp_path / "det.py").write_text(SOURCE)
    return tmp_path / "det.py"


def errors(**settings):
    return nlscma.sweep(nlscma.Link("nlcb1", **settings), 8, max_bits=2e4)[0].bits.errors


@given(LITERALS, LITERALS)
def test_any_literal_arrives_as_it_was_written(first, second):
    make = Arguments.parse("Mine", f"({first!r}, x={second!r})").given_to(lambda *given, **named: (given, named))
    assert repr(make("book")) == repr((("book", first), {"x": second}))


@pytest.mark.parametrize(
    "arguments", ["(depth=2)", " ( 2, ) ", "(2, notes='C:/x.py:other(1)')", "(notes=[0], depth=2)"]
)
def test_they_reach_the_detector_each_time_that_it_is_made(file, arguments):
    choice = pickle.loads(pickle.dumps(choose_detector(f"{file}:deep{arguments}")))
    assert errors(detector=choice) == errors(detector=choice) == errors(iterations=2) != errors()


def test_a_module_s_class_takes_them_too():
    assert errors(detector="gnuradio.nlscma:MpaDetector(iterations=1)") == errors(iterations=1)


@pytest.mark.parametrize("folder", ["Program Files (x86)", "a (1).py", "C:", "run 12:30", "old:deep(1)", "it's #1"])
@pytest.mark.parametrize("arguments", ["", "(depth=2)"])
def test_a_path_may_hold_parentheses_and_colons(tmp_path, monkeypatch, folder, arguments):
    if ":" in folder and sys.platform == "win32":
        pytest.skip("no such folder can be made")
    (tmp_path / folder).mkdir()
    (tmp_path / folder / "det (2).py").write_text(SOURCE.replace("depth,", "depth=1,"))
    monkeypatch.chdir(tmp_path)
    for start in ("", f"{tmp_path}/"):
        assert choose_detector(f"{start}{folder}/det (2).py:deep{arguments}").name == f"deep{arguments}"


def test_a_windows_path_is_taken_whole():
    with pytest.raises(OSError, match=r"Z:\\+my \(old\)\\+det\.py"):
        choose_detector(r"Z:\my (old)\det.py:deep(notes='D:/w.pt')")


def test_each_set_has_one_name_without_folders(file):
    given = ["2", "depth=2,notes='3/4'", 'notes="3/4", depth=2', "2, ['/home/me/a.pt']", "2, ['/home/you/a.pt']"]
    names = ["deep(2)", "deep(depth=2, notes='3/4')", "deep(2, ['a.pt'])", "deep(2, ['a.pt']) (2)"]
    assert [choice.name for choice in choose_detectors([f"{file}:deep({one})" for one in given])] == names


@pytest.mark.parametrize(
    ("named", "cause"),
    [
        ("deep(dept=2)", r"does not fit deep\(codebook, depth, notes\).*unexpected keyword argument 'dept'"),
        ("deep", "missing a required argument: 'depth'"),
        ("deep(2, codebook='huawei')", "gets the codebook first: multiple values"),
        ("deep(depth=2", "cannot be read"),
        ("deep(depth=2)(3)", "nothing may follow"),
        ("deep(depth=2) # or 3", "nothing may follow"),
        ("deep(depth=2, depth=3)", "depth is given twice"),
        ("deep(**{'depth': 2})", "write each one out"),
        ("deep(2, notes=fast)", "fast is not a number, text in quotes"),
        ("deep(2, notes={[]: 1})", "is not a number"),
        ("deep(depth=open('ran', 'w'))", "is not a number"),
        ("deep(depth=" + "-" * 480 + "1)", "cannot be read"),
        ("deep(depth=" + "1" * 500 + ")", "over 500 characters"),
        ("deep[2]", r"named as .*NAME\(depth=4\)"),
    ],
    ids=lambda text: text[:30],
)
def test_wrong_arguments_are_refused_before_any_detector_is_made(file, monkeypatch, named, cause):
    monkeypatch.chdir(file.parent)
    with pytest.raises(ValueError, match=cause):
        choose_detector(f"{file}:{named}")
    assert not (file.parent / "ran").exists()


@pytest.mark.parametrize("named", ["epa(step=0.5)", "gnuradio.nlscma:plain_mpa(iterations=1)"])
def test_our_own_names_drop_no_argument(named):
    with pytest.raises(ValueError, match=r"take no arguments|does not fit"):
        choose_detector(named)


@pytest.mark.parametrize(("name", "cause"), [("deep", "line 6.*iterations must be"), ("nothing", "line 8: it made a")])
def test_a_fault_names_them_and_the_user_s_line(file, name, cause):
    with pytest.raises(DetectorError, match=rf"{name}\(depth=0\) failed at .*det.py, {cause}"):
        nlscma.Link("nlcb1", detector=f"{file}:{name}(depth=0)")


def test_two_sets_are_two_detectors_in_ber_and_measure(command, file, tmp_path):
    names = ["deep(depth=1)", "deep(depth=4, notes='a, b')"]
    nlscma.send_test(tmp_path / "air.sigmf-meta", codebooks="nlcb1", frames=1)
    for line in (["ber", "--codebook", "nlcb1"], ["measure", "--recording", tmp_path / "air.sigmf-meta"]):
        files = "--csv", tmp_path / "a.csv", "--plot", tmp_path / "a.svg", "--force"
        detectors = [f"{file}:{name}" for name in names]
        shallow, deep = json.loads(command(*line, "--ebn0", 8, "--detector", *detectors, "--json", *files).stdout)
        assert shallow["ber"] > 2 * deep["ber"]
        with open(tmp_path / "a.csv", encoding="utf-8-sig") as table:
            assert [row["detector"] for row in csv.DictReader(table)] == names
        assert all(name in (tmp_path / "a.svg").read_text() for name in names)

"""The labs' windows, used as their sheets say. NLSCMA_TEST_STUDENTS gives other students' numbers to try."""

import csv
import os
import re
import subprocess
import sys

import pytest

from gnuradio.nlscma import companion
from gnuradio.nlscma.course.answers import answers

from flowgraphs import EXAMPLES, compile_examples, environment
from support import HAS_GNU_RADIO, ROOT, missing, succeed, wait_for

if not HAS_GNU_RADIO:
    missing("GNU Radio")

import yaml

pytestmark = pytest.mark.windows
STUDENTS = os.environ.get("NLSCMA_TEST_STUDENTS", "s0012351").split()
LABS = {int(name[3]): name for name in EXAMPLES if re.match(r"lab\d", name) and "rtlsdr" not in name}
DRIVE = ROOT / "tests" / "drive_window.py"


def lab_2_with_own_detector(folder):
    graph = yaml.safe_load(EXAMPLES[LABS[2]].read_text())
    (demapper,) = [block["parameters"] for block in graph["blocks"] if block["name"] == "demapper"]
    demapper |= {"detector": "own", "detector_file": "mine.py", "detector_name": "StudentMpa"}
    graph["options"]["parameters"]["id"] = "own"
    (folder / "own.grc").write_text(yaml.safe_dump(graph))
    return folder / "own.grc"


@pytest.fixture(scope="module")
def scripts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("labs")
    compile_examples(folder, [*(EXAMPLES[name] for name in LABS.values()), lab_2_with_own_detector(folder)])
    return folder


@pytest.fixture
def desk(scripts, tmp_path):
    return {"cwd": tmp_path, "env": environment(scripts) | {"PYTHONPATH": str(scripts)}}


def counted(unit="bit", errors=2000):
    """Read the table once its point has settled, with so many errors."""
    enough = f"(tb.errors.reading() or {{}}).get('{unit}_errors', 0) >= {errors}"
    return [
        f"?{enough} and tb.errors._count.setting in tb.errors._points",
        f"!tb.errors.reading()['{'bler' if unit == 'block' else 'ber'}']",
    ]


def by_the_sheet(lab, a, b, expected):
    """The steps that print the readings of both tasks, whose settings are `a` and `b`."""
    if lab == 1:
        radius = "tb.nonlinear_points.radius()"
        lowered = f"?[tb.set_ebn0(tb.ebn0 - 1), after(0.3)] and {radius} > 0.413 / {b} / 1.06"
        return [f"ebn0={a}", "?after(0.5)", f"!{radius}", f"ebn0={round(expected[1].value) + 3}", lowered, "!tb.ebn0"]
    if lab == 2:
        return [f"ebn0={a}", *counted(), "codebook='huawei'", "iterations=10", f"ebn0={b}", *counted()]
    if lab == 3:
        return ["channel='rayleigh'", f"ebn0={a}", *counted(), "choice='chen-r'", "antennas=2", f"ebn0={b}", *counted()]
    if lab == 4:
        second = "codebook='nlcb1'", "channel='rayleigh'", "outer=4", f"ebn0={b}"
        return ["outer=1", f"ebn0={a}", *counted("block", 1000), *second, *counted("block", 1000)]
    if lab == 5:
        shown = "tb.monitor.reading()"
        waiting = f"?{shown}.get('snr_db', 0) > 25 and after(0.3)"
        return ["snr=30", f"echo={b}", waiting, f"!2.45 * round({shown}['clock_ppm'])", f"!np.ptp({shown}['gains'])"]
    if lab == 7:
        # A sweep would take minutes. So both names must be red at the lowest right answer, and green at the highest.
        def blers_at(far, near, condition):
            desks = "tb.far_desk.reading()['schemes'].get('ofdma')", "tb.near_desk.reading()['schemes'].get('pd-noma')"
            holds = f"all(own and own['blocks'] > 200 and own['bler'] {condition} for own in ({', '.join(desks)}))"
            return [f"far_snr={far}", f"near_snr={near}", f"?{holds}"]

        lowest, highest = zip(*((one.low, one.high) for one in expected), strict=True)
        return ["walls=True", *blers_at(*lowest, "> 0.1"), *blers_at(*highest, "== 0")]
    row = "tb.monitor.reading()['terminals'][0]"
    joined = f"?tb.monitor.reading() and {row}.get('packets', 0) > 1000"
    return ["on0=True", f"snr0={b}", joined, f"!abs({row}['shift_hz']) / 2470", f"!{row}['power_db']"]


def assert_right(readings, expected):
    assert readings == [pytest.approx(one.value, abs=one.tolerance) for one in expected]
    print("off by", [f"{(got - one.value) / one.tolerance:+.2f}" for got, one in zip(readings, expected, strict=True)])


def assert_drawn_and_signed(path, own, command):
    rows = [*csv.DictReader(path.read_text().splitlines())]
    assert {(row["student"], int(row["seed"])) for row in rows} == {(own.student.text, own.seed)}
    assert "warning" not in command("plot", path, "--out", path.with_suffix(".png")).stderr
    return rows


@pytest.mark.parametrize("student", STUDENTS)
@pytest.mark.parametrize("lab", sorted(set(LABS) - {6}))
def test_a_window_shows_the_expected_answers_and_saves_its_points(desk, command, tmp_path, lab, student):
    own = companion.exercise(lab, student)
    expected = answers(own)
    steps = [f"?tb.lab_bar.label.text() == {own.text!r}", *by_the_sheet(lab, *own.settings.values(), expected)]
    if lab in (2, 3, 4):
        steps += ["?not tb.errors.save('points.csv')"]
    elif lab > 4:
        steps += ["?not tb.lab_bar.keep() and not tb.lab_bar.keeper.save('points.csv')"]
    printed = succeed(sys.executable, DRIVE, LABS[lab], f"--student={student!r}", *steps, **desk).stdout
    readings = [float(line) for line in printed.splitlines()]
    if lab != 7:
        assert_right(readings, expected)
    if lab > 1:
        assert_drawn_and_signed(tmp_path / "points.csv", own, command)
    if lab in (5, 7):
        command("plot", "points.csv", "--axis", "snr", "--out", "snr.svg")


@pytest.mark.parametrize("student", STUDENTS)
def test_lab_6_prints_the_expected_answers_and_saves_its_points(scripts, desk, command, tmp_path, student):
    own, readings = companion.exercise(6, student), []
    for name, backoff in zip(("nlcb1", "huawei"), own.settings.values(), strict=True):
        command("tx", "--test", "--codebook", name, "--backoff", backoff, "--frames", 50, "--recording", name)
        line = "--student", student, "--room", "cable", "--recorded", f"{name}.sigmf-meta"
        printed = succeed(sys.executable, scripts / "lab6_measuring.py", *line, **desk).stdout
        assert printed.startswith(own.text)
        readings.append(float(max(re.findall(r"BER (\S+) .* (\d+) frames", printed), key=lambda one: int(one[1]))[0]))
    assert_right(readings, answers(own))
    assert_drawn_and_signed(tmp_path / "nlcb1-cable.csv", own, command)


def test_grc_s_stop_button_costs_no_point_and_no_earlier_run_s(scripts, desk, command, tmp_path):
    earlier, later = (tmp_path / f"{LABS[3]}-unsaved{number}.csv" for number in ("", "-1"))
    earlier.write_text("an earlier run's")
    with subprocess.Popen([sys.executable, scripts / f"{LABS[3]}.py", "--student", "007"], **desk) as process:
        try:
            wait_for(lambda: later.exists() and later.stat().st_size, process)
            process.terminate()
            assert process.wait(60) == 0
        finally:
            process.kill()
    (row,) = assert_drawn_and_signed(later, companion.exercise(3, "007"), command)
    assert (row["codebook"], earlier.read_text()) == ("opt-med", "an earlier run's")


SLOW = """
import time
from gnuradio import nlscma

class StudentMpa:
    def __init__(self, codebook, iterations=2):
        self.inner = nlscma.MpaDetector(codebook, iterations)

    def detect(self, y, n0, h=None, prior=None):
        time.sleep(len(y) / 10_000)  # slow enough that old samples outlast the settling time in a large buffer
        return self.inner.detect(y, n0, h, prior)
"""
WITHOUT_ITERATIONS = """
from gnuradio import nlscma

def StudentMpa(codebook):
    return nlscma.MpaDetector(codebook, 1)
"""


def with_detector(source, steps, desk):
    (desk["cwd"] / "mine.py").write_text(source)
    shown = "[tb.errors.reading()['curve'], tb.beliefs.reading()['agreement'], tb._iterations_win.isEnabled()]"
    steps = [*steps, *counted(errors=500), f"!{shown}"]
    printed = succeed(sys.executable, DRIVE, "own", *steps, **desk).stdout
    ber, rest = printed.splitlines()
    return float(ber), *eval(rest)


def test_lab_2_gives_its_slider_to_a_student_s_detector(desk):
    steps = ["ebn0=0", "?tb.errors.reading()", "ebn0=7", "iterations=7"]
    ber, curve, agreement, has_slider = with_detector(SLOW, steps, desk)
    assert (curve, has_slider) == ("StudentMpa, 7 iteration(s)", True)
    assert ber == pytest.approx(0.0102, rel=0.3) and agreement > 0.98  # two iterations would give 0.021 and 0.96


def test_lab_2_shows_a_detector_without_iterations_as_it_is(desk):
    ber, curve, agreement, has_slider = with_detector(WITHOUT_ITERATIONS, ["iterations=10"], desk)
    assert (curve, has_slider) == ("StudentMpa", False)
    assert ber == pytest.approx(0.106, rel=0.1) and agreement < 0.9


def test_lab_9_s_solution_gives_a_student_s_answer_in_lab_2(desk):
    solution = (ROOT / "examples" / "labs" / "instructor" / "my_scma.py").read_text()
    steps = ["--student='1234567'", "codebook='huawei'", "ebn0=3.5", "iterations=10"]  # that student's task B
    ber, curve, agreement, _ = with_detector(solution, steps, desk)
    assert "StudentMpa, 10 iteration(s)" in curve and agreement > 0.9
    assert ber == pytest.approx(0.074, rel=0.15)

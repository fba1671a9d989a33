"""`nlscma check`, and lab 9. The detectors in tests/students share no code with the checker."""

import csv
import os
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from gnuradio import nlscma
from gnuradio.nlscma.course.checking.algorithms import Algorithm, Evidence, mapped
from gnuradio.nlscma.course.checking.calling import Limits
from gnuradio.nlscma.course.checking.marking import check
from gnuradio.nlscma.course.checking.steps import step_mistake
from gnuradio.nlscma.course.checking.trials import STEPS, all_trials
from gnuradio.nlscma.detection.inputs import observe

from support import ROOT, wait_for

SKELETON, SOLUTION = ROOT / "examples/labs/my_scma.py", ROOT / "examples/labs/instructor/my_scma.py"
STUDENTS = ROOT / "tests" / "students"


def edited(*changes):
    """The solution, with each pair's first text replaced by its second."""
    text = SOLUTION.read_text()
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    return text


def rows_of(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


@pytest.mark.parametrize("method", ["sum-product", "max-log"])
def test_the_checker_s_values_are_the_plain_reference_s(method):
    for trial in all_trials()["detector"]:
        book, arguments = trial.codebook, trial.arguments
        assert len(arguments[0]) == trial.shape[0]  # enough codewords have settled
        evidence, count = Evidence.of(book, observe(book, *arguments)), trial.iterations or 7
        pairs = [(Algorithm("reference", method == "max-log"), nlscma.plain_mpa(book, *arguments, count, method))]
        if method == "sum-product":
            pairs.append((Algorithm(None), nlscma.exact_map(book, *arguments)))
        for algorithm, expected in pairs:
            np.testing.assert_allclose(algorithm.llrs(evidence)[count - 1].clip(-99, 99), expected.clip(-99, 99), 1e-6)
    for trial in all_trials()["mapper"]:
        book, (bits,) = trial.codebook, trial.arguments
        np.testing.assert_allclose(mapped(book.graph.users_on, book.tables, bits), book.encode(bits), atol=1e-6)


@pytest.mark.parametrize(
    ("step", "old", "new", "words"),
    [
        (1, "2 * bits[:, :, 0] + bits[:, :, 1]", "bits @ [1, 2]", "the order of bits"),
        (1, "+ bits[:, :, 1]", "+ (bits[:, :, 0] ^ bits[:, :, 1])", "Gray"),
        (
            1,
            "enumerate(self.users_on):\n            x",
            "enumerate(map(sorted, self.users_on)):\n            x",
            "rising",
        ),
        (1, "k, (a, b, c) in", "k, (c, b, a) in", "in reverse"),
        (1, "return x", "return x.real", "imaginary"),
        (1, "return x", "return x / np.sqrt(1.5)", "scaled"),
        (1, "return x", "return x.conj()", r"values differ; the one at \[0, 0\]"),
        (2, "/ n0)", "/ (n0 / 2))", "N0 is halved"),
        (2, "/ n0)", "/ (2 * n0))", "N0 is doubled"),
        (2, "/ n0)", "/ n0**0.5)", "the root of N0"),
        (2, "/ n0)", "/ 2 / n0**2)", "taken for sigma"),
        (2, "-(distance**2)", "(-distance) ** 2", "wrong sign"),
        (2, "distance**2", "distance", "not squared"),
        (2, "h[:, None, None, None] * table", "table", "the gains are left out"),
        (2, "h[:, None, None, None]", "h[:, None, None, None].conj()", "conjugated"),
        (2, "np.exp(-(distance**2) / n0)", "-(distance**2) / n0", "exp is left out"),
        (2, "return np.exp(", "return -np.exp(", "never negative"),
        (2, "/ n0)", "/ n0) / (np.pi * n0)", "^$"),
        (3, '"nabc,nb,nc->na", likelihoods, b', '"nabc,na,nb,nc->na", likelihoods, a, b', "fed back"),
        (3, "likelihoods, a, c", "likelihoods, c, a", "each other's axes"),
        (3, '"nabc,na,nb->nc", likelihoods, a, b', '"nabc->nc", likelihoods', "messages are left out"),
        (3, "return normalised(np.einsum", "return (np.einsum", "^$"),
        (4, "[1 - place]", "[place]", "fed back"),
        (4, "from_resources[1 - place]", "np.prod(from_resources, axis=0)", "fed back"),
        (5, "return np.log(", "return -np.log(", "the sign"),
        (5, "[first, second]", "[second, first]", "the order of bits"),
        (5, "np.log(", "np.log10(", "base 10"),
        (5, "np.log(", "(", "the logarithm is left out"),
        (5, "[0] * from_resources[1]", "[0] + from_resources[1]", "are added"),
    ],
)
def test_a_step_s_mistake_is_named(step, old, new, words):
    (name, kind), module = list(STEPS.items())[step - 1], {}
    exec(edited((old, new)), module)
    found = []
    for trial in all_trials()[kind]:
        call = module[name](trial.codebook).encode if kind == "mapper" else module[name]
        found.append(step_mistake(kind, trial, call(*trial.arguments)))
    assert re.search(words, next(filter(None, found), ""))


@pytest.mark.slow
def test_right_detectors_pass_however_they_are_written():
    remarks = dict(check(str(STUDENTS / "right.py"), Limits()).verdicts)
    assert len(remarks) == 14 and {verdict.status for verdict in remarks.values()} == {"pass"}, remarks
    assert [name for name, verdict in remarks.items() if "only after" in verdict.remark] == ["Backwards", "Damped"]
    assert [remarks[name].remark[:17] for name in ("Logs", "Single")] == ["it is MPA", "it is max-log MPA"]
    assert "exact MAP; it ignores priors" in remarks["Exact"].remark


@pytest.mark.slow
def test_our_own_classes_pass(command):
    names = "MpaDetector", "MpaDetector(iterations=3, method='max-log')", "EpaDetector"
    assert "3 of 3 files pass" in command("check", *(f"gnuradio.nlscma:{name}" for name in names)).stdout


@pytest.mark.slow
def test_wrong_detectors_fail_and_their_mistakes_are_named():
    wrong = nlscma.detection.repository.Repository.open(STUDENTS / "wrong.py").run()
    verdicts = check(str(STUDENTS / "wrong.py"), Limits()).verdicts
    assert len(verdicts) > 20
    for name, (status, remark) in verdicts:
        assert status == "FAIL" and re.search(getattr(wrong, name).__doc__, remark), (name, remark)


@pytest.mark.slow
def test_a_class_s_files_each_get_their_own_row(command, tmp_path):
    unscaled = ("return message / message.sum(axis=1, keepdims=True)", "return message * 1e-9")
    kept = "self.__dict__.setdefault(f'kept{len(y)}', self.first_messages(len(y))),"
    works = {
        "solved": (edited(), "pass pass pass pass pass pass", "it is MPA"),
        "=untouched": (SKELETON.read_text(), " ".join(["to do"] * 6), "step 1 is still to do"),
        "half": (edited().partition("def resource_to_user")[0], "pass pass to do to do to do to do", "has no bit_llrs"),
        "halved": (edited(("/ n0)", "/ n0 * 2)")), "pass FAIL pass pass pass FAIL", "StudentMpa: .*N0 is halved"),
        "echo": (
            edited(("[1 - place]", "[0] * from_resources[1]")),
            "pass pass pass FAIL pass FAIL",
            "Mpa: .*fed back",
        ),
        "short": (edited(("range(self.it", "range(1, self.it")), "pass pass pass pass pass FAIL", "one too few"),
        "kept": (edited(("= self.first_messages(len(y)),", f"= {kept}")), "pass pass pass pass pass FAIL", "are mess"),
        "in place": (edited(("a, b, c = f", "likelihoods *= 2; a, b, c = f")), "pass pass FAIL pass pass pass", r"\*="),
        "unscaled": (edited(unscaled, (" + 1e-100", "")), "pass pass pass pass pass FAIL", "NaN"),
    }
    for folder, (text, _, _) in works.items():
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "my_scma.py").write_text(text)
    result = command("check", *(f"{folder}/my_scma.py" for folder in works), "--csv", "marks.csv", error="")
    assert "1 of 9 files pass" in result.stdout
    for row, (folder, (_, steps, words)) in zip(rows_of(tmp_path / "marks.csv"), works.items(), strict=True):
        assert row["file"] == f"{folder}/my_scma.py".replace("=", "'=")
        assert " ".join(row[f"step_{number}"] for number in range(1, 7)) == steps, row
        assert (row["verdict"] == "pass", int(row["passed"])) == (folder == "solved", steps.count("pass"))
        assert re.search(words, row["remarks"]), row


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the limit on memory needs Linux")
def test_a_broken_file_fails_alone(command, tmp_path):
    child = (
        f"import subprocess\nopen({str(tmp_path / 'pid')!r}, 'w').write(str(subprocess.Popen(['sleep', '99']).pid))\n"
    )
    broken = {
        "def f(:": "SyntaxError.*line 1",
        "print('pass'); raise SystemExit(0)": "SystemExit: 0",
        "import os; os._exit(0)": "it exits, with the status 0",
        "import os; os.abort()": "its process was killed: Abort",
        "input()": "it waits for input",
        "while True: print('pass' * 9999)": "File too large|prints more than",
        "import numpy; numpy.ones(10**8)": "more memory than the limit",
        f"{child}open('litter', 'w').close()": "it defines no class",
        r"raise ValueError('\033[2J\n=1')": r"ValueError: \?\[2J\?=1",
    }
    for number, text in enumerate(broken):
        (tmp_path / f"{number}.py").write_text(text)
    files = [*(f"{number}.py" for number in range(len(broken))), "absent.py", ".", SOLUTION]
    result = command("check", *files, "--memory", "600MB", "--csv", "marks.csv", error="")
    *rows, last = rows_of(tmp_path / "marks.csv")
    for row, words in zip(rows, [*broken.values(), "No such file", "it is a folder"], strict=True):
        assert row["verdict"] == "FAIL" and re.search(words, row["remarks"]), row
    assert (last["file"], last["verdict"]) == ("my_scma.py", "pass")
    assert "\033" not in result.stdout and not (tmp_path / "litter").exists()
    status = Path("/proc", (tmp_path / "pid").read_text(), "status")
    wait_for(lambda: not os.path.exists(status) or "zombie" in status.read_text())


@pytest.mark.slow
def test_an_endless_step_keeps_the_steps_before_it(command, tmp_path):
    (tmp_path / "slow.py").write_text(edited(("    a, b, c = f", "    __import__('time').sleep(999)\n    a, b, c = f")))
    printed = command("check", "slow.py", "--seconds", "3", error="").stdout
    assert "has not ended after 3 s" in printed
    assert "2 of 6 pass" in printed or "step" not in printed  # a busy machine may not get as far as step 1


def test_the_table_replaces_no_student_s_file(command, tmp_path):
    shutil.copy(SKELETON, tmp_path)
    command("check", "my_scma.py:likelihood", "--csv", "my_scma.py", "--force", error="is an input")
    assert "with your rights" in " ".join(command("check", "--help").stdout.split())


@pytest.mark.slow
def test_the_solution_makes_mpa_s_errors_and_the_skeleton_names_its_step(command, tmp_path):
    line = "ber", "--codebook", "nlcb1", "--ebn0", "7", "--max-bits", "2e4", "--detector"
    command(*line, "plain-mpa", f"{SOLUTION}:StudentMpa(1)", "--iterations", "1", "--csv", "both.csv")
    ours, theirs = (float(row["ber"]) for row in rows_of(tmp_path / "both.csv"))
    assert 0 < theirs == ours
    command(*line, f"{SKELETON}:StudentMpa", error="step 6 is still to do")

"""Students' numbers, their exercises, and `nlscma answers`. test_lab_windows.py holds the answers to the windows."""

import csv
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gnuradio.nlscma import companion
from gnuradio.nlscma.course.answers import answers
from gnuradio.nlscma.course.exercises import TASKS, Exercise
from gnuradio.nlscma.course.students import Student, read_class_list

from support import ROOT


def exercise(lab, number):
    return Exercise(lab, Student.parse(str(number)))


def test_a_number_always_gives_the_same_exercise():
    """Sheets that were handed in must still be marked right after an upgrade."""
    settings = [[*exercise(lab, "s0012345").settings.values()] for lab in TASKS]
    assert settings == [[36, 4], [9.5, 7], [11, 4], [4.6, 7.1], [10, 0.65], [10.5, 8.5], [8, 9], [16, 28]]
    assert exercise(1, "s0012345").seed == 846044  # the last six digits of the CRC-32 of "12345", 0xCBF53A1C


@pytest.mark.parametrize("spelling", ["0012345", "S12345", " 12 345 ", "s-00/12345", "12345.0", "'0012345", "12,345"])
def test_the_spellings_of_a_number_are_one_student(spelling):
    own, usual = exercise(3, spelling), exercise(3, 12345)
    assert (own.settings, own.seed) == (usual.settings, usual.seed)


@given(st.integers(0, 10**30), st.sampled_from([*TASKS]))
def test_a_run_of_numbers_has_no_exercise_twice_and_letters_count(first, lab):
    assert len({tuple(exercise(lab, first + step).settings.values()) for step in range(63)}) == 63
    assert exercise(lab, f"{first}A").settings != exercise(lab, f"{first}B").settings
    assert exercise(lab, f"A{first}X").settings != exercise(lab, f"A{first + 1}W").settings


@pytest.mark.slow
@pytest.mark.parametrize("lab", TASKS)
def test_no_reading_is_right_for_two_neighbours(lab):
    for number in range(10**12, 10**12 + max(len(task.ladder) for task in TASKS[lab])):
        for own, other in zip(answers(exercise(lab, number)), answers(exercise(lab, number + 1)), strict=True):
            assert own.high < other.low or other.high < own.low


@pytest.mark.parametrize("wrong", ["Ann", "2.02E+11", "1" * 41, "<b>1", "=1+1"])
def test_a_window_says_why_it_has_no_exercise(wrong):
    own = companion.exercise(5, wrong)
    assert wrong[:40] in own.text and (own.settings, own.seed, own.setting("clock_ppm", 20)) == ({}, 0, 20)


LISTS = {
    "lines": "s0071\n\ns0072\ns0073\n",
    "one line": "s0071, s0072, s0073",
    "titled": "Class of 2027\nStudent number\ns0071\ns0072\ns0073\n",
    "names": "Ann van der Lee s0071\nBo s0072\nCy Ng s0073\n",
    "no header": '"Lee, Ann",s0071,al1@uni.example\n"Ng, Bo",s0072,bn2@uni.example\nCy,s0073,\n',
    "export": "EE401;;;\n\nNo.;Name;STUDENT ID;Year\n1;Åsa Lee;s0071;3\n2;Bo;s0072;3\n;;;\n3;Cy;s0073;4\n",
    "both": "Student\tID\tSIS User ID\tID number\nAnn\t1\t11\ts0071\nBo\t2\t12\ts0072\nCy\t3\t13\ts0073\n",
}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("kind", LISTS)
def test_a_class_list_is_read_as_people_save_it(tmp_path, kind, encoding):
    (tmp_path / "class.csv").write_text(LISTS[kind], encoding, newline="\r\n")
    assert [student.text for student in read_class_list(tmp_path / "class.csv")] == ["s0071", "s0072", "s0073"]


def test_the_command_asks_which_column_and_saves_each_task(command, tmp_path):
    (tmp_path / "class.csv").write_text("Platz,Kennung\n1,0071\n2,0072\nAnn,\n")
    assert "class.csv:2  (as 0072)" in command("answers", "class.csv", error="several columns").stderr
    for column in ("2", "kennung"):
        result = command("answers", f"class.csv:{column}", "0072", "9", "--lab", 8, 1, "--csv", "a.csv", "--force")
        assert "line 4 of class.csv has no student number" in result.stderr
        rows = [*csv.DictReader((tmp_path / "a.csv").read_text().splitlines())]
        assert [(row["lab"], row["student"]) for row in rows[::2]] == [
            (lab, student) for lab in "18" for student in ("0071", "0072", "9")
        ]
    ebn0_db = float(re.search(r"to (\d+) dB", rows[0]["question"])[1])
    assert float(rows[0]["expected"]) == pytest.approx((0.5 / 10 ** (ebn0_db / 10)) ** 0.5, rel=0.005)
    assert rows[0]["expected"] in result.stdout


def test_the_command_refuses_what_is_no_number(command, tmp_path):
    (tmp_path / "rounded.csv").write_text("Student number\n2.02701E+11\n")
    (tmp_path / "class.xlsx").write_bytes(b"PK\3\4" + bytes(99))
    command("answers", "rounded.csv", error="line 2 of rounded.csv: 2.02701E+11 has lost digits")
    command("answers", "class.xlsx", error="save it as CSV")
    command("answers", "class2.csv", error="there is no file class2.csv")
    command("answers", "rounded.csv:name", error="headed name")
    assert "no file Ann" in command("answers", "7", "Ann", error="no student number", new_process=True).stderr


@pytest.mark.parametrize("lab", TASKS)
def test_a_sheet_can_be_filled_in_and_each_of_its_questions_has_marks(lab):
    folder = ROOT / "examples" / "labs"
    sheet = next(folder.glob(f"{lab}-*.md")).read_text()
    assert sheet.splitlines()[2] == f"Name: {'_' * 30} Student number: {'_' * 14}"
    assert [*filter({"Steps", "Questions", "Hand in"}.__contains__, re.findall(r"^## (.*)", sheet, re.M))] == [
        "Steps",
        "Questions",
        "Hand in",
    ]
    questions = re.findall(r"^\d+\. ", sheet.partition("## Questions")[2].partition("\n## ")[0], re.M)
    key = (folder / "instructor.md").read_text().partition(f"\n## Lab {lab}\n")[2].partition("\n## ")[0]
    assert len(re.findall(r"^\d+\. \*\*\[\d\]\*\*", key, re.M)) == len(questions)
    assert sum(map(int, re.findall(r"\*\*\[(\d)\]\*\*", key))) == 20

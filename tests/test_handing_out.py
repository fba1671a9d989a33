"""`nlscma examples` gives students the labs without their answers."""

import re

from gnuradio.nlscma.cli.examples import _without

from support import ROOT


def files_in(folder):
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}


def test_only_the_instructor_s_copy_has_the_answers(command, tmp_path):
    assert not command("examples", "class").stderr
    command("examples", "mine", "--instructor")
    theirs, mine = files_in(tmp_path / "class"), files_in(tmp_path / "mine")
    assert mine - theirs == {"labs/instructor.md", "labs/instructor/my_scma.py"}
    assert (tmp_path / "class/labs/my_scma.py").read_text() == (ROOT / "examples/labs/my_scma.py").read_text()
    assert "](instructor.md" in (tmp_path / "mine/labs/README.md").read_text()
    assert "answers are still there" in command("examples", "mine", "--force").stderr


def test_the_students_copy_points_to_nothing_that_it_lacks(command, tmp_path):
    command("examples", ".")
    pages = {page: page.read_text() for page in tmp_path.rglob("*.md") if page.name != "CHANGELOG.md"}
    assert [page.name for page, text in pages.items() if re.search(r"instructor(\.md|/|'s\spage)", text)] == []
    assert [page.name for page, text in pages.items() if re.search(r"^(#+) .*\n+(\1 |\Z)", text, re.M)] == []


def test_a_sentence_or_a_row_goes_whole():
    page = "# A\n\nOne is 1.5 dB. See\n[X](x.md#a). Two.\n\nOnly X.\n\n| a | b |\n| X | c |\n| d | X |\n"
    assert _without(lambda text: "X" in text, page) == "# A\n\nOne is 1.5 dB. Two.\n\n| a | b |\n| d | X |\n"

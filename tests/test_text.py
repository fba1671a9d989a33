import re

import pytest

from gnuradio.nlscma.files.text import decode

LEGACY = {"Größe": "cp1252", "é": "cp1252", "книга": "cp1251", "Łódź": "cp1250", "码本": "gbk", "符号表": "cp932"}
SHEETS = ["codebook,ebn0_db,ber\n{},1,0.1\n", "{}\n" + "-2.633-1.438i;0,5;1e-3\n" * 200, "% coding: cp1251\n{}\n"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_unicode_comes_back_exactly(encoding):
    for name in [*LEGACY, "", "µ±°", "😀→★§¶", "a\x1b[31mé", "Ωμέγαя码é"]:
        for sheet in SHEETS:
            assert decode(sheet.format(name).replace("\n", "\r\n").encode(encoding)) == sheet.format(name)


@pytest.mark.parametrize(("name", "code_page"), LEGACY.items())
def test_a_legacy_code_page_gives_the_same_numbers(name, code_page):
    for text in (sheet.format(name) for sheet in SHEETS):
        assert re.findall(r"[-+0-9.,;\n]", decode(text.encode(code_page))) == re.findall(r"[-+0-9.,;\n]", text)


def test_nothing_is_empty_text_and_binary_data_are_refused():
    assert decode(b"") == ""
    with pytest.raises(ValueError, match="not text"):
        decode(bytes(range(256)))

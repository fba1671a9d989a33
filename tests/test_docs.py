"""Runs the manual's `sh` and `python` blocks. A `console` block needs more than a test has."""

import os
import re
import shlex
import sys
from importlib import import_module

import pytest

from support import HAS_GNU_RADIO, NLSCMA, ROOT, succeed

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), *sorted((ROOT / "examples").rglob("*.md"))]
EXAMPLES = {
    page.stem: found for page in PAGES if (found := re.findall(r"```(sh|python)\n(.*?)```", page.read_text(), re.S))
}

PATHS = ("first-link", "two-radios", "own-ideas")


@pytest.mark.manual
@pytest.mark.parametrize("page", EXAMPLES)
def test_a_page_s_examples_run_in_order(page, tmp_path):
    uses_gnu_radio = any(re.search(r"\bgr\b|(nlscma|run) demo", code) for _, code in EXAMPLES[page])
    if os.environ.get("NLSCMA_ONLY_RADIO_PAGES") and not uses_gnu_radio and page not in PATHS:
        pytest.skip("CI runs this page in its step without-gnu-radio")
    for module in ("matplotlib", "sigmf"):
        pytest.importorskip(module)
    (tmp_path / "bin").mkdir()
    for script in (tmp_path / "run", tmp_path / "bin" / "nlscma"):
        script.write_text(f'#!/bin/sh\nexec {shlex.join(NLSCMA)} "$@"\n')
        script.chmod(0o755)
    options = {"cwd": tmp_path, "env": os.environ | {"PATH": f"{tmp_path / 'bin'}:{os.environ['PATH']}"}}
    for language, code in EXAMPLES[page]:
        code = code if HAS_GNU_RADIO else re.sub(r"^(nlscma|\./run) demo.*$", "", code, flags=re.M)
        if HAS_GNU_RADIO or not re.search(r"\bgr\b", code):
            code = re.sub(r"^\./run (test|docs).*$", "", code, flags=re.M)  # CI runs those itself
            succeed(*(("sh", "-ec") if language == "sh" else (sys.executable, "-c")), code, **options)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_contents_list_every_page():
    listed = re.findall(r"^\| \[.*?\]\(([\w-]+\.md)\)", (ROOT / "docs" / "index.md").read_text(), re.M)
    assert sorted([*listed, "index.md"]) == sorted(page.name for page in (ROOT / "docs").glob("*.md"))


@pytest.fixture
def site_module(monkeypatch):
    """Imports a module of the site's Sphinx extension."""
    monkeypatch.syspath_prepend(ROOT / "tools" / "manual")
    return import_module


@pytest.mark.parametrize(("page", "name"), [("api", "kpi"), ("block-reference", "mapper"), ("commands", "doctor")])
def test_a_public_name_with_no_entry_fails_the_site(page, name, site_module):
    pytest.importorskip("sphinx")
    pages, text, warnings = site_module("pages"), (ROOT / "docs" / f"{page}.md").read_text(), []
    reference = pages.REFERENCES[f"docs/{page}"]._replace(entry=lambda name: f"the entry of {name}")
    assert f"the entry of {name}" in pages.with_entries(text, reference, warnings.append)
    assert warnings == []
    pages.with_entries(text.replace(f"| `{name}` |", "| `misspelt` |"), reference, warnings.append)
    assert warnings == [
        "misspelt is listed, and is not public",
        f"{name} is public, and has no entry; add it to a table",
    ]


def test_a_docstring_s_arguments_become_a_list_and_its_equation_code(site_module):
    docstring = """Scales [*shape] by `a * b`.

        y = a * x

    a, b: the factors,
        both positive.
    The rest is prose.
    """
    assert site_module("markup").docstring(docstring).splitlines() == [
        r"Scales [\*shape] by `a * b`.",
        "",
        "```text",
        "y = a * x",
        "```",
        "",
        "- `a`, `b`: the factors,",
        "  both positive.",
        "",
        "The rest is prose.",
    ]

"""The blocks' definitions for GRC."""

import inspect
import json
import re
import sys

import pytest

from gnuradio import nlscma

from flowgraphs import environment
from support import HAS_GNU_RADIO, ROOT, missing, succeed

if not HAS_GNU_RADIO:
    missing("GNU Radio")

import yaml

DEFINITIONS = {
    path.name.removeprefix("nlscma_").removesuffix(".block.yml"): yaml.safe_load(path.read_text())
    for path in sorted((ROOT / "grc").glob("*.block.yml"))
}
each_block = pytest.mark.parametrize("name", DEFINITIONS)


def test_every_block_has_a_definition_that_lists_every_codebook():
    public = {name for name in nlscma.__all__ if ".blocks." in getattr(getattr(nlscma, name), "__module__", "")}
    assert {block["id"] for block in DEFINITIONS.values()} == {f"nlscma_{name}" for name in public}
    for block in DEFINITIONS.values():
        assert block["asserts"]
        for parameter in block["parameters"]:
            assert parameter["id"] != "codebook" or set(parameter["options"]) > set(nlscma.builtin_names())


@pytest.mark.parametrize("name", ["mpa_demapper", "turbo_decoder", "ofdm_receiver"])
def test_the_fields_for_one_s_own_detector_stay_in_sight(name):
    """While they are empty, GRC's dialog shows an error over all but its first eight rows."""
    assert "detector_name" in [parameter["id"] for parameter in DEFINITIONS[name]["parameters"]][:8]


@each_block
def test_the_documentation_tab_breaks_no_sentence_and_explains_its_letters(name):
    """GRC shows the definition's text and then the docstring, and wraps each line to its window."""
    block = DEFINITIONS[name]
    tab = f"{block['documentation']}\n{getattr(nlscma, name).__doc__}"
    assert [line for line in tab.splitlines() if line and not re.fullmatch(r"\S.*[.:]", line)] == []
    shown = " ".join([tab, *(parameter["label"] for parameter in block["parameters"])])
    for letter, meaning in {"K": "resources", "J": "users", "M": "symbols"}.items():
        assert not re.search(rf"(?<![\w-]){letter}\b", shown) or f"{letter} {meaning}" in block["documentation"]


@pytest.fixture(scope="module")
def calls(tmp_path_factory):
    """The call that GRC writes for each block, as it comes from the library."""
    code = """
import json, sys
from gnuradio import gr
from gnuradio.grc.core.platform import Platform
platform = Platform(name="GRC", prefs=gr.prefs(), version=gr.version(), version_parts=(gr.major_version(), 0, 0))
platform.build_library()
graph = platform.make_flow_graph()
rate = graph.new_block("variable")
rate.params["id"].set_value("samp_rate")
rate.params["value"].set_value("8e6")
made = {name: graph.new_block(f"nlscma_{name}") for name in sys.argv[1:]}
for name, block in made.items():
    block.params["id"].set_value(f"the_{name}")
graph.rewrite()
graph.validate()
print(json.dumps({name: block.templates.render("make") for name, block in made.items()}))
"""
    home = tmp_path_factory.mktemp("grc")
    return json.loads(succeed(sys.executable, "-c", code, *DEFINITIONS, env=environment(home)).stdout.splitlines()[-1])


@each_block
@pytest.mark.slow
def test_a_block_s_defaults_are_its_definition_s(name, calls):
    signature, rate, passed = inspect.signature(getattr(nlscma, name).__init__), 8e6 + 0.5, []
    call = re.match(r"(?s)nlscma\.\w+(\(.*?\n\)|\(.*?\))", calls[name])[1]
    eval(f"note{call}", {"note": lambda *a, **k: passed.append((a, k)), "nlscma": nlscma, "samp_rate": rate})
    ((arguments, keywords),) = passed

    def plain(value):
        """GRC's menu has a name for the default detector, and its lists are tuples in Python."""
        return None if value == "mpa" else tuple(value) if isinstance(value, list) or value == "" else value

    differing = {
        key: (value, signature.parameters[key].default)
        for key, value in signature.bind(None, *arguments, **keywords).arguments.items()
        if signature.parameters[key].default is not inspect.Parameter.empty
        if "rate" not in key or value != rate  # the flowgraph's own variable
        if plain(value) != plain(signature.parameters[key].default)
    }
    assert differing == {}

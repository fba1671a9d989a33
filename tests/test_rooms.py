"""The package keeps to its plan: each room imports only what it may, and nothing goes round in a circle."""

import ast
from graphlib import TopologicalSorter

import pytest

from support import ROOT

PACKAGE = ROOT / "python" / "nlscma"
BASE = "common compiling compiling/simd files"  # open to every room but these themselves
# What each room may import besides. A name with /* stands for a room and all within it; one may be of a module.
PLAN = {
    "common": "",
    "compiling": "common",
    "compiling/simd": "compiling",
    "files": "common",
    "codebook/*": "",
    "detection": "codebook/*",
    "coding/ldpc": "",
    "coding": "codebook/* detection coding/ldpc",
    "phy": "",
    "phy/downlink/*": "phy coding coding/ldpc",
    "phy/uplink": "phy coding",
    "recordings": "phy",
    "radios": "phy",
    "channel": "recordings",
    "design/*": "codebook/* detection coding/* channel",
    "link": "codebook/* detection coding/* phy phy/downlink/*",
    "link/cell": "codebook/* detection coding/* phy phy/downlink/* phy/uplink link/codebooks link/labels",
    "mac": "phy/numerology phy/uplink/slot phy/uplink/bursts",
    "station": "codebook/* channel phy phy/downlink/* phy/uplink link/* mac results/timeline",
    "network": "phy/uplink/slot mac station",
    "results": "coding",
    "plots": "codebook results",
    "simulation": "codebook/* detection coding/* channel design/* results plots/point_list",
    "paper": "codebook/* coding channel design/* results plots simulation",
    "measurement": "codebook/* detection coding/* channel phy phy/downlink/* link results",
    "blocks/*": "codebook/* detection coding/* channel phy phy/downlink/* link results measurement radios"
    " link/cell phy/uplink mac station network course",
    "testbed": "codebook/* detection coding/* channel phy phy/downlink/* link results measurement radios"
    " recordings blocks/* plots station",
    "course": "codebook/* detection coding/* channel design/* phy phy/downlink/* link results simulation measurement"
    " mac/ranging",
    "course/checking": "codebook/* detection",
    "cli": "*",
}
MODULES = {path.relative_to(PACKAGE).with_suffix("").parts: path for path in PACKAGE.rglob("*.py")}
ROOMS = sorted({"/".join(parts[:-1]) for parts in MODULES} - {""})


def is_among(room, names):
    return any(name in ("*", room) or (name.endswith("/*") and f"{room}/".startswith(name[:-1])) for name in names)


def imports_of(module):
    """The package's modules that it names anywhere, even within a function."""
    for node in ast.walk(ast.parse(MODULES[module].read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = (*module[: -node.level], *(node.module.split(".") if node.module else ()))
            for alias in node.names:
                choices = (*base, alias.name), (*base, alias.name, "__init__"), base, (*base, "__init__")
                if (found := next(choice for choice in choices if choice in MODULES)) != ("__init__",):
                    yield found


@pytest.mark.parametrize("room", ROOMS)
def test_a_room_imports_only_what_it_may(room):
    (key,) = [key for key in PLAN if is_among(room, [key])]
    allowed = [key, *PLAN[key].split(), *([] if room in BASE.split() else BASE.split())]
    for module in (module for module in MODULES if "/".join(module[:-1]) == room):
        strangers = {other for other in imports_of(module) if not is_among("/".join(other[:-1]), allowed)}
        strangers = {other for other in strangers if "/".join(other) not in allowed}
        assert not strangers, f"{'/'.join(module)} imports {strangers}"


@pytest.mark.parametrize("room", ROOMS)
def test_a_room_says_what_it_holds_and_what_it_may_not_know(room):
    lines = ast.get_docstring(ast.parse((PACKAGE / room / "__init__.py").read_text("utf-8"))).splitlines()
    assert len(lines) == 3 and "know" in lines[2]


def test_no_import_goes_round_in_a_circle():
    TopologicalSorter({module: set(imports_of(module)) for module in MODULES}).prepare()
    assert sorted(parts[0] for parts in MODULES if len(parts) == 1) == ["__init__", "__main__", "companion"]

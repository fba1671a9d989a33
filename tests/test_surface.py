"""A program or flowgraph that follows the last release's manual keeps working."""

import json

import pytest
import surface

from support import HAS_GNU_RADIO, missing

# What was broken on purpose since, such as "Link lost coding=None". CHANGELOG.md needs the upgrade step for each.
EXPECTED = set()


@pytest.mark.parametrize("part", ["arrays", "blocks", "commands", "definitions"])
def test_what_the_manual_showed_still_holds(part):
    then = json.loads(surface.SNAPSHOT.read_text())[part]
    if part in ("blocks", "definitions") and not HAS_GNU_RADIO:
        missing("GNU Radio")
    if part == "commands" and not HAS_GNU_RADIO:  # it cannot even be parsed without
        del then["nlscma install-grc"]
        now = surface.gathered(surface.commands(leaving=["install-grc"]))
    else:
        now = surface.gathered(getattr(surface, part)())
    changes = set()
    for thing, known in then.items():
        found = now.get(thing, [])
        changes |= {f"{thing} lost {x}" for x in known if x not in found and not x.startswith(surface.DEMAND)}
        changes |= {f"{thing} now {x}" for x in found if x not in known and x.startswith(surface.DEMAND)}
    assert not changes - EXPECTED, sorted(changes - EXPECTED)

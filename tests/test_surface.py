"""A program or flowgraph that follows the last release's manual keeps working."""

import json

import pytest
import surface

from support import HAS_GNU_RADIO, missing

# Broken on purpose, where users gain. CHANGELOG.md has the upgrade step for each.
LOST = {
    # Air format 1 is no longer sent.
    "OfdmTransmitter ofdm_transmitter": ["air_version=1"],
    "nlscma_ofdm_transmitter": ["air_version=2", "air_version 1", "air_version 2"],
    "nlscma-tx": ["--air-version", "--air-version 1", "--air-version 2"],
    # By default the code and the cell are those that the codebook was made for.
    "OfdmTransmitter ofdm_transmitter turbo_encoder turbo_decoder": ["k=384", "n=512"],
    "nlscma_ofdm_transmitter nlscma_turbo_encoder nlscma_turbo_decoder": ["k=384", "n=512"],
    "Link Scheme": ["coding=None"],
    "Link": ["path_gains_db=None"],
    "design.optimise": ["code=(384, 512)", "starts=12", "hops=24"],
    "design.turbo_labelling": ["ldpc=(384, 512)"],
    # Blocks follow their stream.
    "channel_emulator": ["seed=0"],
    "ofdm_deframer nlscma_ofdm_deframer": ["max_fill=1048576"],
    "nlscma_ofdm_deframer": ["codebook=nlcb4"],
    "nlscma_belief_viewer nlscma_channel_emulator nlscma_mpa_demapper nlscma_turbo_decoder": [
        "gains=False",
        "gains False",
        "gains True",
    ],
    "nlscma-plot": ["--encoding"],
}
# These defaults mean what they did. They are now None, so that a value that is given and cannot act is noticed.
UNSET = {
    "Link": ["fading=<factory>", "antennas=1", "correlation=0.0"],
    "Link Scheme TurboMpa measure mpa_demapper": ["method='sum-product'"],
    "TurboMpa turbo_decoder": ["mpa_iterations=3"],
    "mpa_demapper": ["iterations=7"],
    "sweep": ["min_block_errors=50"],
    "design.annealed_labelling": ["penalty=0.02"],
    "design.optimise": ["order=4", "objective='ber'"],
    "design.optimise design.turbo_labelling": ["graph=FactorGraph()", "outer_iterations=4"],
}
EXPECTED = {
    f"{thing.replace('-', ' ')} lost {fact}"
    for things, facts in [*LOST.items(), *UNSET.items()]
    for thing in things.split()
    for fact in facts
}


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

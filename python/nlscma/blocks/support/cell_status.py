"""The parts of the cell's `status` messages."""

from typing import Any

from ...mac.scheduler import is_home_slot
from ...station import BaseStation, Terminal
from ...station.separation import separate

_POINTS = 192  # of each cloud


def seen_by_base(base: BaseStation, number: int) -> dict[str, Any]:
    seen = base.status(number)
    fields = {"terminal": number, "state": "joined" if seen.joined else "absent", "given_up": seen.given_up}
    if not seen.joined:
        return fields
    rungs = {"down_rung": int(seen.downlink_rung), "up_rung": int(seen.uplink_rung)}
    return fields | rungs | {"up_snr_db": float(seen.snr_db), "layers": seen.layers}


def seen_by_terminal(terminal: Terminal) -> dict[str, Any]:
    own = terminal.status()
    fields = {"terminal": terminal.number, "state": own.state, "given_up": own.given_up}
    if own.state != "searching":
        fields["down_snr_db"] = float(own.snr_db)
    if not terminal.joined:
        return fields
    return fields | {name: float(getattr(own, name)) for name in ("advance", "shift_hz", "power_db")}


def last_slot(base: BaseStation) -> dict[str, Any]:
    """The points of the latest home slot in which anybody sent. In a home slot, layer j is terminal j's."""
    slots = [one for one in base.slots if is_home_slot(one.number)]
    if not slots:
        return {}
    heard = next((one for one in reversed(slots) if one.senders), slots[-1])
    received, layers = separate(heard, _POINTS)
    graph = heard.coding.codebook.graph.indicator
    return {
        "received": [
            {"points": points, "terminals": "".join(str(j) for j in sorted(layers) if graph[k, j])}
            for k, points in enumerate(received)
        ],
        "separated": [
            {"terminal": j, "points": points, "decoded": heard.decoded[j] is not None} for j, points in layers.items()
        ],
    }

"""Sharing the air: the downlink by time, and the uplink by layers.

Downlink. A far terminal's bytes cost more air than a near one's, so the terminals get equal time. The one that has had
least goes first, which also lets a ping pass another terminal's download.

Uplink. Layer j is terminal j's, which sends on it without asking. While it has little to say, or is absent, its layer
is lent to the busy ones. But every fourth slot is a home slot, in which no layer is lent. So a terminal never needs a
grant, and gets its layer back by saying that it has more.

The plan must reach every terminal before it holds, so the longest loop's delay sets how fast it changes for all.
"""

from collections import deque
from collections.abc import Callable, Mapping, Sequence

from ..phy.uplink.slot import TERMINALS
from .blocks import OVERHEAD
from .control import Plan, Section

SIZES = (16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 528, 768, 1056)  # of the downlink's blocks, in bytes
FRAME_POINTS = 9600  # of data in a full frame: 100 OFDM symbols, of which the preamble and header take 7 % more
HOME_PERIOD = 4  # slots
KEEP_ALIVE_PERIOD = 16  # slots; a terminal with nothing to say sends in one of them
_MAX_PAUSE = _TURN = 16  # slots
_KEPT_PLANS = 4096
_UNKNOWN = Plan(owners=(TERMINALS,) * TERMINALS)  # until the first plan holds, only the home slots are used


def is_home_slot(slot: int) -> bool:
    return slot % HOME_PERIOD == 0


def is_keep_alive_slot(slot: int, number: int) -> bool:
    return (slot - HOME_PERIOD * number) % KEEP_ALIVE_PERIOD == 0


class TimeSharing:
    """`points(rung, size)` is the air that one block takes, for an index into SIZES; None if there is no such block."""

    def __init__(self, points: Callable[[int, int], int | None]) -> None:
        self._points = points
        self._used = [0] * TERMINALS  # points that each terminal has had

    def fill_frame(self, backlogs: Mapping[int, int], rungs: Sequence[int], caution: int) -> list[tuple[int, Section]]:
        """The next frame's sections, each with its terminal, for those that have so many bytes to get.

        A short queue goes `caution` rungs lower. That costs little air, and spares a lone packet the wait for a repeat.
        """
        sections, room = [], FRAME_POINTS
        turns = sorted(backlogs, key=self._used.__getitem__)
        for number in turns:
            if room < FRAME_POINTS // 4:  # short blocks are weak ones
                break
            section, points = self._section(rungs[number], backlogs[number], room)
            if points < FRAME_POINTS // 2 and section.blocks * (SIZES[section.size] - OVERHEAD) >= backlogs[number]:
                section, points = self._section(max(rungs[number] - caution, 0), backlogs[number], room)
            sections.append((number, section))
            self._used[number] += points
            room -= points
        if turns:  # a terminal saves up no more than a frame by being idle
            least = min(self._used[number] for number in turns) - FRAME_POINTS
            self._used = [max(used, least) for used in self._used]
        return sections

    def _section(self, rung: int, backlog: int, room: int) -> tuple[Section, int]:
        """The fewest, shortest blocks that hold the backlog, or else about fill the room; and their points."""
        costs = [points for size in range(len(SIZES)) if (points := self._points(rung, size))]
        longest = max((size for size, points in enumerate(costs) if points <= room), default=0)
        blocks = min(-(-backlog // (SIZES[longest] - OVERHEAD)), max(round(room / costs[longest]), 1))
        size = next((size for size in range(longest) if blocks * (SIZES[size] - OVERHEAD) >= backlog), longest)
        return Section(rung, size, blocks), blocks * costs[size]


class Demand:
    """Whether a terminal is busy, from what its blocks say.

    It stays so after its last block for half as long as it had more, up to a limit. An upload thus keeps its layers
    over a pause, and one long packet gives them back at once.
    """

    def __init__(self) -> None:
        self._since = self._until = 0  # slots

    def is_busy(self, slot: int) -> bool:
        return slot < self._until

    def has_more(self, slot: int) -> None:
        if slot > self._until + HOME_PERIOD:
            self._since = slot
        self._until = slot + 2 + min((slot - self._since) // 2, _MAX_PAUSE)


def lend_layers(busy: Sequence[int], present: Sequence[int], most: Sequence[int], slot: int) -> tuple[int, ...]:
    """Each layer's terminal, from that slot on. Terminal j has the power for `most[j]` layers.

    The busy terminals share all other layers. If none is busy, those that are present share the absent ones'. Where
    that does not come out even, they take turns at having more.
    """
    takers, first = busy or present, slot // _TURN
    spare = [layer for layer in range(TERMINALS) if layer not in takers]
    borrowers: list[int] = []
    for turn in range(first, first + len(takers) * len(spare)):
        number = takers[turn % len(takers)]
        if len(borrowers) < len(spare) and borrowers.count(number) + 1 < most[number]:
            borrowers.append(number)
    # In order, so that few layers change hands: a terminal that misses a frame keeps to the old plan.
    lent = dict(zip(spare, sorted(borrowers), strict=False))
    return tuple(lent.get(layer, layer) for layer in range(TERMINALS))


class Timetable:
    """The plans that have been announced. Both ends keep one, so they agree on each slot."""

    def __init__(self) -> None:
        self._plans = deque([(0, _UNKNOWN)], _KEPT_PLANS)  # each with its first slot

    def add(self, first_slot: int, plan: Plan) -> None:
        if plan != self._plans[-1][1]:
            self._plans.append((first_slot, plan))

    def at(self, slot: int) -> Plan:
        """A slot's plan. Those of earlier slots are forgotten."""
        while len(self._plans) > 1 and self._plans[1][0] <= slot:
            self._plans.popleft()
        return self._plans[0][1]

    def layers(self, slot: int, number: int) -> list[int]:
        """Those on which a terminal sends, if it sends in that slot."""
        owners = self.at(slot).owners
        return [number] if is_home_slot(slot) else [layer for layer, owner in enumerate(owners) if owner == number]

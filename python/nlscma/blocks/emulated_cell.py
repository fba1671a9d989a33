"""NL-SCMA Emulated Cell."""

import threading
from collections.abc import Sequence
from functools import partial
from typing import Any

from ..channel import Impairments
from ..common import checks
from ..common.pacing import Pacer
from ..station import EmulatedCell
from ..station.station import RATE
from .support.cell_block import CellBlock
from .support.cell_probes import Approach, Flow
from .support.cell_status import last_slot, seen_by_base, seen_by_terminal

_TRAFFIC = {"none": (), "down": ("down",), "up": ("up",), "both": ("down", "up")}
_LEAST_REST = 1e-4  # seconds between steps, in which other threads get the block's lock


class emulated_cell(CellBlock):
    """A base station, its terminals and the air between them. It runs until the flowgraph is stopped.

    A PDU into `down0`, `down1`, ... goes from the base station to that terminal, and then comes out of the output of
    the same name. One into `up0`, `up1`, ... goes the other way.

    snr_db: one for each terminal, up to six.
    on: whether each terminal is switched on. By default all are.
    power_control: without it, every terminal sends at its full power.
    traffic: "down", "up" or "both" fills the time that PDUs leave with numbered test packets, and checks those.
    speed: of the air, as a share of real time. A computer that is too slow runs it slower, and says so.
    max_delay: drop and count the PDUs that wait for more seconds than this. By default none is dropped.

    The other settings are those of `EmulatedCell`, which is `cell`.
    """

    def __init__(
        self,
        snr_db: Sequence[float] = (20, 20),
        rate: float = RATE,
        *,
        on: Sequence[bool] | None = None,
        power_control: bool = True,
        traffic: str = "none",
        speed: float = 1.0,
        room: str = "desk",
        ppm: float = 20.0,
        latency: float = 0.002,
        faults: Impairments | None = None,
        antennas: int = 1,
        seed: int = 0,
        max_delay: float | None = None,
    ) -> None:
        self.cell = cell = EmulatedCell(snr_db, room, ppm, latency, faults, seed, rate=rate, antennas=antennas)
        self._numbers = range(len(cell.terminals))
        self.set_on(on)
        self.set_power_control(power_control)
        self.set_traffic(traffic)
        self.set_speed(speed)
        super().__init__("nlscma_emulated_cell")
        self._senders = {"down": cell.base.send, "up": lambda number, packet: cell.terminals[number].send(packet)}
        suffixes = self._numbers if len(self._numbers) > 1 else [""]  # as GRC numbers ports
        self._ports = {way: [f"{way}{suffix}" for suffix in suffixes] for way in self._senders}
        self._inlet = {way: self.add_pdu_ports(ports, max_delay) for way, ports in self._ports.items()}
        self._flows = {way: [Flow(partial(send, j)) for j in self._numbers] for way, send in self._senders.items()}
        self._approaches = [Approach(cell, number) for number in self._numbers]
        self._pacer = Pacer()

    # The setters take no lock, so that a window never waits for the air.

    def set_snr_db(self, snr_db: Sequence[float]) -> None:
        """Move the terminals."""
        snrs = checks.array("`snr_db=`", snr_db, float, (len(self._numbers),))
        for air, snr in zip(self.cell.air, [checks.number("an SNR in dB", x, -100, 100) for x in snrs], strict=True):
            air.snr_db = snr

    def set_on(self, on: Sequence[bool] | None) -> None:
        """Switch the terminals on and off. One that is off keeps its packets."""
        count = len(self._numbers)
        self.cell.is_on = [True] * count if on is None else checks.bits("`on=`", on, (count,)).astype(bool).tolist()

    def set_power_control(self, power_control: bool) -> None:
        for one in self.cell.terminals:
            one.power_control = bool(power_control)

    def set_traffic(self, traffic: str) -> None:
        self._tested = _TRAFFIC[checks.choice("`traffic=`", traffic, _TRAFFIC)]

    def set_speed(self, speed: float) -> None:
        self._speed = checks.number("`speed=`", speed, 1e-3, 1e3)

    @property
    def given_up(self) -> int:
        """Packets that a station took, and that may not have arrived."""
        return self.cell.base.given_up + sum(one.given_up for one in self.cell.terminals)

    def reading(self) -> dict[str, Any]:
        """What a `status` message holds."""
        with self.lock:
            is_slow = self._pacer.is_slow and self._pacer.speed < self._speed
            fields = {"seconds": self.cell.seconds, "dropped": self.dropped, "too_slow": is_slow}
            fields |= {"speed": self._pacer.speed if is_slow else self._speed}
            return fields | {"terminals": [*map(self._terminal, self._numbers)]} | last_slot(self.cell.base)

    def _terminal(self, number: int) -> dict[str, Any]:
        seen, own = seen_by_base(self.cell.base, number), seen_by_terminal(self.cell.terminals[number])
        down, up = (self._flows[way][number] for way in ("down", "up"))
        counts = {"down_bytes": down.bytes, "up_bytes": up.bytes, "packets": down.packets + up.packets}
        counts |= {"lost": down.lost + up.lost, "given_up": seen["given_up"] + own["given_up"]}
        return seen | own | counts | self._approaches[number].fields()

    def start(self) -> bool:
        super().start()
        self._stopped = threading.Event()
        self._runner = threading.Thread(target=self._run, name="nlscma-cell", daemon=True)
        self._runner.start()
        return True

    def stop(self) -> bool:
        self._stopped.set()
        self._runner.join()
        return super().stop()

    def _run(self) -> None:
        self._pacer, wait = Pacer(), 0.0
        while not self._failure and not self._stopped.wait(max(wait, _LEAST_REST)):
            self._guarded(self._step)
            wait = self._pacer.wait_after(self.cell.step_samples / self.cell.base.rate, self._speed)
            if self._pacer.is_slow:
                self.warn_once("this computer is too slow for the speed asked for, so the air runs slower")

    def _step(self) -> None:
        cell = self.cell
        for way, inlet in self._inlet.items():
            inlet.hand_over(self._senders[way])
        for way in self._tested:
            for flow, one in zip(self._flows[way], cell.terminals, strict=True):
                if one.joined:
                    flow.fill()
        cell.step()
        down = [(one.number, packet) for one in cell.terminals for packet in one.receive()]
        for way, arrived in (("down", down), ("up", cell.base.receive())):
            for number, packet in arrived:
                if self._flows[way][number].count(packet):
                    self.deliver(self._ports[way][number], packet, terminal=number)
        for approach in self._approaches:
            approach.follow()
        self.report()

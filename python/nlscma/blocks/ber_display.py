"""NL-SCMA BER Display."""

import math
import os
import time
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from ..codebook import Codebook, CodebookLike, load_codebook
from ..codebook.graph import MAX_USERS
from ..common import checks
from .mpa_demapper import mpa_demapper
from .support.base import CODEBOOK_KEY, Ports
from .support.comparing import Comparing
from .support.error_counts import RATES, Count, Setting, Totals
from .support.messages import fields_of
from .support.stream_tag import same_shape
from .widgets.ber_view import BerView, Scene
from .widgets.keeper import Keeper, Points
from .widgets.qt import require_window

_BATCH_BITS = 10_000  # of each user, from the streams
_SILENT_SECONDS = 2.0
_BITS_ON_THE_WAY = 2**14  # of each user, in four buffers of 8192 samples


class ber_display(Comparing):
    """Shows each user's error rate and the mean, with 95 % limits, and plots settled points against Eb/N0.

    It counts from streams, wired as the BER meter's, or from running totals on `ber`: a meter's messages, or a
    decoder's `loss`. `codebook`, `ebn0_db` and `conditions` say what is being measured. When one changes, the
    count starts again after `settle` seconds, in which older samples pass. Each codebook and `conditions` has
    a curve; with no `ebn0_db` there is no plot. A text in `pause` stops the count, and is shown as the reason.
    `widget` is its Qt widget. Saved points also get the dictionary `columns`, such as a student's number.

    It asks before unsaved points are dropped. If a signal stops the flowgraph, they are in FLOWGRAPH-unsaved.csv.
    """

    def __init__(
        self,
        users: int = 6,
        codebook: CodebookLike | None = None,
        ebn0_db: float | None = None,
        conditions: str = "",
        pause: str = "",
        settle: float = 1.0,
    ) -> None:
        users = checks.integer("users", users, 1, MAX_USERS)
        self._settle = checks.number("the settling time", settle, 0, 3600)
        self._codebook = None if codebook is None else load_codebook(codebook)
        self._names: dict[tuple[str, int], str] = {}
        name = self._name(self._codebook) if self._codebook else ""
        self._count = Count(Setting(name, str(conditions), _level(ebn0_db)))
        self._points: dict[Setting, Count] = {}
        self._curves: dict[str, None] = {}  # in the order in which they began
        self.columns: dict[str, Any] = {}
        self._demapper: mpa_demapper | None = None
        self._first_bit, self._streamed = 0, -math.inf  # that may count, of the streams; when bits last came
        self._pause, self._error = str(pause), ""
        self._from, self._heard = math.inf, -math.inf  # when the count begins; when anything last came
        self._totals, self._heard_name = Totals(), ""
        require_window()
        self._keeper = Keeper(self._records, self.clear)
        self.widget = BerView(self._scene, users, self._count_again, None if ebn0_db is None else self._keeper)
        self.widget.timer.timeout.connect(self._tick)
        super().__init__("nlscma_ber_display", users, _BATCH_BITS, 0, Ports())
        self.add_input_port("ber", lambda message: self._take_totals(fields_of(message)))

    def set_codebook(self, codebook: CodebookLike | None) -> None:
        """Follow the link's codebook. One that the link's blocks refuse is refused here too, in the window."""
        if codebook is None:
            return
        try:
            self._codebook = same_shape(self._codebook, codebook) if self._codebook else load_codebook(codebook)
        except (ValueError, OSError, ImportError) as error:
            self._error = f"Still using {self._count.setting.codebook}: {error}"
            raise
        self._error = ""
        self._change(codebook=self._name(self._codebook))

    def set_ebn0_db(self, ebn0_db: float | None) -> None:
        self._change(ebn0_db=_level(ebn0_db))

    def set_conditions(self, conditions: str) -> None:
        self._change(conditions=str(conditions))

    def set_pause(self, pause: str) -> None:
        if str(pause) != self._pause:
            self._pause = str(pause)
            self.restart()

    def follow(self, demapper: mpa_demapper) -> None:
        """Take `conditions` from that demapper, so that the curves name the detector and iterations that it really has.

        Its detector may be slow, so after a change the bits that small buffers hold are also left to pass.
        """
        self._demapper = demapper
        self.set_conditions(demapper.description)

    def restart(self) -> None:
        """Count afresh, once the settling time has passed."""
        with self.lock:
            self._count, self._from = Count(self._count.setting, self._count.unit), math.inf
            if self._demapper and self.bits:
                self._first_bit = self.bits + _BITS_ON_THE_WAY

    def clear(self) -> None:
        """Forget the curves."""
        with self.lock:
            self._points.clear()
            self._curves.clear()
            self.restart()

    def reading(self) -> dict[str, Any] | None:
        """The present count, under the column names of `nlscma ber`; None until there is one."""
        with self.lock:
            return self._count.record() if self._count.total.trials else None

    def save(self, path: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Write the settled points as CSV. FileExistsError if the file exists, unless `overwrite` is given."""
        self._keeper.save(os.fspath(path), overwrite)

    def _records(self) -> Points:
        with self.lock:
            counts = self._sorted_points()
        return {count.setting: count.record() | self.columns for count in counts}

    def _count_again(self) -> None:
        """The button, which also drops the present setting's point."""
        setting = self._count.setting

        def drop() -> None:
            with self.lock:
                self._points.pop(setting, None)
                self.restart()
            self._keeper.forget(setting)

        self._keeper.before_dropping({key: own for key, own in self._records().items() if key == setting}, drop)

    def process(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> int:
        self._streamed = time.monotonic()
        return super().process(inputs, outputs)

    def report(self) -> None:
        self._take_totals({"errors": self.errors, "bits": self.bits} | self._news)

    def _take_totals(self, fields: dict[str, Any]) -> None:
        if (name := str(fields.get(CODEBOOK_KEY, ""))) not in ("", self._heard_name):  # the link has changed
            self._heard_name, own = name, self._codebook
            self._change(codebook=self._name(own) if own and own.name == name else name)
        fields |= {key.removeprefix("total_"): value for key, value in fields.items() if str(key).startswith("total_")}
        for unit in RATES:
            if "errors" in fields and f"{unit}s" in fields:
                batch = self._totals.batch(fields["errors"], fields[f"{unit}s"])
                if batch is not None:
                    self._add(unit, batch)
                return

    def _add(self, unit: str, batch: np.ndarray) -> None:
        began, self._heard = self._heard, time.monotonic()
        if unit != self._count.unit or len(self._count.users) not in (0, batch.shape[1]):
            self._count = Count(self._count.setting, unit)
        if began < self._from or self._pause:  # a batch counts only if all of it came after the settling time
            return
        if self._first_bit and self.bits - _BATCH_BITS < self._first_bit:
            return
        self._count.add(*batch)

    def _tick(self) -> None:
        """Start the wait, and keep a settled point.

        A control changes the blocks one by one in the GUI thread, so this never runs when only some have changed.
        """
        if self._demapper:
            self.set_conditions(self._demapper.description)
        with self.lock:
            self._from = min(self._from, time.monotonic() + self._settle)
            count, earlier = self._count, self._points.get(self._count.setting)
            # Coming back to a setting must not cost the longer count that it had.
            if self._is_settled() and (earlier is None or count.total.trials >= earlier.total.trials):
                self._points[count.setting] = copy(count)
                self._curves.setdefault(count.setting.curve)

    def _is_settled(self) -> bool:
        return self._count.is_settled(self._heard - self._from)

    def _change(self, **changes: Any) -> None:
        with self.lock:
            setting = replace(self._count.setting, **changes)
            if setting != self._count.setting:
                self._count = Count(setting, self._count.unit)
                self.restart()

    def _name(self, codebook: Codebook) -> str:
        """Its name, numbered if another table had it first."""
        namesakes = sum(name == codebook.name for name, _ in self._names)
        numbered = f"{codebook.name} ({namesakes + 1})" if namesakes else codebook.name
        return self._names.setdefault((codebook.name, codebook.fingerprint), numbered)

    def _sorted_points(self) -> list[Count]:
        curves = list(self._curves)
        return sorted(self._points.values(), key=lambda c: (curves.index(c.setting.curve), c.setting.ebn0_db or 0))

    def _scene(self) -> Scene:
        with self.lock:
            count = self._count
            state = "settled" if self._is_settled() else "counting"
            if not count.total.trials:
                state = "waiting"
            if time.monotonic() > max(self._heard, self._streamed) + _SILENT_SECONDS:
                state = "no data"
            return Scene(copy(count), self._sorted_points(), list(self._curves), state, self._pause, self._error)


def _level(ebn0_db: float | None) -> float | None:
    """Rounded, since a slider's steps add up inexactly."""
    return None if ebn0_db is None else round(checks.number("Eb/N0 in dB", ebn0_db, -200, 200), 6)

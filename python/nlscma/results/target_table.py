"""A table of the level that each curve needs for some error rates, as text, LaTeX, CSV or JSON."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..files.output import Output
from ..files.text import printable
from .curves import Curve
from .desks import BACKOFF
from .saved import write_csv
from .thresholds import Needed, needed

VERSION = 1
SUFFIXES = (".txt", ".tex", ".csv", ".json")
_LATEX = {
    **{character: f"\\{character}" for character in "#$%&_{}"},
    **{character: f"{{{character}}}" for character in "[*`"},  # which would join the \\ or the sign before them
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"},
}


class Target(NamedTuple):
    rate: str  # "ber" or "bler"
    value: float


@dataclass(frozen=True)
class TargetTable:
    """A row for each curve. `settings` is what they all share, and `level_name` names their axis."""

    curves: Sequence[Curve]
    labels: Sequence[str]
    targets: Sequence[Target]
    level_name: str
    settings: str

    def entry(self, curve: Curve, target: Target) -> Needed:
        """A cell goes by its worst user."""
        if not (series := curve.overall(target.rate)):
            return Needed(remark=f"has no {target.rate.upper()}")
        found = needed(series[::-1] if self.level_name == BACKOFF else series, target.value)
        if found.level is None:
            return found
        # What is amiss with the measured points on either side.
        levels = [point.level for point in series]
        ends = (
            max((x for x in levels if x <= found.level), default=None),
            min((x for x in levels if x >= found.level), default=None),
        )
        near = [record for record in curve.records if curve.level(record["ebn0_db"]) in ends]
        doubts = {"too_few_frames": "too few frames", "frames_missed": "missed frames are left out"}
        remarks = [found.remark, *(text for column, text in doubts.items() if any(one.get(column) for one in near))]
        return found._replace(remark="; ".join(filter(None, remarks)))

    @property
    def is_complete(self) -> bool:
        """Whether each curve that has a target's rate crosses it."""
        return all(
            self.entry(c, to).level is not None for c in self.curves for to in self.targets if c.overall(to.rate)
        )

    def records(self) -> list[dict[str, Any]]:
        """One for each curve and target."""
        records = []
        for curve, label in zip(self.curves, self.labels, strict=True):
            for target in self.targets:
                *levels, remark = self.entry(curve, target)
                rate = f"worst_{target.rate}" if curve.is_cell else target.rate
                record = {"curve": label, "codebook": curve.codebook, "rate": rate, "target": target.value}
                for column, level in zip(("needed_db", "needed_db_low", "needed_db_high"), levels, strict=True):
                    record[column] = None if level is None else round(level, 4)
                shared = {"axis": self.level_name, "settings": self.settings, "format_version": VERSION}
                records.append(record | {"remark": remark} | shared)
        return records

    def text(self) -> str:
        heads = [f"{rate.upper()} {value:g}" for rate, value in self.targets]
        rows = [["curve", *heads], *self._rows()]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n".join([self._caption(), *lines, ""])

    def latex(self) -> str:
        """A tabular that needs no package. Its caption is a comment."""
        heads = ["", *(f"{rate.upper()} ${_power_of_ten(value)}$" for rate, value in self.targets)]
        rows = [[_escaped(label), *(_signed(_escaped(cell)) for cell in cells)] for label, *cells in self._rows()]
        head, *body = (" & ".join(row) + r" \\" for row in (heads, *rows))
        begin = rf"\begin{{tabular}}{{l{'c' * len(self.targets)}}}"
        return "\n".join(
            [f"% {self._caption()}", begin, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}", ""]
        )

    def save(self, output: Output) -> None:
        """As its name's suffix says."""
        match output.path.suffix.lower():
            case ".csv":
                write_csv(self.records(), output)
            case ".json":
                output.write(json.dumps(self.records(), indent=2) + "\n")
            case suffix:
                output.write(self.latex() if suffix == ".tex" else self.text())

    def _caption(self) -> str:
        whose = " by the worst user" if any(curve.is_cell for curve in self.curves) else ""
        has_limits = any(self.entry(c, target)[1:3] != (None, None) for c in self.curves for target in self.targets)
        words = f"{self.level_name} {'borne' if self.level_name == BACKOFF else 'needed'}{whose}"
        return printable(f"{words}{', with 95 % limits' * has_limits}{f': {self.settings}' * bool(self.settings)}")

    def _rows(self) -> list[list[str]]:
        return [
            [printable(label), *(_cell(self.entry(curve, target)) for target in self.targets)]
            for curve, label in zip(self.curves, self.labels, strict=True)
        ]


def _cell(found: Needed) -> str:
    if found.level is None:
        return found.remark
    level, low, high = ("?" if x is None else f"{round(x, 2) + 0.0:.2f}" for x in found[:3])
    return level + f" ({low} to {high})" * (low != "?" or high != "?") + f"; {found.remark}" * bool(found.remark)


def _escaped(text: str) -> str:
    return re.sub("-(?=-)", "-{}", text.translate(str.maketrans(_LATEX)))


def _signed(text: str) -> str:
    return re.sub(r"-(?=\d)", "$-$", text)


def _power_of_ten(value: float) -> str:
    digits, exponent = f"{value:e}".split("e")
    return (f"{float(digits):g} \\times " if float(digits) != 1 else "") + f"10^{{{int(exponent)}}}"

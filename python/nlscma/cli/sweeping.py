"""Where a command's sweep runs, and how it shows its progress."""

import argparse
import logging
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from ..common.extras import require
from ..simulation import Link, Point
from .options import count, printable

_CONNECT_SECONDS = 10


def add_workers(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--workers", type=count, metavar="N", help="how many batches run at once (default: one per core)"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster, as tcp://HOST:8786")


@contextmanager
def workers(args: argparse.Namespace) -> Iterator[dict[str, Any]]:
    """The `executor` and `workers` arguments of `sweep`."""
    if not args.scheduler:
        yield {"workers": args.workers}
        return
    distributed = require("distributed", "--scheduler")
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(args.scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(f"no Dask scheduler answers at {args.scheduler}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=3 * _CONNECT_SECONDS)
        except (TimeoutError, distributed.TimeoutError):
            raise OSError(f"the Dask scheduler at {args.scheduler} has no workers") from None
        try:
            threads = sum(client.nthreads().values())
            yield {"executor": client.get_executor(pure=False), "workers": args.workers or 2 * threads}
        except (distributed.CancelledError, distributed.KilledWorker) as error:
            raise RuntimeError(f"the Dask cluster failed ({error!r}); the same command resumes") from None


class PointTable:
    """The lines that `ber` prints as its points finish."""

    def __init__(self, links: Sequence[Link]) -> None:
        self._names_detectors = any(link.detector is not None for link in links)
        self._is_coded = any(link.coding for link in links)
        self._width = max(len("codebook"), *(len(self._name(link)) for link in links))
        self._has_heads = False

    def lines(self, point: Point) -> list[str]:
        cells, lines = self._cells(point), []
        if not self._has_heads:
            lines.append(self._row("codebook", cells))
            self._has_heads = True
        lines.append(self._row(self._name(point.link), cells.values()))
        if point.user_blocks:
            lines.append("  each user's BLER: " + " ".join(f"{user.rate:.3e}" for user in point.user_blocks))
        if point.users:
            title = "each user's BER: " if point.user_blocks else "each user:"
            lines.append(f"  {title} " + " ".join(f"{user.rate:.3e}" for user in point.users))
        return lines

    def _name(self, link: Link) -> str:
        if self._names_detectors:
            return printable(f"{link.scheme.name}, {link.settings()['detector']}")
        return printable(link.scheme.name)

    def _row(self, name: str, cells: Iterable[str]) -> str:
        return name.ljust(self._width) + "".join(f"{cell:>12}" for cell in cells)

    def _cells(self, point: Point) -> dict[str, str]:
        """By their heads. The limits are those of the rate before them."""
        record = point.record()
        if not point.link.path_gains_db:
            columns = {"bits": "bits", "errors": "bit_errors", "BER": "ber", "95 % from": "ber_low", "to": "ber_high"}
            if self._is_coded:
                columns |= {"bad blocks": "block_errors", "BLER": "bler"}
        elif self._is_coded:
            columns = {"blocks": "blocks", "worst BER": "worst_ber", "worst BLER": "worst_bler"}
            columns |= {"95 % from": "worst_bler_low", "to": "worst_bler_high", "goodput": "goodput"}
        else:
            columns = {"bits": "bits", "BER": "ber", "worst BER": "worst_ber"}
            columns |= {"95 % from": "worst_ber_low", "to": "worst_ber_high"}
        if self._names_detectors:
            columns["ns/codeword"] = "detector_ns"
        return {"Eb/N0 dB": f"{point.ebn0_db:g}"} | {head: _cell(key, record.get(key)) for head, key in columns.items()}


def _cell(column: str, value: float | None) -> str:
    if value is None:
        return "-"
    if column.endswith(("_low", "_high")):
        return f"{value:.2e}"
    if column.endswith(("ber", "bler")):
        return f"{value:.3e}"
    return f"{value:.3f}" if column == "goodput" else f"{value:.0f}"


@contextmanager
def progress_display(total: int | None, table: PointTable | None = None) -> Iterator[Any]:
    """A callback for `sweep`: a bar on a terminal and, if there is a `table`, its lines for each finished point."""
    from tqdm import tqdm

    done, is_terminal = 0, os.isatty(2)
    layout = "{percentage:3.0f}% |{bar}| {elapsed} {desc}" if total else "{elapsed} {desc}"
    with tqdm(total=total, bar_format=layout, leave=False, mininterval=0.2, miniters=0, disable=not is_terminal) as bar:

        def show(point: Point, share: float) -> None:
            nonlocal done
            name = printable(point.link.scheme.name)
            bar.set_description_str(f"{name} at {point.ebn0_db:g} dB: {point.bits.errors} errors", refresh=False)
            bar.update(done + share - bar.n)
            if share == 1:
                done += 1
                if table:
                    (tqdm.write if is_terminal else print)("\n".join(table.lines(point)))
                    sys.stdout.flush()

        yield show

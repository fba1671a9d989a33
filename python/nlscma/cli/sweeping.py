"""Where a command's sweep runs, and how it shows its progress."""

import argparse
import logging
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from ..common.extras import require
from ..results.columns import COLUMNS, cell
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
        self._names_codes = _differ_for_a_codebook(links, "ldpc_k", "ldpc_n")
        self._names_iterations = _differ_for_a_codebook(links, "iterations")
        self._names_activities = len({link.activity for link in links}) > 1
        self._width = max(len("codebook"), *(len(self._name(link)) for link in links))
        self._has_heads = False

    def lines(self, point: Point) -> list[str]:
        record, keys, lines = point.record(), self._keys(point.link), []
        level = "ebn0_db" if point.resource_snr_db is None else "resource_snr_db"
        if not self._has_heads:
            lines.append(self._row("codebook", (COLUMNS[key].heading for key in (level, *keys))))
            self._has_heads = True
        cells = [f"{record[level]:g}", *(cell(record, key, finer=True) for key in keys)]
        lines.append(self._row(self._name(point.link), cells))
        of_bits = "each user's BER: " if point.user_blocks else "each user:"
        for title, users in (("each user's BLER:", point.user_blocks), (of_bits, point.users)):
            if users:
                lines.append(f"  {title} " + " ".join(f"{user.rate:.3e}" if user.trials else "-" for user in users))
        return lines

    def _name(self, link: Link) -> str:
        settings, parts = link.settings(), [link.scheme.name]
        if self._names_codes and settings.get("ldpc_n") and ", LDPC " not in link.scheme.name:
            parts.append(f"LDPC {settings['ldpc_k']},{settings['ldpc_n']}")
        if self._names_detectors:
            parts.append(settings["detector"])
        if self._names_iterations and link.iterations:
            parts.append(f"{link.iterations} iteration{'s' * (link.iterations > 1)}")
        if self._names_activities:
            parts.append(f"activity {link.activity:g}")
        return printable(", ".join(parts))

    def _row(self, name: str, cells: Iterable[str]) -> str:
        return name.ljust(self._width) + "".join(f"{text:>12}" for text in cells)

    def _keys(self, link: Link) -> list[str]:
        """The limits are those of the rate before them."""
        if (link.activity or link.block_fading) and self._is_coded and not link.path_gains_db:
            keys = ["ber", "blocks", "block_errors", "bler", "bler_low", "bler_high"]
        elif not link.path_gains_db:
            keys = ["bits", "bit_errors", "ber", "ber_low", "ber_high"] + ["block_errors", "bler"] * self._is_coded
        elif self._is_coded:
            keys = ["blocks", "worst_ber", "worst_bler", "worst_bler_low", "worst_bler_high", "goodput"]
        else:
            keys = ["bits", "ber", "worst_ber", "worst_ber_low", "worst_ber_high"]
        if self._names_codes and "goodput" not in keys:
            keys.append("goodput")
        if link.activity:
            keys += ["missed_detection", "false_detection"]
        return keys + ["detector_ns"] * self._names_detectors


def _differ_for_a_codebook(links: Sequence[Link], *columns: str) -> bool:
    """Whether one codebook and detector come with several values of these settings."""
    found = {(link.scheme.name, *map(link.settings().get, ("detector", *columns))) for link in links}
    return len(found) > len({one[:2] for one in found})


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
            level = point.ebn0_db if point.resource_snr_db is None else point.resource_snr_db
            bar.set_description_str(f"{name} at {level:g} dB: {point.bits.errors} errors", refresh=False)
            bar.update(done + share - bar.n)
            if share == 1:
                done += 1
                if table:
                    (tqdm.write if is_terminal else print)("\n".join(table.lines(point)))
                    sys.stdout.flush()

        yield show

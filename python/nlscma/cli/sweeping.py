"""Where a command's sweep runs, and how it shows its progress."""

import argparse
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..extras import require
from ..simulation import Point
from .options import count, printable

_CONNECT_SECONDS = 10


def add_workers(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--workers", type=count, metavar="N", help="batches run at once (default: one a core)")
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


@contextmanager
def progress_display(total: int | None, table: bool, name_width: int = 8) -> Iterator[Any]:
    """A callback for `sweep`: a bar on a terminal and, if `table`, a row for each finished point."""
    from tqdm import tqdm

    done = 0
    layout = "{percentage:3.0f}% |{bar}| {elapsed} {desc}" if total else "{elapsed} {desc}"
    with tqdm(
        total=total, bar_format=layout, leave=False, mininterval=0.2, miniters=0, disable=not os.isatty(2)
    ) as bar:

        def show(point: Point, share: float) -> None:
            nonlocal done
            name = printable(point.link.codebook.name)
            bar.set_description_str(f"{name} at {point.ebn0_db:g} dB: {point.bits.errors} errors", refresh=False)
            bar.update(done + share - bar.n)
            if share == 1 and table:
                cells, heads = _cells(point)
                rows = [("codebook", heads)] * (done == 0) + [(name, cells)]
                text = "\n".join(first.ljust(name_width) + "".join(f"{c:>12}" for c in row) for first, row in rows)
                if point.users:
                    text += "\n  each user: " + " ".join(f"{user.rate:.3e}" for user in point.users)
                (tqdm.write if os.isatty(2) else print)(text)
                sys.stdout.flush()
            done += share == 1

        yield show


def _cells(point: Point) -> tuple[list[str], list[str]]:
    low, high = point.bits.interval
    cells = {"Eb/N0 dB": f"{point.ebn0_db:g}", "bits": f"{point.bits.trials}", "errors": f"{point.bits.errors}"}
    cells |= {"BER": f"{point.ber:.3e}", "95 % from": f"{low:.2e}", "to": f"{high:.2e}"}
    if point.blocks.trials:
        cells |= {"bad blocks": f"{point.blocks.errors}", "BLER": f"{point.blocks.rate:.3e}"}
    return list(cells.values()), list(cells)

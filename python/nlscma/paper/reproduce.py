"""Every table and figure of the paper, into one folder."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..codebook import load_codebook
from ..files.output import Output
from ..plots.canvas import save
from ..plots.error_rates import result_curves
from ..results.curves import curves_of
from ..results.saved import write_csv
from ..results.thresholds import threshold
from ..simulation import Link, Point
from ..simulation.baselines import shannon_limits
from ..simulation.point import curves
from . import claims, figures

CHECKPOINT, COMMAND = "checkpoint.json", "command.txt"
_LABELLED = ("nlcb1", "nlcb2", "nlcb3", "nlcb4", "huawei", "gam", "opt-awgn", "opt-fading")
_OTHER_OUTPUTS = ("table-1", "lattices", "labellings", "iterations", "thresholds", "claims")
# Bit errors, block errors, and the most bits uncoded and coded.
_QUICK, _FULL = (150, 20, 3 * 10**7, 3 * 10**7), (1000, 150, 2 * 10**8, 6 * 10**7)

Rows = Sequence[Mapping[str, Any]]


def outputs(folder: Path, command: str, overwrite: bool) -> dict[str, Output]:
    """The folder's files by name. Those of this very `command` are its own to update, as it resumes."""
    earlier = (folder / COMMAND).read_text("utf-8", "replace").strip() if (folder / COMMAND).is_file() else ""
    if earlier not in ("", command) and not overwrite:
        raise FileExistsError(
            f"{folder} has the results of `{earlier[:80]}`; choose another folder, or pass --force to replace them"
        )
    names = [f"{name}{suffix}" for name in (*_OTHER_OUTPUTS, *claims.FIGURES) for suffix in (".png", ".csv")]
    found = {name: Output(folder / name, overwrite=overwrite or earlier == command) for name in (COMMAND, *names)}
    found[COMMAND].write(f"{command}\n")
    return found


def reproduce(
    out: Mapping[str, Output], quick: bool, sweep: Callable[..., list[Point]], show: Callable[[Rows], None]
) -> str:
    """Returns how far the curves can be trusted. `sweep` is given a figure's name before its usual arguments."""
    write_csv(rows := claims.table_i(), out["table-1.csv"])
    save(figures.table(rows), out["table-1.png"])
    save(figures.lattices(), out["lattices.png"])
    save(figures.labellings(_LABELLED), out["labellings.png"])
    show(rows)

    errors, blocks, uncoded_bits, coded_bits = _QUICK if quick else _FULL

    def simulate(name: str, links: list[Link], levels: list[float], stop_below: float) -> list[Point]:
        rule = {"min_block_errors": blocks, "max_bits": coded_bits} if links[0].coding else {"max_bits": uncoded_bits}
        points = sweep(name, links, levels, min_errors=errors, stop_below=stop_below, **rule)
        write_csv([point.record() for point in points], out[f"{name}.csv"])
        return points

    needs: dict[tuple[str, str], float | None] = {}
    for name, figure in claims.FIGURES.items():
        by_link = curves(simulate(name, links := figure.links(), figure.levels(), figure.ber))
        limits = shannon_limits(links) if figure.code else []
        save(result_curves(curves_of(by_link), limits=limits), out[f"{name}.png"])
        needs |= {(name, curve[0].scheme.name): threshold(curve, figure.ber) for curve in by_link}
    books = map(load_codebook, (*claims.COMPARED, "opt-awgn"))
    links = [Link(book, iterations=count) for book in books for count in claims.ITERATIONS]
    save(figures.iterations(simulate("iterations", links, [claims.ITERATIONS_EBN0_DB], 0)), out["iterations.png"])

    rows = [
        {"figure": name, "codebook": book, "ber": claims.FIGURES[name].ber, "ebn0_db": level and round(level, 2)}
        for (name, book), level in needs.items()
    ]
    write_csv(rows, out["thresholds.csv"])
    write_csv(verdicts := claims.claims(needs), out["claims.csv"])
    show(verdicts)
    return (
        f"Trust the uncoded curves down to BER {errors / uncoded_bits:.0e} ({errors} errors), and the coded ones to "
        f"about {25 * blocks / coded_bits:.0e} ({blocks} bad blocks); bars are 95 % intervals."
    )

"""What `ber` and `plot` make of curves: a list, a table of the levels that they need, and a figure."""

import argparse
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TextIO

from ..common.listing import Listing
from ..files.output import optional
from ..files.text import printable
from ..plots.canvas import check_plot, save
from ..plots.cell import cell_figure
from ..plots.choosing import chosen_curves, listing
from ..plots.error_rates import result_curves
from ..plots.legends import name_curves
from ..plots.load import load_figure
from ..results.curves import Curve, level_name
from ..results.desks import Cell, join_desks
from ..results.load import USUAL_LOSS
from ..results.target_table import SUFFIXES, TargetTable
from . import options, report_options
from .report_options import OF_CURVES, OF_PAGE, OF_PANELS, flags_given


class Report:
    """Make it before the work, since it refuses options that cannot act and files that cannot be written.

    `figure` is the file that the option `flag` names. Text goes to `stream`. The methods' `codebooks` are those that
    the curves may be of, besides the built-in ones.
    """

    def __init__(self, args: argparse.Namespace, figure: Path | None, flag: str, stream: TextIO) -> None:
        self._args, self._stream, self._targets = args, stream, report_options.targets(args)
        if figure:
            check_plot(figure)
        elif given := flags_given(args, *OF_PANELS, *OF_PAGE):
            raise ValueError(f"{given[0]} is for the figure, so it needs {flag} F")
        elif not self._targets and (given := flags_given(args, *OF_CURVES)):
            raise ValueError(
                f"{given[0]} is for a figure or a table, so it needs {flag} F, --target-ber or --target-bler"
            )
        if args.table and not self._targets:
            raise ValueError("--table needs --target-ber or --target-bler; --csv of `nlscma ber` saves the points")
        if args.table and args.table.suffix.lower() not in SUFFIXES:
            raise ValueError(f"{args.table}: a --table is saved as {', '.join(SUFFIXES)}")
        self.page = report_options.page(args)
        if args.bound and "ber" not in (self.page.quantities or ["ber"]):
            raise ValueError("--bound is on the BER, so add ber to --show")
        if args.load:
            if given := [flag for flag in flags_given(args, *OF_PANELS) if flag not in ("--load", "--ylabel")]:
                raise ValueError(f"--load is a figure of its own, so it cannot have {given[0]}")
            if len(self._losses) > 1:
                raise ValueError("--load is drawn for one --target-bler")
        self.figure, self._table = optional(figure, args.force), optional(args.table, args.force)

    @property
    def _losses(self) -> list[float]:
        return [target.value for target in self._targets if target.rate == "bler"] or [USUAL_LOSS]

    def check(self, curves: Sequence[Curve], codebooks: Sequence[Any]) -> None:
        """Refuse now what `give` would refuse of curves with these settings."""
        shown = self._shown(curves, codebooks)
        self._check_rates(shown)
        if self._args.shannon:
            self._baselines(shown, codebooks)

    def give(self, curves: Sequence[Curve], codebooks: Sequence[Any], attempt: Callable[..., None]) -> None:
        """Print and save all that was asked for. Several desks' curves are first joined into their cell's."""
        desks, cell = {curve.user for curve in curves}, None
        if None not in desks and (len(desks) > 1 or self._args.per_user):
            cell = join_desks(curves)
            curves = cell.curves
            for caveat in cell.caveats:
                options.warn(caveat)
            if given := flags_given(self._args, "axis", "envelope", "shannon", "bound"):
                raise ValueError(f"{given[0]} is not for the users' picture, whose level is the {cell.level_name}")
        if self._args.list:
            print("\n".join(map(printable, listing(curves))), file=self._stream)
        curves = self._shown(curves, codebooks)
        self._check_rates(curves)
        if self._targets:
            names = name_curves(curves)
            axis = cell.level_name if cell else level_name(curves)
            table = TargetTable(curves, names.labels, self._targets, axis, names.title)
            if self._table:
                attempt(table.save, self._table)
            hint = "" if table.is_complete else "Where a figure is missing, add levels there, or count more bits.\n"
            attempt(lambda: print(table.text() + hint, end="", file=self._stream, flush=True))
        if self.figure:
            attempt(save, self._drawn(curves, cell, codebooks), self.figure)

    def _shown(self, curves: Sequence[Curve], codebooks: Sequence[Any]) -> Sequence[Curve]:
        """Those that were chosen, under their new names, and on their axis."""
        args = self._args
        if args.curves:
            curves = chosen_curves(curves, args.curves)
        if args.labels:
            if len(args.labels) != len(curves):
                raise Listing(
                    f"--labels has {len(args.labels)} text(s), and needs one for each of these:", listing(curves)
                )
            curves = [replace(curve, label=label) for curve, label in zip(curves, args.labels, strict=True)]
        were_over_snr = all(curve.records[0].get("resource_snr_db") is not None for curve in curves)
        if args.axis == "snr" or (not args.axis and (were_over_snr or args.envelope)):
            from ..simulation.from_records import over_snr  # which loads numba

            curves = [over_snr(curve, codebooks) for curve in curves]
        return [curve.without_limits() for curve in curves] if args.no_limits else curves

    def _check_rates(self, curves: Sequence[Curve]) -> None:
        for quantity in self.page.quantities:
            _check_quantity(curves, quantity)
        if self._args.load and not all(curve.records[0].get("activity") and curve.overall("bler") for curve in curves):
            raise ValueError("--load is for the curves of coded links with --activity, and for no others")
        if self._args.target_bler and not any(curve.overall("bler") for curve in curves):
            raise ValueError("--target-bler needs a coded link, and no curve has a BLER")

    def _baselines(self, curves: Sequence[Curve], codebooks: Sequence[Any]) -> dict[str, Any]:
        """As `result_curves` takes them."""
        if not (self._args.shannon or self._args.bound):
            return {}
        from ..simulation.from_records import bounds_of, limits_of, outages_of  # which loads numba

        found: dict[str, Any] = {"bounds": bounds_of(curves, codebooks)} if self._args.bound else {}
        if self._args.shannon:
            found |= {"limits": limits_of(curves, codebooks), "outages": outages_of(curves, codebooks)}
            if found["outages"] and "bler" not in (self.page.quantities or ["bler"]):
                raise ValueError("in block fading --shannon is a bound on the BLER, so add bler to --show")
        return found

    def _drawn(self, curves: Sequence[Curve], desks: Cell | None, codebooks: Sequence[Any]) -> Any:
        """The users' picture for several desks, or where it is asked for; or else curves over their level."""
        page, per_user = self.page, self._args.per_user
        if page.ylim and page.quantities == ["goodput"]:
            options.warn("--ylim is ignored: it is for error rates, and only goodput is shown")
        if self._args.load:
            return load_figure(curves, self._losses[0], page)
        if desks:
            return cell_figure(replace(desks, curves=curves), page)
        rates = [point for curve in curves for point in curve.series("ber") + curve.series("bler")]
        if page.quantities != ["goodput"] and not any(point.high for point in rates):
            raise ValueError("no point has a BER or an upper limit to draw")
        if per_user:
            self._warn_of_users(curves)
        return result_curves(curves, per_user, page, envelope=self._args.envelope, **self._baselines(curves, codebooks))

    def _warn_of_users(self, curves: Sequence[Curve]) -> None:
        if all(curve.is_cell and curve.users for curve in curves):
            if self._args.envelope:
                options.warn("--envelope is ignored: --per-user draws a cell's users instead")
        elif any(curve.is_cell for curve in curves):
            options.warn("--per-user draws a cell's users only if all the results are of cells")
        elif not any(curve.users for curve in curves):
            options.warn(
                "--per-user is ignored: these results have no user's own BER; `nlscma ber --per-user` gives it"
            )
        elif "ber" not in (self.page.quantities or ["ber"]):
            options.warn(
                "--per-user is ignored in the figure: outside a cell it draws each user's BER, so add ber to --show"
            )


def _check_quantity(curves: Sequence[Curve], quantity: str) -> None:
    """Refuse a panel that would be empty, and warn of the curves that one leaves out."""
    lacking = [curve for curve in curves if not any(map(curve.series, _columns(curve, quantity)))]
    if not lacking:
        return
    if quantity == "goodput" and any(curve.series("bler") for curve in lacking):
        cause = "these coded results lack the column goodput; `nlscma ber` writes it if you run it again"
    else:
        cause = "the column is empty" if quantity == "ber" else "only a coded link has bler and goodput"
    if len(lacking) == len(curves):
        raise ValueError(f"no point has a {quantity} to draw; {cause}")
    names = ", ".join(dict.fromkeys(curve.codebook for curve in lacking))
    options.warn(f"--show {quantity} leaves out {names}; {cause}")


def _columns(curve: Curve, quantity: str) -> list[str]:
    """Desks that were joined have only their users'."""
    return [quantity, *(f"user{user}_{quantity}" for user in curve.users)]

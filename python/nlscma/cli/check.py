"""`nlscma check`."""

import argparse
import os
import re
import shutil
import sys
import textwrap
from pathlib import Path
from typing import Any

from ..common import checks
from ..course.checking.calling import Limits
from ..course.checking.marking import Report, check
from ..course.checking.trials import STEPS
from ..course.checking.verdict import FAIL, LLR_LIMIT, LLR_TOLERANCE, PASS
from ..files import output
from ..files.job import claim
from ..results.saved import write_csv
from . import options
from .options import printable

_LAST_LINES = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    usual = Limits()
    parser.description = (
        "Hold a mapper or a detector to the plain reference, value by value, on fixed inputs. "
        "This runs the students' code with your rights, so it can read and delete your files. It is no sandbox."
    )
    parser.epilog = (
        f"A detector passes if its LLRs are within {LLR_TOLERANCE} of those of MPA, exact MAP, their max-log forms or "
        f"our EPA. It may clip them at {LLR_LIMIT:g} or above. The exit status is 0 only if every file passes."
    )
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE.py[:NAME]", help="lab 9's steps, or else the file's classes; or only NAME")
    add("--csv", type=Path, metavar="FILE", help="save a row for each file")
    add(
        "--seconds",
        type=options.duration,
        default=usual.seconds,
        metavar="S",
        help=f"the limit on a file's time (default {usual.seconds:g})",
    )
    add(
        "--memory",
        type=_megabytes,
        metavar="MB",
        help=f"the limit on a file's memory, on Linux, such as 500 or 4GB (default {usual.megabytes})",
    )
    options.add_force(parser)


def _megabytes(text: str) -> int:
    match = re.fullmatch(r"(\d*\.?\d+) *(?:([mg])i?b?)?", text.strip().lower())
    if not match:
        raise argparse.ArgumentTypeError(f"{text!r} is not a size such as 500, 500MB or 4GB")
    return round(float(match[1]) * (1024 if match[2] == "g" else 1))


def run(args: argparse.Namespace) -> int:
    options.warn_where({"--memory is ignored: it needs Linux": args.memory and sys.platform != "linux"})
    megabytes = Limits().megabytes if args.memory is None else args.memory
    limits = Limits(
        checks.number("--seconds", args.seconds, 1, 86400), checks.integer("--memory in MB", megabytes, 256, 2**20)
    )
    for target in args.files:
        claim(_file_of(target), "input")
    # A table is shared, so it keeps of a full path only what tells the files apart.
    folders = [_file_of(target).parent for target in args.files if os.path.isabs(target)]
    shared = os.path.join(os.path.commonpath(folders), "") if folders else ""
    table = output.optional(args.csv, args.force)
    rows: list[dict[str, Any]] = []
    try:
        for target in args.files:
            report = check(target, limits)
            rows.append(_row(target, shared, report))
            _show(target, report, with_printed=len(args.files) == 1)
    finally:  # Ctrl-C keeps the rows so far
        if table and rows:
            write_csv(rows, table)
    passing = sum(row["verdict"] == PASS for row in rows)
    if len(rows) > 1:
        print(f"{passing} of {len(rows)} files pass.")
    return 0 if passing == len(rows) else 1


def _file_of(target: str) -> Path:
    return Path(os.path.abspath(os.path.expanduser(re.sub(r"(?is)(?<=\.py):.*", "", target))))


def _row(target: str, shared: str, report: Report) -> dict[str, Any]:
    statuses = {name: verdict.status for name, verdict in report.verdicts}
    remarks = [f"{name}: {verdict.remark}" for name, verdict in report.verdicts if verdict.remark]
    return {
        "file": printable(target.removeprefix(shared)),
        "verdict": PASS if report.passes else FAIL,
        "passed": report.passed,
        "parts": len(report.verdicts),
        **{f"step_{number}": statuses.get(name, "") for number, name in enumerate(STEPS, 1)},
        "remarks": printable(report.fault or " | ".join(remarks)).replace(f"{_file_of(target).parent}{os.sep}", ""),
    }


def _show(target: str, report: Report, with_printed: bool) -> None:
    summary = f"{FAIL}: {report.fault}" if report.fault else f"{report.passed} of {len(report.verdicts)} pass"
    print(printable(f"{target}: {summary}"))
    steps = {name: f"step {number}, {name}" for number, name in enumerate(STEPS, 1)}
    for name, (status, remark) in report.verdicts:
        line = f"  {status:5}  {steps.get(name, name)}{f': {remark}' if remark else ''}"
        print(
            textwrap.fill(
                printable(line), max(40, shutil.get_terminal_size((120, 0)).columns), subsequent_indent=" " * 9
            )
        )
    if with_printed and report.printed.strip():
        print("The last that it printed:")
        print("\n".join(f"  | {printable(line)}" for line in report.printed.splitlines()[-_LAST_LINES:]))
    sys.stdout.flush()

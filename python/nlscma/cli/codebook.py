"""`nlscma codebook`."""

import argparse
import shutil
import sys
from pathlib import Path

from ..codebook import builtin_names, load_codebook, save_codebook
from ..codebook.codebook import made_for
from . import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(title="actions", dest="action", metavar="ACTION", required=True)
    actions.add_parser("list", help="list the built-in codebooks", description="List the built-in codebooks.")
    convert = actions.add_parser(
        "convert", help="save a codebook in another format", description="Save a codebook in another format."
    )
    convert.add_argument("source", metavar="CODEBOOK", help=options.CODEBOOK_HELP)
    convert.add_argument("target", type=Path, metavar="OUT", help="a .json, .mat, .npz or, if it is linear, .cb file")
    convert.add_argument("--variable", metavar="NAME", help="a file's variable or layout; the same as FILE:NAME")
    options.add_force(convert)


def run(args: argparse.Namespace) -> None:
    if args.action == "convert":
        save_codebook(load_codebook(args.source, args.variable), args.target, args.force)
        return
    rows = [["name", "K x J", "M", "kind", "fingerprint", "origin"]]
    for codebook in map(load_codebook, builtin_names()):
        kind = "nonlinear" if codebook.user_codewords is None else "linear"
        shape = f"{codebook.resources} x {codebook.users}"
        rows.append([codebook.name, shape, str(codebook.order), kind, f"{codebook.fingerprint:08x}", codebook.origin])
    options.print_table(rows, shutil.get_terminal_size().columns if sys.stdout.isatty() else None)
    for codebook in map(load_codebook, builtin_names()):
        if purpose := made_for(codebook):
            print(f"{codebook.name} is made for {purpose}.")

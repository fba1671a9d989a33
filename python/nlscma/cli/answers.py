"""`nlscma answers`."""

import argparse
import os
from pathlib import Path
from typing import Any

from ..course.answers import answers
from ..course.exercises import TASK_NAMES, TASKS, Exercise
from ..course.students import Student, read_class_list
from ..files.output import optional
from ..results.saved import write_csv
from . import options

MAX_STUDENTS = 5000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "students",
        nargs="+",
        metavar="NUMBER",
        help="a student's number; or a class list, as CSV or text; or LIST:COLUMN, by its heading or its place",
    )
    parser.add_argument(
        "--lab", nargs="+", action="extend", type=int, choices=TASKS, metavar="N", help="only these labs, of 1 to 8"
    )
    parser.add_argument("--csv", type=Path, metavar="F", help="also save them, with a row for each task")
    options.add_force(parser)


def run(args: argparse.Namespace) -> None:
    students = list(dict.fromkeys(student for given in args.students for student in _students(given)))
    if len(students) > MAX_STUDENTS:
        raise ValueError(f"that is {len(students)} students; the limit is {MAX_STUDENTS}")
    output = optional(args.csv, args.force)
    records: list[dict[str, Any]] = []
    for lab in sorted(set(args.lab or TASKS)):
        own = [record for student in students for record in _records(Exercise(lab, student))]
        print("\n" * bool(records) + f"Lab {lab}")
        header = ["student", "seed", "task", "quantity", "expected", "from", "to", "question"]
        options.print_table([header, *([str(record[column]) for column in header] for record in own)])
        records += own
    if output:
        write_csv(records, output)


def _students(given: str) -> list[Student]:
    path, _, column = given.rpartition(":")
    if os.path.isfile(path):
        return read_class_list(Path(path), column)
    if os.path.isfile(given):
        return read_class_list(Path(given))
    try:
        return [Student.parse(given)]
    except ValueError as error:
        raise ValueError(f"there is no file {given}, and {error}") from None


def _records(exercise: Exercise) -> list[dict[str, Any]]:
    records = []
    for name, question, answer in zip(TASK_NAMES, exercise.tasks, answers(exercise), strict=True):
        figures = {"expected": answer.value, "from": answer.low, "to": answer.high}
        task = {"lab": exercise.lab, "task": name, "quantity": answer.quantity}
        rounded = {column: float(f"{value:.3g}") for column, value in figures.items()}
        records.append(exercise.columns | task | rounded | {"question": question})
    return records

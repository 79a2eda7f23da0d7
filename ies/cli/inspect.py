"""`ies inspect`."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from pathlib import Path

import ies
from ies.cli.common import Commands

# The options of read_series that take one value: its type, its name in the help, and what it settles.
_OPTIONS: dict[str, tuple[Callable[[str], object], str, str]] = {
    "column": (str, "NAME", "show this column only"),
    "sheet": (str, "NAME", "the sheet of a workbook"),
    "table": (int, "N", "which of several tables, from 1"),
    "unit": (str, "UNIT", "such as kWh; none leaves the numbers alone"),
    "timezone": (str, "ZONE", "the file's clock, such as Europe/Copenhagen or +01:00"),
    "stamps": (str, "start|end", "which end of its step a time marks"),
    "step_h": (float, "H", "the step of the result"),
    "fill_gaps_h": (float, "H", "the longest gap to bridge"),
    "start": (str, "DATE", "the first time of a file without dates"),
    "decimal": (str, "MARK", "the decimal mark"),
    "delimiter": (str, "CHAR", "the character between cells"),
    "encoding": (str, "NAME", "the code page"),
    "skip_rows": (int, "N", "rows to ignore at the top"),
}


def add_to(commands: Commands) -> None:
    inspect = commands.add_parser(
        "inspect", help="show how a data file is read, and its line for a case file"
    )
    inspect.add_argument("file", type=Path, help="a CSV, Excel, Parquet or weather file")
    for name, (kind, metavar, text) in _OPTIONS.items():
        inspect.add_argument(f"--{name.replace('_', '-')}", type=kind, metavar=metavar, help=text)
    inspect.add_argument("--time-column", nargs="+", metavar="NAME", help="the columns that tell the time")
    inspect.add_argument(
        "--period", nargs="+", metavar="DATE", help="a year, month or day; or first and last"
    )
    inspect.add_argument("--where", action="append", type=_label, metavar="COLUMN=LABEL", help="rows to keep")
    either = argparse.BooleanOptionalAction
    inspect.add_argument("--day-first", action=either, help="whether 01/02/2019 is in February")
    inspect.add_argument("--cumulative", action=either, help="whether the values are a meter's register")
    inspect.set_defaults(run=_inspect)


def _label(text: str) -> tuple[str, str]:
    column, sign, label = text.partition("=")
    if not sign:
        raise argparse.ArgumentTypeError(f"expected COLUMN=LABEL, got {text!r}")
    return column, label


def _inspect(options: argparse.Namespace) -> int:
    names = (*_OPTIONS, "time_column", "period", "where", "day_first", "cumulative")
    given = {name: value for name in names if (value := getattr(options, name)) is not None}
    if options.where:
        labels = {
            name: [label for column, label in options.where if column == name] for name, _ in options.where
        }
        given["where"] = {name: each if each[1:] else each[0] for name, each in labels.items()}
    found = ies.inspect_file(options.file, **given)
    print(found)
    return 0 if found.case_lines else 2

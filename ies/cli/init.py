"""`ies init`."""

from __future__ import annotations

import argparse
import os
import shlex
import subprocess
from pathlib import Path

from ies.cli.common import Commands
from ies.errors import InputError
from ies.templates import TEMPLATES, write_template


def add_to(commands: Commands) -> None:
    init = commands.add_parser("init", help="start a case from a template, with synthetic data")
    init.add_argument("folder", type=Path, help="where to write; no file in it is overwritten")
    init.add_argument(
        "--template",
        choices=TEMPLATES,
        default="district-heating",
        help="; ".join(f"{name}: {text}" for name, text in TEMPLATES.items()) + " (default: %(default)s)",
    )
    own = init.add_argument_group("your own data, in place of the synthetic")
    own.add_argument("--demand", type=Path, metavar="FILE", help="a year of heat, hydrogen (kg/h) or power")
    own.add_argument("--column", metavar="NAME", help="where the file has several")
    own.add_argument("--unit", help="such as kWh, where the file does not say")
    own.add_argument("--prices", type=Path, metavar="FILE", help="a year of the market's power prices")
    own.add_argument("--price-column", metavar="NAME", help="where that file has several")
    own.add_argument("--timezone", metavar="ZONE", help="the files' clock, such as Europe/Copenhagen")
    init.add_argument(
        "--wind",
        action=argparse.BooleanOptionalAction,
        help="keep or drop the synthetic wind farm; with --demand, district-heating has none by default",
    )
    init.set_defaults(run=_init)


def _init(options: argparse.Namespace) -> int:
    from ies.summary import printable
    from ies.templates.own_demand import OwnDemand  # these load pandas

    reading = {name: getattr(options, name) for name in ("column", "unit", "timezone")}
    if not options.demand and (options.column or options.unit or (options.timezone and not options.prices)):
        raise InputError("--column, --unit and --timezone go with --demand")
    if options.price_column and not options.prices:
        raise InputError("--price-column goes with --prices")
    prices = options.prices and OwnDemand(
        path=Path(os.path.expanduser(options.prices)),
        column=options.price_column,
        timezone=options.timezone,
        column_flag="--price-column",
    )
    demand = options.demand and OwnDemand(path=Path(os.path.expanduser(options.demand)), **reading)
    notes: list[str] = []
    case, *data = write_template(
        options.folder, options.template, demand, notes.append, prices=prices, wind=options.wind
    )
    print(f"Wrote {case}: {TEMPLATES[options.template]}.")
    print(
        *map(printable, notes),
        f"Synthetic data: {', '.join(path.name for path in data) or 'none'}.",
        sep="\n",
    )
    print("The comments in the case say how to put in your own.\n\nNext:")
    steps = {
        _typed("solve", case): "what to build",
        _typed("study", case, "--out", case.parent / "study"): "the report",
        _typed("backtest", case): "the plan on every day of the year",
        _typed("inspect", "YOUR_FILE.csv"): "the line that reads a file of yours",
    }
    if "past_actual" not in case.read_text(encoding="utf-8"):
        del steps[_typed("backtest", case)]
    for command, purpose in steps.items():
        print(f"  {command:{max(map(len, steps))}}  # {purpose}")
    return 0


def _typed(*words: str | Path) -> str:
    command = ["ies", *map(str, words)]
    return subprocess.list2cmdline(command) if os.name == "nt" else shlex.join(command)

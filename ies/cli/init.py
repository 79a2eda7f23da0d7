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
    own = init.add_argument_group("your own demand, in place of the synthetic one")
    own.add_argument("--demand", type=Path, metavar="FILE", help="a year of heat, hydrogen (kg/h) or power")
    own.add_argument("--column", metavar="NAME", help="where the file has several")
    own.add_argument("--unit", help="such as kWh, where the file does not say")
    own.add_argument("--timezone", metavar="ZONE", help="the file's clock, such as Europe/Copenhagen")
    init.set_defaults(run=_init)


def _init(options: argparse.Namespace) -> int:
    from ies.summary import printable
    from ies.templates.own_demand import OwnDemand  # these load pandas

    reading = {name: getattr(options, name) for name in ("column", "unit", "timezone")}
    if not options.demand and any(reading.values()):
        raise InputError("--column, --unit and --timezone go with --demand")
    demand = options.demand and OwnDemand(path=Path(os.path.expanduser(options.demand)), **reading)
    notes: list[str] = []
    case, *data = write_template(options.folder, options.template, demand, notes.append)
    print(f"Wrote {case}: {TEMPLATES[options.template]}.")
    print(*map(printable, notes), f"Synthetic data: {', '.join(path.name for path in data)}.", sep="\n")
    print("The comments in the case say how to put in your own.\n\nNext:")
    steps = {
        _typed("solve", case): "what to build",
        _typed("study", case, "--out", case.parent / "study"): "the report",
        _typed("backtest", case): "the plan on every day of the year",
        _typed("inspect", "YOUR_FILE.csv"): "the line that reads a file of yours",
    }
    for command, purpose in steps.items():
        print(f"  {command:{max(map(len, steps))}}  # {purpose}")
    return 0


def _typed(*words: str | Path) -> str:
    command = ["ies", *map(str, words)]
    return subprocess.list2cmdline(command) if os.name == "nt" else shlex.join(command)

"""`ies init`."""

from __future__ import annotations

import argparse
import os
import shlex
import subprocess
from pathlib import Path

from ies.cli.common import Commands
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
    init.set_defaults(run=_init)


def _init(options: argparse.Namespace) -> int:
    case, *data = write_template(options.folder, options.template)
    print(f"Wrote {case}: {TEMPLATES[options.template]}.")
    print(f"Its data is synthetic: {', '.join(path.name for path in data)}.")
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

"""`ies recommend`."""

from __future__ import annotations

import argparse
import json
from pathlib import Path

import ies
from ies.cli.common import Commands, add_solver_options, solver_options, study_progress


def add_to(commands: Commands) -> None:
    command = commands.add_parser("recommend", help="find the sizes and reserves that cost least on a record")
    command.add_argument("case", type=Path, help="a TOML case file")
    command.add_argument("--json", action="store_true", help="print one JSON object")
    add_solver_options(command)
    command.set_defaults(run=_recommend)


def _recommend(options: argparse.Namespace) -> int:
    found = ies.recommend(options.case, progress=study_progress(), **solver_options(options))
    print(json.dumps(found.as_dict(), indent=2, allow_nan=False) if options.json else found)
    return 0

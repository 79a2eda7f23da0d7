"""`ies study`."""

from __future__ import annotations

import argparse
from pathlib import Path

import ies
from ies.cli.common import Commands, add_solver_options, say, system_of


def add_to(commands: Commands) -> None:
    study = commands.add_parser("study", help="write the paper's whole study of a case as an HTML report")
    source = study.add_mutually_exclusive_group(required=True)
    source.add_argument("case", type=Path, nargs="?", help="a TOML case file")
    source.add_argument("--demo", action="store_true", help="study the built-in example")
    study.add_argument("--out", type=Path, default=Path("study"), metavar="FOLDER", help="default: ./study")
    study.add_argument(
        "--resume", type=Path, metavar="FOLDER", help="keep finished plans here, and reuse them"
    )
    add_solver_options(study)
    study.set_defaults(run=_study)


def _study(options: argparse.Namespace) -> int:
    report = ies.write_report(
        system_of(options.case),
        options.out,
        solver=options.solver,
        gap=options.gap,
        time_limit_s=options.time_limit,
        workers=options.workers,
        resume_from=options.resume or options.out / "plans",
        progress=lambda step: say(f"{step.finished}/{step.total}  {step.case}: {step.status}"),
    )
    print(report)
    return 0

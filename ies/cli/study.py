"""`ies study`."""

from __future__ import annotations

import argparse
from pathlib import Path

import ies
from ies.cli.common import (
    Commands,
    add_solver_options,
    solver_options,
    study_progress,
    system_of,
)


def add_to(commands: Commands) -> None:
    study = commands.add_parser("study", help="write a report: what to build, and the evidence")
    source = study.add_mutually_exclusive_group(required=True)
    source.add_argument("case", type=Path, nargs="?", help="a TOML case file")
    source.add_argument("--demo", action="store_true", help="study the built-in example")
    study.add_argument("--out", type=Path, default=Path("study"), metavar="FOLDER", help="default: ./study")
    study.add_argument(
        "--resume", type=Path, metavar="FOLDER", help="where plans are kept and reused (default: OUT/plans)"
    )
    study.add_argument("--baseline", type=Path, metavar="CASE", help="judge the plan against this case file")
    study.add_argument("--no-backtest", action="store_true", help="do not operate the days of the history")
    study.add_argument(
        "--paper-references", action="store_true", help="use the paper's prices and figure numbers"
    )
    add_solver_options(study)
    study.set_defaults(run=_study)


def _study(options: argparse.Namespace) -> int:
    from ies.analysis.economics.profits import PAPER_PRICES  # pandas would slow `ies --help`

    report = ies.write_report(
        options.case or system_of(None),
        options.out,
        variants=options.baseline and {"baseline": options.baseline},
        backtest=not options.no_backtest,
        prices=PAPER_PRICES if options.paper_references else "marginal",
        paper_references=options.paper_references,
        resume_from=options.resume or options.out / "plans",
        progress=study_progress(),
        **solver_options(options),
    )
    print(report)
    return 0

"""What the commands share."""

from __future__ import annotations

import argparse
import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, TypedDict

if TYPE_CHECKING:
    import pandas as pd

import ies

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"

PROGRESS_EVERY_S = 2.0

_DEMO_NOTE = (
    "Demo: the weather year of Sand Point, Alaska, is measured. The demands, the wind forecast errors\n"
    "and the plant are synthetic."
)


def add_solver_options(command: argparse.ArgumentParser) -> None:
    command.add_argument("--time-limit", type=float, metavar="S", help="seconds; then the best plan so far")
    command.add_argument("--gap", type=float, default=1e-4, help="share of turnover (default: 1e-4)")
    command.add_argument("--solver", default="auto", help="auto, clarabel, highs, scip, or a Pyomo name")
    command.add_argument("--workers", type=int, metavar="N", help="processes (default: one per core)")


class SolverOptions(TypedDict):
    solver: str
    gap: float
    time_limit_s: float | None
    workers: int | None


def solver_options(options: argparse.Namespace) -> SolverOptions:
    """What `add_solver_options` added, as keywords."""
    return SolverOptions(
        solver=options.solver, gap=options.gap, time_limit_s=options.time_limit, workers=options.workers
    )


def records(table: pd.DataFrame) -> object:
    """A list of rows for JSON, with null for NaN."""
    return json.loads(table.to_json(orient="records", double_precision=15))


def system_of(case: Path | None) -> ies.System:
    """A case file's system, or without one the built-in example."""
    if case is not None:
        return ies.load_case(case)
    say(_DEMO_NOTE)
    return ies.examples.sand_point()


class ProgressLines:
    """Says a line at most every few seconds, unless it is `due`."""

    def __init__(self) -> None:
        self._began = self._last = time.monotonic()

    def say(self, line: str, *, due: bool = False, timed: bool = True) -> None:
        now = time.monotonic()
        if due or now - self._last >= PROGRESS_EVERY_S:
            self._last = now
            say(f"{now - self._began:5.0f} s  " * timed + line.replace("\n", "\\n"))


def study_progress() -> Callable[[ies.StudyProgress], None]:
    """Says a line for each plan, and one every few seconds while days are operated."""
    lines, seen = ProgressLines(), set[str]()

    def progress(step: ies.StudyProgress) -> None:
        due = step.case not in seen or step.finished == step.total
        seen.add(step.case)
        lines.say(f"{step.finished}/{step.total}  {step.case}: {step.status}", due=due, timed=False)

    return progress


def say(message: str) -> None:
    from ies.summary import printable  # pandas would slow `ies --help`

    print(*map(printable, message.split("\n")), sep="\n", file=sys.stderr, flush=True)

"""The command line: for scripts and a first look."""

from __future__ import annotations

import argparse
import errno
import json
import math
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

import ies

_PROGRESS_EVERY_S = 2.0
_DEMO_NOTE = (
    "Demo: the weather year of Sand Point, Alaska, is measured. The demands, the wind forecast errors\n"
    "and the plant are synthetic."
)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="ies", description=ies.__doc__)
    parser.add_argument("--version", action="version", version=f"ies {ies.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    demo = commands.add_parser("demo", help="plan the built-in example")
    solve = commands.add_parser("solve", help="plan the system of a case file")
    study = commands.add_parser("study", help="write the paper's whole study of a case as an HTML report")
    demo.set_defaults(case=None)
    solve.add_argument("case", type=Path, help="a TOML case file")
    source = study.add_mutually_exclusive_group(required=True)
    source.add_argument("case", type=Path, nargs="?", help="a TOML case file")
    source.add_argument("--demo", action="store_true", help="study the built-in example")
    study.add_argument("--out", type=Path, default=Path("study"), metavar="FOLDER", help="default: ./study")
    study.add_argument(
        "--resume", type=Path, metavar="FOLDER", help="keep finished plans here, and reuse them"
    )
    for command in (demo, solve):
        command.add_argument("--json", action="store_true", help="print one JSON object")
        command.add_argument(
            "--validate", action="store_true", help="replay the plan on the case's scenarios"
        )
        command.add_argument("--save", type=Path, metavar="FILE", help="save the plan, for ies.load_plan")
        command.add_argument(
            "--export", type=Path, metavar="PATH", help="write tables: .xlsx, .csv or a folder"
        )
    for command in (demo, solve, study):
        command.add_argument(
            "--time-limit", type=float, metavar="S", help="seconds; then the best plan so far"
        )
        command.add_argument("--gap", type=float, default=1e-4, help="share of turnover (default: 1e-4)")
        command.add_argument("--solver", default="auto", help="auto, clarabel, highs, scip, or a Pyomo name")
        command.add_argument("--workers", type=int, metavar="N", help="processes (default: one per core)")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit status: 0 with a plan, proven or not; 2 for bad input; 1 if there is no plan; 130 on Ctrl-C."""
    options = _parser().parse_args(arguments)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # units and users' names may not fit the terminal's encoding
            stream.reconfigure(errors="replace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say(f"ies: warning: {message}")
            if options.case is None:
                _say(_DEMO_NOTE)
            system = ies.examples.sand_point() if options.case is None else ies.load_case(options.case)
            return _study(system, options) if options.command == "study" else _solve(system, options)
    except (ies.IESError, OSError) as error:
        if _is_closed_pipe(error):  # the reader has seen enough, as `head` does
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
        _say(f"ies: {error}")
        return 2 if isinstance(error, ies.InputError | OSError) else 1
    except KeyboardInterrupt:
        _say("ies: interrupted before there was a result")
        return 130


def _is_closed_pipe(error: Exception) -> bool:
    on_windows = isinstance(error, OSError) and error.errno == errno.EINVAL and error.filename is None
    return isinstance(error, BrokenPipeError) or (sys.platform == "win32" and on_windows)


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


class _ProgressLines:
    """Quiet for a short solve, then a line every few seconds."""

    def __init__(self) -> None:
        self._last_s = 0.0

    def __call__(self, progress: ies.Progress) -> None:
        if progress.elapsed_s - self._last_s >= _PROGRESS_EVERY_S:
            self._last_s = progress.elapsed_s
            cost, bound, gap = (
                format(value, style) if math.isfinite(value) else "none yet"
                for value, style in (
                    (progress.annual_cost, ",.0f"),
                    (progress.lower_bound, ",.0f"),
                    (progress.gap, ".1e"),
                )
            )
            _say(f"{progress.elapsed_s:5.0f} s  best plan {cost}  bound {bound}  gap {gap}")


def _solve(system: ies.System, options: argparse.Namespace) -> int:
    for path in filter(None, (options.save, options.export)):
        if not path.expanduser().parent.is_dir():  # found out now, not after a long solve
            raise ies.InputError(f"cannot write {path}: the folder {path.parent} does not exist")
    plan = system.solve(
        solver=options.solver,
        gap=options.gap,
        time_limit_s=options.time_limit,
        workers=options.workers,
        progress=_ProgressLines(),
    )
    validation = plan.validate() if options.validate else None
    if options.json:
        print(json.dumps(_as_json(plan, validation), indent=2, allow_nan=False))
    else:
        print(plan if validation is None else f"{plan}\n\n{validation}")
    if options.save:
        plan.save(options.save)
    if options.export:
        ies.export_plan(plan, options.export)
    return 0


def _as_json(plan: ies.Plan, validation: ies.Validation | None) -> dict[str, object]:
    document: dict[str, object] = {
        "status": plan.status,
        "annual_cost": plan.annual_cost,
        "lower_bound": plan.lower_bound if math.isfinite(plan.lower_bound) else None,
        "gap": plan.gap if math.isfinite(plan.gap) else None,
        "turnover": plan.turnover,
        "sizes": plan.sizes,
        "costs": plan.costs.to_dict("records"),
        "solver": plan.solver,
        "seconds": plan.timing.total_s,
    }
    if validation is not None:
        document["validation"] = {
            "scenarios": validation.scenario_count,
            "any_limit_broken": validation.any_limit_broken,
            "any_limit_broken_interval": validation.any_limit_broken_interval,
            "broken_limits": json.loads(validation.broken_limits.to_json(orient="records")),
        }
    return document


def _study(system: ies.System, options: argparse.Namespace) -> int:
    report = ies.write_report(
        system,
        options.out,
        solver=options.solver,
        gap=options.gap,
        time_limit_s=options.time_limit,
        workers=options.workers,
        resume_from=options.resume,
        progress=lambda step: _say(f"{step.finished}/{step.total}  {step.case}: {step.status}"),
    )
    print(report)
    return 0

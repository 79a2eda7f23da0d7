"""`ies solve` and `ies demo`."""

from __future__ import annotations

import argparse
import json
import math
from pathlib import Path

import ies
from ies.cli.common import PROGRESS_EVERY_S, Commands, add_solver_options, say, system_of


def add_to(commands: Commands) -> None:
    demo = commands.add_parser("demo", help="plan the built-in example")
    solve = commands.add_parser("solve", help="plan the system of a case file")
    demo.set_defaults(case=None)
    solve.add_argument("case", type=Path, help="a TOML case file")
    for command in (demo, solve):
        command.add_argument("--json", action="store_true", help="print one JSON object")
        command.add_argument(
            "--validate", action="store_true", help="replay the plan on the case's scenarios"
        )
        command.add_argument("--save", type=Path, metavar="FILE", help="save the plan, for ies.load_plan")
        command.add_argument(
            "--export", type=Path, metavar="PATH", help="write tables: .xlsx, .csv or a folder"
        )
        add_solver_options(command)
        command.set_defaults(run=_solve)


class _ProgressLines:
    """Quiet for a short solve, then a line every few seconds."""

    def __init__(self) -> None:
        self._last_s = 0.0

    def __call__(self, progress: ies.Progress) -> None:
        if progress.elapsed_s - self._last_s >= PROGRESS_EVERY_S:
            self._last_s = progress.elapsed_s
            cost, bound, gap = (
                format(value, style) if math.isfinite(value) else "none yet"
                for value, style in (
                    (progress.annual_cost, ",.0f"),
                    (progress.lower_bound, ",.0f"),
                    (progress.gap, ".1e"),
                )
            )
            say(f"{progress.elapsed_s:5.0f} s  best plan {cost}  bound {bound}  gap {gap}")


def _solve(options: argparse.Namespace) -> int:
    system = system_of(options.case)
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

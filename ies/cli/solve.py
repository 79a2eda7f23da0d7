"""`ies solve` and `ies demo`."""

from __future__ import annotations

import argparse
import json
import math
from pathlib import Path

import ies
from ies.cli.common import (
    Commands,
    ProgressLines,
    add_solver_options,
    records,
    say,
    solver_options,
    system_of,
)


def add_to(commands: Commands) -> None:
    demo = commands.add_parser("demo", help="plan the built-in example")
    solve = commands.add_parser("solve", help="plan the system of a case file")
    demo.set_defaults(case=None, refine=False, tolerance=None, max_days=None)
    solve.add_argument("case", type=Path, help="a TOML case file")
    solve.add_argument("--refine", action="store_true", help="split the days until the full year agrees")
    solve.add_argument("--tolerance", type=float, help="for --refine: share of turnover (default: 0.01)")
    solve.add_argument("--max-days", type=int, metavar="N", help="for --refine (default: 60)")
    for command in (demo, solve):
        command.add_argument("--json", action="store_true", help="print one JSON object")
        command.add_argument(
            "--validate", action="store_true", help="replay the plan on the case's scenarios"
        )
        command.add_argument("--save", type=Path, metavar="FILE", help="save the plan, for ies.load_plan")
        command.add_argument(
            "--export", type=Path, metavar="PATH", help="write tables: .xlsx, .csv or a folder"
        )
        command.add_argument("--business-case", action="store_true", help="add NPV, IRR and payback")
        command.add_argument(
            "--baseline", type=Path, metavar="CASE", help="the business case against this case file"
        )
        add_solver_options(command)
        command.set_defaults(run=_solve)


def _search_line(progress: ies.Progress) -> str:
    cost, bound, gap = (
        format(value, style) if math.isfinite(value) else "none yet"
        for value, style in (
            (progress.annual_cost, ",.0f"),
            (progress.lower_bound, ",.0f"),
            (progress.gap, ".1e"),
        )
    )
    return f"best plan {cost}  bound {bound}  gap {gap}"


def _solve(options: argparse.Namespace) -> int:
    _check_outputs(options)
    if not options.refine and (options.tolerance is not None or options.max_days is not None):
        raise ies.InputError("--tolerance and --max-days go with --refine")
    baseline = options.baseline and ies.load_case(options.baseline)
    solving = solver_options(options)
    refinement = _refine(options) if options.refine else None
    if refinement:
        plan = refinement.plan
    else:
        system, lines = system_of(options.case), ProgressLines()
        plan = system.solve(**solving, progress=lambda each: lines.say(_search_line(each)))
    validation = plan.validate() if options.validate else None
    business_case, failure = None, None
    if options.business_case or baseline:
        try:
            business_case = ies.business_case(plan, baseline=baseline, **solving)
        except ies.IESError as error:  # the plan is still worth having
            failure = error
        except KeyboardInterrupt:
            failure = ies.SolverError("the business case was interrupted")
    if options.json:
        document = _as_json(plan, validation) | (_refinement_as_json(refinement) if refinement else {})
        if options.business_case or baseline:
            document["business_case"] = business_case and business_case.as_dict()
        print(json.dumps(document, indent=2, allow_nan=False))
    else:
        print(*filter(None, (plan, refinement, validation, business_case)), sep="\n\n")
    if options.save:
        plan.save(options.save)
    if options.export:
        ies.export_plan(plan, options.export)
    if failure:
        raise failure
    return 0


def _check_outputs(options: argparse.Namespace) -> None:
    """What can be wrong with them is found out now, not after a long solve."""
    from ies.io.export.plan_tables import export_suffix  # pandas would slow `ies --help`
    from ies.io.files import as_path, check_writable

    if options.save:
        check_writable(options.save)
    if options.export:
        if not as_path(options.export).parent.is_dir():
            check_writable(options.export)
        check_writable(options.export, is_folder=not export_suffix(options.export))
    if (
        options.save
        and options.export
        and as_path(options.save).resolve() == as_path(options.export).resolve()
    ):
        raise ies.InputError(f"--save and --export both name {options.save}")


def _refine(options: argparse.Namespace) -> ies.Refinement:
    lines = ProgressLines()
    found = ies.refine_days(
        options.case,
        **({} if options.tolerance is None else {"tolerance": options.tolerance}),
        max_days=options.max_days,
        progress=lambda line: lines.say(line, due=True),
        **solver_options(options),
    )
    if found.status != "agreed":
        say(f"ies: warning: {found.message}")
    return found


def _refinement_as_json(found: ies.Refinement) -> dict[str, object]:
    return {
        "representative_days": len(found.days.time.days),
        "year_annual_cost": found.year_annual_cost,
        "refinement": {
            "status": found.status,
            "message": found.message,
            "year_gap": found.year_gap,
            "year_lower_bound": found.year_lower_bound,
            "better_sizes": found.better_plan and found.better_plan.sizes,
            "unserved_dates": found.unserved_dates,
            "rounds": records(found.rounds),
        },
    }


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

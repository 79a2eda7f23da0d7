"""`ies solve` and `ies demo`."""

from __future__ import annotations

import argparse
import json
import math
from collections.abc import Callable
from pathlib import Path

import attrs

import ies
from ies.cli.common import (
    Commands,
    ProgressLines,
    add_solver_options,
    records,
    say,
    solver_options,
    study_progress,
    system_of,
)
from ies.errors import SolverError


def add_to(commands: Commands) -> None:
    demo = commands.add_parser("demo", help="plan the built-in example")
    solve = commands.add_parser("solve", help="plan the system of a case file")
    demo.set_defaults(case=None, refine=False, tolerance=None, max_days=None, regret=False, waiting=False)
    solve.add_argument("case", type=Path, help="a TOML case file")
    solve.add_argument("--refine", action="store_true", help="split the days until the full year agrees")
    solve.add_argument("--tolerance", type=float, help="for --refine: share of turnover (default: 0.01)")
    solve.add_argument("--max-days", type=int, metavar="N", help="for --refine (default: 60)")
    solve.add_argument(
        "--regret", action="store_true", help="for several years: add each one's own best sizes"
    )
    solve.add_argument(
        "--waiting", action="store_true", help="for periods: add what building later would cost"
    )
    for command in (demo, solve):
        command.add_argument("--json", action="store_true", help="print one JSON object")
        command.add_argument(
            "--validate", action="store_true", help="replay the plan on the case's scenarios"
        )
        command.add_argument("--save", type=Path, metavar="FILE", help="save the plan, for ies.load")
        command.add_argument(
            "--export", type=Path, metavar="PATH", help="write tables: .xlsx, .csv or a folder"
        )
        command.add_argument("--business-case", action="store_true", help="add NPV, IRR and payback")
        command.add_argument(
            "--baseline", type=Path, metavar="CASE", help="the business case against this case file"
        )
        command.add_argument(
            "--size-ranges",
            type=float,
            nargs="?",
            const=0.02,
            metavar="SLACK",
            help="add how far each size can move, within a share of the cost (default: 0.02) "
            "or, from 1 up, an amount a year",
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


class _Interrupted(SolverError):
    pass


def _solve(options: argparse.Namespace) -> int:
    from ies.io.case.loader import load_any_case  # pandas would slow `ies --help`

    _check_outputs(options)
    if options.refine and (options.regret or options.waiting):
        raise ies.InputError("--refine takes one year, so it goes with neither --regret nor --waiting")
    if options.size_ranges is not None and not 0 < options.size_ranges < math.inf:
        raise ies.InputError(f"--size-ranges needs a slack above 0, got {options.size_ranges:g}")
    if not options.refine and (options.tolerance is not None or options.max_days is not None):
        raise ies.InputError("--tolerance and --max-days go with --refine")
    baseline = options.baseline and load_any_case(options.baseline)
    refinement = _refine(options) if options.refine else None
    plan: ies.Plan | ies.YearsPlan | ies.StagesPlan
    if refinement:
        plan = refinement.plan
    else:
        case, lines = load_any_case(options.case) if options.case else system_of(None), ProgressLines()
        if options.regret and not isinstance(case, ies.Years):
            raise ies.InputError("--regret needs a case with years = [...] in [time], and no periods")
        if options.waiting and not isinstance(case, ies.Stages):
            raise ies.InputError("--waiting needs a case with [[periods]]")
        if options.size_ranges is not None and isinstance(case, ies.Stages):
            raise ies.InputError("--size-ranges takes no case with [[periods]]")
        plan = case.solve(**solver_options(options), progress=lambda each: lines.say(_search_line(each)))
    document, shown = _as_json(plan), list[object]([plan])
    if refinement:
        document |= _refinement_as_json(refinement)
        shown.append(refinement)
    failure: ies.IESError | None = None
    for key, (is_asked, find) in _extras(plan, baseline, options).items():
        if is_asked:
            document[key] = None
            try:
                if not isinstance(failure, _Interrupted):
                    document[key], words = find()
                    shown.append(words)
            except ies.IESError as error:  # the plan is still worth having
                failure = failure or error
            except KeyboardInterrupt:
                failure = _Interrupted(f"the {key.replace('_', ' ')} was interrupted")
    print(json.dumps(document, indent=2, allow_nan=False) if options.json else "\n\n".join(map(str, shown)))
    if options.save:
        plan.save(options.save)
    if options.export:
        ies.export_plan(plan, options.export)
    if failure:
        raise failure
    return 0


def _extras(
    plan: ies.Plan | ies.YearsPlan | ies.StagesPlan,
    baseline: ies.System | ies.Years | ies.Stages | None,
    options: argparse.Namespace,
) -> dict[str, tuple[bool, Callable[[], tuple[object, object]]]]:
    """By key of the JSON: whether it is asked for, and what finds its JSON and its text."""
    from ies.summary import Summary

    solving = solver_options(options)

    def validation() -> tuple[object, object]:
        if isinstance(plan, ies.Plan):
            return _validation_as_json(found := plan.validate()), found
        years = {name: each.validate() for name, each in plan._plans.items()}
        words = (
            attrs.evolve(each.summary(), title=f"Validation in {name}").text() for name, each in years.items()
        )
        return {name: _validation_as_json(each) for name, each in years.items()}, "\n\n".join(words)

    def business_case() -> tuple[object, object]:
        return (found := ies.business_case(plan, baseline=baseline, **solving)).as_dict(), found

    def regret() -> tuple[object, object]:
        assert isinstance(plan, ies.YearsPlan)
        table = ies.regret(plan, **solving, progress=study_progress()).reset_index()
        return records(table), Summary(
            title="Regret", tables={"Against each year's own best sizes": table}
        ).text()

    def waiting() -> tuple[object, object]:
        assert isinstance(plan, ies.StagesPlan)
        table = ies.cost_of_waiting(plan, **solving, progress=study_progress())
        return records(table), Summary(
            title="Cost of waiting",
            tables={"Rise in the present cost": table.astype({"period": str, "until": str})},
        ).text()

    def size_ranges() -> tuple[object, object]:
        assert not isinstance(plan, ies.StagesPlan)
        share, amount = (
            (options.size_ranges, None) if options.size_ranges < 1 else (None, options.size_ranges)
        )
        found = ies.size_ranges(
            plan, slack=share, slack_per_year=amount, progress=study_progress(), **solving
        )
        return found.as_dict(), found

    return {
        "validation": (options.validate, validation),
        "business_case": (options.business_case or baseline is not None, business_case),
        "regret": (options.regret, regret),
        "cost_of_waiting": (options.waiting, waiting),
        "size_ranges": (options.size_ranges is not None, size_ranges),
    }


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


def _as_json(plan: ies.Plan | ies.YearsPlan | ies.StagesPlan) -> dict[str, object]:
    document: dict[str, object] = {
        "status": plan.status,
        "annual_cost": plan.annual_cost,
        "lower_bound": plan.lower_bound if math.isfinite(plan.lower_bound) else None,
        "gap": plan.gap if math.isfinite(plan.gap) else None,
        "turnover": plan.turnover,
    }
    if isinstance(plan, ies.StagesPlan):
        document |= {name: getattr(plan, name) for name in ("present_cost", "risk_adjusted_cost", "added")}
        document |= {"builds": records(plan.builds), "by_period": records(plan.by_period.reset_index())}
    else:
        document |= {"sizes": plan.sizes, "costs": plan.costs.to_dict("records")}
    document |= {"solver": plan.solver, "seconds": plan.timing.total_s}
    if isinstance(plan, ies.YearsPlan):
        document |= {name: getattr(plan, name) for name in ("cvar", "risk_adjusted_cost", "worst_year")}
        document["by_year"] = records(plan.by_year.reset_index())
    return document


def _validation_as_json(validation: ies.Validation) -> dict[str, object]:
    return {
        "scenarios": validation.scenario_count,
        "any_limit_broken": validation.any_limit_broken,
        "any_limit_broken_interval": validation.any_limit_broken_interval,
        "broken_limits": json.loads(validation.broken_limits.to_json(orient="records")),
    }

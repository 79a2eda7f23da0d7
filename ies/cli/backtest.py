"""`ies backtest`."""

from __future__ import annotations

import argparse
import json
from pathlib import Path

import ies
from ies.cli.common import Commands, ProgressLines, add_solver_options, records, solver_options


def add_to(commands: Commands) -> None:
    command = commands.add_parser("backtest", help="plan a case, then operate every day of its history")
    command.add_argument("case", type=Path, help="a TOML case file with a history")
    command.add_argument("--json", action="store_true", help="print one JSON object")
    command.add_argument("--no-compare", action="store_true", help="skip the plan that ignores uncertainty")
    command.add_argument(
        "--dispatch",
        choices=["rules", "optimise"],
        default="rules",
        help="follow the rules, or re-dispatch each step",
    )
    command.add_argument(
        "--reserve", choices=["guarantee", "economic"], default="guarantee", help="with --dispatch optimise"
    )
    add_solver_options(command)
    command.set_defaults(run=_backtest)


def _backtest(options: argparse.Namespace) -> int:
    lines = ProgressLines()
    found = ies.backtest(
        options.case,
        compare=not options.no_compare,
        dispatch=options.dispatch,
        reserve=options.reserve,
        progress=lambda done, days: lines.say(f"{done} of {days} days operated", due=done in (0, days)),
        **solver_options(options),
    )
    if options.json:
        baseline = found.deterministic and _as_json(found.deterministic)
        print(json.dumps({**_as_json(found), "deterministic": baseline}, indent=2, allow_nan=False))
    else:
        print(found)
    return 0


def _as_json(found: ies.Backtest) -> dict[str, object]:
    operation = found.operation
    failed = operation.days["day"][operation.days["status"] == "failed"]
    return {
        "planned_annual_cost": found.planned_annual_cost,
        "realised_annual_cost": found.realised_annual_cost,
        "worst_limit_rate": found.worst_limit_rate,
        "days_unscheduled": found.days_unscheduled,
        "days_scheduled": len(operation.plans),
        "stopped": found.stopped,
        "dispatch": "optimise" if operation.reserve else "rules",
        "follow_rules": operation.follow_rules,
        "failed_steps": operation.failed_steps,
        "plan_status": found.plan.status,
        "sizes": found.plan.sizes,
        "unserved": found.unserved,
        "unmeasured": found.unmeasured,
        "costs": records(found.costs),
        "months": records(found.months),
        "limits": records(found.limits),
        "stocks": records(found.stocks),
        "incidents": records(operation.realised.incidents),
        "concessions": records(operation.concessions),
        "budgets": records(operation.budgets),
        "unscheduled": {day: operation.unscheduled[day] for day in failed},
    }

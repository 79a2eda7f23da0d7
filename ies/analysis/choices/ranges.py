"""How far each size can move before the cost rises by more than a slack."""

from __future__ import annotations

import json
import math
import threading
import time
from collections.abc import Callable, Hashable, Iterable

import attrs
import pandas as pd

from ies import checks, line_choice, pipeline
from ies.analysis.choices.one_size import OneSize
from ies.analysis.solves import Solves, StudyProgress
from ies.errors import InputError, SolverError, suggest
from ies.modelling.investment import Sizing
from ies.plan import Plan
from ies.solvers.adapters.protocol import Solver
from ies.solvers.conditioning.scaling import guess_sizes
from ies.solvers.execution.runner import Pool, Stopped
from ies.solvers.program import Program
from ies.solvers.search.driver import Search
from ies.solvers.search.outcome import Outcome, Start
from ies.solvers.search.record import SearchState
from ies.solvers.years.reach import Reach
from ies.solvers.years.stack import Stack
from ies.stages.plan import StagesPlan
from ies.summary import Summarised, Summary
from ies.support.arguments import check_arguments
from ies.support.ceilings import MAX_CURVE_POINTS
from ies.support.units import format_number, split_unit
from ies.years.pipeline import joint_of
from ies.years.plan import YearsPlan, objective
from ies.years.possible import Years

_DEFAULT_SLACK = 0.02
_LEAST_GAPS = 5  # a smaller slack would drown in the gap
_COLUMNS = ["component", "field", "size", "least", "greatest", "least_if_built", "proven"]


@attrs.frozen(kw_only=True, eq=False, repr=False)
class SizeRanges(Summarised):
    """What `size_ranges` found. For several years, each cost is the risk-adjusted one.

    Attributes:
        annual_cost: that of the plan.
        budget: that cost plus the slack.
        currency: that of the costs; empty if the system names none.
        table: a row per size: `component`, `field`, the plan's `size`, and the `least` and `greatest` among
            all plans within the budget. Where building at all has a cost or a minimum, the sizes just above
            nothing may be too dear: `least_if_built` is the least above that, and NaN if there is none.
            `proven` is false where a search was cut short, so that the range may be wider.
        curve: the least `annual_cost` at each of several values of `size`, by `component` and `field`.
        stopped: whether Ctrl-C or `cancel` left some sizes out.
    """

    annual_cost: float
    budget: float
    currency: str
    table: pd.DataFrame
    curve: pd.DataFrame
    stopped: bool = False

    def as_dict(self) -> dict[str, object]:
        """For JSON. Tables are lists of rows, with None for a size without end."""
        tables = {
            name: json.loads(getattr(self, name).to_json(orient="records", double_precision=15))
            for name in ("table", "curve")
        }
        return attrs.asdict(self, recurse=False) | tables

    def summary(self) -> Summary:
        slack = format_number(self.budget - self.annual_cost, self.currency)
        facts = {
            "Annual cost": format_number(self.annual_cost, self.currency),
            "Slack": f"{slack} a year. Each size moves by itself, and the others adapt",
        }
        if self.stopped:
            facts["Note"] = "The search was stopped, so some sizes are missing."
        rows = [
            (each["component"], words, format_number(each["size"], unit), _in_words(each, unit))
            for each in self.table.to_dict("records")
            for words, unit in [split_unit(each["field"])]
        ]
        table = pd.DataFrame(rows, columns=["Component", "Size", "Chosen", "Within the slack"])
        return Summary(title="How far each size can move", facts=facts, tables={"Sizes": table})


def _in_words(row: dict[Hashable, float], unit: str) -> str:
    least, built, greatest = (row[each] for each in ("least", "least_if_built", "greatest"))
    has_gap = built > least + 1e-3 * (greatest - least if math.isfinite(greatest) else 0.0)
    start = f"{format_number(least)}, or {format_number(built)}" if has_gap else format_number(least)
    words = (
        f"{start} to {format_number(greatest, unit)}"
        if math.isfinite(greatest)
        else f"{start} {unit} or more"
    )
    return words + ", perhaps wider" * (not row["proven"])


def size_ranges(
    plan: Plan | YearsPlan,
    *,
    slack: float | None = None,
    slack_per_year: float | None = None,
    components: Iterable[str] | None = None,
    curve_points: int = 4,
    solver: Solver | str = "auto",
    gap: float = 1e-4,
    time_limit_s: float | None = None,
    workers: Pool = None,
    progress: Callable[[StudyProgress], None] | None = None,
    cancel: threading.Event | None = None,
) -> SizeRanges:
    """The least and the greatest value of each size among all plans that cost little more than this one.

    All other sizes and all schedules are free. The greatest may be capacity that stands idle.

    Args:
        plan: the optimum, of one year or of several.
        slack: as a share of the annual cost's absolute value. The default is 0.02.
        slack_per_year: in its place, an amount of money a year. Use it where the cost is near zero.
        components: the names of those whose sizes are wanted; by default all.
        curve_points: at how many sizes besides the plan's the cost is found, from the least to the greatest.
            Each is one more solve.
        solver: as for `System.solve`.
        gap: for each solve. An end is exact for a slack within about that share of the gross annual cost.
        time_limit_s: for each solve, in seconds.
        workers: as for `System.solve`.
        progress: called as each size is done.
        cancel: once set, or after Ctrl-C, the sizes that are done are returned.
    """
    if isinstance(plan, StagesPlan):
        raise InputError("size_ranges takes no pathway. cost_of_waiting tells how firm its timing is")
    if not isinstance(plan, YearsPlan):
        check_arguments(size_ranges, checks.instance_of(Plan), plan=plan)
        plan = YearsPlan._of_plans(Years._of(plan.system), plan)
    check_arguments(size_ranges, _few, curve_points=curve_points)
    options = pipeline.SolveOptions(solver, gap, time_limit_s, True, workers, None, None, cancel)
    cost, sizes = objective(plan), _wanted(plan, components)
    tolerance = gap * max(plan.turnover, plan.least_turnover)
    budget, rows, curve = (
        cost + _slack(cost, tolerance, slack, slack_per_year),
        list[tuple[object, ...]](),
        [],
    )
    joint = joint_of(plan.years)
    stacked = Stack(joint.programs(pipeline.program_of))
    solves = Solves(options, progress=progress, expected=len(sizes))

    def solve(program: Program, start: Start | None) -> Outcome:
        runner = attrs.evolve(solves.tasks(), deadline=time.monotonic() + (time_limit_s or math.inf))
        try:
            found = Search(solver=options.solver, runner=runner, decompose=True).solve(
                SearchState(program, gap), start
            )
        except SolverError:
            solves.tasks().check()  # a stop is no failure of the solver
            raise
        if found.status == "interrupted":
            raise Stopped("interrupted")
        return found

    with solves.running(2), solves.until_stopped(lambda: bool(rows), "size_ranges was stopped: {why}"):
        reach = Reach(stacked.program, budget, tolerance, solve)
        best = solve(reach.program, Start(stacked.together(joint.patterns(plan.plans, stacked.years)), None))
        if best.cost > budget:
            raise InputError(
                "size_ranges: the plan's system has no plan that cheap. Was its Pyomo model changed?"
            )
        usual = guess_sizes(reach.program.problem, reach.program.columns.label)
        year = next(iter(plan.plans))
        for (owner, field), sizing in sizes.items():
            columns = stacked.places[year][sizing.columns]
            size = OneSize(
                reach,
                sizing,
                int(columns[0]),
                best.values,
                float(best.values[columns[0]] or usual[columns[0]]),
            )
            ends, chosen_size = size.ends(), plan.sizes[owner][field]
            least, greatest, built = (size.total(each.value) for each in ends)
            row = chosen_size, min(least, chosen_size), max(greatest, chosen_size), built
            points = [(chosen_size, cost), *size.curve(ends[0], ends[1], chosen_size, curve_points)]
            rows.append((owner, field, *row, all(each.is_proven for each in ends)))
            curve += [(owner, field, *point) for point in sorted(points)]
            solves.announce(f"{field} of {owner}", "done")
    return SizeRanges(
        annual_cost=cost,
        budget=budget,
        currency=plan.likeliest.system.currency,
        table=pd.DataFrame(rows, columns=_COLUMNS),
        curve=pd.DataFrame(curve, columns=["component", "field", "size", "annual_cost"]),
        stopped=len(rows) < len(sizes),
    )


def _few(owner: object, field: checks.Field, value: object) -> None:
    if type(value) is not int or not (value == 0 or 2 <= value <= MAX_CURVE_POINTS):
        checks.refuse(owner, field.name, f"0, or a whole number from 2 to {MAX_CURVE_POINTS}", value)


def _wanted(plan: YearsPlan, components: Iterable[str] | None) -> dict[tuple[str, str], Sizing]:
    systems = list(plan.years.systems.values())
    if lines := [line for each in systems for line in line_choice.optional_lines(each)]:
        raise InputError(
            f"size_ranges: whether the line {lines[0]!r} is built at all changes the model. "
            "Give it a minimum, or leave it out"
        )
    sizes = {
        (each.owner, each.field): each for each in systems[0].assembly.statements.sizes if each.investment
    }
    if not sizes:
        raise InputError("size_ranges: the plan has no size to choose: none is an Investment")
    owners = [owner for owner, _ in sizes]
    names = (
        owners if components is None else [components] if isinstance(components, str) else list(components)
    )
    for name in names:
        if name not in owners:
            raise InputError(
                f"size_ranges: {name!r} is no component with an Investment. {suggest(str(name), owners)}"
            )
    return {key: each for key, each in sizes.items() if key[0] in names}


def _slack(cost: float, tolerance: float, share: float | None, amount: float | None) -> float:
    if share is not None and amount is not None:
        raise InputError("size_ranges: give slack or slack_per_year, not both")
    check_arguments(
        size_ranges,
        checks.optional(
            checks.number("a share above 0 and below 1, such as 0.02", lambda each: 0 < each < 1)
        ),
        slack=share,
    )
    check_arguments(size_ranges, checks.optional(checks.positive), slack_per_year=amount)
    slack = amount or (share or _DEFAULT_SLACK) * abs(cost)
    if slack < _LEAST_GAPS * tolerance:
        why = "" if amount else f", since the annual cost of {format_number(cost)} is near zero"
        raise InputError(
            f"size_ranges: a slack of {format_number(slack)} a year is lost in the gap{why}. Give a "
            f"slack_per_year of at least {format_number(1.01 * _LEAST_GAPS * tolerance)}, or a smaller gap"
        )
    return slack

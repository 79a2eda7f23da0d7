"""What one set of sizes gives up in each year, and what caution costs."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Unpack

import attrs
import pandas as pd

from ies import checks
from ies.analysis.studies.runner import StudyOptions, study_solves
from ies.errors import InputError, UnboundedError
from ies.plan import Plan
from ies.support.arguments import check_arguments
from ies.years.joint import chosen
from ies.years.plan import YearsPlan
from ies.years.possible import Years


def regret(plan: YearsPlan, **options: Unpack[StudyOptions]) -> pd.DataFrame:
    """By year, how much more the shared sizes cost than that year's own best sizes would.

    The columns are `probability`, `annual_cost`, `own_annual_cost`, `regret`, the `status` of the year's own
    plan, and its sizes as `component.field`. A year that would build without end has an infinite regret.

    Args:
        plan: the sizes for all years.
        **options: as in `StudyOptions`. A run that is stopped gives the years that are done.
    """
    check_arguments(regret, checks.instance_of(YearsPlan), plan=plan)
    rows: dict[str, dict[str, object]] = {}
    with (
        study_solves(**options) as solves,
        solves.until_stopped(lambda: bool(rows), "regret was stopped: {why}"),
    ):
        solves.expected = len(plan.plans)
        for name, system in plan.years.systems.items():
            cost = plan[name].annual_cost
            try:
                own = solves.plan(system, plan[name])
                # The shared sizes are open to the year too, and within the gap they may beat what it found.
                best = min(own, plan[name], key=lambda each: each.annual_cost)
                least, status, sizes = best.annual_cost, str(own.status), _sizes(plan.years, best)
            except UnboundedError:
                least, status, sizes = -float("inf"), "unbounded", {}
            figures = {
                "annual_cost": cost,
                "own_annual_cost": least,
                "regret": cost - least,
                "status": status,
            }
            rows[name] = {"probability": plan.probabilities[name], **figures, **sizes}
            solves.announce(f"year {name}", status)
    return pd.DataFrame(rows.values(), index=pd.Index(list(rows), name="year"))


def risk_tradeoff(
    years: Years, cvar_weights: Iterable[float] = (0.0, 0.25, 0.5, 0.75, 1.0), **options: Unpack[StudyOptions]
) -> pd.DataFrame:
    """By weight on CVaR, what the best sizes cost on average and in the bad years.

    The columns are `annual_cost` (expected), `cvar`, `worst_year`, `worst_annual_cost`, `status`, and the
    sizes as `component.field`.

    Args:
        years: with the `cvar_level` that marks the bad years.
        cvar_weights: each from 0 to 1.
        **options: as in `StudyOptions`. A run that is stopped gives the weights that are done.
    """
    check_arguments(risk_tradeoff, checks.instance_of(Years), years=years)
    weights = list(cvar_weights) if isinstance(cvar_weights, Iterable) else []
    if not weights:
        raise InputError(
            f"risk_tradeoff: cvar_weights must be a list of weights, got {checks.brief(cvar_weights)}"
        )
    for weight in weights:
        check_arguments(risk_tradeoff, checks.share, cvar_weights=weight)
    rows: dict[float, dict[str, object]] = {}
    with (
        study_solves(**options) as solves,
        solves.until_stopped(lambda: bool(rows), "risk_tradeoff was stopped: {why}"),
    ):
        solves.expected, plan = len(set(weights)), None
        for weight in sorted(set(map(float, weights))):
            plan = solves.plan_years(attrs.evolve(years, cvar_weight=weight), plan)
            rows[weight] = {
                "annual_cost": plan.annual_cost,
                "cvar": plan.cvar,
                "worst_year": plan.worst_year,
                "worst_annual_cost": plan[plan.worst_year].annual_cost,
                "status": plan.status,
                **_sizes(years, plan.likeliest),
            }
            solves.announce(f"weight {weight:g}", plan.status)
    return pd.DataFrame(rows.values(), index=pd.Index(list(rows), name="cvar_weight"))


def _sizes(years: Years, plan: Plan) -> Mapping[str, float]:
    return {
        f"{owner}.{field}": plan.sizes[owner][field]
        for owner, field in chosen(next(iter(years.systems.values())))
    }

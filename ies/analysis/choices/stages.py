"""What it would cost to build later than a pathway does."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Unpack

import attrs
import pandas as pd

from ies import checks
from ies.analysis.studies.runner import StudyOptions, study_solves
from ies.errors import InfeasibleError
from ies.stages.periods import Stages
from ies.stages.plan import StagesPlan
from ies.support.arguments import check_arguments

EVERYTHING = "everything"


def cost_of_waiting(plan: StagesPlan, **options: Unpack[StudyOptions]) -> pd.DataFrame:
    """How much the present cost rises if a component must wait one period longer. All else adapts.

    There is a row for each `component` that is built, and one for "everything". It is first built in
    `period`, and then not before `until`, which is the horizon's end if that is the last period. `cost` is
    the rise, and is infinite where it cannot wait. `status` is that of the later pathway. With a weight on
    CVaR, costs are risk-adjusted.

    Args:
        plan: the best pathway.
        **options: as in `StudyOptions`. A run that is stopped gives the rows that are done.
    """
    check_arguments(cost_of_waiting, checks.instance_of(StagesPlan), plan=plan)
    builds, stages = plan.builds, plan.stages
    first = builds[builds["added"] > 0].groupby("component", sort=False)["period"].min().to_dict()
    cases = [(str(name), [str(name)], year) for name, year in first.items()]
    if len(cases) > 1:
        cases.insert(0, (EVERYTHING, list(dict.fromkeys(builds["component"])), min(first.values())))
    ends, rows = (
        {each.first_year: each.first_year + each.length_years for each in stages.periods},
        list[tuple[object, ...]](),
    )
    with (
        study_solves(**options) as solves,
        solves.until_stopped(lambda: bool(rows), "cost_of_waiting was stopped: {why}"),
    ):
        solves.expected = len(cases)
        for label, names, year in cases:
            try:
                later = solves.plan_stages(_barred(stages, names, year))
                rise, status = max(later.risk_adjusted_cost - plan.risk_adjusted_cost, 0.0), str(later.status)
            except InfeasibleError:
                rise, status = math.inf, "infeasible"
            rows.append((label, year, ends[year], rise * sum(stages.weights.values()), status))
            solves.announce(f"{label} later", status)
    return pd.DataFrame(rows, columns=["component", "period", "until", "cost", "status"])


def _barred(stages: Stages, names: Sequence[str], last_year: int) -> Stages:
    return Stages(
        attrs.evolve(each, no_additions=[*each.no_additions, *names])
        if each.first_year <= last_year
        else each
        for each in stages.periods
    )

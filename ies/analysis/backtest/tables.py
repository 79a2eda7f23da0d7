"""A backtest's days, summed by cost line, by month and by limit."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd
from scipy import sparse

from ies.analysis.backtest.stocks import STOCK_LINE
from ies.analysis.backtest.weeks import Breaks
from ies.analysis.operation.likeness import distances
from ies.analysis.operation.rolling import Operation
from ies.arrays import Floats
from ies.plan import Plan
from ies.results.evaluation import daily_costs

_LINE = ["component", "item", "kind"]


def costs_by_line(plan: Plan, operation: Operation, stocks: pd.DataFrame, to_year: float) -> pd.DataFrame:
    planned = plan.costs.groupby(_LINE, sort=False)["annual_cost"].sum().rename("planned")
    operated = operation.realised.costs.set_index(_LINE)[["planned", "mean"]] * to_year
    table = pd.concat([planned, operated.set_axis(["scheduled", "realised"], axis=1)], axis=1)
    table = table.fillna(0.0).reset_index()
    built = table["kind"] == "investment"
    table.loc[built, "scheduled"] = table.loc[built, "realised"] = table.loc[built, "planned"]
    for each in stocks[stocks["annual_cost"] != 0].to_dict("records"):
        table.loc[len(table)] = [each["component"], STOCK_LINE, "operation", 0.0, 0.0, each["annual_cost"]]
    return table


def costs_by_month(plan: Plan, operation: Operation, stock_cost: float) -> pd.DataFrame:
    """Over the scheduled days. Each bears its share of the investment, and the last the stock used."""
    days = operation.days
    investment = sum(line.annual_cost for line in plan.cost_lines if line.kind == "investment")
    daily = pd.DataFrame(
        {
            "planned": _stand_ins(plan, operation)
            @ daily_costs(plan.cost_lines, plan.system.time, plan.system.uncertainty),
            "scheduled": days["expected_cost"],
            "realised": days["realised_cost"],
        }
    )
    daily = (daily + investment / days["weight"].sum()).mul(days["weight"], axis=0)
    daily.loc[daily.dropna().index[-1], "realised"] += stock_cost
    daily.insert(0, "days", 1)
    daily.insert(0, "month", days["day"].str[:7])
    return pd.DataFrame(daily.dropna().groupby("month", as_index=False).sum())


def _stand_ins(plan: Plan, operation: Operation) -> Floats:
    """Days x the plan's days: the closest match in which each of the plan's days keeps its weight."""
    from scipy.optimize import LinearConstraint, milp

    apart = distances(plan, operation.system)
    (days, planned), weights = apart.shape, np.array(operation.system.time.weights)
    shares = sparse.vstack(
        [
            sparse.kron(sparse.eye_array(days), np.ones((1, planned))),
            sparse.kron(weights[None], sparse.eye_array(planned)),
        ]
    )
    sums = np.append(np.ones(days), plan.system.time.weights)
    matched = milp(
        (apart * weights[:, None]).ravel(), constraints=LinearConstraint(shares.tocsc(), sums, sums)
    )
    return np.asarray(matched.x, dtype=np.float64).reshape(apart.shape)


def limit_rates(breaks: Sequence[Breaks], steps: int, step_h: float) -> pd.DataFrame:
    """`steps` counts those of all scheduled days."""
    daily = pd.DataFrame(map(attrs.astuple, breaks), columns=list(attrs.fields_dict(Breaks)))
    sums = daily.groupby(["component", "limit"], sort=False, as_index=False).agg(
        {"epsilon": "first", "steps": "sum", "broken": "sum", "max_excess": "max", "unit": "first"}
    )
    sums = sums[sums["steps"] > 0]
    table = sums.assign(
        rate=sums["broken"] / sums["steps"],
        share_of_hours=sums["broken"] / steps,
        hours_broken=sums["broken"] * step_h,
    )
    columns = [
        "component",
        "limit",
        "epsilon",
        "rate",
        "share_of_hours",
        "hours_broken",
        "max_excess",
        "unit",
    ]
    return table[columns].sort_values("rate", ascending=False, kind="stable", ignore_index=True)

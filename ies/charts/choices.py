"""Charts of a choice of sizes: its cost in each year, its price in risk, its ranges and its timing."""

from __future__ import annotations

import itertools
import math

import numpy as np
import pandas as pd

from ies import checks
from ies.analysis.choices.ranges import SizeRanges
from ies.charts.theme import NEUTRAL, SERIES_COLOURS, Figure, Trace, blank, figure, text
from ies.errors import InputError
from ies.stages.plan import StagesPlan, serves
from ies.support.arguments import check_arguments
from ies.support.units import format_number, format_share, split_unit
from ies.support.wording import with_unit
from ies.years.plan import YearsPlan

_MONEY_AXIS = {"exponentformat": "SI", "hoverformat": ",.0f"}
_COLUMNS, _ROW_PX = 3, 230


def year_costs(plan: YearsPlan) -> Figure:
    """Each possible year's annual cost at the shared sizes, beside the expected cost.

    Args:
        plan: what `Years.solve` returned.
    """
    check_arguments(year_costs, checks.instance_of(YearsPlan), plan=plan)
    table, currency = plan.by_year, plan.likeliest.system.currency
    places = np.arange(len(table))
    bars: Trace = {
        **{"type": "bar", "x": places, "y": table["annual_cost"].to_numpy(), "name": "annual cost"},
        **{
            "text": [text(format_number(each)) for each in table["annual_cost"]],
            "hoverinfo": "text",
            "showlegend": False,
        },
        "textposition": "inside",
        "insidetextanchor": "start",
        "marker": {"color": [SERIES_COLOURS[name == plan.worst_year] for name in plan.plans]},
    }
    levels = {"expected": (plan.annual_cost, "solid")}
    if plan.years._risk.weight:
        levels[f"CVaR, dearest {format_share(1 - plan.years.cvar_level)}"] = plan.cvar, "dash"
    lines: list[Trace] = [
        {
            "x": [-0.5, len(table) - 0.5],
            "y": [cost, cost],
            "mode": "lines",
            "name": text(name),
            "line": {"color": NEUTRAL, "dash": dash},
        }
        for name, (cost, dash) in levels.items()
    ]
    ticks = [f"{text(name)}<br>{text(format_share(share))}" for name, share in plan.probabilities.items()]
    layout = {
        "xaxis": {"tickvals": places, "ticktext": ticks, "zeroline": False},
        "yaxis": _MONEY_AXIS,
        "showlegend": True,
    }
    title, y = "Annual cost in each possible year, with investment", with_unit("Annual cost", currency)
    return figure([bars, *lines], title=title, x="Year, and its probability", y=y, layout=layout)


def risk_tradeoff(table: pd.DataFrame) -> Figure:
    """What a lower cost in the bad years adds to the expected cost.

    Args:
        table: what `ies.risk_tradeoff` returned.
    """
    if not isinstance(table, pd.DataFrame) or not {"annual_cost", "cvar"} <= set(table.columns):
        raise InputError(f"risk_tradeoff: expected what ies.risk_tradeoff returns, got {checks.brief(table)}")
    # Weights that choose the same sizes share one point.
    spread = max(float(np.ptp(table["cvar"])), 1e-3 * float(table["cvar"].abs().max()), 1e-9)
    groups = table.reset_index().groupby((table["cvar"].to_numpy() / spread * 50).round(), sort=False)
    points = groups[["annual_cost", "cvar"]].first()
    line: Trace = {
        **{
            "x": points["annual_cost"].to_numpy(),
            "y": points["cvar"].to_numpy(),
            "mode": "lines+markers+text",
        },
        "text": [f"weight {', '.join(f'{each:g}' for each in own.iloc[:, 0])}" for _, own in groups],
        **{"textposition": "top right", "cliponaxis": False, "marker": {"size": 9}, "showlegend": False},
    }
    layout = {"xaxis": _MONEY_AXIS, "yaxis": _MONEY_AXIS, "margin": {"r": 110}}
    return figure(
        [line],
        title="The price of caution",
        x="Expected annual cost",
        y="Mean cost of the dearest years (CVaR)",
        layout=layout,
    )


def size_ranges(ranges: SizeRanges) -> Figure:
    """For each size, how the cost rises away from the choice, and the range that stays within the slack.

    Args:
        ranges: what `ies.size_ranges` returned.
    """
    check_arguments(size_ranges, checks.instance_of(SizeRanges), ranges=ranges)
    sizes, slack = ranges.table.to_dict("records"), ranges.budget - ranges.annual_cost
    traces, axes = list[Trace](), dict[str, object]()
    for position, size in enumerate(sizes):
        number, first = str(position + 1) if position else "", not position
        own = ranges.curve[
            (ranges.curve["component"] == size["component"]) & (ranges.curve["field"] == size["field"])
        ]
        ends = [
            size["least"],
            min(
                size["greatest"],
                max(own["size"].max(), size["size"]) if math.isinf(size["greatest"]) else math.inf,
            ),
        ]
        place = {"xaxis": f"x{number}", "yaxis": f"y{number}", "showlegend": first}
        traces += [
            {
                **place,
                "x": ends,
                "y": [slack, slack],
                "mode": "lines",
                "name": "slack, over the range",
                "line": {"color": NEUTRAL, "dash": "dash"},
            },
            {
                **place,
                "x": own["size"].to_numpy(),
                "y": own["annual_cost"].to_numpy() - ranges.annual_cost,
                "mode": "lines+markers",
                "name": "least cost at that size",
                "line": {"color": SERIES_COLOURS[0]},
            },
            {
                **place,
                "x": [size["size"]],
                "y": [0],
                "mode": "markers",
                "name": "chosen",
                "marker": {"color": SERIES_COLOURS[1], "size": 11},
            },
        ]
        words, unit = split_unit(size["field"])
        axes[f"xaxis{number}"] = {
            "title": {"text": text(with_unit(f"{size['component']}: {words}", unit))},
            "zeroline": False,
            "rangemode": "nonnegative",
        }
        axes[f"yaxis{number}"] = {**_MONEY_AXIS, **({} if first else {"matches": "y"})}
    title = with_unit("Rise in annual cost as one size moves and the others adapt", ranges.currency)
    return figure(traces, title=title, x="", y="", layout=axes | _grid(len(sizes)))


def pathway(plan: StagesPlan) -> Figure:
    """For each size that is ever in service, how much of it stems from which period.

    Args:
        plan: what `Stages.solve` returned.
    """
    check_arguments(pathway, checks.instance_of(StagesPlan), plan=plan)
    periods, builds, title = plan.stages.periods, plan.builds, "In service, by when it was built"
    shown = [
        (str(owner), str(field))
        for (owner, field), own in builds.groupby(["component", "field"], sort=False)
        if own["in_service"].max() > 1e-6
    ]
    if not shown:
        return blank(title, "Nothing is built.")
    place = {"x": list(plan.periods), "width": [each.length_years for each in periods], "offset": 0}
    ticks = [*plan.periods, periods[-1].first_year + periods[-1].length_years]
    traces, axes, named = list[Trace](), dict[str, object](), set[str]()
    colours = [
        NEUTRAL,
        *itertools.islice(itertools.cycle(each for each in SERIES_COLOURS if each != NEUTRAL), len(periods)),
    ]
    for position, (owner, field) in enumerate(shown):
        number, (words, unit) = str(position + 1) if position else "", split_unit(field)
        terms = [getattr(each._first.component(owner), field) for each in periods]
        layers = {"existing": [each.existing for each in terms]}
        for year, own in zip(plan.periods, terms, strict=True):
            layers[f"built in {year}"] = [
                plan.added[year][owner][field] * serves(year, own, each) for each in plan.periods
            ]
        for (name, sizes), colour in zip(layers.items(), colours, strict=True):
            if any(sizes):
                bar = {
                    "type": "bar",
                    "y": sizes,
                    "name": name,
                    "legendgroup": name,
                    "marker": {"color": colour},
                    "legendrank": list(layers).index(name),
                }
                traces.append(
                    {
                        **place,
                        **bar,
                        "xaxis": f"x{number}",
                        "yaxis": f"y{number}",
                        "showlegend": name not in named,
                    }
                )
                named.add(name)
        axes[f"xaxis{number}"] = {
            "tickvals": ticks,
            "tickformat": "d",
            "title": {"text": text(f"{owner}: {words}")},
        }
        axes[f"yaxis{number}"] = {"title": {"text": text(unit)}}
    return figure(
        traces,
        title=title,
        x="",
        y="",
        layout={**axes, **_grid(len(shown)), "barmode": "stack", "showlegend": True},
    )


def _grid(panels: int) -> dict[str, object]:
    columns = min(panels, _COLUMNS)
    rows = math.ceil(panels / columns)
    return {
        "grid": {"rows": rows, "columns": columns, "pattern": "independent", "xgap": 0.3, "ygap": 0.4},
        "height": 110 + _ROW_PX * rows,
    }

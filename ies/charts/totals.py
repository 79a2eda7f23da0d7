"""Bar charts of what holds for the whole year: sizes, costs, profits and violations."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np

from ies import checks
from ies.analysis.economics.profits import Profits
from ies.analysis.validation.rates import Validation
from ies.charts.cases import by_case
from ies.charts.looks import Look, case_looks, component_looks
from ies.charts.theme import NEUTRAL, SERIES_COLOURS, Figure, Trace, blank, figure, text
from ies.display.summaries import cost_item
from ies.plan import Plan
from ies.results.magnitudes import decimals, peak_flows
from ies.support.arguments import check_arguments
from ies.support.units import format_number, format_share, split_unit
from ies.support.wording import limit_words

_Row: TypeAlias = tuple[str, str]
"""A component or an owner, and one of its items."""

_FRAME_PX = 100
_AXIS_PX = 58
_MOST_LIMITS = 30


def sizes(plans: Plan | Mapping[str, Plan]) -> Figure:
    """Every size, marked as chosen or given, with an axis for each unit. Given ones are pale.

    Args:
        plans: one plan, or several by name.
    """
    cases = by_case(plans, Plan)
    by_unit: dict[str, dict[str, dict[_Row, float]]] = {}
    origins: dict[tuple[str, _Row], str] = {}
    for case, plan in cases.items():
        chosen = {(line.component, line.name) for line in plan.cost_lines if line.kind == "investment"}
        digits = decimals(peak_flows(plan.flows).values(), 6)
        for component, own in plan.sizes.items():
            for field, size in own.items():
                words, unit = split_unit(field)
                table = by_unit.setdefault(unit or words, {each: {} for each in cases})
                table[case][component, words] = round(size, digits)
                origins[case, (component, words)] = "chosen" if (component, field) in chosen else "given"
    if not by_unit:
        return blank("Sizes", "No component has a size.")
    heights = [_height_px(table) for table in by_unit.values()]
    plot_px = sum(heights) + _AXIS_PX * (len(heights) - 1)
    traces: list[Trace] = []
    layout: dict[str, object] = {"height": plot_px + _FRAME_PX}
    for position, (unit, table) in enumerate(by_unit.items()):
        number = str(position + 1) if position else ""
        top = 1 - (sum(heights[:position]) + _AXIS_PX * position) / plot_px
        bars, x_axis, y_axis = _bars(table, _colours(cases))
        placing = {"xaxis": f"x{number}", "yaxis": f"y{number}"} | ({"showlegend": False} if position else {})
        for case, bar in zip(table, bars, strict=True):
            marks = [origins.get((case, row), "absent") for row in _rows(table)]
            traces.append({**bar, **placing, **_marked(bar, marks)})
        domain = [max(top - heights[position] / plot_px, 0), top]
        layout[f"yaxis{number}"] = {**y_axis, "anchor": f"x{number}", "domain": domain}
        layout[f"xaxis{number}"] = {
            **x_axis,
            "anchor": f"y{number}",
            "title": {"text": text(f"Size ({unit})")},
        }
    return figure(traces, title="Sizes", x="", y="", layout=layout | _legend(len(cases)))


def costs(plans: Plan | Mapping[str, Plan]) -> Figure:
    """The lines of the annual cost, and their total. Revenue is negative.

    Args:
        plans: one plan, or several by name.
    """
    cases = by_case(plans, Plan)
    table: dict[str, dict[_Row, float]] = {case: {} for case in cases}
    for case, plan in cases.items():
        for line in plan.cost_lines:
            row = line.component, cost_item(line)
            table[case][row] = table[case].get(row, 0.0) + round(
                line.annual_cost, decimals([plan.turnover / 1000], 2)
            )
    lines = dict.fromkeys((row for each in table.values() for row in each), 0.0)
    totalled = {case: lines | table[case] | {("", "Total"): plan.annual_cost} for case, plan in cases.items()}
    return _bar_chart(
        totalled, _colours(cases), "Annual cost", f"Cost, less revenue ({_money(cases)} a year)"
    )


def profits(accounts: Profits | Mapping[str, Profits], *, currency: str = "") -> Figure:
    """Each owner's profit, beside that in the baseline if the accounts have one.

    Args:
        accounts: what `ies.profits` returned, or several such by name.
        currency: for the axis, such as "EUR".
    """
    table: dict[str, dict[_Row, float]] = {}
    for case, each in by_case(accounts, Profits).items():
        columns = {case: "profit"}
        if "baseline_profit" in each.by_owner and not case:
            columns = {"baseline": "baseline_profit", "plan": "profit"}
        owners = [(owner, "") for owner in each.by_owner["owner"]]
        for name, column in columns.items():
            table[name] = dict(zip(owners, each.by_owner[column], strict=True))
    axis = f"Profit ({currency or 'currency'} a year)"
    return _bar_chart(table, lambda _: SERIES_COLOURS[0], "Profit by owner", axis)


def violations(validation: Validation) -> Figure:
    """How often each limit breaks in its worst step, with its confidence interval, against its epsilon.

    Args:
        validation: what `plan.validate` returned.
    """
    check_arguments(violations, checks.instance_of(Validation), validation=validation)
    ranked = validation.limits.sort_values("rate", ascending=False, kind="stable")
    shown = ranked.head(_MOST_LIMITS)
    if shown.empty:
        return blank("Violations by limit", "The system has no limit.")
    rate, low, high, epsilon = 100 * shown[["rate", "rate_low", "rate_high", "epsilon"]].to_numpy(float).T
    names = [_name(row) for row in zip(shown["component"], map(limit_words, shown["limit"]), strict=True)]
    places = np.arange(len(names))
    interval = {"array": high - rate, "arrayminus": rate - low, "thickness": 1, "width": 2, "color": NEUTRAL}
    bars = {
        **{"type": "bar", "orientation": "h", "x": rate, "y": places, "error_x": interval},
        "marker": Look(SERIES_COLOURS[1]).marker,
        "name": text(f"broken, with {format_share(validation.confidence)} interval"),
    }
    allowed = {
        **{"x": epsilon, "y": places, "mode": "markers", "name": "allowed (epsilon)"},
        "marker": {"symbol": "diamond", "size": 9, "color": NEUTRAL},
    }
    part = f" (the {len(shown)} most broken of {len(ranked)})" if len(shown) < len(ranked) else ""
    layout = {
        "height": _FRAME_PX + 40 + 21 * len(names),
        "xaxis": {"rangemode": "tozero"},
        "yaxis": _row_axis(names),
    }
    return figure(
        [bars, allowed],
        title=f"Violations by limit{part}",
        x=f"Share of {validation.scenario_count:,} scenarios that break the limit in its worst step (%)",
        y="",
        layout=layout,
    )


def _marked(bar: Trace, origins: list[str]) -> Trace:
    labels = [
        f"{format_number(size)} {origin}" for size, origin in zip(np.asarray(bar["x"]), origins, strict=True)
    ]
    opacity = [1 if origin == "chosen" else 0.45 for origin in origins]
    return {"text": labels, "marker_opacity": opacity}


def _money(cases: Mapping[str, Plan]) -> str:
    currencies = {plan.system.currency for plan in cases.values()} - {""}
    return currencies.pop() if len(currencies) == 1 else "currency"


def _colours(cases: Mapping[str, Plan]) -> Callable[[str], str]:
    looks = component_looks(next(iter(cases.values())).system)
    return lambda component: looks[component].colour if component in looks else NEUTRAL


def _bar_chart(
    table: Mapping[str, Mapping[_Row, float]], colour: Callable[[str], str], title: str, axis: str
) -> Figure:
    bars, x_axis, y_axis = _bars(table, colour)
    layout = {"height": _height_px(table) + _FRAME_PX + 20, "xaxis": x_axis, "yaxis": y_axis}
    return figure(bars, title=title, x=axis, y="", layout=layout | _legend(len(table)))


def _bars(
    table: Mapping[str, Mapping[_Row, float]], colour: Callable[[str], str]
) -> tuple[list[Trace], Trace, Trace]:
    """Labelled bars with their two axes. One case is coloured by row, and several by case."""
    rows = _rows(table)
    values = np.array([[each.get(row, 0.0) for row in rows] for each in table.values()])
    traces: list[Trace] = [
        {
            **{"type": "bar", "orientation": "h", "x": own, "y": np.arange(len(rows))},
            **{"name": text(case), "legendgroup": case, "hoverinfo": "y+text+name" if case else "y+text"},
            **{"text": [format_number(each) for each in own], "textposition": "outside"},
            **{"cliponaxis": False, "constraintext": "none", "textfont": {"size": 11}},
            "marker": look.marker
            if len(table) > 1
            else {"color": [colour(name) for name, _ in rows], "line": {"width": 0}},
        }
        for case, own, look in zip(table, values, case_looks(len(table)), strict=True)
    ]
    low, high = values.min(initial=0), values.max(initial=0)
    room = ((high - low) or 1) * 0.2  # for the labels
    x_axis = {"range": [low - room * (low < 0), high + room], "exponentformat": "SI", "nticks": 6}
    return traces, x_axis, _row_axis([_name(row) for row in rows])


def _rows(table: Mapping[str, Mapping[_Row, float]]) -> list[_Row]:
    return list(dict.fromkeys(row for each in table.values() for row in each))


def _height_px(table: Mapping[str, Mapping[_Row, float]]) -> int:
    return len(_rows(table)) * (12 + 14 * len(table))


def _name(row: _Row) -> str:
    return text(": ".join(filter(None, row)))


def _row_axis(names: list[str]) -> Trace:
    """Rows go by number: as categories, names that look like numbers or dates would be read as such."""
    ticks = {"tickvals": list(range(len(names))), "ticktext": names}
    return {**ticks, "range": [len(names) - 0.5, -0.5], "showgrid": False, "zeroline": False}


def _legend(cases: int) -> dict[str, object]:
    return {"showlegend": cases > 1, "legend": {"tracegroupgap": 0}}

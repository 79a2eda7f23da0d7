"""The data behind a plan: demands, and the shape and correlation of forecast errors."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from ies import checks
from ies.analysis.diagnostics import ScenarioDiagnostics
from ies.analysis.economics.roles import is_consumer
from ies.charts.looks import case_looks, distinct_looks
from ies.charts.theme import NEUTRAL, SERIES_COLOURS, Figure, Trace, blank, figure, note, text, translucent
from ies.display.day_names import day_titles
from ies.plan import Plan
from ies.support.arguments import check_arguments
from ies.support.units import carrier_colour
from ies.time_axis import Day, day_label

_MOST_POINTS = 1000
_MOST_SOURCES = 3
_MOST_DAY_LABELS = 16
_GAP = 0.03
_PAIRS = {
    (False, True): ("in space", SERIES_COLOURS[0]),
    (True, False): ("in time", SERIES_COLOURS[2]),
    (False, False): ("in both", SERIES_COLOURS[5]),
}
"""By (same source, same hour)."""


def demand_profiles(plan: Plan) -> Figure:
    """Each demand over all the plan's days, as a share of its peak.

    Args:
        plan: a solved plan.
    """
    check_arguments(demand_profiles, checks.instance_of(Plan), plan=plan)
    time, title = plan.system.time, "Demand on the planned days"
    flows = [flow for flow in plan.flows if is_consumer(plan, flow.component) and flow.injection.values.any()]
    if not flows:
        return blank(title, "The system has no demand.")
    days, steps = time.shape
    # An empty step between days keeps their lines apart.
    places = (np.arange(days)[:, None] + (np.arange(steps + 1) + 0.5) / (steps + 1)).ravel()
    titles = [text(each) for each in day_titles(plan.system).values()]
    lines = [
        {
            "x": places,
            "text": [title for title in titles for _ in range(steps + 1)],
            "hovertemplate": "day %{text}<br>%{y:.0%} of the peak",
            "y": np.c_[flow.injection.values / flow.injection.values.min(), np.full(days, np.nan)].ravel(),
            "name": text(flow.component),
            "mode": "lines" if steps > 1 else "markers",
            "line": look.line,
        }
        for flow, look in zip(flows, distinct_looks(carrier_colour(f.carrier) for f in flows), strict=True)
    ]
    shown = range(0, days, math.ceil(days / _MOST_DAY_LABELS))
    ticks = {
        "tickvals": [day + 0.5 for day in shown],
        "ticktext": [f"{text(time.days[day])}<br>({time.weights[day]:.3g})" for day in shown],
        "showgrid": False,
        "zeroline": False,
    }
    layout = {"xaxis": ticks, "yaxis": {"rangemode": "tozero"}, "showlegend": True}
    return figure(lines, title=title, x="Day (times a year)", y="Share of peak", layout=layout)


def error_pairs(
    diagnostics: ScenarioDiagnostics, *, day: Day | None = None, hour: float | None = None
) -> Figure:
    """Errors of the first three sources at an hour and the step before, against each other.

    By default the step is the one whose errors vary most. Histograms stand on the diagonal.

    Args:
        diagnostics: the scenario diagnostics of a system.
        day: a label of the time axis; by default that of the step whose errors vary most.
        hour: the start of a step, in hours after midnight; by default that same step's.
    """
    day, hours = _steps(diagnostics, day, hour)
    series = list(itertools.product(diagnostics.sources[:_MOST_SOURCES], hours))
    errors, size = diagnostics.errors(day, hours).to_numpy(float), len(series)
    traces: list[Trace] = []
    axes: dict[str, object] = {}
    for position, (row, column) in enumerate(itertools.product(range(size), repeat=2)):
        x_axis: dict[str, object] = {"showticklabels": row == size - 1, "nticks": 5}
        y_axis: dict[str, object] = {"showticklabels": column == 0 and row != 0, "nticks": 5}
        if row == size - 1:
            x_axis["title"] = {"text": _name(*series[column])}
        if column == 0:
            y_axis["title"] = {"text": _name(*series[row])}
        if row:
            x_axis["matches"] = f"x{_suffix(column)}"
        on, placed = _cell(position, size, size, x_axis, y_axis)
        axes |= placed
        if row == column:
            bars = {"type": "histogram", "nbinsx": 24, "marker": {"color": NEUTRAL}, "showlegend": False}
            traces.append({"x": errors[:, row], "name": _name(*series[row]), **bars, **on})
            continue
        name, colour = _PAIRS[series[row][0] == series[column][0], series[row][1] == series[column][1]]
        first = all(each.get("legendgroup") != name for each in traces)
        legend = {"name": name, "legendgroup": name, "showlegend": first}
        points = {"x": errors[:_MOST_POINTS, column], "y": errors[:_MOST_POINTS, row], "mode": "markers"}
        traces.append({**points, "marker": {"size": 3, "color": translucent(colour, 0.55)}, **legend, **on})
    layout = {
        **axes,
        "height": 130 + 140 * size,
        "legend": {"itemsizing": "constant", "title": {"text": "Apart"}},
    }
    return figure(traces, title=f"Forecast errors against each other, day {day}", x="", y="", layout=layout)


def error_quantiles(
    diagnostics: ScenarioDiagnostics, *, day: Day | None = None, hour: float | None = None
) -> Figure:
    """QQ plots of the errors that `error_pairs` shows. Normal errors would lie on the line.

    Args:
        diagnostics: the scenario diagnostics of a system.
        day: a label of the time axis; by default that of the step whose errors vary most.
        hour: the start of a step, in hours after midnight; by default that same step's.
    """
    day, hours = _steps(diagnostics, day, hour)
    sources, quantiles = diagnostics.sources[:_MOST_SOURCES], diagnostics.quantiles(day, hours)
    tests = diagnostics.normality[diagnostics.normality["day"] == day]
    traces: list[Trace] = []
    axes: dict[str, object] = {}
    headings = []
    for position, (source, at) in enumerate(itertools.product(sources, hours)):
        row, column = divmod(position, len(hours))
        x_axis = {"title": {"text": "Normal quantile" if row == len(sources) - 1 else ""}}
        y_axis = {"title": {"text": "" if column else "Error"}}
        on, placed = _cell(position, len(sources), len(hours), x_axis, y_axis, gap=0.1)
        axes |= placed
        own = quantiles[(quantiles["source"] == source) & (quantiles["hour"] == at)]
        kept = np.linspace(0, len(own) - 1, min(len(own), _MOST_POINTS)).round().astype(int)
        normal, error = own["normal"].to_numpy(float)[kept], own["error"].to_numpy(float)[kept]
        ends, dots = normal[[0, -1]], {"size": 4, "color": SERIES_COLOURS[0]}
        line = {"color": NEUTRAL, "width": 1}
        traces.append({"x": ends, "y": ends, "mode": "lines", "line": line, "name": "normal", **on})
        traces.append({"x": normal, "y": error, "mode": "markers", "marker": dots, "name": "errors", **on})
        found = tests.loc[(tests["source"] == source) & np.isclose(tests["hour"], at, atol=1e-3), "p_value"]
        verdict = f"p = {found.iloc[0]:.2g}" if len(found) else "no spread"
        corner = {"xref": f"{on['xaxis']} domain", "yref": f"{on['yaxis']} domain", "x": 0.02, "y": 1}
        headings.append(note(f"{source}, {at:g} h: {verdict}", xanchor="left", **corner))
    layout = {**axes, "height": 110 + 220 * len(sources), "showlegend": False, "annotations": headings}
    return figure(traces, title=f"Errors against a normal distribution, day {day}", x="", y="", layout=layout)


def error_persistence(diagnostics: ScenarioDiagnostics) -> Figure:
    """How the correlation of each source's errors fades with the time between them.

    Args:
        diagnostics: the scenario diagnostics of a system.
    """
    check_arguments(error_persistence, checks.instance_of(ScenarioDiagnostics), diagnostics=diagnostics)
    table = diagnostics.temporal_correlation
    lines = [
        {"x": table.index.to_numpy(), "y": table[name].to_numpy(), "name": text(name), "line": look.line}
        for name, look in zip(diagnostics.sources, case_looks(len(diagnostics.sources)), strict=True)
    ]
    layout = {"showlegend": True, "yaxis": {"rangemode": "tozero"}}
    return figure(lines, title="Correlation of errors in time", x="Lag (h)", y="Correlation", layout=layout)


def _steps(diagnostics: ScenarioDiagnostics, day: Day | None, hour: float | None) -> tuple[Day, list[float]]:
    check_arguments(error_pairs, checks.instance_of(ScenarioDiagnostics), diagnostics=diagnostics)
    widest_day, widest_hour = diagnostics.widest_step
    hour = widest_hour if hour is None else hour
    earlier = [round(hour - diagnostics.time.step_h, 9)] if hour > 0 else []
    return day_label(widest_day if day is None else day), [*earlier, hour]


def _name(source: str, hour: float) -> str:
    return text(f"{source}, {hour:g} h")


def _suffix(position: int) -> str:
    return str(position + 1) if position else ""


def _cell(
    position: int,
    rows: int,
    columns: int,
    x_axis: Mapping[str, object],
    y_axis: Mapping[str, object],
    gap: float = _GAP,
) -> tuple[Mapping[str, str], Mapping[str, object]]:
    """What puts a trace in one cell of a grid, and that cell's axes."""

    def domain(place: int, count: int) -> Sequence[float]:
        return [place * (1 + gap) / count, min((place + 1) * (1 + gap) / count - gap, 1)]

    (row, column), number = divmod(position, columns), _suffix(position)
    return {"xaxis": f"x{number}", "yaxis": f"y{number}"}, {
        f"xaxis{number}": {"domain": domain(column, columns), "anchor": f"y{number}", **x_axis},
        f"yaxis{number}": {"domain": domain(rows - 1 - row, rows), "anchor": f"x{number}", **y_axis},
    }

"""How well scenarios described the days that they had not seen."""

from __future__ import annotations

from ies import checks
from ies.analysis.calibration import BAND, Calibration, level_names
from ies.charts.diagnostics import _cell
from ies.charts.theme import NEUTRAL, SERIES_COLOURS, Figure, Trace, figure, note
from ies.support.arguments import check_arguments

_AIM = {"color": SERIES_COLOURS[6], "width": 1.5, "dash": "dash"}


def calibration(check: Calibration) -> Figure:
    """Coverage, actuals beyond the reserve and CRPS by forecast level, and the rank histogram.

    Pooled errors stand beside the method tested. Dashed lines mark the promise.

    Args:
        check: what `check_calibration` returned.
    """
    check_arguments(calibration, checks.instance_of(Calibration), check=check)
    levels, ranks = check.by_level, check.rank_histogram
    panels = (
        ("Within the 90% band", levels, "coverage", BAND),
        (f"Beyond {check.safety_factor:.3g} standard deviations", levels, "share_beyond", check.epsilon),
        ("Rank histogram (flat is calibrated)", ranks, "share", 1 / len(ranks)),
        ("CRPS (lower is better)", levels, "crps", None),
    )
    methods = {"pooled": ("pooled_", NEUTRAL), check.method: ("", SERIES_COLOURS[0])}
    traces: list[Trace] = []
    axes: dict[str, object] = {}
    headings, lines = [], []
    for position, (heading, table, column, aim) in enumerate(panels):
        x_axis: dict[str, object] = {
            "title": {"text": "Forecast"},
            "type": "category",
            "tickfont": {"size": 10},
        }
        if table is ranks:
            x_axis = {"title": {"text": "Share of scenarios below the actual"}, "tickformat": ".0%"}
        y_axis = {"title": {"text": "Share of steps"}, "tickformat": ".1~%"}
        on, placed = _cell(position, 2, 2, x_axis, y_axis if aim else {"title": {"text": "CRPS"}}, gap=0.21)
        axes |= placed
        x = ranks.index.to_numpy() if table is ranks else level_names(levels)
        for name, (prefix, colour) in methods.items():
            legend = {"name": name, "legendgroup": name, "showlegend": not position}
            bars = {
                "type": "bar",
                "x": x,
                "y": table[prefix + column].to_numpy(),
                "marker": {"color": colour},
            }
            traces.append({**bars, **legend, **on})
        across = f"{on['xaxis']} domain"
        corner = {"xref": across, "yref": f"{on['yaxis']} domain", "x": 0, "y": 1}
        headings.append(note(heading, xanchor="left", yanchor="bottom", **corner))
        if aim:
            ends = {"xref": across, "x0": 0, "x1": 1, "yref": on["yaxis"], "y0": aim, "y1": aim}
            lines.append(
                {"type": "line", "line": _AIM, "name": "promised", "showlegend": not position, **ends}
            )
    layout = {**axes, "height": 700, "margin": {"t": 76}, "annotations": headings, "shapes": lines}
    title = f"Scenarios on {check.held_out_days} held-out days: {check.verdict}"
    return figure(traces, title=title, x="", y="", layout=layout)

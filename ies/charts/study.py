"""How plans change from case to case of a study."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ies import checks
from ies.analysis.studies.tables import Case, Study
from ies.arrays import Floats
from ies.charts.looks import Look, case_looks, component_looks
from ies.charts.theme import Figure, Panel, Trace, blank, figure, stacked, text
from ies.results.magnitudes import decimals, peak_flows
from ies.support.arguments import check_arguments
from ies.support.units import format_number, split_unit
from ies.support.wording import label

_WIDE_RANGE = 20  # values that differ by this factor get a logarithmic axis


def sweep_chart(study: Study[Case]) -> Figure:
    """Annual cost, the risk that any limit breaks, and the sizes. A case without a plan leaves a gap.

    Args:
        study: the solved cases of a sweep or a comparison.
    """
    check_arguments(sweep_chart, checks.instance_of(Study), study=study)
    title = f"Cost, risk and sizes by {' and '.join(study.varied)}"
    if not study.plans:
        return blank(title, "No case has a plan.")
    table = study.table
    numeric = all(map(checks.is_number, study.cases))
    axis: dict[str, object] = {"type": "category"}
    places: Floats | list[str] = [_name(case) for case in study.cases]
    if numeric:
        table = table.sort_values(study.varied[0])
        places = table[study.varied[0]].to_numpy(float)
        axis = {"type": "log", "tickvals": places} if 0 < _WIDE_RANGE * places[0] <= places[-1] else {}

    def line(values: Floats, name: str, look: Look, *, legend: bool = False) -> Trace:
        style = {"mode": "lines+markers" if numeric else "markers", "marker": {"size": 8}, "line": look.line}
        return {"x": places, "y": values, "name": text(name), "showlegend": legend, **style}

    plain, *looks = case_looks(1 + len(study.varying_sizes))
    risk, low, high = (100 * table[f"any_limit_broken{end}"].to_numpy(float) for end in ("", "_low", "_high"))
    interval = {"error_y": {"array": high - risk, "arrayminus": risk - low, "thickness": 1}}
    sizes, flows = [], [flow for plan in study.plans.values() for flow in plan.flows]
    digits = decimals(peak_flows(flows).values(), 4)
    for (component, field), look in zip(study.varying_sizes, looks, strict=True):
        # Sizes come in many units, so each is drawn as a share of its own largest value.
        (words, unit), values = split_unit(field), table[f"{component}.{field}"].to_numpy(float).round(digits)
        largest = float(np.nanmax(values))
        name = f"{component}: {words}, up to {format_number(largest, unit)}"
        hover = {"text": [text(format_number(each, unit)) for each in values], "hoverinfo": "text+name"}
        sizes.append({**line(100 * values / (largest or 1), name, look, legend=True), **hover})
    panels = [
        Panel([line(table["annual_cost"].to_numpy(float), "annual cost", plain)], "Annual cost"),
        Panel(
            [{**line(risk, "any limit broken", plain), **interval}],
            "Scenarios (%)",
            "Any limit broken, with its 95% confidence interval",
        ),
        *([Panel(sizes, "Share of largest (%)", "Sizes")] if sizes else []),
    ]
    from_zero = {f"yaxis{number}": {"rangemode": "tozero"} for number in range(2, len(panels) + 1)}
    layout = {"xaxis": axis, "hovermode": "x unified", "legend": {"y": 0}, **from_zero}
    return stacked(panels, title=title, x=_axis_title(study.varied), layout=layout)


def participation_chart(study: Study[Case]) -> Figure:
    """In each case, the share of the year's forecast errors that each component takes.

    Args:
        study: the solved cases of a sweep or a comparison.
    """
    check_arguments(participation_chart, checks.instance_of(Study), study=study)
    title = f"Mean participation factors by {' and '.join(study.varied)}"
    shares = {case: each.mean_participation for case, each in study.indicators.items()}
    names = dict.fromkeys(name for each in shares.values() for name in each.index)
    if not names:
        return blank(title, "Nothing responds to forecast errors.")
    looks = {
        name: look for plan in study.plans.values() for name, look in component_looks(plan.system).items()
    }
    bars = [
        {
            "type": "bar",
            "x": [_name(case) for case in shares],
            "y": np.array([100 * each.get(name, 0.0) for each in shares.values()]),
            "name": text(name),
            "marker": looks[name].marker,
        }
        for name in names
    ]
    layout = {"barmode": "relative", "xaxis": {"type": "category"}, "showlegend": True}
    return figure(bars, title=title, x=_axis_title(study.varied), y="Share of the error (%)", layout=layout)


def _name(case: object) -> str:
    parts = case if isinstance(case, tuple) else (case,)
    return text(", ".join(f"{each:.10g}" if isinstance(each, float) else str(each) for each in parts))


def _axis_title(varied: Sequence[str]) -> str:
    return ", ".join(name if "." in name else label(name) for name in varied)

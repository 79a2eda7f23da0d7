"""The chart of a business case."""

from __future__ import annotations

from ies import checks
from ies.analysis.economics.business_case import BusinessCase
from ies.charts.theme import NEUTRAL, Figure, Trace, blank, figure
from ies.support.arguments import check_arguments

_BARS = {
    "capex": ("capex", "#d55e00"),
    "replacements": ("replacements", "#e69f00"),
    "saving": ("saving", "#56b4e9"),
    "tax": ("tax", NEUTRAL),
    "tax_credit": ("tax credit", "#cc79a7"),
    "residual_value": ("residual value", "#009e73"),
}
_LINES = {
    "cumulative": ("cumulative", {"color": NEUTRAL, "dash": "dash"}),
    "cumulative_discounted": ("cumulative, discounted", {"color": "#0072b2"}),
}


def cash_flows(case: BusinessCase) -> Figure:
    """Each year's cash flows against the baseline, and their running sums, plain and discounted.

    Args:
        case: from `ies.business_case`.
    """
    check_arguments(cash_flows, checks.instance_of(BusinessCase), case=case)
    flows, title = case.cash_flows, "Cash flows against the baseline"
    if not flows["net"].any():
        return blank(title, "The plan and the baseline have the same cash flows.")
    years = flows["year"].to_numpy()
    traces: list[Trace] = [
        {"type": "bar", "x": years, "y": flows[column].to_numpy(), "name": name, "marker": {"color": colour}}
        for column, (name, colour) in _BARS.items()
        if column in flows and flows[column].any()
    ]
    traces += [
        {"x": years, "y": flows[column].to_numpy(), "mode": "lines", "name": name, "line": line}
        for column, (name, line) in _LINES.items()
    ]
    layout = {
        "barmode": "relative",
        "hovermode": "x unified",
        "xaxis": {"zeroline": False, "dtick": 1 if len(years) <= 12 else None},
        "yaxis": {"exponentformat": "SI", "hoverformat": ",.0f"},
    }
    return figure(
        traces, title=title, x="Year", y=f"Cash flow ({case.currency or 'currency'})", layout=layout
    )

"""A plan beside what became of it on a real year."""

from __future__ import annotations

import numpy as np

from ies import checks
from ies.analysis.backtest import Backtest
from ies.analysis.recommendation import Recommendation
from ies.charts.theme import NEUTRAL, SERIES_COLOURS, Figure, Trace, blank, figure, note, text
from ies.charts.totals import _FRAME_PX, _name, _row_axis
from ies.errors import InputError
from ies.support.arguments import check_arguments
from ies.support.units import format_number
from ies.support.wording import limit_words

_MOST_LIMITS = 20


def _cases(backtest: Backtest) -> dict[str, Backtest]:
    baseline = {"ignoring uncertainty": backtest.deterministic} if backtest.deterministic else {}
    return {"this plan": backtest, **baseline}


def backtest_costs(backtest: Backtest) -> Figure:
    """Each month's realised cost as a bar, and its planned cost as a mark.

    Args:
        backtest: what `ies.backtest` returned. The plan that ignores uncertainty is shown if it has one.
    """
    check_arguments(backtest_costs, checks.instance_of(Backtest), backtest=backtest)
    traces: list[Trace] = []
    for (case, each), colour in zip(_cases(backtest).items(), SERIES_COLOURS, strict=False):
        shared = {"x": each.months["month"].tolist(), "offsetgroup": case, "legendgroup": case}
        mark = {"symbol": "diamond", "size": 9, "color": colour, "line": {"width": 1.5, "color": "#262626"}}
        traces += [
            {
                **{"type": "bar", "y": each.months["realised"].to_numpy(), **shared},
                **{"name": text(f"{case}: realised"), "marker": {"color": colour}},
            },
            {
                **{"type": "scatter", "mode": "markers", "y": each.months["planned"].to_numpy(), **shared},
                **{"name": text(f"{case}: planned"), "marker": mark},
            },
        ]
    layout: dict[str, object] = {
        "scattermode": "group",
        "xaxis": {"type": "category"},
        "yaxis": {"exponentformat": "SI"},
    }
    # Without a word on them, a plan that fails on its hardest days would look the cheaper one.
    if missing := [
        f"{each.days_unscheduled:,} ({case})"
        for case, each in _cases(backtest).items()
        if each.days_unscheduled
    ]:
        words = f"Days without a plan, whose cost is missing: {', '.join(missing)}"
        layout |= {
            "annotations": [note(words, x=0, y=1, xanchor="left", yanchor="bottom")],
            "margin": {"t": 70},
        }
    y = f"Cost with investment ({backtest.plan.system.currency or 'currency'})"
    return figure(traces, title="Planned and realised cost by month", x="Month", y=y, layout=layout)


def backtest_limits(backtest: Backtest) -> Figure:
    """How often each limit really broke, against its epsilon.

    Args:
        backtest: what `ies.backtest` returned. The plan that ignores uncertainty is shown if it has one.
    """
    check_arguments(backtest_limits, checks.instance_of(Backtest), backtest=backtest)
    rates: dict[str, dict[tuple[str, str], float]] = {}
    epsilons: dict[tuple[str, str], float] = {}
    for case, each in _cases(backtest).items():
        keys = list(zip(each.limits["component"], each.limits["limit"], strict=True))
        rates[case] = dict(zip(keys, each.limits["rate"], strict=True))
        epsilons |= dict(zip(keys, each.limits["epsilon"], strict=True))
    worst = {key: max(own.get(key, 0.0) for own in rates.values()) for key in epsilons}
    broken = sorted((key for key in worst if worst[key]), key=lambda key: -worst[key])
    title, shown = "Violations by limit, on what came true", broken[:_MOST_LIMITS]
    if not shown:
        return blank(title, "No limit broke.")
    places = np.arange(len(shown))
    traces: list[Trace] = [
        {
            **{"type": "bar", "orientation": "h", "x": [100 * own.get(key, 0.0) for key in shown]},
            **{"y": places, "name": case, "marker": {"color": colour}},
        }
        for (case, own), colour in zip(rates.items(), SERIES_COLOURS, strict=False)
    ]
    allowed = {
        **{"x": [100 * epsilons[key] for key in shown], "y": places, "mode": "markers"},
        **{"name": "allowed (epsilon)", "marker": {"symbol": "diamond", "size": 9, "color": NEUTRAL}},
    }
    if len(shown) < len(broken):
        title += f" (the {len(shown)} most broken of {len(broken)})"
    layout = {
        "height": _FRAME_PX + 80 + (12 + 14 * len(rates)) * len(shown),
        "xaxis": {"rangemode": "tozero"},
        "yaxis": _row_axis([_name((component, limit_words(limit))) for component, limit in shown]),
    }
    x = "Share of its steps in which the limit broke (%)"
    return figure([*traces, allowed], title=title, x=x, y="", layout=layout)


def recommendation(recommendation: Recommendation) -> Figure:
    """How much more than perfect foresight the choice, a plan without reserve and your own plan cost.

    Args:
        recommendation: what `ies.recommend` returned.
    """
    if not isinstance(recommendation, Recommendation):
        raise InputError(
            f"recommendation: expected what ies.recommend returns, got {checks.brief(recommendation)}"
        )
    costs, currency = recommendation.comparison, recommendation.plan.system.currency
    first, least = next(iter(costs.items()))
    bars: Trace = {
        **{"type": "bar", "orientation": "h", "x": [each - least for each in costs.values()]},
        **{"y": np.arange(len(costs)), "showlegend": False, "cliponaxis": False, "textposition": "outside"},
        "text": [text(format_number(each, currency)) for each in costs.values()],
        "marker": {"color": [SERIES_COLOURS[0] if name == "recommended" else NEUTRAL for name in costs]},
    }
    layout = {
        "height": _FRAME_PX + 60 + 40 * len(costs),
        "margin": {"r": 130},
        "xaxis": {"rangemode": "tozero", "exponentformat": "SI"},
        "yaxis": _row_axis(list(costs)),
    }
    x = f"More than {first} ({f'{currency} a year'.lstrip()})"
    return figure([bars], title="Annual cost on the record, with investment", x=x, y="", layout=layout)

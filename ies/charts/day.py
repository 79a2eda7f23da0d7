"""One day of a plan at one forecast error, and the traces that draw schedules on it."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Literal, TypeAlias

import attrs
import numpy as np

from ies import checks
from ies.arrays import Floats
from ies.charts.looks import Look
from ies.charts.theme import Figure, Panel, Trace, stacked, text, translucent
from ies.display.day_names import day_names
from ies.errors import InputError, suggest
from ies.modelling import Schedule
from ies.plan import Plan
from ies.results.magnitudes import decimals, peak_flows
from ies.time_axis import Day, day_label

Moment: TypeAlias = Literal["during", "start", "end"]
"""When in its step a value holds."""

DUST = 1e-6
"""The share of a value's own size that is taken for rounding."""


def directions(plan: Plan) -> Floats:
    """By source, 1 where its error adds to supply and -1 where it adds to demand."""
    forecasts = (plan.system.component(name).source() for name in plan.errors.sources)
    return np.array([each.direction for each in forecasts if each], dtype=float)


def typical_errors_mw(plan: Plan) -> Floats:
    """Sources x days x steps: errors that add up to a surplus of one standard deviation in every step.

    Each source takes its regression on that sum, so correlation decides the split.
    """
    signs = directions(plan)
    with_sum = np.einsum("dytzt,z->ydt", plan.errors.covariance_mw2, signs)
    std = np.sqrt(np.maximum(np.tensordot(signs, with_sum, axes=1), 0))
    return np.asarray(np.divide(with_sum, std, out=np.zeros_like(with_sum), where=std > DUST * std.max()))


@attrs.frozen(eq=False)
class DayView:
    plan: Plan = attrs.field(validator=checks.instance_of(Plan))
    day: Day | None = None
    error_std: float = attrs.field(default=0.0, validator=checks.finite)

    @functools.cached_property
    def position(self) -> int:
        days = self.plan.system.time.days
        label = days[0] if self.day is None else day_label(self.day)
        if label not in days:
            raise InputError(f"the plan has no day {self.day!r}. {suggest(str(label), map(str, days))}")
        return days.index(label)

    @functools.cached_property
    def _errors_mw(self) -> Floats:
        return self.error_std * typical_errors_mw(self.plan)[None]

    @functools.cached_property
    def _largest_flow(self) -> float:
        return max(peak_flows(self.plan.flows).values(), default=0.0)

    @property
    def dust_mw(self) -> float:
        """The largest flow that is not worth drawing."""
        return DUST / 10 * self._largest_flow

    @property
    def error_words(self) -> str:
        return f", error {self.error_std:+g} standard deviations" if self.error_std else ""

    @property
    def band_words(self) -> str:
        return "Bands: ±1 standard deviation" + " round the dotted nominal value" * bool(self.error_std)

    def on_all_days(self, schedule: Schedule) -> Floats:
        """Days x steps, at the view's error."""
        return np.asarray(schedule.replay(self._errors_mw)[0]) if self.error_std else schedule.values

    def values(self, schedule: Schedule) -> Floats:
        return np.asarray(self.on_all_days(schedule)[self.position])

    def bars(self, values: Floats, name: str, look: Look) -> Trace:
        time = self.plan.system.time
        return {
            "type": "bar",
            "x": time.hours,
            "y": values,
            "offset": 0.04 * time.step_h,
            "width": 0.92 * time.step_h,
            "marker": look.marker,
            "name": text(name),
            "legendgroup": name,
        }

    def lines(
        self, schedule: Schedule, name: str, look: Look, *, moment: Moment = "during", legend: bool = True
    ) -> list[Trace]:
        """A band of one standard deviation round the nominal values, and a line at the view's error."""
        nominal, spread = schedule.values[self.position], schedule.spread[self.position]
        quiet = {"showlegend": False, "hoverinfo": "skip", "legendgroup": name}
        traces: list[Trace] = []
        if (spread > self.dust_mw).any():
            edge = {"width": 0}
            fill = {"fill": "tonexty", "fillcolor": translucent(look.colour, 0.22)}
            traces.append({**self._curve(nominal - spread, edge, moment), **quiet})
            traces.append({**self._curve(nominal + spread, edge, moment), **quiet, **fill})
            if self.error_std:
                dotted = {"color": look.colour, "width": 1, "dash": "dot"}
                traces.append({**self._curve(nominal, dotted, moment), **quiet})
        line = self._curve(self.values(schedule), look.line, moment)
        return [*traces, {**line, "name": text(name), "legendgroup": name, "showlegend": legend}]

    def figure(self, panels: Sequence[Panel], title: str) -> Figure:
        time = self.plan.system.time
        length_h = time.steps_per_day * time.step_h
        ticks = {"dtick": length_h / 6} if length_h % 6 == 0 else {}
        day = time.days[self.position]
        name = day_names(self.plan.system)[day]
        return stacked(
            panels,
            title=f"{title}, day {day}{self.error_words}",
            subtitle="" if name == day else name,
            x="Time of day (h)",
            layout={
                "xaxis": {"range": [0, length_h], "zeroline": False, **ticks},
                "barmode": "relative",
                "hovermode": "x unified",
                "showlegend": True,
                "legend": {"tracegroupgap": 0},
            },
        )

    def _curve(self, values: Floats, line: Trace, moment: Moment) -> Trace:
        time = self.plan.system.time
        hours = time.hours + time.step_h * (moment == "end")
        if moment == "during":
            hours, values = np.append(hours, hours[-1] + time.step_h), np.append(values, values[-1])
        shape = "hv" if moment == "during" else "linear"
        mode = "lines" if len(hours) > 1 else "markers"
        # Rounded, or a constant value would get an axis that magnifies the solver's last digits.
        return {
            "x": hours,
            "y": values.round(decimals([self._largest_flow], 6)),
            "mode": mode,
            "line": {**line, "shape": shape},
        }

"""What each device is to do now, given the measured forecast errors."""

from __future__ import annotations

import datetime
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import attrs
import numpy as np
import pandas as pd

from ies import checks
from ies.arrays import Floats
from ies.errors import InputError, suggest
from ies.modelling import Component, Schedule
from ies.plan import Plan
from ies.results.magnitudes import Magnitudes, decimals
from ies.summary import Summarised, Summary
from ies.support.arguments import check_arguments
from ies.support.units import flow_unit
from ies.time_axis import Day, TimeAxis, day_label

Measured: TypeAlias = "float | Sequence[float] | Floats"
"""An error now, or the errors of the day's steps up to and including the present one."""


@attrs.frozen(kw_only=True)
class SetPoint:
    """What a component is to put into a bus; negative where it draws.

    Attributes:
        component: the name of the component.
        bus: the name of the bus.
        nominal: what was scheduled. Affine rules give it if there is no error.
        value: the set-point for the measured errors.
        unit: that of both, "MW" or "kg/h".
    """

    component: str
    bus: str
    nominal: float
    value: float
    unit: str


@attrs.frozen(kw_only=True, eq=False, repr=False)
class SetPoints(Summarised):
    """What to set in one step. `points[plan[boiler].power_mw]` gives any schedule's value as a float.

    Attributes:
        day: the label of the step's day.
        hour: when the step starts.
        flows: the set-point of each component on each of its buses.
        broken_limits: each limit that these values break, as "component: limit". Nothing is clipped. Under
            re-dispatch the limits hold, and a bus that cannot be balanced is named, as "heat: balance".
        failed: whether re-dispatch found no solution, so that these are the values as last scheduled.
    """

    day: Day
    hour: float
    flows: tuple[SetPoint, ...]
    broken_limits: tuple[str, ...]
    failed: bool = False
    _instant: Instant

    def __getitem__(self, schedule: Schedule) -> float:
        revised = self._instant.revised
        if (
            not isinstance(schedule, Schedule)
            or schedule.time != self._instant.time
            or (revised and id(schedule) not in revised)
        ):
            raise InputError(
                "set-points are read with a schedule of their plan, such as plan[boiler].power_mw"
            )
        return self._instant.value(schedule)

    def flow(self, component: Component[object] | str, bus: str) -> float:
        """The value of one of `flows`.

        Args:
            component: the component, or its name.
            bus: the name of the bus. Flows are in MW, or in kg/h for hydrogen.
        """
        name = component if isinstance(component, str) else component.name
        own = {each.bus: each.value for each in self.flows if each.component == name}
        if bus not in own:
            hint = suggest(bus, own) if own else suggest(name, {each.component for each in self.flows})
            raise InputError(f"{name!r} has no flow on bus {bus!r}. {hint}")
        return own[bus]

    def summary(self) -> Summary:
        digits = decimals([number for each in self.flows for number in (each.nominal, each.value)], 6)
        rows = [
            (each.component, each.bus, round(each.nominal, digits), round(each.value, digits), each.unit)
            for each in self.flows
        ]
        table = pd.DataFrame(rows, columns=["Component", "Bus", "Nominal", "Set-point", "Unit"])
        return Summary(
            title=f"Set-points for day {self.day}, hour {self.hour:g}",
            facts={
                "Limits broken": "; ".join(self.broken_limits) or "none",
                **(
                    {"Re-dispatch": "found no solution, so these are as last scheduled"}
                    if self.failed
                    else {}
                ),
            },
            tables={"Flows into buses": table},
        )


@attrs.frozen(eq=False)
class Instant:
    """One step, and the errors of its day as sources x steps.

    Attributes:
        revised: under re-dispatch, by the identity of each of the plan's schedules, the one that replaces it.
    """

    time: TimeAxis
    day: int
    step: int
    errors_mw: Floats
    revised: Mapping[int, Schedule] = attrs.Factory(dict)

    def value(self, schedule: Schedule) -> float:
        schedule = self.revised.get(id(schedule), schedule)
        inputs = schedule._inputs(np.repeat(self.errors_mw[None, :, None], len(self.time.days), axis=2))
        felt = inputs[0, :, self.day][:, self.step - np.array(schedule.lags, dtype=int)].T
        response = (schedule._all_coefficients[:, :, self.day, self.step] * felt).sum()
        return float(schedule.values[self.day, self.step] + response)


def set_points(
    plan: Plan,
    errors_mw: float | Mapping[str, Measured],
    *,
    hour: float,
    day: Day | datetime.date | None = None,
) -> SetPoints:
    """Evaluate a plan's rules for measured errors (actual less forecast).

    Args:
        plan: the plan whose decision rules are evaluated.
        errors_mw: in MW by source, or one number if there is one source. Levels and ramps also depend on the
            day's earlier errors: give those too, or they count as zero.
        hour: any time within the step, in hours from the start of the day.
        day: its label, which a plan of one day does not need.
    """
    check_arguments(set_points, checks.instance_of(Plan), plan=plan)
    now, magnitudes = instant_of(plan, errors_mw, hour, day), Magnitudes.of(plan.flows)
    broken = (
        f"{limit.component}: {limit.name}"
        for limit in plan.limits
        if limit.applies[now.day, now.step] and now.value(limit.margin) < -magnitudes.limit_rounding(limit)
    )
    return points_of(plan, now, tuple(broken))


def instant_of(
    plan: Plan, errors_mw: float | Mapping[str, Measured], hour: float, day: Day | datetime.date | None
) -> Instant:
    time = plan.system.time
    length_h = time.steps_per_day * time.step_h
    check_arguments(
        set_points, checks.number(f"from 0 to below {length_h:g}", lambda at: 0 <= at < length_h), hour=hour
    )
    step = min(int(round(hour / time.step_h, 9)), time.steps_per_day - 1)
    return Instant(time, position_of(time.days, day), step, _history(plan, errors_mw, step))


def points_of(plan: Plan, now: Instant, broken_limits: tuple[str, ...]) -> SetPoints:
    return SetPoints(
        day=now.time.days[now.day],
        hour=float(now.time.hours[now.step]),
        flows=tuple(
            SetPoint(
                component=flow.component,
                bus=flow.bus,
                nominal=float(flow.injection.values[now.day, now.step]),
                value=now.value(flow.injection),
                unit=flow_unit(flow.carrier),
            )
            for flow in plan.flows
        ),
        broken_limits=broken_limits,
        instant=now,
    )


def position_of(days: Sequence[Day], day: Day | datetime.date | None) -> int:
    if day is None and len(days) == 1:
        return 0
    if day is None or day_label(day) not in days:
        raise InputError(
            f"set_points: day must be one of the plan's days, {days[0]!r} to {days[-1]!r}, got {day!r}"
        )
    return days.index(day_label(day))


def _history(plan: Plan, given: float | Mapping[str, Measured], step: int) -> Floats:
    sources = plan.errors.sources
    if not isinstance(given, Mapping):
        if len(sources) != 1:
            raise InputError(
                f"set_points: errors_mw must give an error for each source by name, {list(sources)}"
            )
        given = {sources[0]: given}
    history = np.zeros((len(sources), plan.system.time.steps_per_day))
    for name, measured in given.items():
        if name not in sources:
            raise InputError(f"set_points: {name!r} is no uncertain source. {suggest(str(name), sources)}")
        check_arguments(
            set_points, checks.values(), **{f"errors_mw[{name!r}]": np.nan if measured is None else measured}
        )
        errors = np.asarray(measured, dtype=float)
        if errors.shape not in {(), (step + 1,)}:
            raise InputError(
                f"set_points: {name!r} needs one error, or {step + 1} for the day so far, got {errors.size}"
            )
        history[sources.index(name), step + 1 - errors.size : step + 1] = errors
    for name, variance in zip(sources, plan.errors.variance_mw2, strict=True):
        if name not in given and variance.any():
            raise InputError(
                f"set_points: the error of {name!r} is missing; give 0 if its forecast came true"
            )
    return history

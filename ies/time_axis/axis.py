"""Days, their steps and weights, and the alignment of user data to them."""

from __future__ import annotations

import contextlib
import datetime
import functools
import math
import zoneinfo
from collections.abc import Iterable, Iterator, Mapping, Set

import attrs
import numpy as np
import pandas as pd

from ies import checks
from ies.arrays import Floats, Integers, Profile, ScenarioTable, as_floats
from ies.errors import InputError
from ies.support.ceilings import MAX_SCENARIOS, MAX_STEPS, MAX_STEPS_PER_DAY, check_ceiling
from ies.time_axis import zones
from ies.time_axis.calendar import consecutive_dates, positions
from ies.time_axis.clock import Clock
from ies.time_axis.labels import Day as Day
from ies.time_axis.labels import Labelled, by_label
from ies.time_axis.labels import day_label as day_label

# An object of its own, so that it can be told from a 1.0 that the user gave.
_UNSTATED_STEP_H = float("1")
_offset = checks.number("between -24 and 24", lambda hours: abs(hours) < 24)


def _day_labels(days: Iterable[Day | datetime.date]) -> tuple[Day, ...]:
    if isinstance(days, str | Set) or not isinstance(days, Iterable):
        raise InputError(f"TimeAxis: days must be a list with a label for each weight, got {days!r}")
    return tuple(day_label(day) for day in days)


def _calendar(days: Iterable[Day | datetime.date] | None) -> tuple[Day, ...] | None:
    if days is None:
        return None
    if isinstance(days, str | Set | Mapping) or not isinstance(days, Iterable) or not (listed := list(days)):
        raise InputError(
            f"TimeAxis: calendar must be a list with a day for each date, got {checks.brief(days)}"
        )
    return tuple(day_label(day) for day in listed)


def _iso_date(date: str | datetime.date | None) -> str | None:
    try:
        return None if date is None else datetime.date.fromisoformat(str(day_label(date))).isoformat()
    except (ValueError, OverflowError):
        raise InputError(f"TimeAxis: first_date must be a date such as '2030-01-01', got {date!r}") from None


def _weights(weights: Iterable[float]) -> tuple[float, ...]:
    if isinstance(weights, pd.Series | pd.DataFrame | Mapping):
        raise InputError(
            "TimeAxis: weights has labels that would be lost; pass weights=list(values), days=list(labels)"
        )
    listed = isinstance(weights, Iterable) and not isinstance(weights, str | Set)
    numbers = as_floats(list(weights)) if listed else None
    if numbers is None or numbers.ndim != 1:
        raise InputError(
            f"TimeAxis: weights must be a list with a number for each day, got {checks.brief(weights)}"
        )
    return tuple(numbers.tolist())


def _steps_in_24_h(time: TimeAxis) -> int:
    if not (checks.is_number(time.step_h) and time.step_h > 0):
        return 1  # the validator of step_h is about to refuse it
    steps = round(min(24 / time.step_h, MAX_STEPS))
    if not math.isclose(steps * time.step_h, 24):
        checks.refuse(time, "step_h", "a whole fraction of 24 unless steps_per_day is given", time.step_h)
    return steps


def _numbers(data: object, what: str) -> Floats:
    numbers = None if data is None else as_floats(data)
    if numbers is None or np.isnan(numbers).any():
        raise InputError(f"{what} must be numbers without gaps, got {checks.brief(data)}")
    return numbers


@attrs.frozen
class TimeAxis:
    """Days of equal steps. A day's weight is how often it occurs in a year.

    A day lasts 24 hours unless `steps_per_day` says otherwise.

    Attributes:
        weights: for each day, how many times a year it occurs.
        step_h: the length of a step, in hours.
        steps_per_day: by default, as many as fill 24 hours.
        days: a label for each day; by default 0, 1, 2 and so on.
        calendar: for each day of the year in turn, the label of the day that stands for it. Seasonal stores
            and monthly charges need it. `cluster_days` sets it, and days that are consecutive dates are
            their own calendar.
        first_date: the date of the calendar's first day, which places it in the months.
        timezone: the zone whose months are billed, such as "Europe/Berlin". `cluster_days` takes it from the
            data, and so does a `System`.
        utc_offset_h: how many hours the days' own clock is ahead of UTC, all year. It comes from the data
            too. Without it, the days are taken to be on the local clock.

    >>> TimeAxis(weights=[200, 165], days=["winter", "summer"], steps_per_day=12, step_h=2).shape
    (2, 12)
    """

    weights: tuple[float, ...] = attrs.field(converter=_weights, validator=checks.values(minimum=0))
    step_h: float = attrs.field(default=_UNSTATED_STEP_H, kw_only=True, validator=checks.positive)
    steps_per_day: int = attrs.field(
        default=attrs.Factory(_steps_in_24_h, takes_self=True), kw_only=True, validator=checks.count
    )
    days: tuple[Day, ...] = attrs.field(
        default=attrs.Factory(lambda self: range(len(self.weights)), takes_self=True),
        kw_only=True,
        converter=_day_labels,
    )
    # Checked only when used, since `attrs.evolve` carries them over to other days and weights.
    calendar: tuple[Day, ...] | None = attrs.field(
        default=None, kw_only=True, converter=_calendar, repr=False
    )
    first_date: str | None = attrs.field(default=None, kw_only=True, converter=_iso_date, repr=False)
    timezone: str | None = attrs.field(
        default=None, kw_only=True, validator=checks.optional(zones.known_zone), repr=False
    )
    utc_offset_h: float | None = attrs.field(
        default=None, kw_only=True, validator=checks.optional(_offset), repr=False
    )

    def __attrs_post_init__(self) -> None:
        if len(self.days) != len(self.weights) or len(set(self.days)) != len(self.days):
            checks.refuse(self, "days", f"{len(self.weights)} different labels, one per weight", self.days)
        if not any(self.weights):
            checks.refuse(self, "weights", "above 0 for at least one day", self.weights)
        check_ceiling("TimeAxis: steps_per_day", self.steps_per_day, MAX_STEPS_PER_DAY)
        if self.step_h is _UNSTATED_STEP_H and self.steps_per_day > 24:
            raise InputError(
                f"TimeAxis: {self.steps_per_day} steps_per_day need a step_h: {24 / self.steps_per_day:.4g} "
                f"for a day of 24 hours, or 1 for one of {self.steps_per_day} hours"
            )
        check_ceiling("TimeAxis: steps in all days", math.prod(self.shape), MAX_STEPS)

    @functools.cached_property
    def _clock(self) -> Clock | None:
        """Set by `on_one_clock` on a system's own axis. It is no field, so neither saved nor compared."""
        return None

    @property
    def shape(self) -> tuple[int, int]:
        """Days x steps."""
        return len(self.days), self.steps_per_day

    @property
    def hours(self) -> Floats:
        """When each step starts, in hours from the start of its day."""
        return (np.arange(self.steps_per_day) * self.step_h).round(9).astype(np.float64)

    @property
    def index(self) -> pd.MultiIndex:
        """The (day, hour) labels that every result carries."""
        hours = self.hours.astype(int) if float(self.step_h).is_integer() else self.hours
        return pd.MultiIndex.from_product([list(self.days), hours.tolist()], names=["day", "hour"])

    @property
    def hours_per_year(self) -> Floats:
        """The hours of the year that each step stands for, as days x steps."""
        return np.outer(self.weights, np.full(self.steps_per_day, self.step_h)).astype(np.float64)

    def _calendar_positions(self, who: str) -> Integers:
        """For each calendar day, the position of the day that stands for it. Refuses in the name of `who`."""
        need = f"{who} needs a calendar"
        if self.calendar is None and consecutive_dates(self.days) is None:
            raise InputError(
                f"{need}, and the time axis has none. Take it from cluster_days (in a case file, "
                "representative_days), or give TimeAxis a calendar: for each day of the year, the day that "
                "stands for it"
            )
        return positions(self.calendar or self.days, self.days, self.weights, need)

    @property
    def _calendar_dates(self) -> pd.DatetimeIndex | None:
        if self.calendar is None:
            return consecutive_dates(self.days)
        if self.first_date is None:
            return consecutive_dates(self.calendar)
        return pd.date_range(self.first_date, periods=len(self.calendar))

    def _local_times(self, dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """The middle of each step of these dates, in a row, as the local clock shows it."""
        if self._clock is not None:
            self._clock.is_billed = True
        middles = self._starts(dates) + pd.Timedelta(hours=self.step_h / 2, seconds=-1)
        if self.timezone is None or self.utc_offset_h is None:
            return middles
        instants = middles.tz_localize(zones.fixed_zone(self.utc_offset_h))
        return instants.tz_convert(zoneinfo.ZoneInfo(self.timezone)).tz_localize(None)

    def _starts(self, dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
        hours = pd.to_timedelta(np.tile(self.hours, len(dates)), unit="h").round("s")
        return dates.repeat(self.steps_per_day) + hours

    def _on_clock_of_data(self) -> TimeAxis | None:
        """The axis with its data's zone and offset, if they move a step to another bill."""
        clock, dates = self._clock, self._calendar_dates
        if clock is None or not clock.is_billed or dates is None:
            return None
        offset_h = self.utc_offset_h if clock.offset_h is None and not clock.is_local else clock.offset_h
        shown = attrs.evolve(self, timezone=self.timezone or clock.zone, utc_offset_h=offset_h)
        return None if shown._local_times(dates).month.equals(self._local_times(dates).month) else shown

    def steps_in(self, duration_h: float) -> int:
        """The fewest whole steps that cover a duration.

        Args:
            duration_h: in hours.
        """
        return math.ceil(round(duration_h / self.step_h, 9))

    def series(self, values: Floats, name: str | None = None) -> pd.Series[float]:
        """Days x steps as a Series by (day, hour).

        Args:
            values: an array of days x steps.
            name: that of the Series.
        """
        series: pd.Series[float] = pd.Series(np.ravel(values), index=self.index, name=name, dtype=float)
        return series

    def align(self, profile: Profile, what: str) -> Floats:
        """A profile as days x steps; `what` names it in errors.

        Plain data go by position: one number, one day's steps, all steps in a row, or days x steps.
        pandas data go by label: a Series by (day, hour), by timestamp, or by an index named "hour";
        or a DataFrame with a row per day and a column per hour.

        Args:
            profile: the data, in any unit.
            what: their name, for error messages.
        """
        if isinstance(profile, pd.DataFrame):
            return self._align_table(profile, what)
        numbers = _numbers(profile, what)
        if isinstance(profile, pd.Series):
            return self._by_label(numbers, profile, what)
        days, steps = self.shape
        if numbers.shape in {(), (steps,), (days, steps)}:
            return np.broadcast_to(numbers, self.shape).astype(np.float64)
        if numbers.shape == (days * steps,):
            return numbers.reshape(self.shape).astype(np.float64)
        axis, forms = f"one day of {steps} steps", f"one number or {steps} values"
        if days > 1:
            axis = f"{days} days of {steps} steps"
            forms = f"one number, {steps} values, {days * steps} values or {days} x {steps}"
        raise InputError(
            f"{what} has {' x '.join(map(str, numbers.shape))} values, but the time axis has {axis}: "
            f"give {forms}"
        )

    def _align_table(self, table: pd.DataFrame, what: str) -> Floats:
        if table.index.name == "hour" and table.columns.name == "day":
            table = table.T
        hours_as_columns = as_floats(table.columns.to_numpy(dtype=object)) is not None
        if hours_as_columns and table.index.nlevels == 1 and (table.shape[1] > 1 or self.steps_per_day == 1):
            labels = pd.MultiIndex.from_product([table.index, table.columns], names=["day", "hour"])
            return self._by_label(_numbers(table, what).ravel(), pd.Series(0.0, labels), what)
        if table.shape[1] != 1:
            columns = checks.brief(table.columns.tolist())
            raise InputError(f"{what} has {table.shape[1]} columns, {columns}; pass the one that is meant")
        return self.align(table.iloc[:, 0], what)

    def align_scenarios(self, table: ScenarioTable, what: str) -> Floats:
        """A scenario table as scenarios x days x steps.

        Args:
            table: a DataFrame by (day, hour) with a column per scenario, or an array of that shape.
            what: its name, for error messages.
        """
        if isinstance(table, pd.DataFrame):
            check_ceiling(f"{what}: scenarios", table.shape[1], MAX_SCENARIOS)
            return np.moveaxis(self._by_label(_numbers(table, what), table, what), 2, 0)
        numbers = _numbers(table, what)
        if numbers.ndim != 3 or numbers.shape[1:] != self.shape:
            raise InputError(
                f"{what} has shape {numbers.shape}, but must be (scenarios, {len(self.days)} days, "
                f"{self.steps_per_day} steps), or a DataFrame by (day, hour) with a column per scenario"
            )
        check_ceiling(f"{what}: scenarios", len(numbers), MAX_SCENARIOS)
        return numbers

    def _by_label(self, numbers: Floats, data: Labelled, what: str) -> Floats:
        """The rows of `numbers`, which have the labels of `data`, as days x steps."""
        values, offsets_h = by_label(self, numbers, data, what)
        if self._clock is not None and offsets_h is not None:
            self._clock.check(offsets_h, zones.zone_of(data), what, self.describe)
        return values

    def describe(self, day: int, step: int) -> str:
        """`day 3, hour 7`, from positions.

        Args:
            day: the position of the day, from 0.
            step: the position of the step, from 0.
        """
        return f"day {self.days[day]!r}, hour {step * self.step_h:g}"


@contextlib.contextmanager
def on_one_clock(time: TimeAxis, *, afresh: bool = False) -> Iterator[TimeAxis]:
    """An equal axis, which from now on refuses time zones that differ from those aligned within the block."""
    clock = Clock() if afresh or time._clock is None else time._clock.reopened()
    watched = attrs.evolve(time)
    object.__setattr__(watched, "_clock", clock)
    yield watched
    clock.open = False


def check_one_clock(time: TimeAxis, data: Mapping[str, object], what: str) -> Clock:
    """Refuses pandas data, by name, whose time zones differ from one another or from the system's."""
    with on_one_clock(time) as watched:
        for name, each in data.items():
            if not isinstance(each, pd.Series | pd.DataFrame):
                continue
            has_zone = getattr(each.index, "tz", None) is not None or zones.OFFSET in each.attrs
            # Others are refused where they are used. A local day may be an hour longer or shorter.
            if has_zone and abs(len(each) - math.prod(time.shape)) * time.step_h <= 1:
                watched._by_label(np.zeros(len(each)), each, f"{name!r}: {what}")
    assert watched._clock is not None
    return watched._clock

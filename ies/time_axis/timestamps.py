"""Series by timestamp: their step, their clock, and how several become one table."""

from __future__ import annotations

import calendar
import datetime
from collections.abc import Mapping
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from ies import checks
from ies.errors import InputError
from ies.support.arguments import check_arguments
from ies.support.ceilings import MAX_SERIES_STEPS, check_ceiling
from ies.support.notices import warn
from ies.time_axis.zones import fixed_zone, offset_h_of, remember_zone, standard_offset_h, zone_of

NamedSeries: TypeAlias = "pd.DataFrame | Mapping[str, pd.Series[float]]"

HOUR = pd.Timedelta(hours=1)
DAY = pd.Timedelta(days=1)
CALENDAR_YEARS = range(1700, 2201)


def standard_time(index: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """The same instants on their zone's winter clock, on which every day has 24 hours."""
    if index.tz is None:
        return index
    return index.tz_convert(fixed_zone(standard_offset_h(index.tz, index[0].year)))


def step_of(index: pd.DatetimeIndex) -> pd.Timedelta:
    """The commonest distance between sorted timestamps; the shortest of them in a tie."""
    distances = np.diff(index.to_numpy("datetime64[us]"))
    distinct, counts = np.unique(distances[distances > np.timedelta64(0, "s")], return_counts=True)
    return pd.Timedelta(distinct[counts.argmax()] if counts.size else np.timedelta64("NaT", "s"))


def regular(series: pd.Series[float], what: str) -> pd.Series[float]:
    """The series in order and in standard time, once it is known to have a finite value at every step."""
    if not isinstance(series, pd.Series) or not isinstance(series.index, pd.DatetimeIndex):
        raise InputError(f"{what} must be a pandas Series by timestamp, such as read_series returns")
    if len(series) < 2 or series.index.hasnans:
        raise InputError(f"{what} needs two or more values, each with a timestamp")
    check_ceiling(f"{what}: steps", len(series), MAX_SERIES_STEPS)
    ordered = pd.to_numeric(series.set_axis(standard_time(series.index)), errors="coerce").sort_index()
    index = pd.DatetimeIndex(ordered.index).as_unit("us")
    if index.has_duplicates:
        raise InputError(f"{what} has two values for {index[index.duplicated()][0]}")
    step = step_of(index)
    if (uneven := np.flatnonzero((index[1:] - index[:-1]) != step)).size:
        before, after = index[uneven[0]], index[uneven[0] + 1]
        raise InputError(f"{what} has steps of {step / HOUR:g} h, but goes from {before} to {after}")
    values = ordered.to_numpy(dtype=float, na_value=np.nan)
    if not np.isfinite(values).all():
        raise InputError(f"{what} has no finite number for {index[~np.isfinite(values)][0]}")
    return pd.Series(values, index=index, name=series.name, dtype=float)


def with_step(series: pd.Series[float], step_h: float, what: str) -> pd.Series[float]:
    """Means over longer steps, or each value held over shorter ones. Either keeps the energy.

    Steps that are stamped somewhere inside them, such as hours at ten past, are moved to their start.
    """
    index = pd.DatetimeIndex(series.index)
    old, new = step_of(index), (step_h * HOUR).round("s")
    if new <= pd.Timedelta(0) or max(old, new) % min(old, new):
        raise InputError(f"{what} has steps of {old / HOUR:g} h, which do not fit steps of {step_h:g} h")
    if _is_stamped_inside(index, old) and _past_midnight(index) % min(old, new):
        index = index - _past_midnight(index) % old
    if new > old:
        if _past_midnight(index) % new or len(index) % (new // old):
            raise InputError(f"{what} runs from {index[0]} to {index[-1]}: not whole steps of {step_h:g} h")
        values = series.to_numpy(dtype=float).reshape(-1, new // old).mean(axis=1)
    else:
        check_ceiling(f"{what}: steps", len(index) * (old // new), MAX_SERIES_STEPS)
        values = np.repeat(series.to_numpy(dtype=float), old // new)
    starts = pd.date_range(index[0], periods=len(values), freq=new, name=index.name, unit="us")
    return pd.Series(values, index=starts, name=series.name, dtype=float)


def day_clock(index: pd.DatetimeIndex) -> datetime.tzinfo | None:
    """The clock on which `by_day` cuts a regular series into whole days.

    That is its own, standard time; or summer time, for whole days that begin at midnight in summer.
    """
    if not _is_summer_midnight(index[0]) or len(index) * step_of(index) % DAY:
        return index.tz
    return datetime.timezone((index[0].utcoffset() or datetime.timedelta()) + HOUR)


def clock_of_days(record: pd.DataFrame, *, drop_partial_days: bool) -> tuple[str | None, float | None]:
    """The zone of a combined record, and the offset from UTC of the days that `by_day` cuts it into."""
    index = pd.DatetimeIndex(record.index)
    return zone_of(record), offset_h_of(index.tz if drop_partial_days else day_clock(index))


def by_day(series: pd.Series[float], what: str, *, drop_partial_days: bool = False) -> pd.DataFrame:
    """A regular series as a row per date and a column per hour."""
    if not drop_partial_days:
        series = _local_days(series, what)
    index = pd.DatetimeIndex(series.index)
    clock = index.tz_localize(None)
    step = step_of(clock)
    if DAY % step or _past_midnight(clock) % step:
        fits_h = np.gcd(step.value, _past_midnight(clock).value) / HOUR.value
        step_h = step / HOUR if _is_stamped_inside(index, step) else fits_h
        cure = (
            "" if DAY % step else f"; step_h={step_h:g} in read_series or combine_series makes steps that do"
        )
        raise InputError(
            f"{what} has steps of {step / HOUR:g} h from {clock[0]}, which do not divide a day{cure}"
        )
    steps = DAY // step
    skipped = (clock[0].ceil("D") - clock[0]) // step
    days = max(len(clock) - skipped, 0) // steps
    if not days or (days * steps != len(clock) and not drop_partial_days):
        cure = "; drop_partial_days=True leaves out the ends" if days else ""
        raise InputError(f"{what} runs from {clock[0]} to {clock[-1]}, which is not whole days{cure}")
    kept = slice(skipped, skipped + days * steps)
    values = series.to_numpy(dtype=float)[kept].reshape(days, steps)
    hours = pd.Index(np.arange(steps) * (step / HOUR), name="hour")
    return pd.DataFrame(values, index=clock[kept][::steps].rename("date"), columns=hours)


def combine_series(
    series: NamedSeries,
    *,
    year: int | None = None,
    match: Literal["date", "weekday"] = "date",
    step_h: float | None = None,
) -> pd.DataFrame:
    """Series as the columns of one table, matched by timestamp. They must cover the same time.

    Args:
        series: a DataFrame, or Series by name, each by timestamp.
        year: the year to which each series, of at most a year, is first moved. Years in different zones
            come out on the first one's clock: the hours that pass one end come in at the other. Parts of a
            year in different zones are cut to the hours that they share.
        match: how dates are moved to `year`. "date" keeps month, day and hour; 29 February is dropped, or
            repeats the 28th. "weekday" takes the nearest date of the series with the same weekday.
        step_h: the step, in hours, to which each is first averaged, or over which it is held. Steps
            stamped inside them, such as hours at ten past, move to their start.
    """
    check_arguments(combine_series, checks.one_of("date", "weekday"), match=match)
    check_arguments(combine_series, checks.optional(checks.positive), step_h=step_h)
    check_arguments(combine_series, checks.optional(calendar_year), year=year)
    if not isinstance(series, pd.DataFrame | Mapping) or not len(series.keys()):
        raise InputError('Give one or more named series, such as {"heat": heat}, or a DataFrame')
    if len({str(name) for name in series}) != len(series.keys()):
        raise InputError(f"Each series needs a name of its own, got {list(series)}")
    columns = {str(name): regular(values, f"Series {name!r}") for name, values in series.items()}
    if step_h is not None:
        columns = {name: with_step(values, step_h, f"Series {name!r}") for name, values in columns.items()}
    if year is not None:
        columns = _in_year(columns, year, match)
    first, index = next((name, pd.DatetimeIndex(values.index)) for name, values in columns.items())
    for name, values in columns.items():
        _check_same_time(first, index, name, pd.DatetimeIndex(values.index))
    table = pd.DataFrame({name: values.to_numpy() for name, values in columns.items()}, index=index)
    zones = (zone_of(values) for _, values in series.items())
    return remember_zone(table, next(filter(None, zones), None) if index.tz else None)


def calendar_year(owner: object, field: checks.Field, value: object) -> None:
    if not isinstance(value, int | np.integer) or int(value) not in CALENDAR_YEARS:
        checks.refuse(owner, field.name, "a year from 1700 to 2200", value)


def _check_same_time(first: str, one: pd.DatetimeIndex, second: str, other: pd.DatetimeIndex) -> None:
    both = f"Series {first!r} and {second!r}"
    if (one.tz is None) != (other.tz is None):
        raise InputError(
            f"{both} cannot be matched: only {second if one.tz is None else first!r} has a time zone. "
            "Read the other with timezone= too, naming the clock that its own times are written in, "
            "such as 'UTC', 'Europe/Copenhagen', or '+01:00' for one that never changes"
        )
    if step_of(one) != step_of(other):
        raise InputError(
            f"{both} have steps of {step_of(one) / HOUR:g} h and {step_of(other) / HOUR:g} h; "
            "combine_series(..., step_h=) brings them to one"
        )
    if len(one) != len(other) or one[0] != other[0]:
        cure = "cut them to the time they share"
        if one[-1] < other[0] or other[-1] < one[0]:
            cure = "combine_series(..., year=) moves them to one year"
        elif (one[0] - other[0]) % step_of(one):
            cure = "their steps begin at different minutes; combine_series(..., step_h=) may align them"
        elif one.tz_localize(None).equals(other.tz_localize(None)):
            cure = "they are in different zones; combine_series(..., year=) puts them on one clock"
        raise InputError(
            f"{both} cover different times ({one[0]} to {one[-1]}, and {other[0]} to {other[-1]}); {cure}"
        )


def _past_midnight(index: pd.DatetimeIndex) -> pd.Timedelta:
    return index[0] - index[0].normalize()


def _is_stamped_inside(index: pd.DatetimeIndex, step: pd.Timedelta) -> bool:
    """Whole hours of UTC are not, though in India they begin at half past."""
    clocks = [index] if index.tz is None else [index, index.tz_convert("UTC")]
    return step <= HOUR and all(_past_midnight(clock) % step for clock in clocks)


def _is_summer_midnight(moment: pd.Timestamp) -> bool:
    """For a moment in standard time, which no longer knows its zone's rules."""
    if (offset := moment.utcoffset()) is None or moment + HOUR != (moment + HOUR).normalize():
        return False
    is_south = offset >= 9.5 * HOUR
    return not 5 <= moment.month <= 8 if is_south else 3 <= moment.month <= 11


def _local_days(series: pd.Series[float], what: str) -> pd.Series[float]:
    """Whole days of a clock with summer time, as days of 24 hours. Any other series is left alone."""
    index = pd.DatetimeIndex(series.index)
    step = step_of(index)
    if index.tz is None or HOUR % step:
        return series
    if (clock := day_clock(index)) != index.tz:
        return series.tz_convert(clock)
    first, end, hour = index[0], index[-1] + step, HOUR // step
    if _is_summer_midnight(first) and end == end.normalize() and len(index) > hour:
        warn(f"{what} begins in summer time; its first hour is left out, for whole days")
        return series.iloc[hour:]
    if first == first.normalize() and _is_summer_midnight(end) and end - first > DAY:
        warn(f"{what} ends in summer time; its last hour is repeated, for whole days")
        values = series.to_numpy(dtype=float)
        return pd.Series([*values, *values[-hour:]], index=index.append(index[-hour:] + HOUR), dtype=float)
    return series


def _in_year(columns: Mapping[str, pd.Series[float]], year: int, match: str) -> dict[str, pd.Series[float]]:
    zone, *others = (pd.DatetimeIndex(values.index).tz for values in columns.values())
    moved = {}
    for name, values in columns.items():
        index = pd.DatetimeIndex(values.index)
        is_whole = zone and index.tz and len(index) * step_of(index) >= 365 * DAY
        moved[name] = _moved(values.tz_convert(zone) if is_whole else values, year, match, f"Series {name!r}")
    if zone is None or None in others:
        return moved
    indexes = [pd.DatetimeIndex(values.index) for values in moved.values()]
    first = max(index[0] for index in indexes).tz_convert(zone)
    last = min(index[-1] for index in indexes).tz_convert(zone)
    only_zones_differ = all(index.tz_localize(None).equals(indexes[0].tz_localize(None)) for index in indexes)
    if not only_zones_differ or first >= last or all(index[0] == first for index in indexes):
        return moved
    warn(f"The series are in different zones, and are cut to {first} to {last}")
    return {name: values[(values.index >= first) & (values.index <= last)] for name, values in moved.items()}


def _moved(series: pd.Series[float], year: int, match: str, what: str) -> pd.Series[float]:
    index = pd.DatetimeIndex(series.index)
    clock = index.tz_localize(None)
    step = step_of(clock)
    if clock[-1] >= clock[0] + pd.DateOffset(years=1):
        raise InputError(f"{what} runs from {clock[0]} to {clock[-1]}; only one year can be moved to {year}")
    if DAY % step:
        raise InputError(f"{what} has steps of {step / HOUR:g} h, which do not divide a day")
    start = pd.Timestamp(year, 1, 1) + _past_midnight(clock) % step
    target = pd.date_range(start, periods=(365 + calendar.isleap(year)) * (DAY // step), freq=step, unit="us")
    source = pd.DatetimeIndex(target + pd.DateOffset(years=clock[0].year - year))
    source = source.where(source >= clock[0], target + pd.DateOffset(years=clock[0].year + 1 - year))
    covered = source <= clock[-1]
    target, source = target[covered], source[covered]
    if match == "weekday":
        source += pd.to_timedelta((target.day_of_week - source.day_of_week + 3) % 7 - 3, unit="D")
        source = source.where(source >= clock[0], source + 7 * DAY)
        source = source.where(source <= clock[-1], source - 7 * DAY)
    rows = clock.get_indexer(source)
    if len(rows) < 2 or (rows < 0).any():
        raise InputError(f"{what} is too short to be moved to {year} by {match}")
    moved = pd.Series(series.to_numpy()[rows], index=target.tz_localize(index.tz).rename(index.name))
    return regular(moved, f"{what}, moved to {year},")

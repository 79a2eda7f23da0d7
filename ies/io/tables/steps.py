"""From rows with times to a value at every step: the period, repeated times, and gaps."""

from __future__ import annotations

import difflib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ies.arrays import Floats, Integers
from ies.errors import InputError
from ies.io.options import period_bounds
from ies.io.tables.layout import is_value
from ies.io.tables.numbers import is_number, is_price, stated_units
from ies.io.tables.row_times import Labels
from ies.io.tables.table import Table
from ies.io.tables.vocabulary import MISSING_NUMBERS
from ies.io.tables.zones import clock_change
from ies.support.ceilings import MAX_SERIES_STEPS, check_ceiling
from ies.time_axis.timestamps import DAY, HOUR, standard_time, step_of

# A straight line over more than this misses the shape of a day.
_LONGEST_ADVISED_H = 6
_LONGEST_HOLIDAY_H = 6 * 24
_STEADY_ROWS = 12


class Readings(NamedTuple):
    """Rows with times of their own, and values that may be NaN."""

    table: Table
    starts: pd.DatetimeIndex
    columns: Sequence[int]
    values: Floats


class Gap(NamedTuple):
    start: pd.Timestamp
    end: pd.Timestamp
    length_h: float
    row: int


def in_period(table: Table, starts: pd.DatetimeIndex) -> tuple[Table, pd.DatetimeIndex]:
    if (period := table.options.get("period")) is None:
        return table, starts
    first, end = period_bounds(period)
    clock = starts.tz_localize(None)
    kept = (clock >= first) & (clock < end)
    span = f"runs from {clock.min()} to {clock.max()}"
    if clock[kept].nunique() < 2:
        raise InputError(f"{table.source} {span}, and has fewer than two steps in the period {period!r}")
    step = step_of(clock[kept].sort_values())
    if clock[kept].min() >= first + step or clock[kept].max() + 2 * step <= end:
        covered = f"{clock[kept].min()} to {clock[kept].max()}"
        table.warn(int(kept.argmax()), None, f"of the period {period!r}, the file has only {covered}")
    return table.only(kept), starts[kept]


def refuse_long_table(table: Table, index: Labels, used: Sequence[int]) -> None:
    """A table with a row per zone or meter is refused by the columns that tell its rows apart."""
    keys = pd.factorize(index)[0]
    repeats = _repeats(keys)
    if repeats * 5 < len(keys):
        return
    row, chosen, listed = int(index.duplicated().argmax()), {}, []
    labels = {
        column: pd.factorize(np.array(table.texts(column), dtype=object))
        for column in table.first_columns()
        if column not in used
    }
    # Names come before numbers, and few labels before many.
    for column in sorted(labels, key=lambda each: (is_number(table.cells[0, each]), len(labels[each][1]))):
        codes, names = labels[column]
        finer = pd.factorize(keys * len(names) + codes)[0]
        is_label = len(names) <= 2 * np.bincount(keys[keys >= 0]).max()
        if is_label and _repeats(keys) * 20 > repeats and _repeats(finer) < 0.99 * _repeats(keys):
            if isinstance(index, pd.DatetimeIndex) and _are_minutes(list(names)):
                cause = "it seems to hold minutes. Name it last in time_column=, as in [date, hour, minute]"
                table.refuse(row, column, cause)
            keys, chosen[table.label(column)] = finer, _taking_turns(keys, codes, list(names))
            listed.append(f"{table.label(column)!r} ({', '.join(names[:12])}{', ...' * (len(names) > 12)})")
    only_dates = isinstance(index, pd.DatetimeIndex) and index.equals(index.normalize())
    may_be_hours = (
        only_dates
        and len(keys) >= 20 * index.nunique()
        and any(isinstance(each, str) and is_value(each) for each in chosen.values())
    )
    if chosen and _repeats(keys) * 20 <= repeats and not may_be_hours:
        where = {**table.options.get("where", {}), **chosen}
        cause = f"each time has several rows, told apart by {' and '.join(listed)}. Choose with where={where}"
        table.refuse(row, None, cause, where=where)
    if only_dates:
        table.refuse(0, None, "dates repeat, but no column of hours was found; give time_column=[date, hour]")


def _taking_turns(times: Integers, codes: Integers, names: list[str]) -> str | list[str]:
    """The first row's label, with the likest ones that fill its gaps, such as a day and a night register."""
    first = names[codes[0]]
    chosen, covered = [first], set(times[codes == codes[0]])
    for name in sorted(names[:50], key=lambda each: -difflib.SequenceMatcher(None, first, each).ratio()):
        if set(name.split()) & set(first.split()) and covered.isdisjoint(
            own := set(times[codes == names.index(name)])
        ):
            chosen.append(name)
            covered |= own
    return chosen if chosen[1:] else first


def refuse_repeats(table: Table, index: Labels) -> None:
    if not index.has_duplicates:
        return
    row = int(index.duplicated().argmax())
    codes = pd.factorize(index)[0]
    other = table.rows[np.argmax(codes == codes[row])]
    if not isinstance(index, pd.DatetimeIndex):
        table.refuse(row, None, f"it is for the same time as row {other}")
    advice = clock_change(index[row], forward=False)
    table.refuse(row, None, f"{index[row]} is also in row {other}{f'. {advice}' if advice else ''}")


def record_of(table: Table, starts: pd.DatetimeIndex, columns: Sequence[int]) -> Readings:
    """The columns' numbers, without the placeholders for spring's skipped hour and for times yet to come."""
    values = table.numbers(columns, allow_gaps=True)
    marked = np.isin(values, MISSING_NUMBERS) & [not is_price(table.names[column]) for column in columns]
    if marked.any() and not (values[~marked] < -200).any():
        values = np.where(marked, np.nan, values)
    has_value = np.asarray(~np.isnan(values).all(axis=1))
    if (impossible := starts.isna() & has_value).any():
        table.refuse(
            int(impossible.argmax()),
            columns[0],
            "there is a value in the hour that the clock skips, so the file does not follow that zone's "
            "clock changes. Give the clock that it is written in: timezone='UTC', or its offset from UTC",
        )
    if starts[has_value].nunique() < 2:
        table.refuse(int(has_value.argmin()), columns[0], "a series needs two or more values")
    to_come = starts > starts[has_value].max()
    # One empty cell at the very end is what a file that was cut short looks like.
    if to_come.sum() == 1 and (table.cells[to_come][:, list(columns)] == "").all():
        to_come[:] = False
    if to_come.any():
        last = starts[has_value].max()
        what = f"the values end at {last}; {to_come.sum():,} later rows without any are left out"
        table.warn(int(to_come.argmax()), columns[0], what)
    kept = starts.notna() & ~to_come
    record = _without_copies(Readings(table.only(kept), starts[kept].as_unit("us"), columns, values[kept]))
    refuse_repeats(record.table, record.starts)
    return record


def _without_copies(record: Readings) -> Readings:
    """Joined downloads repeat rows. The hour that autumn repeats is no copy, whatever its values."""
    table, starts, columns, values = record
    if not starts.has_duplicates:
        return record
    is_copy = pd.DataFrame(values).assign(time=starts).duplicated().to_numpy()
    copied = starts[is_copy]
    if not len(copied) or all(clock_change(each, forward=False) for each in copied.unique()[:100]):
        return record
    table.warn(
        int(is_copy.argmax()),
        None,
        f"{len(copied):,} rows repeat the time and value of another, and are left out",
    )
    return Readings(table.only(~is_copy), starts[~is_copy], columns, values[~is_copy])


def is_quoted(record: Readings) -> bool:
    """Whether these are daily prices, each of which holds until the next."""
    table, known = record.table, record.starts[~np.isnan(record.values[:, 0])].sort_values()
    header = table.names[record.columns[0]]
    if step_of(known) != DAY or table.options.get("cumulative") or stated_units(header):
        return False
    return is_price(header) or (len(known) > 10 and bool((known.day_of_week < 5).all()))


def on_steps(record: Readings, fill_gaps_h: float) -> pd.DataFrame:
    """A row for every step, in standard time, with NaN only in gaps that may be bridged."""
    record, slots, step = _slotted(record, fill_gaps_h)
    table, starts, _, values = record
    absent = _absent_leap_days(record, slots, step)
    for position in range(len(record.columns)):
        gaps = [
            gap for gap in _gaps(record, position, slots, step) if gap.row not in absent or gap.length_h > 24
        ]
        _check_gaps(record, position, gaps, step, fill_gaps_h)
    check_ceiling(f"{table.source}: steps", int(slots[-1]) + 1, MAX_SERIES_STEPS)
    first = standard_time(starts[:1])[0]
    index = pd.date_range(first, periods=int(slots[-1]) + 1, freq=step, name="time", unit="us")
    every = np.full((len(index), values.shape[1]), np.nan)
    every[slots] = values
    for row in absent:
        day = np.arange(slots[row - 1] + 1, slots[row])
        every[day] = every[day - len(day)]
        table.warn(row, None, "there is no 29 February, as in a typical year, so the 28th is repeated")
    return pd.DataFrame(every, index=index)


def find_gaps(record: Readings, fill_gaps_h: float) -> list[Gap]:
    """Those of the record's first column."""
    record, slots, step = _slotted(record, fill_gaps_h)
    return _gaps(record, 0, slots, step)


def _repeats(keys: Integers) -> int:
    return len(keys) - len(np.unique(keys))


def _are_minutes(labels: Sequence[str]) -> bool:
    numbers = sorted(int(label) for label in labels if label.isdecimal())
    is_even = len(numbers) == len(labels) and set(np.diff(numbers)) == {60 / len(labels)}
    return is_even and numbers[-1] <= 60


def in_steady_run(distances: pd.Series[float] | pd.Series[pd.Timedelta]) -> pd.Series[bool]:
    """Enough rows at one distance show a step, and no gaps."""
    runs = (distances != distances.shift()).cumsum()
    return runs.groupby(runs).transform("size") >= _STEADY_ROWS


def _slotted(record: Readings, fill_gaps_h: float) -> tuple[Readings, Integers, pd.Timedelta]:
    """The record in order of time, each row's number of steps from the first, and the step."""
    order = record.starts.argsort(kind="stable")
    table, starts = record.table.only(order), record.starts[order]
    step = step_of(starts)
    distances = pd.Series(starts[1:] - starts[:-1])
    is_steady = in_steady_run(distances)
    steady = distances[is_steady]
    if steady.nunique() > 1 and (steady.max() - step) / HOUR > fill_gaps_h:
        row = int(np.argmax(is_steady & (distances != steady.iloc[0])))
        table.refuse(
            row,
            None,
            f"the step changes from {steady.iloc[0] / HOUR:g} h to {distances[row] / HOUR:g} h. "
            f"Read each part by itself, as with period={_period(starts[0], starts[row - 1])}",
        )
    slots, rest = np.divmod((starts - starts[0]).to_numpy(), step.to_timedelta64())
    if (off := rest != np.timedelta64(0, "s")).any():
        row = int(off.argmax())
        table.refuse(row, None, f"{starts[row]} is not on the steps of {step / HOUR:g} h from {starts[0]}")
    return Readings(table, starts, record.columns, record.values[order]), slots, step


def _absent_leap_days(record: Readings, slots: Integers, step: pd.Timedelta) -> list[int]:
    """The rows that follow a 29 February which the file leaves out whole."""
    if DAY % step or record.table.options.get("cumulative"):
        return []
    rows = np.flatnonzero((np.diff(slots) == DAY // step + 1) & (slots[:-1] + 1 >= DAY // step)) + 1
    noon = record.starts[rows] - DAY / 2
    return [int(row) for row in rows[(noon.month == 2) & (noon.day == 29)]]


def _gaps(record: Readings, position: int, slots: Integers, step: pd.Timedelta) -> list[Gap]:
    known = np.flatnonzero(~np.isnan(record.values[:, position]))
    edges = np.concatenate([[-1], slots[known], [slots[-1] + 1]])
    rows, lengths = np.concatenate([[0], known + 1]), np.diff(edges) - 1
    found = np.flatnonzero(lengths)
    starts, ends = (
        record.starts[0] + pd.to_timedelta(slot * step.to_timedelta64())
        for slot in (edges[found] + 1, edges[found + 1])
    )
    return list(map(Gap, starts, ends, (lengths[found] * (step / HOUR)).tolist(), rows[found].tolist()))


def _check_gaps(
    record: Readings, position: int, gaps: list[Gap], step: pd.Timedelta, fill_gaps_h: float
) -> None:
    table, column, starts = record.table, record.columns[position], record.starts

    def what(gap: Gap) -> str:
        return f"no value for {gap.length_h:g} h from {gap.start}"

    def is_at_end(gap: Gap) -> bool:
        return gap.start == starts[0] or gap.end > starts[-1]

    for gap in gaps:
        if gap.length_h == 1 and not is_at_end(gap) and (advice := clock_change(gap.start, forward=True)):
            if fill_gaps_h < 1:
                table.refuse(gap.row, column, f"{what(gap)}. {advice}")
            table.warn(gap.row, column, f"{what(gap)}, so bridging may invent an hour. {advice}")
    refused = [gap for gap in gaps if gap.length_h > fill_gaps_h + 1e-9 or is_at_end(gap)]
    if not refused:
        return
    holds = is_quoted(record)
    advised_h = _LONGEST_HOLIDAY_H if holds else max(_LONGEST_ADVISED_H, min(step, DAY) / HOUR)
    if breaks := [gap for gap in refused if gap.length_h > advised_h or is_at_end(gap)]:
        firsts = [starts[0], *(gap.end for gap in breaks)]
        lasts = [*(gap.start - step for gap in breaks), starts[-1]]
        period = _period(*max(zip(firsts, lasts, strict=True), key=lambda part: part[1] - part[0]))
        why = (
            "A gap at either end cannot be bridged" if is_at_end(breaks[0]) else "That is too long to bridge"
        )
        cause = f"{what(breaks[0])}. {why}; period={period} reads the longest part without such a gap"
        table.refuse(breaks[0].row, column, cause, period=period)
    longest_h = float(np.ceil(max(gap.length_h for gap in refused) * 1000) / 1000)
    which = "it" if len(refused) == 1 else f"it and {len(refused) - 1:,} more"
    how = "with the last price" if holds else "by a straight line"
    cause = f"{what(refused[0])}. fill_gaps_h={longest_h:g} bridges {which} {how}"
    table.refuse(refused[0].row, column, cause, fill_gaps_h=longest_h)


def _period(first: pd.Timestamp, last: pd.Timestamp) -> list[str]:
    return [f"{moment:%Y-%m-%d %H:%M:%S}".removesuffix(":00") for moment in (first, last)]

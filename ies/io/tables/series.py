"""Series, scenario tables and time axes from table files."""

from __future__ import annotations

import datetime
import re
from typing import TypeAlias, Unpack, get_args

import attrs
import numpy as np
import pandas as pd

from ies import checks
from ies.arrays import Floats
from ies.errors import InputError
from ies.io.files import FilePath
from ies.io.options import ReadOptions, check_options
from ies.io.tables.dates import holds_dates
from ies.io.tables.numbers import PER_MEGA, Unit, stated_units, to_number
from ies.io.tables.row_times import day_and_hour_columns, day_labels, start_hours, timestamps
from ies.io.tables.table import Table, open_table
from ies.support.arguments import check_arguments
from ies.support.ceilings import MAX_SCENARIOS, MAX_SERIES_STEPS, check_ceiling
from ies.time_axis.timestamps import HOUR, step_of, with_step

Labels: TypeAlias = "pd.MultiIndex | pd.DatetimeIndex | pd.Index[float]"

SERIES_OPTIONS = ("column", "unit", "step_h", "fill_gaps_h", "start")


def read_series(
    path: FilePath,
    column: str | None = None,
    *,
    unit: Unit | None = None,
    step_h: float | None = None,
    fill_gaps_h: float = 0.0,
    start: str | datetime.date | None = None,
    **options: Unpack[ReadOptions],
) -> pd.Series[float]:
    """One column of a CSV, TSV, Excel or Parquet file, by the start of each step.

    `column` is a header or a spreadsheet letter, and is needed only if there are several. A table with the
    columns day and hour, and no dates, gives a Series by (day, hour).

    Power and energy come back as MW, by the unit in the header or by `unit`, and prices per kWh as per MWh;
    `unit="none"` leaves the numbers alone. `step_h` averages to longer steps.

    Gaps are refused, unless no longer than `fill_gaps_h`, and then
    bridged by a straight line. `start` dates a file without times, whose steps are then `step_h`.

    Where the file is ambiguous, the error names the option that settles it: `sheet`, `encoding`,
    `delimiter`, `decimal`, `skip_rows`, `time_column`, `day_first`, `stamps` (whether times mark the "start"
    or "end" of a step), or `timezone`. With a zone known, the result is in its standard time all year.
    """
    check_options(str(path), options, SERIES_OPTIONS)
    check_arguments(read_series, checks.optional(checks.text), column=column)
    check_arguments(read_series, checks.optional(checks.one_of(*get_args(Unit))), unit=unit)
    check_arguments(read_series, checks.optional(checks.positive), step_h=step_h)
    check_arguments(read_series, checks.non_negative, fill_gaps_h=fill_gaps_h)
    table = open_table(path, options, column)
    if column is None and start is None:
        table = _hours_to_rows(table)
    if start is None and _is_labelled(table):
        if step_h or fill_gaps_h:
            raise InputError(f"{table.source} is by day and hour; step_h and fill_gaps_h need timestamps")
        return labelled_series(table, column, unit)
    found = timestamps(table) if start is None else (_counted_from(table, start, step_h or 1), [])
    if found is None:
        raise InputError(
            f"{table.source}: no column of dates was found. Name it with time_column=, or give start= "
            "(and step_h=) if the file has only values"
        )
    position = _value_column(table, column, found[1])
    series = _unbroken(table, position, found[0], fill_gaps_h)
    series = _in_mw(series, table, position, unit, step_of(pd.DatetimeIndex(series.index)) / HOUR)
    return series if step_h is None else with_step(series, step_h, table.source)


def read_scenarios(path: FilePath, **options: Unpack[ReadOptions]) -> pd.DataFrame:
    """A table with a row per day and hour, or per timestamp, and a column per scenario.

    A long table, with a column named scenario and one of values, is read too. Scenario names are put in lower
    case, so that they match between files. The options are those that settle ambiguity in `read_series`.
    """
    check_options(str(path), options)
    table = open_table(path, options)
    index, used = row_labels(table)
    if (names := table.find("scenario")) is not None:
        return _scenarios_from_rows(table, index, names, _value_column(table, None, [*used, names]))
    columns = [column for column in table.filled_columns() if column not in used]
    if any(table.names):
        columns = [column for column, name in enumerate(table.names) if name and column not in used]
        if unnamed := set(table.filled_columns()) - {0, *columns, *used}:
            table.refuse(0, min(unnamed), "this column has values, but no name in the header")
    columns = [column for column in columns if not _holds_remarks(table, column)]
    if not columns:
        raise InputError(f"{table.source} has no column of scenarios")
    check_ceiling(f"{table.source}: scenarios", len(columns), MAX_SCENARIOS)
    labels = pd.Index([table.names[column].lower() or f"s{n}" for n, column in enumerate(columns)])
    if labels.has_duplicates:
        raise InputError(f"{table.source} has two scenarios named {labels[labels.duplicated()][0]!r}")
    _refuse_repeats(table, index)
    return pd.DataFrame(table.numbers(columns), index=index, columns=labels)


def row_labels(table: Table) -> tuple[Labels, list[int]]:
    """Rows by (day, hour), by timestamp or by hour alone, and the columns that are not values."""
    weight = [] if (found := table.find("weight")) is None else [found]
    if pair := day_and_hour_columns(table):
        levels = [
            pd.Index(np.array(day_labels(table, pair[0]), dtype=object)).infer_objects(),
            _whole_if_possible(start_hours(table, pair[1])),
        ]
        return pd.MultiIndex.from_arrays(levels, names=["day", "hour"]), [*pair, *weight]
    if stamps := timestamps(table):
        if stamps[0].hasnans:
            table.refuse(int(stamps[0].isna().argmax()), None, "this time does not exist in that time zone")
        return stamps[0].rename("time"), [*stamps[1], *weight]
    if (hour := table.find("hour")) is not None:
        return pd.Index(_whole_if_possible(start_hours(table, hour)), name="hour"), [hour]
    raise InputError(f"{table.source} needs a header with the columns day and hour, or a column of dates")


def labelled_series(table: Table, column: str | None, unit: Unit | None) -> pd.Series[float]:
    index, used = row_labels(table)
    _refuse_repeats(table, index)
    position = _value_column(table, column, used)
    series = pd.Series(table.numbers([position])[:, 0], index=index, name=table.label(position), dtype=float)
    hours = np.unique(index.get_level_values("hour"))
    return _in_mw(series, table, position, unit, float(np.diff(hours).min()) if len(hours) > 1 else 1.0)


def _is_labelled(table: Table) -> bool:
    if pair := day_and_hour_columns(table):
        return not holds_dates(table, pair[0]) or table.find("weight") is not None
    undated = not any(holds_dates(table, column) for column in range(min(len(table.names), 40)))
    by_hour = table.find("hour") is not None and table.find("month") is None and len(table.rows) <= 288
    return undated and by_hour and "time_column" not in table.options


def _whole_if_possible(hours: Floats) -> pd.Index[float]:
    return pd.Index(hours.astype(int) if (hours == hours.round()).all() else hours)


def _hours_to_rows(table: Table) -> Table:
    """A table with a row per date and a column per hour, as a row per hour. Any other is left alone."""
    hour = re.compile(r"(?:h|he|hour)?[ _]?(\d{1,2}(?::\d\d){0,2}(?:\s*-\s*\d{1,2}(?::\d\d)?)?)", re.I)
    hours = {column: match[1] for column, name in enumerate(table.names) if (match := hour.fullmatch(name))}
    dates = [column for column in range(min(len(table.names), 8)) if holds_dates(table, column)]
    if len(hours) < 24 or len(dates) != 1:
        return table
    cells = np.empty((len(table.rows), len(hours), 3), dtype=object)
    cells[..., 0], cells[..., 1] = table.cells[:, dates], list(hours.values())
    cells[..., 2] = table.cells[:, list(hours)]
    rows = np.repeat(table.rows, len(hours))
    return attrs.evolve(table, names=["date", "hour", "value"], cells=cells.reshape(-1, 3), rows=rows)


def _counted_from(table: Table, start: str | datetime.date, step_h: float) -> pd.DatetimeIndex:
    try:
        first = pd.Timestamp(datetime.datetime.fromisoformat(str(start)))
    except ValueError:
        raise InputError(f"{table.source}: start must be a date like '2019-01-01', got {start!r}") from None
    if (
        any(holds_dates(table, column) for column in range(min(len(table.names), 8)))
        or "timezone" in table.options
    ):
        raise InputError(f"{table.source}: start= is for a file without dates, and goes without timezone=")
    spacing = np.diff(table.rows)
    if len(spacing) and (uneven := spacing != spacing.min()).any():
        table.refuse(
            int(uneven.argmax()), None, "an empty row follows, which may be a gap; remove or fill it"
        )
    if len(table.rows) < 2:
        table.refuse(0, None, "a series needs two or more values")
    return pd.date_range(first, periods=len(table.rows), freq=(step_h * HOUR).round("s"), unit="us")


def _value_column(table: Table, name: str | None, used: list[int]) -> int:
    if name is not None:
        return table.column(name)
    columns = [column for column in table.filled_columns() if column not in used]
    if len(columns) > 1:
        numeric = [c for c in columns if any(_is_number(cell) for cell in table.cells[:200, c])]
        # An unnamed first column beside named ones is a row counter.
        columns = [column for column in numeric if column or table.names[0] or not any(table.names)]
    if len(columns) != 1:
        found = ", ".join(repr(table.label(column)) for column in columns[:20])
        raise InputError(
            f"{table.source} has the value columns {found}; give column="
            if found
            else f"{table.source} has no values"
        )
    return columns[0]


def _holds_remarks(table: Table, column: int) -> bool:
    cells = table.cells[:, column]
    return not any(map(_is_number, cells)) and any(
        to_number(cell, ".") is None and cell[0].isalpha() for cell in cells
    )


def _is_number(cell: str | float) -> bool:
    return any(checks.is_number(to_number(cell, decimal)) for decimal in ".,")


def _refuse_repeats(table: Table, index: Labels) -> None:
    if index.has_duplicates:
        row = int(index.duplicated().argmax())
        codes = pd.factorize(index)[0]
        table.refuse(
            row, None, f"it is for the same time as row {table.rows[np.argmax(codes == codes[row])]}"
        )


def _scenarios_from_rows(table: Table, index: Labels, names: int, values: int) -> pd.DataFrame:
    scenario, labels = pd.factorize(pd.Index([str(label).lower() for label in day_labels(table, names)]))
    step = pd.factorize(index)[0]
    _refuse_repeats(table, pd.Index(step * len(labels) + scenario))
    if (short := np.bincount(step)[step] < len(labels)).any():
        row = int(short.argmax())
        absent = labels.delete(scenario[step == step[row]].tolist())[0]
        table.refuse(row, None, f"scenario {absent!r} has no value for this time")
    numbers = table.numbers([values])[np.lexsort((scenario, step)), 0].reshape(-1, len(labels))
    return pd.DataFrame(numbers, index=index.unique(), columns=labels)


def _unbroken(table: Table, column: int, starts: pd.DatetimeIndex, fill_gaps_h: float) -> pd.Series[float]:
    """The column in order of time, with a value at every step."""
    values = table.numbers([column], allow_gaps=True)[:, 0]
    if (impossible := starts.isna() & ~np.isnan(values)).any():
        table.refuse(
            int(impossible.argmax()),
            column,
            "there is a value in the hour that the clock skips, so the file does not follow that zone's "
            "clock changes. Give its fixed offset, such as timezone='+01:00', or no timezone",
        )
    rows = np.flatnonzero(starts.notna())
    rows = rows[starts[rows].argsort(kind="stable")]
    times, values = starts[rows].as_unit("us"), values[rows]
    if times.has_duplicates:
        second = int(times.duplicated().argmax())
        cause = f"{times[second]} is also in row {table.rows[rows[second - 1]]}{_clock_hint(times[second])}"
        table.refuse(rows[second], None, cause)
    step = step_of(times)
    slots, rest = np.divmod((times - times[0]).to_numpy(), step.to_timedelta64())
    if (off := rest != np.timedelta64(0, "s")).any():
        first = int(off.argmax())
        table.refuse(
            rows[first], None, f"{times[first]} is not on the steps of {step / HOUR:g} h from {times[0]}"
        )
    known = np.flatnonzero(~np.isnan(values))
    edges = np.concatenate([[-1], slots[known], [slots[-1] + 1]])
    gaps_h = (np.diff(edges) - 1) * (step / HOUR)
    allowed_h = np.concatenate([[0], np.full(max(len(known) - 1, 0), fill_gaps_h + 1e-9), [0]])[: len(gaps_h)]
    if (refused := gaps_h > allowed_h).any():
        gap = int(refused.argmax())
        begins = times[0] + step * int(edges[gap] + 1)
        cure = f"fill_gaps_h={gaps_h[gap]:g} bridges it by a straight line{_clock_hint(begins)}"
        cure = cure if 0 < gap < len(known) else "A gap at either end cannot be bridged: remove those rows"
        row = rows[known[gap - 1] + 1 if gap else 0]
        table.refuse(row, column, f"no value for {gaps_h[gap]:g} h from {begins}. {cure}")
    check_ceiling(f"{table.source}: steps", int(slots[-1]) + 1, MAX_SERIES_STEPS)
    index = pd.date_range(times[0], periods=int(slots[-1]) + 1, freq=step, name="time", unit="us")
    filled = np.interp(np.arange(len(index)), slots[known], values[known])
    return pd.Series(filled, index=index, name=table.label(column), dtype=float)


def _clock_hint(moment: pd.Timestamp) -> str:
    if moment.tz is None and moment.hour <= 3 and moment.month in (3, 4, 9, 10, 11):
        return ". If the clock changed then, give timezone=, such as 'Europe/Copenhagen'"
    return ""


def _in_mw(
    series: pd.Series[float], table: Table, column: int, unit: str | None, step_h: float
) -> pd.Series[float]:
    def divisor(name: str) -> float:
        return PER_MEGA.get(name, 1.0) * (step_h if name.endswith("h") else 1)

    if unit is None:
        header = table.names[column]
        if re.search(r"(/|per)[ _]?kwh(?![a-z])", header.casefold()):
            return series * 1000
        stated = stated_units(header)
        titled = set() if stated or re.search(r"[(\[/]|_per_", header) else stated_units(table.title)
        if len(stated) > 1 or any(divisor(name) != 1 for name in titled):
            raise InputError(
                f"{table.source}: the {'header' if stated else 'title'} mentions "
                f"{' and '.join(sorted(stated | titled))}. Give unit= for {table.label(column)!r}, "
                "or unit='none' to keep its numbers"
            )
        unit = stated.pop() if stated else "none"
    return series if divisor(unit) == 1 else series / divisor(unit)

"""Series and scenario tables from files. Each stage of the work has a module:

- `cells` and `workbooks`: bytes to a `grid` of cells.
- `layout` and `table`: the table in the grid, and the rows that are wanted.
- `time_columns`, with `dates` and `date_parts`: what each row's clock shows.
- `zones` and `row_times`: when each row starts.
- `values`, `numbers` and `units`: the columns of values, and their units.
- `steps`, `row_lengths` and `registers`: a value for every step.
- `advice`: a trial of what a refusal offers.

The words that they look for are in `vocabulary`.
"""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Unpack, cast, get_args

import attrs
import numpy as np
import pandas as pd

from ies import checks
from ies.errors import InputError
from ies.io.files import FilePath
from ies.io.options import ReadOptions, check_options, period_bounds
from ies.io.tables import steps
from ies.io.tables.advice import with_tried_advice
from ies.io.tables.numbers import Unit, is_number
from ies.io.tables.registers import refuse_register, use_per_step
from ies.io.tables.row_lengths import evened
from ies.io.tables.row_times import (
    Labels,
    Times,
    axis_labels,
    counted_from,
    day_labels,
    is_labelled,
    timestamps,
)
from ies.io.tables.table import Table, open_table
from ies.io.tables.time_columns import find_clock
from ies.io.tables.units import described, in_mw, is_energy, unit_of
from ies.io.tables.values import hours_to_rows, scenario_columns, value_column
from ies.support.arguments import check_arguments
from ies.time_axis.timestamps import DAY, HOUR, standard_time, step_of, with_step
from ies.time_axis.zones import remember_zone, zone_name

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

    Power and energy come back as MW, and prices per kWh as per MWh. With a zone known, the result is in its
    standard time all year. A table with the columns day and hour, and no dates, gives a Series by (day,
    hour). Where the file is ambiguous, the error names the option that settles it.

    Args:
        path: the file.
        column: a header or a spreadsheet letter; needed only if there are several columns of values.
        unit: the column's unit, where the file lacks it or gets it wrong. "none" leaves the numbers alone.
        step_h: the step of the result, in hours. Shorter steps are averaged, and longer ones held.
        fill_gaps_h: the longest gap, in hours, to bridge by a straight line. Longer ones are refused.
        start: the first time of a file without dates, whose steps are then `step_h`, or one hour.
        **options: `sheet`, `table`, `where` and `period` choose what to read. `cumulative` takes the
            differences of a meter's register. `encoding`, `delimiter`, `decimal`, `skip_rows`,
            `time_column`, `day_first`, `stamps` and `timezone` settle how. See `ReadOptions`.
    """
    check_request(read_series, path, options, column, unit, step_h, fill_gaps_h)

    def read(more: Mapping[str, object]) -> pd.Series[float]:
        given: dict[str, object] = {**options, **more}
        gaps_h = cast(float, given.pop("fill_gaps_h", fill_gaps_h))
        return _series(path, column, unit, step_h, gaps_h, start, cast(ReadOptions, given))

    return with_tried_advice(read)


def _series(
    path: FilePath,
    column: str | None,
    unit: Unit | None,
    step_h: float | None,
    fill_gaps_h: float,
    start: str | datetime.date | None,
    options: ReadOptions,
) -> pd.Series[float]:
    table = open_table(path, options, column)
    if column is None and start is None:
        table = hours_to_rows(table)
    if start is None and is_labelled(table):
        refuse_time_options(table, step_h, fill_gaps_h)
        return labelled_series(table, column, unit)
    if (
        fill_gaps_h
        and "period" in options
        and start is None
        and (quotes := _quotes_around(table, column, fill_gaps_h))
    ):
        series = timed_series(*quotes, unit, step_h, fill_gaps_h)
        clock, (first, end) = (
            pd.DatetimeIndex(series.index).tz_localize(None),
            period_bounds(options["period"]),
        )
        return series[(clock >= first) & (clock < end)]
    table, times = timed_rows(table, start, step_h)
    record = steps.record_of(table, times.starts, [value_column(table, column, times.columns)])
    return timed_series(record, times, unit, step_h, fill_gaps_h)


def read_scenarios(
    path: FilePath,
    *,
    unit: Unit | None = None,
    step_h: float | None = None,
    fill_gaps_h: float = 0.0,
    start: str | datetime.date | None = None,
    **options: Unpack[ReadOptions],
) -> pd.DataFrame:
    """A table with a row per day and hour, or per timestamp, and a column per scenario.

    A long table, with a column named scenario and one of values, is read too. Scenario names are put in lower
    case, so that they match between files. The days need not follow one another, unless `step_h`,
    `fill_gaps_h` or `cumulative` is given.

    Args:
        path: the file, in any form that `read_series` reads.
        unit: the unit of every scenario, to be turned into MW. Without it the numbers are left alone.
        step_h: the step of the result, in hours.
        fill_gaps_h: the longest gap, in hours, to bridge by a straight line.
        start: the first time of a file without dates.
        **options: as for `read_series`.
    """
    check_request(read_scenarios, path, options, None, unit, step_h, fill_gaps_h)
    table = open_table(path, options)
    table = hours_to_rows(table, numbered=table.find("scenario") is not None)
    if (names := table.find("scenario")) is not None:
        table = _scenarios_to_columns(table, names)
    zone = None
    if start is None and (labelled := axis_labels(table)):
        refuse_time_options(table, step_h, fill_gaps_h)
        index, used = labelled
        steps.refuse_long_table(table, index, used)
        columns = scenario_columns(table, [*used, *_weights(table)])
        steps.refuse_repeats(table, index)
        frame = pd.DataFrame(table.numbers(list(columns.values())), index=index, columns=pd.Index(columns))
    else:
        table, times = timed_rows(table, start, step_h)
        columns = scenario_columns(table, [*times.columns, *_weights(table)])
        record = steps.record_of(table, times.starts, list(columns.values()))
        zone = zone_name(times.starts.tz)
        if step_h or fill_gaps_h or options.get("cumulative"):
            record = evened(record, times.back, is_energy=is_energy(unit or "none"))
            each = _unbroken(record, times, [unit or "none"] * len(columns), step_h, fill_gaps_h)
            return remember_zone(pd.DataFrame(dict(zip(columns, each, strict=True))), zone)
        for row, position in np.argwhere(np.isnan(record.values))[:1]:
            record.table.refuse(row, record.columns[position], "the value is missing")
        index = standard_time(record.starts).rename("time")
        frame = pd.DataFrame(record.values, index=index, columns=pd.Index(columns))
    if unit is not None:
        frame = frame.apply(in_mw, args=(unit, step_h_of(frame.index)))
    return remember_zone(frame, zone)


def check_request(
    reader: Callable[..., object],
    path: FilePath,
    options: Mapping[str, object],
    column: str | None,
    unit: Unit | None,
    step_h: float | None,
    fill_gaps_h: float,
) -> None:
    check_options(str(path), options, SERIES_OPTIONS)
    check_arguments(reader, checks.optional(checks.text), column=column)
    check_arguments(reader, checks.optional(checks.one_of(*get_args(Unit))), unit=unit)
    check_arguments(reader, checks.optional(checks.positive), step_h=step_h)
    check_arguments(reader, checks.non_negative, fill_gaps_h=fill_gaps_h)


def refuse_time_options(table: Table, step_h: float | None, fill_gaps_h: float) -> None:
    if step_h or fill_gaps_h or "period" in table.options or table.options.get("cumulative"):
        raise InputError(
            f"{table.source} is by day and hour; step_h, fill_gaps_h, period and cumulative need timestamps"
        )


def row_labels(table: Table) -> tuple[Labels, list[int]]:
    """Rows by (day, hour), by timestamp or by hour alone, and the columns that are not values."""
    if labelled := axis_labels(table):
        return labelled[0], [*labelled[1], *_weights(table)]
    if times := timestamps(table):
        return times.starts, [*times.columns, *_weights(table)]
    raise InputError(f"{table.source} needs a header with the columns day and hour, or a column of dates")


def labelled_series(table: Table, column: str | None, unit: Unit | None) -> pd.Series[float]:
    index, used = row_labels(table)
    steps.refuse_long_table(table, index, used)
    steps.refuse_repeats(table, index)
    position = value_column(table, column, used)
    series = pd.Series(table.numbers([position])[:, 0], index=index, name=table.label(position), dtype=float)
    step_h = step_h_of(index)
    return in_mw(series, unit or unit_of(table, position, step_h), step_h)


def timed_rows(table: Table, start: str | datetime.date | None, step_h: float | None) -> tuple[Table, Times]:
    """The rows of the chosen period, and their times."""
    times = timestamps(table) if start is None else counted_from(table, start, step_h)
    if times is None:
        # start= would pass over any gaps between such times.
        for column, cell in enumerate(table.cells[0, :8]):
            if re.search(r"(?:19|20)\d\d.*\d:\d\d", str(cell)):
                table.refuse(
                    0, column, f"{cell!r} is not a date that can be read. Write it as 2021-01-14 00:00"
                )
        raise InputError(
            f"{table.source}: no column of dates was found. Name it with time_column=, or name those of "
            "year, month, day and hour. If the file has only values, give start= and its step as step_h=. "
            "A table for a time axis needs the columns day and hour"
        )
    steps.refuse_long_table(table, times.starts, times.columns)
    table, starts = steps.in_period(table, times.starts)
    return table, times._replace(starts=starts)


def _quotes_around(
    table: Table, column: str | None, fill_gaps_h: float
) -> tuple[steps.Readings, Times] | None:
    """Daily prices from the last quote before the period to the first after it; None for any other file."""
    if (
        (times := timestamps(table)) is None
        or times.starts.has_duplicates
        or step_of(times.starts.sort_values()) != DAY
    ):
        return None
    clock, (first, end) = times.starts.tz_localize(None), period_bounds(table.options["period"])
    reach, position = fill_gaps_h * HOUR + DAY, value_column(table, column, times.columns)
    is_quote = np.array([is_number(cell) for cell in table.cells[:, position]])
    before, after = (
        clock[is_quote & (clock >= low) & (clock <= high)]
        for low, high in ((first - reach, first), (end - DAY, end + reach))
    )
    if not (len(before) and len(after)):
        return None
    kept = (clock >= before.max()) & (clock <= after.min())
    record = steps.record_of(table.only(kept), times.starts[kept], [position])
    return (record, times) if steps.is_quoted(record) else None


def of_one_length(record: steps.Readings, times: Times, unit: str | None) -> tuple[steps.Readings, str]:
    """With the unit of its first column."""
    unit = unit or unit_of(record.table, record.columns[0], step_h_of(record.starts))
    return evened(record, times.back, is_energy=is_energy(unit)), unit


def timed_series(
    record: steps.Readings, times: Times, unit: str | None, step_h: float | None, fill_gaps_h: float
) -> pd.Series[float]:
    table, column = record.table, record.columns[0]
    if "cumulative" not in table.options:
        header = (
            (table.names[column] if unit else described(table, column))
            if unit in (None, "none")
            else f"{table.names[column]} [{unit}]"
        )
        refuse_register(table, column, pd.Series(record.values[:, 0], record.starts).sort_index(), header)
    record, unit = of_one_length(record, times, unit)
    return remember_zone(_unbroken(record, times, [unit], step_h, fill_gaps_h)[0], zone_name(times.starts.tz))


def step_h_of(index: Labels) -> float:
    if isinstance(index, pd.DatetimeIndex):
        return step_of(index.sort_values()) / HOUR
    hours = np.unique(index.get_level_values("hour"))
    return float(np.diff(hours).min()) if len(hours) > 1 else 1.0


def _weights(table: Table) -> list[int]:
    return [] if (found := table.find("weight")) is None else [found]


def _unbroken(
    record: steps.Readings, times: Times, units: Sequence[str], step_h: float | None, fill_gaps_h: float
) -> list[pd.Series[float]]:
    """Each column with a value at every step, in MW if it has a unit."""
    table, frame, found = record.table, steps.on_steps(record, fill_gaps_h), []
    step = step_of(pd.DatetimeIndex(frame.index))
    for position, column in enumerate(record.columns):
        series = frame[position].rename(table.label(column))
        if table.options.get("cumulative"):
            # A register in a row for a span of time was read at the span's end.
            readings = series.shift(freq=step) if times.are_spans else series
            series = use_per_step(readings, f"{table.source}, column {series.name!r}")
        series = in_mw(
            series.ffill() if steps.is_quoted(record) else series.interpolate(), units[position], step / HOUR
        )
        found.append(series if step_h is None else with_step(series, step_h, table.source))
    return found


def _scenarios_to_columns(table: Table, names: int) -> Table:
    """A table with a row per scenario and time, as one with a column per scenario."""
    if found := None if axis_labels(table) else find_clock(table):
        stamps, used = found[0].stamps, found[1]
        offsets_h = np.zeros(len(table.rows)) if stamps.offsets_h is None else stamps.offsets_h
        index: Labels = stamps.clock - pd.to_timedelta(offsets_h, unit="h")
    else:
        index, used = row_labels(table)
    used = sorted({*used, *_weights(table)} - {names})
    scenario, labels = pd.factorize(pd.Index([str(label).lower() for label in day_labels(table, names)]))
    time = pd.factorize(index)[0]
    pairs = pd.Series(time * len(labels) + scenario)
    steps.refuse_long_table(table, pd.Index(pairs), [*used, names])
    # The hour that autumn repeats comes twice in each scenario.
    repeat = pairs.groupby(pairs).cumcount().to_numpy()
    step = pd.factorize(repeat * len(time) + time)[0]
    if (short := np.bincount(step)[step] < len(labels)).any():
        row = int(short.argmax())
        if repeat[row]:
            steps.refuse_repeats(table, pd.Index(pairs))
        absent = labels.delete(scenario[step == step[row]].tolist())[0]
        table.refuse(row, None, f"scenario {absent!r} has no value for this time")
    values = table.numbers([value_column(table, None, [*used, names])], allow_gaps=True)
    wide = values[np.lexsort((scenario, step)), 0].reshape(-1, len(labels))
    first = table.only(np.unique(step, return_index=True)[1])
    return attrs.evolve(
        first,
        names=[*(table.names[column] for column in used), *labels],
        letters=[*(table.letters[column] for column in used), *labels],
        cells=np.hstack([first.cells[:, used], np.where(np.isnan(wide), "", wide.astype(object))]),
        label_columns=(),
    )

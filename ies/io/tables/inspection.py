"""What the readers understand of a file, for the user to check before planning on it."""

from __future__ import annotations

import datetime
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Unpack, cast

import attrs
import pandas as pd

from ies.arrays import fingerprint
from ies.errors import InputError
from ies.io.files import FilePath
from ies.io.options import ReadOptions
from ies.io.tables import series as reading
from ies.io.tables import steps
from ies.io.tables.cells import read_grids
from ies.io.tables.numbers import PER_MEGA, PER_MWH, Unit
from ies.io.tables.row_times import Times, is_labelled
from ies.io.tables.table import Refusal, Table, open_table
from ies.io.tables.units import unit_of
from ies.io.tables.values import hours_to_rows, value_columns
from ies.io.tables.weather import WEATHER_OPTIONS, weather_of
from ies.io.tables.weather_formats import Published, read_published
from ies.physics.solar import WEATHER_COLUMNS
from ies.summary import Summarised, Summary, printable
from ies.support.notices import warnings_to, without_warnings

_MOST_COLUMNS = 60
_FIGURES = ["unit_in_file", "unit", "total", "mean", "lowest", "peak", "gaps", "missing_h"]


@attrs.frozen(kw_only=True, repr=False)
class FileInspection(Summarised):
    """What `inspect_file` understood. It displays as a report.

    Attributes:
        source: the file, with the sheet or table where it has several.
        headers: every column's header, or its letter.
        first: the start of the first step; None without timestamps.
        last: the start of the last step.
        step_h: the step, in hours; None if no column can be read.
        timezone: the clock of `first` and `last`, such as "UTC+01:00"; None if no zone is known.
        columns: a row for each column of values that can be read. `unit_in_file` became `unit`, which is
            that of `mean`, `lowest` and `peak`; both are empty if the numbers are left alone. `total` sums
            the values times the step in hours, so it is in MWh for MW. The file has `gaps` gaps, of
            `missing_h` hours in all.
        case_lines: for each of those columns, the line that reads it under `[series]` in a case file.
        notes: what was assumed or changed, and why any column cannot be read.
    """

    source: str
    headers: tuple[str, ...]
    first: pd.Timestamp | None
    last: pd.Timestamp | None
    step_h: float | None
    timezone: str | None
    columns: pd.DataFrame = attrs.field(eq=fingerprint)
    case_lines: Mapping[str, str]
    notes: tuple[str, ...]

    def summary(self) -> Summary:
        facts = {"Columns": ", ".join(self.headers[:_MOST_COLUMNS])}
        if self.first is not None and self.last is not None:
            facts["Period"] = f"{self.first:%Y-%m-%d %H:%M} to {self.last:%Y-%m-%d %H:%M} (starts of steps)"
            facts["Zone"] = self.timezone or "none stated"
        if self.step_h is not None:
            facts["Step"] = f"{self.step_h:g} h" if self.step_h >= 1 else f"{self.step_h * 60:g} min"
        shown = self.columns.reset_index().rename(columns=lambda name: name.replace("_", " "))
        tables = {"Values (the total is the sum over hours: MWh for MW)": shown} if len(shown) else {}
        return Summary(title=self.source, facts=facts, tables=tables)

    def __repr__(self) -> str:
        parts = [self.summary().text()]
        for caption, lines in self._texts().items():
            parts.append("\n  ".join([caption, *map(printable, lines)]))
        return "\n\n".join(parts)

    def _repr_html_(self) -> str:
        texts = {caption: pd.DataFrame({"": lines}) for caption, lines in self._texts().items()}
        summary = self.summary()
        return attrs.evolve(summary, tables={**summary.tables, **texts}).html()

    def _texts(self) -> dict[str, list[str]]:
        texts = {"Notes": list(self.notes), "For [series] in a case file": list(self.case_lines.values())}
        return {caption: lines for caption, lines in texts.items() if lines}


@attrs.frozen(eq=False)
class _Column:
    series: pd.Series[float]
    unit: str
    keys: Mapping[str, object]
    gaps_h: list[float] = attrs.field(factory=list)


def inspect_file(
    path: FilePath,
    column: str | None = None,
    *,
    unit: Unit | None = None,
    step_h: float | None = None,
    fill_gaps_h: float = 0.0,
    start: str | datetime.date | None = None,
    **options: Unpack[ReadOptions],
) -> FileInspection:
    """How `read_series`, or for a weather file `read_weather`, understands a file.

    Where reading would stop at a gap, a meter's register or a row per zone, the option that the error names
    is tried. The notes say so, and the line for the case file includes it.

    Args:
        path: the file.
        column: the one column to show. Without it, the first 60 columns of values are shown.
        unit: the columns' unit, where the file lacks it or gets it wrong.
        step_h: the step of the result, in hours.
        fill_gaps_h: the longest gap to bridge, in hours.
        start: the first time of a file without dates.
        **options: as for `read_series`.
    """
    reading.check_request(inspect_file, path, options, column, unit, step_h, fill_gaps_h)
    given = {"unit": unit, "step_h": step_h, "fill_gaps_h": fill_gaps_h or None, "start": start}
    request = _Request(path, column, unit, step_h, fill_gaps_h, start, options)
    notes: list[str] = []
    warned: list[str] = []
    with warnings_to(warned.append):
        plain = column is None and not any(given.values()) and set(options) <= set(WEATHER_OPTIONS)
        if plain and (weather := _published(path, options, notes)):
            table, columns = weather.table, _weather_columns(weather, path, options, notes)
            headers = list(columns)
        else:
            table, columns = _table_columns(request, notes)
            headers = [table.label(each) for each in table.filled_columns()]
    notes += warned
    index = next((each.series.index for each in columns.values()), None)
    times = [
        each.series.index for each in columns.values() if isinstance(each.series.index, pd.DatetimeIndex)
    ]
    names = _series_names(list(columns))
    return FileInspection(
        source=table.source,
        headers=tuple(headers),
        first=min((each[0] for each in times), default=None),
        last=max((each[-1] for each in times), default=None),
        step_h=None if index is None else reading.step_h_of(index),
        timezone=str(times[0].tz) if times and times[0].tz else None,
        columns=pd.DataFrame(
            list(map(_figures, columns.values())),
            index=pd.Index(list(columns), name="column"),
            columns=_FIGURES,
        ),
        case_lines={name: f"{names[name]} = {_toml(each.keys)}" for name, each in columns.items()},
        notes=tuple(dict.fromkeys(note.removeprefix(table.source).lstrip(",: ") for note in notes)),
    )


@attrs.frozen
class _Request:
    path: FilePath
    column: str | None
    unit: Unit | None
    step_h: float | None
    fill_gaps_h: float
    start: str | datetime.date | None
    options: ReadOptions

    def keys(self) -> dict[str, object]:
        own = {name: getattr(self, name) for name in reading.SERIES_OPTIONS}
        return {"file": Path(self.path).as_posix(), **{k: v for k, v in own.items() if v}, **self.options}

    def cured(self, error: InputError, notes: list[str]) -> _Request | None:
        """With the option that an error offers; None if it offers nothing new."""
        cure = dict(error.cure) if isinstance(error, Refusal) else {}
        if all(self.keys().get(name) == value for name, value in cure.items()):
            notes.append(str(error))
            return None
        notes.append(f"{error}. Shown with {', '.join(f'{name}={value!r}' for name, value in cure.items())}")
        fill_gaps_h = cast(float, cure.pop("fill_gaps_h", self.fill_gaps_h))
        return attrs.evolve(
            self, fill_gaps_h=fill_gaps_h, options=cast(ReadOptions, {**self.options, **cure})
        )


def _published(path: FilePath, options: ReadOptions, notes: list[str]) -> Published | None:
    for grid in read_grids(path, options):
        try:
            if found := read_published(grid, options):
                with without_warnings():
                    weather_of(found, _year_of(found))
                return found
        except InputError as error:
            notes.append(f"{error}. So it is shown as a table, not as weather")
    return None


def _year_of(found: Published) -> int:
    """The default, unless a record of several years lacks it."""
    years = found.starts.year
    return 2019 if 2019 in years or len(found.starts) < 2 * 8760 or years.nunique() == 1 else int(years[-1])


def _weather_columns(
    found: Published, path: FilePath, options: ReadOptions, notes: list[str]
) -> dict[str, _Column]:
    year = _year_of(found)
    weather = weather_of(found, year)
    notes.append(
        f"weather at latitude {weather.latitude_deg:g}, longitude {weather.longitude_deg:g} and "
        f"{weather.altitude_m:g} m, dated to {year}. In a case file, wind_output or solar_output can "
        "take the place of column"
    )
    keys = {"weather": Path(path).as_posix(), **({} if year == 2019 else {"year": year}), **options}
    return {name: _Column(weather.table[name], "none", {**keys, "column": name}) for name in WEATHER_COLUMNS}


def _table_columns(request: _Request, notes: list[str]) -> tuple[Table, dict[str, _Column]]:
    table = open_table(request.path, request.options, request.column)
    opened, times = table, None
    if request.column is None and request.start is None:
        table = hours_to_rows(table)
    is_turned = table is not opened
    try:
        if request.start is None and is_labelled(table):
            reading.refuse_time_options(table, request.step_h, request.fill_gaps_h)
            index, used = reading.row_labels(table)
            steps.refuse_long_table(table, index, used)
        else:
            table, times = reading.timed_rows(table, request.start, request.step_h)
            used = times.columns
    except InputError as error:
        cured = request.cured(error, notes)
        return _table_columns(cured, notes) if cured else (opened, {})
    positions = [table.column(request.column)] if request.column else value_columns(table, used)
    if not 0 < len(positions) <= _MOST_COLUMNS:
        notes.append(f"it has {len(positions):,} columns of values")
    columns = {}
    for position in positions[:_MOST_COLUMNS]:
        name = (
            table.label(position)
            if table.names.count(table.names[position]) == 1
            else table.letters[position]
        )
        if found := _column(
            table, times, position, attrs.evolve(request, column=None if is_turned else name), notes
        ):
            columns[name] = found
    return opened, columns


def _column(
    table: Table, times: Times | None, position: int, request: _Request, notes: list[str]
) -> _Column | None:
    gaps_h: list[float] | None = None
    trying: _Request | None = request
    while trying:
        table = attrs.evolve(table, options=trying.options)
        try:
            if times is None:
                series = reading.labelled_series(table, trying.column, trying.unit)
                step_h = reading.step_h_of(series.index)
            else:
                is_cut = trying.options.get("period") != request.options.get("period")
                rows, starts = steps.in_period(table, times.starts) if is_cut else (table, times.starts)
                record = steps.record_of(rows, starts, [position])
                gaps_h = (
                    [
                        gap.length_h
                        for gap in steps.find_gaps(
                            reading.of_one_length(record, times, trying.unit)[0], trying.fill_gaps_h
                        )
                    ]
                    if gaps_h is None
                    else gaps_h
                )
                series = reading.timed_series(record, times, trying.unit, trying.step_h, trying.fill_gaps_h)
                step_h = reading.step_h_of(starts)
            return _Column(
                series, trying.unit or unit_of(table, position, step_h), trying.keys(), gaps_h or []
            )
        except InputError as error:
            trying = trying.cured(error, notes)
    return None


def _figures(column: _Column) -> list[object]:
    series, stated = column.series, column.unit.replace("none", "")
    unit = (
        "MW"
        if stated in PER_MEGA | PER_MWH
        else "per unit"
        if "/" in stated
        else stated.replace("kWh", "MWh")
    )
    total = series.sum() * reading.step_h_of(series.index)
    return [
        stated,
        unit,
        total,
        series.mean(),
        series.min(),
        series.max(),
        len(column.gaps_h),
        float(sum(column.gaps_h)),
    ]


def _series_names(headers: list[str]) -> dict[str, str]:
    """A bare TOML key for each. The unit in brackets goes, since the series may not be in it."""
    names: dict[str, str] = {}
    for header in headers:
        parts = re.findall(r"[a-z\d]+", re.sub(r"[(\[].*?[)\]]", " ", header).lower())
        name = (
            "_".join(part for part in parts if part not in map(str.lower, PER_MEGA) or part == "w")
            or "series"
        )
        names[header] = f"{name}_{len(names) + 1}" if name in names.values() else name
    return names


def toml_text(text: str) -> str:
    """In quotes. What a terminal would not show, or TOML would refuse, is spelled out."""
    quoted = json.dumps(text, ensure_ascii=False)
    return "".join(each if each.isprintable() else f"\\U{ord(each):08X}" for each in quoted)


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        keys = {key: key if re.fullmatch(r"[\w-]+", key, re.ASCII) else _toml(key) for key in value}
        return f"{{ {', '.join(f'{keys[key]} = {_toml(each)}' for key, each in value.items())} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    return toml_text(value) if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)

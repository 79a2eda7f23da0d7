"""A table of named columns, and which of a file's tables and rows is meant."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from typing import NoReturn

import attrs
import numpy as np
import pandas as pd

from ies.arrays import Floats, Integers
from ies.errors import InputError, suggest
from ies.io.files import FilePath
from ies.io.options import ReadOptions
from ies.io.tables.cells import read_grids
from ies.io.tables.grid import UNSAVED, Cells, Flags, Grid, as_text
from ies.io.tables.layout import BRACKETS, SAMPLE_ROWS, find_layouts, is_value
from ies.io.tables.nem12 import unpacked
from ies.io.tables.numbers import shown_decimal, to_number, to_numbers
from ies.io.tables.vocabulary import STAMP, date_part, plain_name
from ies.support.notices import warn

NO_SAVED_VALUES = (
    "it holds formulas with no saved values. Open the workbook in a spreadsheet program, and save it again"
)


class Refusal(InputError):
    """An error about a row, with the options that it offers."""

    cure: Mapping[str, object]


@attrs.frozen(eq=False)
class Table:
    source: str
    names: list[str]
    """Each column's header, or empty text."""
    letters: list[str]
    cells: Cells
    rows: Integers
    """Each row's number in the file."""
    options: ReadOptions
    grid: Grid
    heading: Sequence[Sequence[str]] = ()
    """The rows above the header."""
    legend: Sequence[Sequence[str]] = ()
    """The rows under the data."""
    is_one_of_several: bool = False
    label_columns: Sequence[int] = ()
    """Those that are known to name rows, such as a meter's number, and so hold no values."""

    @property
    def title(self) -> str:
        return "\n".join(" ".join(filter(None, row)) for row in self.heading)

    def label(self, column: int) -> str:
        return self.names[column] or self.letters[column]

    def place(self, row: int, column: int | None = None) -> str:
        return f"{self.source}, row {self.rows[row]}" + (
            "" if column is None else f", column {self.label(column)!r}"
        )

    def refuse(self, row: int, column: int | None, cause: str, **cure: object) -> NoReturn:
        """`cure` holds the options that the message offers, where they are safe to try."""
        error = Refusal(f"{self.place(row, column)}: {cause}")
        error.cure = cure
        raise error

    def warn(self, row: int, column: int | None, what: str) -> None:
        warn(f"{self.place(row, column)}: {what}")

    def only(self, rows: Integers | Flags) -> Table:
        return attrs.evolve(self, cells=self.cells[rows], rows=self.rows[rows])

    def texts(self, column: int) -> list[str]:
        return [as_text(cell) for cell in self.cells[:, column]]

    def first_columns(self) -> range:
        """Those in which times are looked for."""
        return range(min(len(self.names), 40))

    def filled_columns(self) -> list[int]:
        return [int(column) for column in np.flatnonzero((self.cells != "").any(axis=0))]

    def find(self, name: str) -> int | None:
        """The column with this header: as written, or but for case, spacing and a unit in brackets."""
        for form in (str, plain_name, lambda text: plain_name(BRACKETS.sub("", text))):
            wanted = plain_name(name) if form is not str else name
            found = [column for column, header in enumerate(self.names) if wanted and form(header) == wanted]
            if len(found) > 1:
                letters = " and ".join(self.letters[column] for column in found)
                raise InputError(f"{self.source}: columns {letters} are both named {name!r}; give a letter")
            if found:
                return found[0]
        return None

    def column(self, name: str) -> int:
        """A column by its header, or else by its spreadsheet letter."""
        if (found := self.find(name)) is not None:
            return found
        if name in self.letters:
            return self.letters.index(name)
        hint = f"It has no header row, so give a letter from 'A' to {self.letters[-1]!r}."
        if any(self.names):
            hint = suggest(name, filter(None, self.names[:50]))
        if self.grid.guessed_encoding:
            hint += f" It is not UTF-8 and was read as {self.grid.guessed_encoding}; encoding= settles that."
        raise InputError(f"{self.source} has no column {name!r}. {hint}")

    def numbers(self, columns: Sequence[int], *, allow_gaps: bool = False) -> Floats:
        """Rows x columns, with NaN in the gaps if those are allowed."""
        cells = self.cells[:, list(columns)]
        decimal = self._decimal(cells, columns)
        numbers = to_numbers(cells, decimal)
        bad = np.isinf(numbers) if allow_gaps else ~np.isfinite(numbers)
        if bad.any():
            row, column = np.argwhere(bad)[0]
            cell = cells[row, column]
            if cell == UNSAVED:
                self.refuse(row, columns[column], NO_SAVED_VALUES)
            cause = "the value is missing" if np.isnan(numbers[row, column]) else f"{cell!r} is not a number"
            if np.isinf(numbers[row, column]) and to_number(cell, ",."[decimal == ","]) is not None:
                cause += f" with the decimal mark {decimal!r} of the other rows; decimal= sets the mark"
            self.refuse(row, columns[column], cause)
        return numbers

    def _decimal(self, cells: Cells, columns: Sequence[int]) -> str:
        if mark := self.options.get("decimal") or shown_decimal(cells):
            return mark
        marks = "," if self.grid.delimiter == "," else ".,"
        for (row, column), cell in np.ndenumerate(cells):
            if (
                isinstance(cell, str)
                and any(mark in cell for mark in marks)
                and to_number(cell, ".") is not None
            ):
                if shown := shown_decimal(self.cells[:SAMPLE_ROWS, [columns[0], *self._quantities()]]):
                    return shown
                self.refuse(
                    row,
                    columns[column],
                    f"{cell!r} may be {to_number(cell, '.'):g} or {to_number(cell, ','):g}, and no other "
                    "cell tells which. Give decimal='.' or decimal=','",
                )
        return "."

    def _quantities(self) -> list[int]:
        """The columns that can show a decimal mark: a clock written 13.30 cannot."""
        clock = re.compile(r"[0-2]?\d\.(00|15|30|45)")
        sample = self.cells[:SAMPLE_ROWS].T
        return [n for n, cells in enumerate(sample) if not all(clock.fullmatch(str(cell)) for cell in cells)]


def open_table(path: FilePath, options: ReadOptions, column: str | None = None) -> Table:
    """The table in a file. Of several sheets or tables: the only one with data, or with `column`."""
    sheets = [
        tables
        for grid in read_grids(path, options, column or "")
        if (tables := tables_of(unpacked(grid), options))
    ]
    if not sheets:
        raise InputError(
            f"{path} has no rows of numbers. If its cells are split by spaces, give delimiter=' '"
        )
    tables = [table for tables in sheets for table in tables]
    if number := options.get("table"):
        if number > (most := max(map(len, sheets))):
            raise InputError(
                f"{path}: table is {number}, but there {f'are {most}' if most > 1 else 'is one'}"
            )
        tables = [tables[number - 1] for tables in sheets if len(tables) >= number]
    tests: list[Callable[[Table], bool]] = [
        lambda table: len(table.rows) > 1,
        lambda table: not table.is_one_of_several or _has_times(table),
        lambda table: not column or table.find(column) is not None,
        lambda table: not _is_heading(table, tables),
    ]
    for test in tests:
        if len(tables) > 1:
            tables = list(filter(test, tables)) or tables
    if len(names := dict.fromkeys(table.grid.sheet for table in tables)) > 1:
        raise InputError(f"{path} has data on the sheets {', '.join(map(repr, names))}; give sheet=")
    if len(tables) > 1 and _continue_each_other(tables):
        joined = {
            name: np.concatenate([getattr(each, name) for each in tables]) for name in ("cells", "rows")
        }
        first, source = tables[0], tables[0].grid.source
        tables = [
            attrs.evolve(
                first, source=source, cells=joined["cells"], rows=joined["rows"], is_one_of_several=False
            )
        ]
    if len(tables) > 1:
        every = next(each for each in sheets if tables[0] in each)
        listed = "; ".join(
            f"table={every.index(table) + 1} from row {table.rows[0]} "
            f"({', '.join(filter(None, table.names[:12]))})"
            for table in tables[:10]
        )
        raise InputError(f"{tables[0].grid.source} holds {len(every)} tables. Give one of: {listed}")
    _check_width(tables[0])
    return _where(tables[0])


def tables_of(grid: Grid, options: ReadOptions) -> list[Table]:
    layouts = find_layouts(grid, options.get("skip_rows", 0))
    several = len(layouts) > 1
    return [
        Table(
            f"{grid.source} ({len(layouts)} tables), table {number}" if several else grid.source,
            layout.names,
            grid.letters,
            grid.cells[layout.body],
            grid.rows[layout.body],
            options,
            grid,
            [*(layouts[0].heading if number > 1 else ()), *layout.heading],
            layout.legend,
            several,
        )
        for number, layout in enumerate(layouts, 1)
    ]


def _continue_each_other(tables: Sequence[Table]) -> bool:
    """Whether they have one header, and no time in common."""
    first = tables[0]
    texts = list(map(as_text, first.cells[0]))
    timed = [
        column
        for column, text in enumerate(texts)
        if STAMP.fullmatch(text) or ":" in text or date_part(first.names[column])
    ]
    if not timed or any(each.names != first.names for each in tables):
        return False
    times = [set(map(tuple, each.cells[:, timed])) for each in tables]
    return len(set().union(*times)) == sum(map(len, times))


def _has_times(table: Table) -> bool:
    parts = {date_part(name) for name in table.names}
    return bool(parts & {"day", "hour", "period"}) or any(
        STAMP.fullmatch(as_text(cell)) for cell in table.cells[0]
    )


def _is_heading(table: Table, tables: list[Table]) -> bool:
    """A short list above the data, such as one of meters with the dates on which they were fitted."""
    below = [each for each in tables if each.grid is table.grid and each.rows[0] > table.rows[0]]
    is_short = any(len(each.rows) > 10 * len(table.rows) for each in below)
    return is_short and not is_value(table.cells[0, 0])


def _where(table: Table) -> Table:
    for name, wanted in table.options.get("where", {}).items():
        column = table.column(name)
        codes, labels = pd.factorize(np.array(table.texts(column), dtype=object))
        fits = np.zeros(len(labels), dtype=bool)
        for each in [wanted] if isinstance(wanted, str | int | float) else wanted:
            if not (own := _fitting(labels, each)).any():
                raise InputError(
                    f"{table.source}: no row has {each!r} in column {table.label(column)!r}. "
                    f"{suggest(as_text(each), labels[:50])}"
                )
            fits |= own
        table = attrs.evolve(table.only(fits[codes]), label_columns=[*table.label_columns, column])
    return table


def _fitting(labels: Cells, wanted: str | float) -> Flags:
    fits = labels == (text := as_text(wanted))
    if not fits.any():
        fits = np.array([label.casefold() == text.strip().casefold() for label in labels])
    if not fits.any() and not isinstance(wanted, str):
        fits = np.array([to_number(label, ".") == wanted for label in labels])
    return np.asarray(fits)


def _check_width(table: Table) -> None:
    """A comma inside an unquoted number moves the rest of its row along, and must not pass."""
    if table.grid.delimiter != "," or not any(table.names):
        return
    named = max(column for column, name in enumerate(table.names) if name) + 1
    beyond = np.array(
        [any(map(is_value, row)) for row in table.cells[:, named:]] if named < len(table.names) else []
    )
    if beyond.any():
        table.refuse(
            int(beyond.argmax()),
            None,
            f"more cells than the {named} of the header. Numbers with commas need quotes, or semicolons",
        )

"""The one place where a table file is opened: finds its header and rows, and reads its columns."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from typing import NoReturn

import attrs
import numpy as np

from ies.arrays import Floats, Integers
from ies.errors import InputError, suggest
from ies.io.files import FilePath
from ies.io.options import ReadOptions
from ies.io.tables.cells import Cell, Cells, Grid, read_grids
from ies.io.tables.numbers import MISSING, shown_decimal, stated_units, to_number, to_numbers

_SAMPLE_ROWS = 400
_CALENDAR_WORD = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|mon|tue|wed|thu|fri|sat|sun)[a-z]*"
_VALUE = re.compile(
    rf"(?:{_CALENDAR_WORD}\W+){{0,2}}\W{{0,3}}\d(?:[\d\W]|{_CALENDAR_WORD}\b|[a-z]{{1,4}}(?![a-z]))*+", re.I
)
_SUMMARY = re.compile(r"(grand )?(totals?|sum|summe|gesamt|i alt|mean|average|avg|min|max)(imum)?\b", re.I)
_BRACKETS = re.compile(r"[(\[].*?[)\]]")


def plain_name(name: str) -> str:
    """A name without the case, spacing and punctuation in which exports differ."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def _letter(column: int) -> str:
    return (_letter(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


@attrs.frozen(eq=False)
class Table:
    source: str
    names: list[str]
    """Each column's header, or empty text."""
    cells: Cells
    rows: Integers
    """Each row's number in the file."""
    options: ReadOptions
    title: str = ""
    delimiter: str | None = None
    guessed_encoding: str | None = None

    def label(self, column: int) -> str:
        return self.names[column] or _letter(column)

    def refuse(self, row: int, column: int | None, cause: str) -> NoReturn:
        place = "" if column is None else f", column {self.label(column)!r}"
        raise InputError(f"{self.source}, row {self.rows[row]}{place}: {cause}")

    def filled_columns(self) -> list[int]:
        return [int(column) for column in np.flatnonzero((self.cells != "").any(axis=0))]

    def find(self, name: str) -> int | None:
        """The column with this header: as written, or but for case, spacing and a unit in brackets."""
        for form in (str, plain_name, lambda text: plain_name(_BRACKETS.sub("", text))):
            wanted = plain_name(name) if form is not str else name
            found = [column for column, header in enumerate(self.names) if wanted and form(header) == wanted]
            if len(found) > 1:
                letters = " and ".join(map(_letter, found))
                raise InputError(f"{self.source}: columns {letters} are both named {name!r}; give a letter")
            if found:
                return found[0]
        return None

    def column(self, name: str) -> int:
        """A column by its header, or else by its spreadsheet letter."""
        if (found := self.find(name)) is not None:
            return found
        letters = [_letter(column) for column in range(len(self.names))]
        if name in letters:
            return letters.index(name)
        hint = f"It has no header row, so give a letter from 'A' to {letters[-1]!r}."
        if any(self.names):
            hint = suggest(name, filter(None, self.names[:50]))
        if self.guessed_encoding:
            hint += f" It is not UTF-8 and was read as {self.guessed_encoding}; encoding= settles that."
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
            cause = "the value is missing" if np.isnan(numbers[row, column]) else f"{cell!r} is not a number"
            if np.isinf(numbers[row, column]) and to_number(cell, ",."[decimal == ","]) is not None:
                cause += f" with the decimal mark {decimal!r} of the other rows; decimal= sets the mark"
            self.refuse(row, columns[column], cause)
        return numbers

    def _decimal(self, cells: Cells, columns: Sequence[int]) -> str:
        if mark := self.options.get("decimal") or shown_decimal(cells):
            return mark
        marks = "," if self.delimiter == "," else ".,"
        for (row, column), cell in np.ndenumerate(cells):
            if (
                isinstance(cell, str)
                and any(mark in cell for mark in marks)
                and to_number(cell, ".") is not None
            ):
                if shown := shown_decimal(self.cells[:_SAMPLE_ROWS, [columns[0], *self._quantities()]]):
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
        sample = self.cells[:_SAMPLE_ROWS].T
        return [n for n, cells in enumerate(sample) if not all(clock.fullmatch(str(cell)) for cell in cells)]


def open_table(path: FilePath, options: ReadOptions, column: str | None = None) -> Table:
    """The table in a file. Of a workbook's sheets: the only one with data, or the only one with `column`."""
    found = {grid.sheet: find_table(grid, options) for grid in read_grids(path, options, column or "")}
    tables = {sheet: table for sheet, table in found.items() if table}
    if not tables:
        raise InputError(
            f"{path} has no rows of numbers. If its cells are split by spaces, give delimiter=' '"
        )
    if len(tables) > 1:
        tables = {sheet: table for sheet, table in tables.items() if table.cells.shape[0] > 1} or tables
    if len(tables) > 1 and column:
        tables = {sheet: table for sheet, table in tables.items() if table.find(column) is not None} or tables
    if len(tables) > 1:
        raise InputError(f"{path} has data on the sheets {', '.join(map(repr, tables))}; give sheet=")
    return next(iter(tables.values()))


def _is_value(cell: Cell) -> bool:
    """Whether a cell looks like a number, date or time, and not like a word."""
    return not isinstance(cell, str) or bool(_VALUE.fullmatch(cell))


def find_table(grid: Grid, options: ReadOptions) -> Table | None:
    rows = np.flatnonzero((grid.cells != "").any(axis=1))
    rows = rows[rows >= options.get("skip_rows", 0)]
    sample = grid.cells[rows[:_SAMPLE_ROWS], :40]
    is_value = np.array([[_is_value(cell) for cell in row] for row in sample], dtype=bool)
    if not is_value.any():
        return None
    counts = is_value.sum(axis=0)
    key = int(np.argmax(counts >= max(0.9 * counts.max() - 1, counts.max() / 2)))
    header, first = (0, 1) if grid.starts_with_header else _layout(sample, is_value, key)
    names = (
        [""] * grid.cells.shape[1] if header is None else [as_text(cell) for cell in grid.cells[rows[header]]]
    )
    body = _body(grid.cells, rows[first:], key, None if header is None else rows[header])
    if not len(body):
        return None
    if header is not None:
        for row in grid.cells[rows[header + 1 : first]]:
            names = [_with_note(name, as_text(note)) for name, note in zip(names, row, strict=True)]
    title = " ".join(
        as_text(cell) for cell in sample[: first if header is None else header].ravel().tolist() if cell != ""
    )
    table = Table(
        grid.source, names, grid.cells[body], body + 1, options, title, grid.delimiter, grid.guessed_encoding
    )
    _check_width(table)
    return table


def _with_note(name: str, note: str) -> str:
    """A header with what stands under it, usually its unit."""
    return f"{name} [{note.strip('()[]')}]".strip() if plain_name(note) else name


def _layout(
    sample: Cells, is_value: np.ndarray[tuple[int, ...], np.dtype[np.bool_]], key: int
) -> tuple[int | None, int]:
    """Where the header, if any, and the first row of data are. `key` is a column that data rows fill."""
    filled = (sample != "").sum(axis=1)
    width = int(np.median(filled[is_value[:, key]]))
    shapes = [re.sub(r"\d+", "0", as_text(cell)) for cell in sample[:, key]]
    # A title can be a bare year or date, but then it is narrower than the data and unlike the next row.
    first = next(
        (
            row
            for row in np.flatnonzero(is_value[:, key])
            if filled[row] >= width or shapes[row] in shapes[row + 1 : row + 2]
        ),
        len(sample),
    )
    wide = [
        row
        for row in range(first)
        if filled[row] * 2 > width or (filled[row] == width - 1 and sample[row, key] == "")
    ]
    named = [row for row in wide if not _is_units(sample[row])] or wide
    if not named:
        stray = [row for row in range(first) if is_value[row].any() and shapes[row] in shapes[first:]]
        return None, int(
            stray[-1] if stray and stray[-1] == first - 1 and "." not in shapes[first - 1] else first
        )
    header = max(named, key=lambda row: (min(filled[row], width), -is_value[row].sum(), row))
    # Under the header, whatever holds a value is data, however damaged.
    return header, int(next((row for row in range(header + 1, first) if is_value[row].any()), first))


def _is_units(row: Cells) -> bool:
    texts = [as_text(cell) for cell in row if cell != ""]
    bare = [text for text in texts if len(plain_name(text)) <= 3 and stated_units(text)]
    return bool(bare) or all(_BRACKETS.fullmatch(text) or not plain_name(text) for text in texts)


def _body(cells: Cells, rows: Integers, key: int, header: int | None) -> Integers:
    """The rows without comments, repeated headers, and closing notes and totals."""
    keep = np.array([not _is_comment(cell) for cell in cells[rows, 0]], dtype=bool)
    if header is not None:
        keep &= (cells[rows] != cells[header]).any(axis=1)
    kept: list[int] = rows[keep].tolist()
    while kept and _is_closing(cells[kept[-1]], key):
        kept.pop()
    return np.array(kept, dtype=np.int64)


def _is_comment(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.startswith("#") and not re.fullmatch(r"#+|#[A-Z/\d]+[!?]?", cell)


def _is_closing(row: Cells, key: int) -> bool:
    if _is_value(row[key]):
        return False
    filled = [cell for cell in row if cell != ""]
    label = as_text(filled[0])
    if _SUMMARY.match(label) or label.endswith(":"):
        return True
    return label.casefold() not in MISSING and not any(map(_is_value, filled))


def _check_width(table: Table) -> None:
    """A comma inside an unquoted number moves the rest of its row along, and must not pass."""
    if table.delimiter != "," or not any(table.names):
        return
    named = max(column for column, name in enumerate(table.names) if name) + 1
    beyond = np.array(
        [any(map(_is_value, row)) for row in table.cells[:, named:]] if named < len(table.names) else []
    )
    if beyond.any():
        table.refuse(
            int(beyond.argmax()),
            None,
            f"more cells than the {named} of the header. Numbers with commas need quotes, or semicolons",
        )

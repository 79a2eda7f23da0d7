"""Where the tables in a grid are: their headings, headers, rows of data, and legends."""

from __future__ import annotations

import itertools
import re
from typing import NamedTuple

import numpy as np

from ies.arrays import Integers
from ies.io.tables.grid import UNSAVED, Cell, Cells, Flags, Grid, as_text
from ies.io.tables.numbers import stated_units
from ies.io.tables.vocabulary import MISSING, SUMMARY, plain_name

SAMPLE_ROWS = 400
BRACKETS = re.compile(r"[(\[\uff08].*?[)\]\uff09]")
_CALENDAR_WORD = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|mon|tue|wed|thu|fri|sat|sun)[a-z]*"
_VALUE = re.compile(
    rf"(?:{_CALENDAR_WORD}\W+){{0,2}}\W{{0,3}}\d(?:[\d\W]|{_CALENDAR_WORD}\b|[a-z]{{1,4}}(?![a-z]))*+", re.I
)


class Layout(NamedTuple):
    names: list[str]
    body: Integers
    """Positions in the grid."""
    heading: list[list[str]]
    legend: list[list[str]]


def is_value(cell: Cell) -> bool:
    """Whether a cell looks like a number, date or time, and not like a word."""
    return not isinstance(cell, str) or bool(_VALUE.fullmatch(cell)) or cell == UNSAVED


def find_layouts(grid: Grid, skip_rows: int) -> list[Layout]:
    rows = np.flatnonzero((grid.cells != "").any(axis=1) & (grid.rows > skip_rows))
    blocks = [rows] if grid.starts_with_header else np.split(rows, _table_starts(grid, rows))
    return [layout for block in blocks if (layout := _layout(grid, block))]


def _table_starts(grid: Grid, rows: Integers) -> list[int]:
    """Where further tables begin: at rows of words that end in a new header, between rows of data."""
    cells = grid.cells[rows, :40]
    is_data = [_holds_values(row, 2) for row in cells]
    runs = [list(run) for _, run in itertools.groupby(range(len(rows)), is_data.__getitem__)]
    starts, seen, has_table = [], set[tuple[Cell, ...]](), False
    for run in runs:
        if is_data[run[0]]:
            has_table = has_table or len(run) > 2
            continue
        new = [row for row in run if tuple(cells[row]) not in seen and not _is_comment(cells[row, 0])]
        seen.update(tuple(cells[row]) for row in run)
        if not (has_table and new and run[-1] + 1 < len(rows)):
            continue
        width = int(np.count_nonzero(cells[run[-1] + 1] != ""))
        headers = [row for row in run[-3:] if _is_header(cells[row], width)]
        # Rows with one value, such as placeholders, still belong to the table above.
        words = [row for row in run if not _holds_values(cells[row, :1], 1)]
        if headers:
            is_set_off = grid.rows[rows[headers[0]]] - grid.rows[rows[run[0] - 1]] > 1
            if is_set_off or width != np.count_nonzero(cells[run[0] - 1] != ""):
                starts.append(min(words[0], headers[0]))
                has_table = False
    return starts


def _holds_values(row: Cells, count: int) -> bool:
    return next(itertools.islice(filter(is_value, row), count - 1, None), None) is not None


def _is_header(row: Cells, width: int) -> bool:
    texts = [as_text(cell) for cell in row if cell != ""]
    return len(texts) >= max(2, width - 1) and not any(
        is_value(text) or text.casefold() in MISSING or text.endswith(":") for text in texts
    )


def _layout(grid: Grid, rows: Integers) -> Layout | None:
    sample = grid.cells[rows[:SAMPLE_ROWS], :40]
    values = np.array([[is_value(cell) for cell in row] for row in sample], dtype=bool)
    if not values.any():
        return None
    top = 0 if grid.starts_with_header else _end_of_preamble(sample, values)
    counts = values[top:].sum(axis=0)
    key = int(np.argmax(counts >= max(0.9 * counts.max() - 1, counts.max() / 2)))
    header, first = (0, 1) if grid.starts_with_header else _header_and_first(sample[top:], values[top:], key)
    header, first = None if header is None else header + top, first + top
    names = [""] * grid.cells.shape[1]
    body = rows[first:][[not _is_comment(cell) for cell in grid.cells[rows[first:], 0]]]
    if header is not None:
        names = [as_text(cell) for cell in grid.cells[rows[header]]]
        for row in grid.cells[rows[header + 1 : first]]:
            names = [_with_note(name, as_text(note)) for name, note in zip(names, row, strict=True)]
        body = _without_repeats(grid.cells, body, rows[:first])
    if not len(body) or not (end := _data_end(grid, body, key)):
        return None
    heading, legend = (
        [[as_text(cell) for cell in row] for row in cells]
        for cells in (sample[: first if header is None else header], grid.cells[body[end:][:100], :40])
    )
    return Layout(names, body[:end], heading, legend)


def _end_of_preamble(sample: Cells, values: Flags) -> int:
    """The header of the longest run of like rows, if the few rows of values above it are all unlike them."""
    kinds = [(values[row].tobytes(), _shape(sample[row, 0])) for row in range(len(sample))]
    runs = (list(run) for _, run in itertools.groupby(range(len(sample)), kinds.__getitem__))
    run = max((each for each in runs if values[each[0]].any()), key=len)
    header, width = run[0] - 1, int(np.count_nonzero(sample[run[0]] != ""))
    above = [row for row in range(max(header, 0)) if values[row].sum() > 1]
    is_unlike = all(kinds[row] != kinds[run[0]] for row in above)
    is_own = header > 0 and _is_header(sample[header], width) and not _is_units(sample[header])
    is_new = is_own and not (sample[:header] == sample[header]).all(axis=1).any()
    return header if above and len(above) < len(run) and is_unlike and is_new else 0


def _shape(cell: Cell) -> str:
    return re.sub(r"\d+", "0", as_text(cell))


def _with_note(name: str, note: str) -> str:
    """A header with what stands under it, usually its unit."""
    return f"{name} [{note.strip('()[]')}]".strip() if plain_name(note) else name


def _header_and_first(sample: Cells, values: Flags, key: int) -> tuple[int | None, int]:
    """Where the header, if any, and the first row of data are. `key` is a column that data rows fill."""
    filled = (sample != "").sum(axis=1)
    width = int(np.median(filled[values[:, key]]))
    shapes = [_shape(cell) for cell in sample[:, key]]
    # A title can be a bare year or date, but then it is narrower than the data and unlike the next row.
    first = next(
        (
            row
            for row in np.flatnonzero(values[:, key])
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
        stray = [row for row in range(first) if values[row].any() and shapes[row] in shapes[first:]]
        return None, int(
            stray[-1] if stray and stray[-1] == first - 1 and "." not in shapes[first - 1] else first
        )
    header = max(named, key=lambda row: (min(filled[row], width), -values[row].sum(), row))
    # Under the header, whatever holds a value is data, however damaged.
    return header, int(next((row for row in range(header + 1, first) if values[row].any()), first))


def _is_units(row: Cells) -> bool:
    texts = [as_text(cell) for cell in row if cell != ""]
    bare = [text for text in texts if len(plain_name(text)) <= 3 and stated_units(text)]
    return bool(bare) or all(BRACKETS.fullmatch(text) or not plain_name(text) for text in texts)


def _without_repeats(cells: Cells, rows: Integers, top: Integers) -> Integers:
    """Joined exports repeat their header and titles."""
    known = {tuple(row) for row in cells[top]}
    return rows[[tuple(row) not in known for row in cells[rows].tolist()]]


def _is_comment(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.startswith("#") and not re.fullmatch(r"#+|#[A-Z/\d]+[!?]?", cell)


def _data_end(grid: Grid, rows: Integers, key: int) -> int:
    """How many rows come before the closing totals, notes and legend. A damaged last row counts as data."""
    shapes = {_shape(cell) for cell in grid.cells[rows[:20], key]}

    def is_data(row: Cells) -> bool:
        return is_value(row[key]) and (_shape(row[key]) in shapes or _holds_values(row, 2))

    end = next((end for end in range(len(rows), 0, -1) if is_data(grid.cells[rows[end - 1]])), 0)
    spacing = np.diff(grid.rows[rows], prepend=0)
    usual = np.median(spacing[1:end]) if end > 1 else 1
    is_used = grid.cells[rows[end - 1]] != ""
    for position in range(end, len(rows)):
        row = grid.cells[rows[position]]
        is_apart = spacing[position] > usual and not any(map(is_value, row[is_used]))
        if not is_value(row[key]) and (is_apart or _is_remark(row, spacing[position] > usual)):
            return position
    return len(rows)


def _is_remark(row: Cells, is_set_off: bool) -> bool:
    filled = [cell for cell in row if cell != ""]
    label = as_text(filled[0])
    if SUMMARY.match(label) or label.endswith(":") or len(re.findall(r"[^\W\d]{2,}", label)) > 2:
        return True
    is_word = label.casefold() not in MISSING and not is_value(label)
    return is_word and (is_set_off or not any(map(is_value, filled)))

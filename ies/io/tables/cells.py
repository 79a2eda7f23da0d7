"""A file's bytes to grids of cells: text, workbooks and Parquet."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd

from ies.errors import InputError
from ies.io.files import FilePath, decode, read_bytes
from ies.io.options import ReadOptions
from ies.io.tables.grid import PADDING, Cell, Cells, Grid, as_cell, as_text
from ies.io.tables.numbers import is_number
from ies.io.tables.workbooks import OLD_EXCEL, ZIP, read_sheets
from ies.support.ceilings import MAX_FILE_CELLS, check_ceiling

_PARQUET = b"PAR1"


def read_grids(path: FilePath, options: ReadOptions, expected: str = "") -> list[Grid]:
    """One grid, or one per sheet. The kind of file is told by its content, since exports misname it."""
    data = read_bytes(path)
    if data.startswith((ZIP, OLD_EXCEL)):
        return [_unwrapped(grid, None) for grid in read_sheets(data, path, options.get("sheet"))]
    if data.startswith(_PARQUET):
        return [_parquet(data, path)]
    text, guessed = decode(data, path, options.get("encoding"), expected)
    del data
    delimiter = options.get("delimiter")
    if declared := re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE):
        delimiter, text = delimiter or declared[1], text[declared.end() - 1 :]
    grid = _from_text(text, delimiter or _delimiter(text), str(path))
    return [attrs.evolve(_unwrapped(grid, delimiter), guessed_encoding=guessed)]


def _from_text(text: str, delimiter: str | None, source: str) -> Grid:
    check_ceiling(f"{source}: cells", text.count("\n") + text.count(delimiter or "\n"), MAX_FILE_CELLS)
    rows = _split(text, delimiter or "\x1f", source)
    for row in rows:
        # A spreadsheet that failed to split the file quotes, as a whole, just the rows that hold quotes.
        if delimiter and len(row) == 1 and (f'{delimiter}"' in row[0] or f'"{delimiter}' in row[0]):
            row[:] = [cell.strip(PADDING) for cell in next(csv.reader(row, delimiter=delimiter))]
    return Grid(source, _padded(rows, source), delimiter=delimiter)


def _unwrapped(grid: Grid, delimiter: str | None) -> Grid:
    """Splits rows that are one cell each, as when a spreadsheet saves a file that it took for one column."""
    if not grid.cells.size or (grid.cells[:, 1:] != "").any():
        return grid
    sample = [cell for cell in grid.cells[:300, 0] if cell != ""]
    if sum(map(is_number, sample)) * 2 >= len(sample):
        return grid
    text = "\n".join(as_text(cell).replace("\n", " ") for cell in grid.cells[:, 0]) + "\n"
    if not (delimiter := delimiter or _delimiter(text)):
        return grid
    split = _from_text(text, delimiter, grid.source)
    return (
        attrs.evolve(split, rows=grid.rows, sheet=grid.sheet) if len(split.rows) == len(grid.rows) else grid
    )


def _delimiter(text: str) -> str | None:
    """The first candidate that splits most lines. csv.Sniffer trips on "1,5;2,5" and on titles."""
    lines = [line for line in itertools.islice(io.StringIO(text[:2_000_000]), 300) if line.strip()]
    lines = [re.sub(r'"[^"]*"', "", line) for line in lines if not line.startswith("#")]
    if (
        lines[1:]
        and "," not in lines[0]
        and all(re.fullmatch(r"-?[\d.]+(,\d+)?\s*", line) for line in lines[1:])
    ):
        return None  # a one-word header over decimal commas
    data = [line for line in lines if line.lstrip()[:1].isdigit()] or lines
    for candidate in "\t;|,":
        if sum(candidate in line.strip(" \n") for line in data) * 2 > len(data):
            # Tabs also pad the cells of a file that has another delimiter.
            padding = candidate == "\t" and all(re.search(r"[;,]\t|\t[;,]", line) for line in data)
            # And a pipe may be part of a name, as in "BZN|DK1".
            in_names = candidate == "|" and all(
                line.count(",") > 1 and line.count("|") == len(re.findall(r"[A-Z]\|[A-Z]", line))
                for line in data
            )
            if not (padding or in_names):
                return candidate
    # Fewer than four numbers apart may be one number, as in 1 234 567.
    spaced = sum(bool(re.fullmatch(r"\s*(-?[\d.]+ +){3,}-?[\d.]+\s*", line)) for line in data)
    return " " if spaced * 2 > len(data) else None


def _split(text: str, delimiter: str, path: FilePath) -> list[list[str]]:
    # The closing line shows whether a quote was left open, which would swallow the rest of the file.
    lines = itertools.chain((line[0] for line in re.finditer(r".*\n|.+", text)), ["\n"])
    rows: list[list[str]] = []
    try:
        for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True):
            rows.append([cell.strip(PADDING) for cell in row])
    except csv.Error as error:
        raise InputError(f"{path}, row {len(rows) + 1}: a quote is not closed ({error})") from None
    if rows.pop():
        raise InputError(f"{path}, row {len(rows) + 1}: a quote is not closed")
    return rows


def _padded(rows: Sequence[Sequence[Cell]], path: FilePath) -> Cells:
    width = max(map(len, rows), default=0)
    check_ceiling(f"{path}: cells", len(rows) * width, MAX_FILE_CELLS)
    cells = np.full((len(rows), width), "", dtype=object)
    for position, row in enumerate(rows):
        cells[position, : len(row)] = row
    return cells


def _parquet(data: bytes, path: FilePath) -> Grid:
    try:
        from pyarrow import parquet
    except ImportError:
        raise InputError(f"{path}: reading Parquet needs pyarrow: pip install pyarrow") from None
    try:
        size = parquet.read_metadata(io.BytesIO(data))
        check_ceiling(f"{path}: cells", size.num_rows * size.num_columns, MAX_FILE_CELLS)
        frame = pd.read_parquet(io.BytesIO(data))
    except InputError:
        raise
    except (OSError, ValueError, NotImplementedError) as error:
        raise InputError(f"{path} is not a readable Parquet file: {error}") from None
    if any(frame.index.names) or isinstance(frame.index, pd.DatetimeIndex):
        frame = frame.reset_index(allow_duplicates=True)
    header = np.array([[str(name) for name in frame.columns]], dtype=object)
    cells = np.frompyfunc(as_cell, 1, 1)(frame.to_numpy(dtype=object))
    return Grid(str(path), np.vstack([header, cells]), starts_with_header=True)

"""CSV, Excel and Parquet files as plain grids of cells, each stripped text or a float."""

from __future__ import annotations

import collections
import csv
import datetime
import io
import itertools
import math
import re
import warnings
import zipfile
from collections.abc import Sequence
from numbers import Real
from typing import TypeAlias

import attrs
import numpy as np
import pandas as pd

from ies.errors import InputError, suggest
from ies.io.files import FilePath, decode, read_bytes
from ies.io.options import ReadOptions
from ies.support.ceilings import MAX_FILE_CELLS, MAX_UNPACKED_BYTES, check_ceiling

Cell: TypeAlias = str | float
Cells: TypeAlias = np.ndarray[tuple[int, ...], np.dtype[np.object_]]

_ZIP, _OLD_EXCEL, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"
_PADDING = "\x00 \t\n\xa0\u202f\u2009\u200b\u200e\u200f\u3000"


@attrs.frozen(eq=False)
class Grid:
    source: str
    cells: Cells
    sheet: str = ""
    delimiter: str | None = None
    guessed_encoding: str | None = None
    starts_with_header: bool = False


def read_grids(path: FilePath, options: ReadOptions, expected: str = "") -> list[Grid]:
    """One grid, or one per sheet. The kind of file is told by its content, since exports misname it."""
    data = read_bytes(path)
    if data.startswith((_ZIP, _OLD_EXCEL)):
        return _sheets(data, path, options.get("sheet"))
    if data.startswith(_PARQUET):
        return [_parquet(data, path)]
    text, guessed = decode(data, path, options.get("encoding"), expected)
    del data
    delimiter = options.get("delimiter")
    if declared := re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE):
        delimiter, text = delimiter or declared[1], text[declared.end() - 1 :]
    delimiter = delimiter or _delimiter(text)
    check_ceiling(f"{path}: cells", text.count("\n") + text.count(delimiter or "\n"), MAX_FILE_CELLS)
    rows = _split(text, delimiter or "\x1f", path)
    return [Grid(str(path), _padded(rows, path), delimiter=delimiter, guessed_encoding=guessed)]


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
            if not padding:
                return candidate
    return None


def _split(text: str, delimiter: str, path: FilePath) -> list[list[str]]:
    # The closing line shows whether a quote was left open, which would swallow the rest of the file.
    lines = itertools.chain((line[0] for line in re.finditer(r".*\n|.+", text)), ["\n"])
    rows: list[list[str]] = []
    try:
        for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True):
            rows.append([cell.strip(_PADDING) for cell in row])
    except csv.Error as error:
        raise InputError(f"{path}, row {len(rows) + 1}: a quote is not closed ({error})") from None
    if rows.pop():
        raise InputError(f"{path}, row {len(rows) + 1}: a quote is not closed")
    return rows


def _padded(rows: Sequence[Sequence[Cell]], path: FilePath) -> Cells:
    widths = collections.Counter(map(len, rows))
    check_ceiling(f"{path}: cells", len(rows) * max(widths, default=0), MAX_FILE_CELLS)
    cells = np.full((len(rows), max(widths, default=0)), "", dtype=object)
    for position, row in enumerate(rows):
        cells[position, : len(row)] = row
    return cells


def _sheets(data: bytes, path: FilePath, sheet: str | None) -> list[Grid]:
    try:
        if data.startswith(_ZIP):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                unpacked = sum(member.file_size for member in archive.infolist())
            check_ceiling(f"{path}: unpacked size in bytes", unpacked, MAX_UNPACKED_BYTES)
        # openpyxl warns of styles and extensions that have no bearing on the values.
        with (
            warnings.catch_warnings(action="ignore", category=UserWarning),
            pd.ExcelFile(io.BytesIO(data)) as book,
        ):
            names = [str(name) for name in book.sheet_names]
            chosen = [
                name for name in names if not sheet or name.strip().casefold() == sheet.strip().casefold()
            ]
            if not chosen:
                raise InputError(f"{path} has no sheet {sheet!r}. {suggest(str(sheet), names)}")
            frames = {
                name: pd.read_excel(book, name, header=None, dtype=object, na_filter=False) for name in chosen
            }
    except InputError:
        raise
    except ImportError as error:
        raise InputError(f"{path}: save it as .xlsx without a password, or add a reader: {error}") from None
    except Exception as error:  # a damaged workbook can fail anywhere in the zip, XML and cell layers
        raise InputError(f"{path} is not a readable Excel workbook: {error}") from error
    return [
        Grid(f"{path}, sheet {name!r}" if len(names) > 1 else str(path), _plain(frame, path), sheet=name)
        for name, frame in frames.items()
    ]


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
    return Grid(str(path), np.vstack([header, _plain(frame, path)]), starts_with_header=True)


def _plain(frame: pd.DataFrame, path: FilePath) -> Cells:
    check_ceiling(f"{path}: cells", frame.size, MAX_FILE_CELLS)
    return np.asarray(np.frompyfunc(_cell, 1, 1)(frame.to_numpy(dtype=object)), dtype=object)


def _cell(value: object) -> Cell:
    """Dates and times become ISO text, so that one path reads them from every kind of file."""
    if isinstance(value, Real) and not isinstance(value, bool):
        return "" if math.isnan(value) else float(value)
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, datetime.datetime) and value.date() == datetime.date(1900, 1, 1):
        value = value - datetime.datetime(1899, 12, 31)  # Excel's 24:00
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value).strip(_PADDING)

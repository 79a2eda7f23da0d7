"""A workbook's sheets as grids. Only filled cells are kept, so a far-off one costs nothing."""

from __future__ import annotations

import contextlib
import functools
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ies.errors import InputError, suggest
from ies.io.files import FilePath
from ies.io.tables.grid import UNSAVED, Cell, Grid, as_cell, letter
from ies.support.ceilings import MAX_FILE_CELLS, MAX_UNPACKED_BYTES, check_ceiling

ZIP, OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_NEAR_COLUMNS = 64

_Filled: TypeAlias = dict[tuple[int, int], Cell]


class _Book(NamedTuple):
    names: Sequence[str]
    filled: Callable[[str], _Filled]
    counts_from_1904: bool = False


def read_sheets(data: bytes, path: FilePath, sheet: str | None) -> list[Grid]:
    try:
        # openpyxl warns of styles and extensions that have no bearing on the values. The filter stays, since
        # taking it back is not safe between threads.
        warnings.filterwarnings("ignore", category=UserWarning, module=r"openpyxl\.(reader|styles|worksheet)")
        book = _zipped(data, path) if data.startswith(ZIP) else _xls(data)
        chosen = [
            name for name in book.names if not sheet or name.strip().casefold() == sheet.strip().casefold()
        ]
        if not chosen:
            raise InputError(f"{path} has no sheet {sheet!r}. {suggest(str(sheet), book.names)}")
        return [_grid(book, name, path) for name in chosen]
    except (InputError, MemoryError):
        raise
    except ImportError as error:
        raise InputError(f"{path}: save it as .xlsx or .csv, or add a reader: {error}") from None
    except Exception as error:  # a damaged workbook can fail anywhere in the zip, XML and cell layers
        raise InputError(
            f"{path} is not a readable Excel workbook; it may be damaged or have a password: {error}"
        ) from error


def _grid(book: _Book, name: str, path: FilePath) -> Grid:
    source = f"{path}, sheet {name!r}" if len(book.names) > 1 else str(path)
    filled = book.filled(name)
    places = np.array(list(filled), dtype=np.int64).reshape(-1, 2)
    rows = np.unique(places[:, 0])
    columns = np.union1d(places[:, 1], np.arange(min(places[:, 1].max(initial=0), _NEAR_COLUMNS)))
    check_ceiling(f"{source}: cells", len(rows) * len(columns), MAX_FILE_CELLS)
    cells = np.full((len(rows), len(columns)), "", dtype=object)
    values = np.array(list(filled.values()), dtype=object)
    cells[rows.searchsorted(places[:, 0]), columns.searchsorted(places[:, 1])] = values
    letters = [letter(column) for column in columns.tolist()]
    return Grid(source, cells, rows + 1, letters, sheet=name, counts_from_1904=book.counts_from_1904)


def _filled(rows: Iterable[Iterable[object]]) -> _Filled:
    return {
        (row, column): cell
        for row, values in enumerate(rows)
        for column, cell in enumerate(map(as_cell, values))
        if cell != ""
    }


def _zipped(data: bytes, path: FilePath) -> _Book:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        check_ceiling(f"{path}: unpacked size in bytes", unpacked, MAX_UNPACKED_BYTES)
        members = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
        if "xl/workbook.xml" in members:
            with archive.open(members["xl/workbook.xml"]) as settings:
                is_stale = re.search(rb'fullCalcOnLoad="(1|true)"', settings.read(2**22))
            return _xlsx(data, path, bool(is_stale))
    if not {"xl/workbook.bin", "content.xml"} & set(members):
        raise InputError(f"{path} is a zip archive and no workbook; unpack it, and read a file from it")
    # pandas reads .xlsb and .ods where the user has a reader for them.
    frames = pd.read_excel(io.BytesIO(data), None, header=None, dtype=object, na_filter=False)
    return _Book(list(frames), lambda name: _filled(frames[name].to_numpy()))


def _xlsx(data: bytes, path: FilePath, is_stale: bool) -> _Book:
    """`is_stale`: the workbook asks to be calculated when it is opened."""
    import openpyxl
    from openpyxl.cell.read_only import EMPTY_CELL, ReadOnlyCell

    @functools.cache
    def book(saved: bool) -> openpyxl._ReadOnlyWorkbook:
        """With the values that were saved, or with the formulas."""
        return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=saved, keep_links=False)

    def written(name: str, *, saved: bool) -> Iterator[tuple[tuple[int, int], ReadOnlyCell]]:
        sheet, count = book(saved)[name], 0
        sheet.reset_dimensions()  # or each row is padded to the farthest cell
        for row, cells in enumerate(sheet.rows):
            count += len(cells) or 1
            if count > MAX_FILE_CELLS:
                check_ceiling(f"{path}: cells up to row {row + 1}", count, MAX_FILE_CELLS)
            yield from (((row, column), cell) for column, cell in enumerate(cells) if cell is not EMPTY_CELL)

    def filled(name: str) -> _Filled:
        found, has_blanks = {}, False
        for place, cell in written(name, saved=True):
            if cell.value is None and cell.data_type == "n":
                has_blanks = True
            else:
                found[place] = "" if cell.data_type == "e" else as_cell(cell.value)
        if has_blanks or (is_stale and 0 in found.values()):
            formulas = [place for place, cell in written(name, saved=False) if cell.data_type == "f"]
            # Programs that write formulas without working them out save no value, or 0 for all.
            all_zero = is_stale and all(found.get(place, 0) == 0 for place in formulas)
            found.update({place: UNSAVED for place in formulas if all_zero or place not in found})
        return {place: cell for place, cell in found.items() if cell != ""}

    return _Book([sheet.title for sheet in book(True).worksheets], filled, book(True).epoch.year == 1904)


def _xls(data: bytes) -> _Book:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), on_demand=True, ragged_rows=True)

    def value(cell: xlrd._Cell) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            with contextlib.suppress(OverflowError):
                moment = xlrd.xldate_as_datetime(float(cell.value), book.datemode)
                return moment.time() if float(cell.value) < 1 else moment
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return None if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    def filled(name: str) -> _Filled:
        return _filled(map(value, row) for row in book.sheet_by_name(name).get_rows())

    return _Book(book.sheet_names(), filled, book.datemode == 1)

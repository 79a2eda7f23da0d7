"""Tables to CSV and Excel, with text that stays text."""

from __future__ import annotations

import datetime
import re
from collections.abc import Mapping

import pandas as pd

from ies.io.files import FilePath, atomic_write
from ies.support.ceilings import check_ceiling

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\.|$)", re.IGNORECASE)
_EXCEL_ROWS, _EXCEL_COLUMNS, _EXCEL_SHEET_NAME = 1_048_576, 16_384, 31


def write_csv(table: pd.DataFrame | pd.Series[float], path: FilePath) -> None:
    """Write `csv_bytes` atomically."""
    with atomic_write(path) as stream:
        stream.write(csv_bytes(table))


def csv_bytes(table: pd.DataFrame | pd.Series[float]) -> bytes:
    """A table with its row labels, as UTF-8 that Excel recognises.

    Text that a spreadsheet would run as a formula gets a leading apostrophe. Numbers keep every digit.
    """
    flat = _flat(table).rename(columns=_inert)
    for position, kind in enumerate(flat.dtypes):
        if not pd.api.types.is_numeric_dtype(kind):
            flat.isetitem(position, flat.iloc[:, position].astype(object).map(_inert).to_numpy())
    return flat.to_csv(index=False, lineterminator="\r\n").encode("utf-8-sig")


def write_excel(tables: Mapping[str, pd.DataFrame], path: FilePath) -> None:
    """Write a sheet per table, atomically. Text is stored as text, whatever it looks like."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    flats = {name: _flat(table) for name, table in tables.items()}
    for name, flat in flats.items():
        check_ceiling(f"{path}: rows of sheet {name!r}", len(flat) + 1, _EXCEL_ROWS)
        check_ceiling(f"{path}: columns of sheet {name!r}", flat.shape[1], _EXCEL_COLUMNS)
    with atomic_write(path) as stream:
        book = Workbook(write_only=True)
        for title, flat in zip(safe_names(list(flats), _EXCEL_SHEET_NAME), flats.values(), strict=True):
            sheet = book.create_sheet(title)
            sheet.freeze_panes = "A2"
            for row in [tuple(flat.columns), *flat.itertuples(index=False, name=None)]:
                cells = [WriteOnlyCell(sheet, _storable(value)) for value in row]
                for cell in cells:
                    if isinstance(cell.value, str):
                        cell.data_type = "s"
                sheet.append(cells)
        book.save(stream)


def safe_names(names: list[str], length: int = 100) -> list[str]:
    """Names that files and sheets can have on any system, and that differ by more than case."""
    taken: dict[str, str] = {}
    for name in names:
        base = re.sub(r"[^\w .()-]", "_", name).strip(" .") or "_"
        base = f"_{base}" if _WINDOWS_DEVICE.match(base) else base
        safe, number = base[:length], 1
        while safe.casefold() in taken:
            number += 1
            safe = f"{base[: length - len(str(number)) - 1]}_{number}"
        taken[safe.casefold()] = safe
    return list(taken.values())


def _flat(table: pd.DataFrame | pd.Series[float]) -> pd.DataFrame:
    """One header row, with the row labels as columns unless they are a plain count."""
    frame = pd.DataFrame(table, copy=True)
    if frame.columns.nlevels > 1:
        frame.columns = pd.Index(
            [".".join(str(part) for part in name if part != "") for name in frame.columns]
        )
    is_count = isinstance(frame.index, pd.RangeIndex) and frame.index.name is None
    return frame if is_count else frame.reset_index(allow_duplicates=True)


def _inert(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def _storable(value: object) -> str | float | datetime.datetime | None:
    if value is None or value is pd.NA or value is pd.NaT or (isinstance(value, float) and value != value):
        return None
    if isinstance(value, int | float) and abs(value) != float("inf"):
        return value
    if isinstance(value, datetime.datetime) and value.tzinfo is None:
        return value
    # XML cannot hold control characters; Excel reads them back from this escape.
    return re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", lambda match: f"_x{ord(match[0]):04X}_", str(value))

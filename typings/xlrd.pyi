import datetime
from collections.abc import Iterator
from typing import TextIO

XL_CELL_BOOLEAN: int
XL_CELL_DATE: int
XL_CELL_ERROR: int

class _Cell:
    ctype: int
    value: str | float

class _Sheet:
    def get_rows(self) -> Iterator[list[_Cell]]: ...

class Book:
    datemode: int
    def sheet_names(self) -> list[str]: ...
    def sheet_by_name(self, sheet_name: str) -> _Sheet: ...

def open_workbook(*, file_contents: bytes, logfile: TextIO, on_demand: bool, ragged_rows: bool) -> Book: ...
def xldate_as_datetime(xldate: float, datemode: int) -> datetime.datetime: ...

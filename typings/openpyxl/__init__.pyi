import datetime
from collections.abc import Iterable, Iterator
from typing import BinaryIO

from openpyxl.cell import Cell
from openpyxl.cell.read_only import ReadOnlyCell

class _WriteOnlyWorksheet:
    freeze_panes: str | None
    def append(self, row: Iterable[Cell]) -> None: ...

class Workbook:
    def __init__(self, write_only: bool = ...) -> None: ...
    def create_sheet(self, title: str | None = ...) -> _WriteOnlyWorksheet: ...
    def save(self, filename: BinaryIO) -> None: ...

class _ReadOnlyWorksheet:
    title: str
    rows: Iterator[tuple[ReadOnlyCell, ...]]
    def reset_dimensions(self) -> None: ...

class _ReadOnlyWorkbook:
    epoch: datetime.datetime
    worksheets: list[_ReadOnlyWorksheet]
    def __getitem__(self, key: str) -> _ReadOnlyWorksheet: ...

def load_workbook(
    filename: BinaryIO, read_only: bool, data_only: bool, keep_links: bool
) -> _ReadOnlyWorkbook: ...

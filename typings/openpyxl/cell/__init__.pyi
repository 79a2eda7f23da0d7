import datetime

from openpyxl import _WriteOnlyWorksheet

class Cell:
    value: str | float | datetime.datetime | None
    data_type: str

def WriteOnlyCell(ws: _WriteOnlyWorksheet, value: str | float | datetime.datetime | None = ...) -> Cell: ...

"""NEM12, the interval meter file of the Australian Energy Market Operator, as a row per interval."""

from __future__ import annotations

import attrs
import numpy as np

from ies.errors import InputError
from ies.io.tables.grid import Grid, as_text

_HEADER = ["date", "start", "meter", "channel", "unit", "value"]
_MINUTES = ("1", "5", "10", "15", "30", "60")


def unpacked(grid: Grid) -> Grid:
    """Any other file is left alone. Record 200 names a channel, 300 holds a day, and 400 a part's quality."""
    if grid.cells.shape[1] < 9 or [as_text(each).upper() for each in grid.cells[0, :2]] != ["100", "NEM12"]:
        return grid
    rows, numbers, channel, minutes = [_HEADER], [int(grid.rows[0])], list[str](), 0
    for number, cells in zip(grid.rows.tolist(), grid.cells, strict=True):
        kind, *fields = map(as_text, cells)
        if kind == "200" and fields[7] in _MINUTES:
            channel, minutes = [fields[0], fields[3], fields[6]], int(fields[7])
        elif kind == "200" or (kind in ("300", "400") and not minutes):
            raise InputError(
                f"{grid.source}, row {number}: NEM12 needs a record 200 with an interval length first"
            )
        elif kind == "300":
            count = 1440 // minutes
            *values, quality = [*fields[1:], *[""] * count][: count + 1]
            if not quality[:1].isalpha():
                raise InputError(
                    f"{grid.source}, row {number}: expected {count} values and then their quality"
                )
            for step, value in enumerate(values):
                clock = f"{step * minutes // 60:02}:{step * minutes % 60:02}"
                rows.append([fields[0], clock, *channel, "" if quality == "N" else value])
            numbers += [number] * count
        elif kind == "400" and fields[2] == "N" and fields[0].isdigit() and fields[1].isdigit():
            for row in rows[1:][-(1440 // minutes) :][int(fields[0]) - 1 : int(fields[1])]:
                row[-1] = ""  # no data, though a zero is written
    table = Grid(grid.source, np.array(rows, dtype=object), np.array(numbers), starts_with_header=True)
    return attrs.evolve(table, delimiter=grid.delimiter)

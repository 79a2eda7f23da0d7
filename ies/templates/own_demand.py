"""Puts a user's file in the place of a template's demand or prices."""

from __future__ import annotations

import re
from pathlib import Path
from typing import cast

import attrs
import pandas as pd

from ies.errors import InputError
from ies.io.options import ReadOptions
from ies.io.tables.inspection import FileInspection, inspect_file, toml_text
from ies.io.tables.numbers import Unit

_YEAR = pd.Timedelta(days=365)
_SITE_SIZE = re.compile(r"\b(capacity_mw|import_limit_mw|export_limit_mw|maximum) = (\d+)\b")


@attrs.frozen(kw_only=True)
class OwnDemand:
    """A file, and the options of `read_series` that it needs."""

    path: Path
    column: str | None = None
    unit: str | None = None
    timezone: str | None = None
    column_flag: str = "--column"

    def put_into(self, case: str, found: FileInspection, name: str, stored_as: str) -> str:
        """The case with this file as the series of that name."""
        (line,) = found.case_lines.values()
        keys = line.partition(" = ")[2].replace(toml_text(self.path.as_posix()), toml_text(stored_as), 1)
        return re.sub(rf"(?m)^{name} = \{{ file.*$", lambda _: f"{name} = {keys}", case, count=1)

    @staticmethod
    def clock(found: FileInspection) -> str | None:
        """Its winter offset from UTC, such as "+01:00"."""
        offset = f"{found.first:%z}"
        return f"{offset[:3]}:{offset[3:]}" if offset else None

    def sized_for(
        self, case: str, found: FileInspection, *, usual_peak: float, unit: str
    ) -> tuple[str, list[str]]:
        """The case scaled from its `usual_peak` to this demand's, and what the user should check."""
        column, figures = next(found.columns.iterrows())
        if (peak := float(figures["peak"])) <= 0:
            raise InputError(f"{self.path}: {column!r} is never above zero, so it is no demand")
        if unit != "MW" and figures["unit"] == "MW":
            raise InputError(f"{self.path}: {column!r} is power or energy, but this demand is in {unit}")
        factor = float(f"{peak / usual_peak:.2g}")
        return _SITE_SIZE.sub(lambda size: f"{size[1]} = {int(size[2]) * factor:g}", case), [
            f"The demand is {column!r} of {self.path.name}: {figures['mean']:.3g} {unit} on average, "
            f"{peak:.3g} at its peak.",
            *([] if figures["unit"] else [f"The file's numbers are taken as {unit}."]),
            *found.notes,
            f"The given sizes and limits are scaled by {factor:g} to suit it. Put in the true ones.",
        ]

    def as_prices(self, found: FileInspection) -> list[str]:
        """What the user should check."""
        column, figures = next(found.columns.iterrows())
        if figures["unit"] == "MW":
            raise InputError(f"{self.path}: {column!r} is power or energy, and no price")
        if re.search(r"(?<![a-z])(ct|cents?|øre|öre|ore|p|pence)(?![a-z])", str(column).lower()):
            raise InputError(
                f"{self.path}: {column!r} is in hundredths. Add it to the case by hand, with scale = 0.01"
            )
        return [
            f"The market price is {column!r} of {self.path.name}: {figures['mean']:.3g} per MWh on average, "
            f"from {figures['lowest']:.3g} to {figures['peak']:.3g}.",
            *found.notes,
            "Imports cost 35 per MWh more, and all other money is in EUR. Put in your own fees and costs.",
        ]

    def year(self) -> FileInspection:
        """Of a longer record, the last year of whole days."""
        found = self._inspected(None)
        if found.first is None or found.last is None or found.step_h is None:
            raise InputError(f"{self.path} has no dates. Add it to the case by hand, with start = ...")
        end = found.last + pd.Timedelta(hours=found.step_h)
        if end - found.first < _YEAR:
            raise InputError(
                f"{self.path} runs from {found.first:%Y-%m-%d} to {found.last:%Y-%m-%d}, "
                "but a template needs a whole year"
            )
        if end <= found.first + pd.DateOffset(years=1):
            return found
        end = end.normalize()
        days = [f"{each:%Y-%m-%d}" for each in (end - pd.DateOffset(years=1), end - pd.Timedelta(days=1))]
        found = self._inspected(days)
        return attrs.evolve(found, notes=(*found.notes, f"Only its last year is used, from {days[0]}."))

    def _inspected(self, period: list[str] | None) -> FileInspection:
        options = ReadOptions()
        if period:
            options["period"] = period
        if self.timezone:
            options["timezone"] = self.timezone
        found = inspect_file(self.path, self.column, unit=cast("Unit | None", self.unit), **options)
        if not found.case_lines:
            why = re.sub(r"\b(column|unit|timezone)=", r"--\1 ", " ".join(found.notes)).replace(" ,", ",")
            raise InputError(f"{self.path} cannot be read: {why}")
        if len(found.case_lines) > 1:
            columns = ", ".join(map(repr, found.case_lines))
            raise InputError(f"{self.path} has the columns {columns}. Choose one with {self.column_flag}")
        return found

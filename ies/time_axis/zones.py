"""Time zones by name, and how pandas data keep theirs once their index no longer shows it."""

from __future__ import annotations

import datetime
import zoneinfo
from typing import TypeVar

import numpy as np
import pandas as pd

from ies import checks
from ies.arrays import Floats

_Data = TypeVar("_Data", "pd.Series[float]", pd.DataFrame)

ZONE, OFFSET = "timezone", "utc_offset_h"
"""Keys of pandas' `attrs`: the zone's name, and how far the (day, hour) labels are ahead of UTC."""
LOCAL = "local"
"""In place of that offset, for labels on the zone's own clock."""

_HOUR = pd.Timedelta(hours=1)


def zone_name(zone: datetime.tzinfo | None) -> str | None:
    """None for a fixed offset, and for a zone that has no name in the IANA database."""
    if zone is None or zone.utcoffset(None) is not None:
        return None
    name = str(zone).rpartition("zoneinfo/")[2].strip("')")
    return name if _is_known(name) else None


def _is_known(name: object) -> bool:
    try:
        return isinstance(name, str) and bool(zoneinfo.ZoneInfo(name))
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        return False


def known_zone(owner: object, field: checks.Field, value: object) -> None:
    if not _is_known(value):
        checks.refuse(owner, field.name, "the name of a time zone, such as 'Europe/Berlin'", value)


def zone_of(data: object) -> str | None:
    """That of the data's timestamps, or the one that they had before they were put on a fixed clock."""
    if not isinstance(data, pd.Series | pd.DataFrame):
        return None
    kept = data.attrs.get(ZONE)
    return zone_name(getattr(data.index, "tz", None)) or (kept if _is_known(kept) else None)


def remember_zone(data: _Data, zone: str | None, offset_h: float | str | None = None) -> _Data:
    """The same object, which now remembers them."""
    data.attrs.update({key: value for key, value in ((ZONE, zone), (OFFSET, offset_h)) if value is not None})
    return data


def fixed_zone(hours: float) -> datetime.timezone:
    return datetime.timezone(datetime.timedelta(hours=hours))


def offset_h_of(zone: datetime.tzinfo | None) -> float | None:
    """Of a clock that never changes."""
    offset = None if zone is None else zone.utcoffset(None)
    return None if offset is None else offset / _HOUR


def standard_offset_h(zone: datetime.tzinfo, year: int) -> float:
    """That of the winter clock."""
    offsets = (zone.utcoffset(datetime.datetime(year, month, 15)) for month in (1, 7))
    return min(each or datetime.timedelta() for each in offsets) / _HOUR


def utc_offsets_h(labels: pd.Index[int] | pd.DatetimeIndex) -> Floats | None:
    """How far each label's clock is ahead of UTC; None for labels without a time zone."""
    for level in map(labels.get_level_values, range(labels.nlevels)):
        if isinstance(level, pd.DatetimeIndex) and level.tz is not None:
            return np.asarray((level.tz_localize(None) - level.tz_convert(None)) / _HOUR, dtype=np.float64)
    return None


def local_offsets_h(wall: pd.DatetimeIndex, zone: str) -> Floats:
    """For times on the local clock. One that it skips or repeats gets the offset from before the change."""
    hours = wall.floor("h")
    rules = zoneinfo.ZoneInfo(zone)
    by_hour = {each: rules.utcoffset(each.to_pydatetime()) for each in hours.unique()}
    return np.array([(by_hour[each] or datetime.timedelta()) / _HOUR for each in hours], dtype=np.float64)

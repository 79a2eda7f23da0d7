"""Objects to JSON values and arrays, and back. docs/formats.md describes each form."""

from __future__ import annotations

import contextlib
import datetime
import hashlib
import math
import zoneinfo
from collections.abc import Callable, Mapping
from typing import TypeAlias

import attrs
import numpy as np
import pandas as pd

from ies.errors import InputError, suggest
from ies.io.registry import USER_PREFIX, saved_classes, saved_name
from ies.stages.periods import Stages
from ies.system import System
from ies.time_axis import TimeAxis
from ies.time_axis.zones import OFFSET, ZONE
from ies.years.possible import Years

Json: TypeAlias = "bool | int | float | str | list[Json] | dict[str, Json] | None"
Array: TypeAlias = np.ndarray[tuple[int, ...], np.dtype[np.generic]]

PLAIN_KINDS = "biufMmU"


@attrs.define
class Encoder:
    """Collects the arrays and time axes that encoded values refer to, each once."""

    arrays: dict[str, Array] = attrs.field(factory=dict)
    time_axes: list[Json] = attrs.field(factory=list)
    _axes: list[TimeAxis] = attrs.field(factory=list)

    def encode(self, value: object, place: str) -> Json:
        """`place` names the value in errors."""
        if isinstance(value, np.generic) and value.dtype.kind in "biufU":
            value = value.item()
        match value:
            case float() if not math.isfinite(value):
                return {"float": repr(value)}
            case None | bool() | int() | float() | str() if type(value).__module__ == "builtins":
                return value
            case tuple() if type(value) is tuple:
                return [self.encode(item, f"{place}[{n}]") for n, item in enumerate(value)]
            case list() | set() | frozenset() if type(value).__module__ == "builtins":
                return {type(value).__name__: self.encode(tuple(value), place)}
            case range():
                return {"range": [value.start, value.stop, value.step]}
            case datetime.date():
                return {"datetime" if isinstance(value, datetime.datetime) else "date": value.isoformat()}
            case np.ndarray() if value.dtype.kind in PLAIN_KINDS:
                return self._array(value)
            case pd.Series() | pd.DataFrame():
                return self._pandas(value, place)
            case TimeAxis():
                if value not in self._axes:
                    self.time_axes.append(self._object(value, place))
                    self._axes.append(value)
                return {"time_axis": self._axes.index(value)}
            case Mapping() if not attrs.has(type(value)):
                pairs = value.items()
                return {
                    "mapping": [[self.encode(k, place), self.encode(v, f"{place}[{k!r}]")] for k, v in pairs]
                }
        return self._object(value, place)

    def _object(self, value: object, place: str) -> Json:
        cls = type(value)
        name = saved_name(cls)
        if not attrs.has(cls):
            raise InputError(
                f"{place} is a {cls.__name__}, which cannot be saved. A saved file holds numbers, text, "
                "dates, collections, arrays, pandas objects and registered attrs classes"
            )
        if name is None:
            raise InputError(f"{place} is a {cls.__name__}; call ies.register({cls.__name__}) before saving")
        kept = [field.name for field in attrs.fields(cls) if field.init or name.startswith(USER_PREFIX)]
        fields = {field: self.encode(getattr(value, field), f"{place}.{field}") for field in kept}
        return {"class": name, "fields": fields}

    def _array(self, values: Array) -> Json:
        digest = hashlib.sha256(f"{values.dtype.str}{values.shape}".encode() + values.tobytes()).hexdigest()
        name = f"arrays/{digest[:24]}.npy"
        self.arrays[name] = values
        return {"array": name}

    def _pandas(self, value: pd.Series[float] | pd.DataFrame, place: str) -> Json:
        index = self._index(value.index, place)
        clock = {key: self.encode(value.attrs[key], place) for key in (ZONE, OFFSET) if key in value.attrs}
        if isinstance(value, pd.Series):
            return {"series": self._column(value, place), "index": index, **clock}
        kinds = set(value.dtypes)
        is_block = len(kinds) == 1 and all(
            isinstance(kind, np.dtype) and kind.kind in "biuf" for kind in kinds
        )
        values = (
            self._array(value.to_numpy()) if is_block else [self._column(c, place) for _, c in value.items()]
        )
        return {"table": values, "index": index, "columns": self._index(value.columns, place), **clock}

    def _index(self, index: pd.Index[int] | pd.Index[str], place: str) -> Json:
        return [self._column(pd.Series(index.get_level_values(n)), place) for n in range(index.nlevels)]

    def _column(self, column: pd.Series[float], place: str) -> Json:
        name = self.encode(column.name, place)
        if isinstance(column.dtype, pd.DatetimeTZDtype):
            stamps = pd.DatetimeIndex(column)
            offset = column.dtype.tz.utcoffset(None)
            zone = (
                str(stamps.tz).rpartition("zoneinfo/")[2].strip("')")
                if offset is None
                else offset.total_seconds()
            )
            return {"name": name, "values": self._array(stamps.tz_convert(None).to_numpy()), "zone": zone}
        if isinstance(column.dtype, np.dtype) and column.dtype.kind in PLAIN_KINDS:
            return {"name": name, "values": self._array(column.to_numpy())}
        return {"name": name, "values": self.encode(tuple(column.to_numpy(object, na_value=math.nan)), place)}


@attrs.define
class Decoder:
    """`checks_system` is false for a plan's system: its results stand without restating constraints."""

    array: Callable[[str], Array]
    checks_system: bool
    time_axes: list[object] = attrs.field(factory=list)
    _classes: dict[str, type] = attrs.field(factory=saved_classes)
    _has_time_zones: bool = attrs.field(default=False, init=False)

    def decode(self, value: object) -> object:
        match value:
            case None | bool() | int() | float() | str():
                return value
            case list():
                return tuple(map(self.decode, value))
            case {"class": str(name), "fields": dict(fields)}:
                return self._object(name, fields)
            case {"array": str(name)}:
                return self.array(name)
            case {"time_axis": int(number)}:
                return self.time_axes[number]
            case {"mapping": list(pairs)}:
                return {self.decode(key): self.decode(item) for key, item in pairs}
            case {"float": str(text)}:
                return float(text)
            case {"list": list(items)}:
                return list(map(self.decode, items))
            case {"set": list(items)}:
                return set(map(self.decode, items))
            case {"frozenset": list(items)}:
                return frozenset(map(self.decode, items))
            case {"range": [int(start), int(stop), int(step)]}:
                return range(start, stop, step)
            case {"date": str(text)}:
                return datetime.date.fromisoformat(text)
            case {"datetime": str(text)}:
                return pd.Timestamp(text)
            case {"series": column, "index": list(index), **clock}:
                return self._with_clock(self._column(column).set_axis(self._index(index)), clock)
            case {"table": values, "index": list(index), "columns": list(columns), **clock}:
                table = self._table(values, self._index(index)).set_axis(self._index(columns), axis=1)
                return self._with_clock(table, clock)
        raise ValueError(f"unknown form {str(value)[:80]}")

    def _with_clock(self, data: pd.Series[float] | pd.DataFrame, form: dict[object, object]) -> object:
        data.attrs.update({key: form[key] for key in (ZONE, OFFSET) if key in form})
        self._has_time_zones |= OFFSET in form
        return data

    def _table(self, values: object, index: pd.Index[int]) -> pd.DataFrame:
        if isinstance(values, list):
            return pd.DataFrame(
                {n: self._column(each).set_axis(index) for n, each in enumerate(values)}, index=index
            )
        return pd.DataFrame(np.array(self.decode(values)), index=index)

    def _index(self, levels: list[object]) -> pd.Index[int]:
        columns = [self._column(level) for level in levels]
        return pd.MultiIndex.from_arrays(columns) if len(columns) > 1 else pd.Index(columns[0])

    def _column(self, column: object) -> pd.Series[float]:
        if not isinstance(column, dict):
            raise ValueError("a column is not an object")
        values = self.decode(column["values"])
        series: pd.Series[float] = pd.Series(list(values) if isinstance(values, tuple) else np.array(values))
        if (zone := column.get("zone")) is not None:
            self._has_time_zones = True
            tz = (
                zoneinfo.ZoneInfo(zone)
                if isinstance(zone, str)
                else datetime.timezone(datetime.timedelta(seconds=zone))
            )
            series = pd.Series(pd.DatetimeIndex(series).tz_localize("UTC").tz_convert(tz).array)
        series.name = self.decode(column["name"])
        return series

    def _object(self, name: str, fields: dict[str, object]) -> object:
        own = name.removeprefix(USER_PREFIX)
        if name not in self._classes:
            if own != name:
                raise InputError(f"it holds a {own}; import that class and call ies.register({own}) first")
            raise InputError(f"it holds a {name}, which this ies does not know; upgrade ies")
        cls = self._classes[name]
        known = attrs.fields_dict(cls)
        for key in fields.keys() - known.keys():
            cure = suggest(key, known) if own != name else "A newer ies may have written it."
            raise InputError(f"its {own} has a field {key!r}, which the class lacks. {cure}")
        for key in known.keys() - fields.keys():
            if known[key].init and known[key].default is attrs.NOTHING:
                raise InputError(f"its {own} lacks the field {key!r}, which has no default")
        values = {key: self.decode(item) for key, item in fields.items()}
        if cls is System and not self.checks_system:
            system = _restored(cls, values)
            if self._has_time_zones and isinstance(system, System):
                with contextlib.suppress(InputError):  # only a check tells it the clock of its data
                    system.__attrs_post_init__()
            return system
        if cls in (Years, Stages) and not self.checks_system:
            return _restored(cls, values)
        if own == name:
            return cls(**{known[key].alias or key: item for key, item in values.items()})
        restored = _restored(cls, values)
        getattr(restored, "__attrs_post_init__", lambda: None)()
        return restored


def _restored(cls: type, values: dict[str, object]) -> object:
    """An instance with exactly these values. The constructor would convert them a second time."""
    instance: object = object.__new__(cls)
    for field in attrs.fields(cls):
        if field.name in values:
            object.__setattr__(instance, field.name, values[field.name])
        elif field.default is not attrs.NOTHING:
            default = field.default
            if hasattr(default, "takes_self"):
                default = default.factory(instance) if default.takes_self else default.factory()
            convert = field.converter if callable(field.converter) else lambda value: value
            object.__setattr__(instance, field.name, convert(default))
    if hasattr(cls, "_attrs_cached_hash"):
        object.__setattr__(instance, "_attrs_cached_hash", None)
    for field in attrs.fields(cls):
        if field.validator and field.name in values:
            field.validator(instance, field, values[field.name])
    return instance

"""How a year or a period differs from what a case file states: by factors, or by other values."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import NamedTuple

from ies import checks
from ies.errors import InputError, suggest
from ies.io.case.formulas import FORMULA_KEYS
from ies.io.case.text import Section, at

_DATA_KEYS = {"series", "file", "weather", *FORMULA_KEYS}
_SETTINGS = ("co2_price_per_t", "co2_cap_t_per_year", "capex_limit")
_FORECAST_FIELDS = ("scenarios", "forecast", "power_mw", "flow_kg_per_h")
_WITH_FORECAST = ("forecast", "past_forecast", "past_actual", "error_std")


class Stated(NamedTuple):
    """As in `Case`."""

    fields: Mapping[str, Section]
    actuals: Mapping[str, object]
    settings: Section


def replaced(stated: Stated, values: Section) -> Stated:
    """A key is a setting of the whole case, a component's field, or a key within that, such as `capex`."""
    fields, settings = dict(stated.fields), dict(stated.settings)
    for key, value in flat(values).items():
        name = max((each for each in fields if key.startswith(f"{each}.")), key=len, default=None)
        if key in _SETTINGS:
            settings[key] = value
        elif name is None:
            raise InputError(
                f"{key!r} is no field of a component, and no setting that may change. "
                f"{suggest(key.partition('.')[0], [*fields, *_SETTINGS])}"
            )
        else:
            with at(key):
                fields[name] = _with(fields[name], key.removeprefix(f"{name}.").split("."), value)
    return Stated(fields, stated.actuals, settings)


def _with(table: object, path: list[str], value: object) -> Section:
    if not isinstance(table, dict):
        raise InputError(f"the case gives no table here in which to set {path[0]!r}")
    return {**table, path[0]: _with(table.get(path[0]), path[1:], value) if path[1:] else value}


def scaled(stated: Stated, factors: Section, series: Collection[str]) -> Stated:
    """A key is a series, a setting of the whole case, or a component's field."""
    fields = {name: dict(own) for name, own in stated.fields.items()}
    actuals, settings = dict(stated.actuals), dict(stated.settings)
    known = {f"{name}.{field}": (name, field) for name, own in fields.items() for field in own}
    for key, factor in flat(factors).items():
        if not (isinstance(factor, int | float) and checks.is_number(factor)):
            raise InputError(f"{key} must be a factor, such as 2, got {factor!r}")
        if key in series:
            places = [(name, field) for name, field in known.values() if _uses(fields[name][field], key)]
            if not places:
                raise InputError(f"no component uses the series {key!r}, so scaling it would change nothing")
        elif key in _SETTINGS and key in settings:
            settings[key], places = _times(settings[key], factor), []
        elif key in known:
            places = [known[key]]
        else:
            names = [*series, *known, *settings.keys() & _SETTINGS]
            raise InputError(
                f"{key!r} is neither a series nor a key that the case gives. {suggest(key, names)}"
            )
        for name, field in places:
            with at(key):
                fields[name][field] = _times(fields[name][field], factor, key if key in series else None)
            if name in actuals and field in _FORECAST_FIELDS:
                actuals[name] = _times(actuals[name], factor)
    return Stated(fields, actuals, settings)


def flat(table: Section) -> Section:
    """TOML reads `boiler.fuel_price_per_mwh = 2` as a table within a table."""
    joined: Section = {}
    for key, value in table.items():
        is_path = isinstance(value, dict) and not value.keys() & _DATA_KEYS
        joined |= (
            {f"{key}.{inner}": each for inner, each in flat(value).items()}
            if is_path and isinstance(value, dict)
            else {key: value}
        )
    return joined


def _uses(value: object, series: str) -> bool:
    if isinstance(value, dict):
        return value.get("series") == series or any(_uses(each, series) for each in value.values())
    return isinstance(value, list) and any(_uses(each, series) for each in value)


def _times(value: object, factor: float, only: str | None = None) -> object:
    """All of a value, or `only` where it uses that series. A forecast takes its history and errors along."""
    if only is not None and not _uses(value, only):
        return value
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value * factor
    if isinstance(value, list):
        return [_times(each, factor, only) for each in value]
    if isinstance(value, dict) and "sum" in value and only not in (None, value.get("series")):
        return {**value, "sum": _times(value["sum"], factor, only)}
    if isinstance(value, dict) and value.keys() & _DATA_KEYS:
        key = "peak" if "peak" in value else "scale"
        return {**value, key: _times(value.get(key, 1.0), factor)}
    if isinstance(value, dict) and "forecast" in value and (only is None or _uses(value["forecast"], only)):
        return {key: _times(each, factor) if key in _WITH_FORECAST else each for key, each in value.items()}
    if isinstance(value, dict) and only is not None:
        return {key: _times(each, factor, only) for key, each in value.items()}
    raise InputError(
        f"only numbers and series can be scaled, not {checks.brief(value)}. All years share one investment; "
        "a period may set its terms"
    )

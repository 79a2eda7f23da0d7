"""A system from a TOML case file, whose keys are the classes' field names."""

from __future__ import annotations

import collections.abc
import contextlib
import functools
import typing
from collections.abc import Callable, Mapping
from typing import TypeVar

import attrs
import pandas as pd

from ies.arrays import Profile, ScenarioTable
from ies.errors import InputError, suggest
from ies.io.case.data import CaseData, on_time_axis, read_named
from ies.io.case.text import Section, at, call, check_keys, read_toml, section
from ies.io.case.years import Stated, read_years
from ies.io.files import FilePath, as_path
from ies.io.registry import component_classes, init_fields, mentions
from ies.modelling import Component
from ies.system import System
from ies.years.possible import ONLY_YEAR, Years

CASE_FORMAT = 1

_Built = TypeVar("_Built")


def load_case(path: FilePath) -> System:
    """The system that a case file describes.

    Args:
        path: a TOML file. Files that it names are found relative to it. For several years, use `load`.
    """
    case = read_case(path)
    with at(str(path)):
        return case.system()


@attrs.frozen(kw_only=True, eq=False)
class Case:
    """A case file whose keys are known and whose series are read.

    Attributes:
        fields: by component, its fields as the file gives them.
        actuals: by component, the file's word on what came true.
        settings: the other fields of the system.
    """

    kinds: Mapping[str, type]
    fields: Mapping[str, Section]
    actuals: Mapping[str, object]
    generator: object
    settings: Section
    data: CaseData

    def system(self) -> System:
        given, data = {name: dict(each) for name, each in self.fields.items()}, self.data
        with at("scenario_generator"):
            _generate(given, data, section(self.generator))
        components: list[object] = []
        for name, fields in given.items():
            with at(f"components.{name}"):
                components.append(_build(self.kinds[name], fields, data, name=name))
        return _build(System, self.settings, data, time=data.time, components=components)


@attrs.frozen(eq=False)
class Cases:
    """By year, its case. `options` are those of `Years`, or None for a file that names no years."""

    by_year: Mapping[str, Case]
    options: Section | None

    def each(self, make: Callable[[Case], _Built]) -> dict[str, _Built]:
        """An error names its year."""
        made = {}
        for name, case in self.by_year.items():
            with contextlib.nullcontext() if self.options is None else at(f"year {name!r}"):
                made[name] = make(case)
        return made

    def years(self, systems: Mapping[str, System]) -> Years:
        with at("time"):
            return call(Years, systems, **(self.options or {}))


def load_years_or_system(path: FilePath) -> Years | System:
    cases = read_cases(path)
    with at(str(path)):
        systems = cases.each(Case.system)
        return systems[ONLY_YEAR] if cases.options is None else cases.years(systems)


def read_case(path: FilePath) -> Case:
    """For what takes one year only."""
    case, *others = (cases := read_cases(path).by_year).values()
    if others:
        raise InputError(
            f"{path}: time: years names {len(cases)} years, but this takes one. ies solve, ies recommend and "
            "ies.load(path, ies.Years) take several"
        )
    return case


def read_cases(path: FilePath) -> Cases:
    document = read_toml(path)
    with at(str(path)):
        _check_format(document.pop("format", CASE_FORMAT))
        check_keys(document, (*init_fields(System), "format", "series", "scenario_generator"))
        for key in ("time", "components"):
            if key not in document:
                raise InputError(f"the section [{key}] is missing")
        with at("components"):
            sections = section(document.pop("components"))
        kinds = {name: _kind(name, given) for name, given in sections.items()}
        folder, time = as_path(path).parent, document.pop("time")
        series = read_named(folder, document.pop("series", {}))
        fields, actuals = {name: section(each) for name, each in sections.items()}, {}
        for name, own in fields.items():
            del own["type"]
            if "actual" in own and _takes_actual(kinds[name]):
                actuals[name] = own.pop("actual")
        generator = document.pop("scenario_generator", {})
        case = functools.partial(Case, kinds=kinds, generator=generator)
        stated = Stated(fields, actuals, document)
        if not (isinstance(time, dict) and "years" in time):
            return Cases({ONLY_YEAR: case(data=on_time_axis(folder, time, series), **stated._asdict())}, None)
        years, options = read_years(folder, time, series, stated)
        return Cases({name: case(data=data, **own._asdict()) for name, (data, own) in years.items()}, options)


def _takes_actual(kind: type) -> bool:
    """Whether a class can have a forecast, and leaves the key `actual` free."""
    forecasts = issubclass(kind, Component) and kind.source is not Component.source
    return forecasts and "actual" not in init_fields(kind)


def _check_format(version: object) -> None:
    if type(version) is not int or version < 1:
        raise InputError(f"format must be {CASE_FORMAT}, got {version!r}")
    if version > CASE_FORMAT:
        raise InputError(
            f"format {version} is newer than format {CASE_FORMAT}, which this ies reads; upgrade ies"
        )


def _kind(name: str, given: object) -> type:
    """A component's class, with its keys checked before any data is read."""
    with at(f"components.{name}"):
        fields, known = section(given), component_classes()
        if "type" not in fields:
            raise InputError(f"the key 'type' is missing. {suggest('', known)}")
        kind = str(fields["type"])
        if kind not in known:
            raise InputError(
                f"unknown type {kind!r}. {suggest(kind, known)} Your own class needs ies.register."
            )
        own = {"type", *init_fields(known[kind])} - {"name"}
        if _takes_actual(known[kind]):
            own.add("actual")
        for key in (fields.keys() & init_fields(System)) - own - {"name"}:
            raise InputError(f"{key!r} is a key of the whole case: move it above the first [section]")
        check_keys(fields, own)
        return known[kind]


def _generate(components: dict[str, Section], data: CaseData, options: Section) -> None:
    """Replace each request for generated scenarios with its table."""
    places = {
        f"components.{name}.{key}": (fields, key)
        for name, fields in components.items()
        for key, value in fields.items()
        if key.endswith("scenarios") and isinstance(value, dict) and "error_std" in value
    }
    requests = {place: section(fields[key]) for place, (fields, key) in places.items()}
    for place, table in data.generated(requests, options).items():
        fields, key = places[place]
        fields[key] = table


def _build(cls: type[_Built], given: Section, data: CaseData, **ready: object) -> _Built:
    fields = init_fields(cls)
    check_keys(given, fields.keys() - ready.keys())
    for key, value in given.items():
        with at(key):
            ready[key] = _convert(value, mentions(cls, fields[key].name), data)
    return call(cls, **ready)


def _convert(value: object, types: list[object], data: CaseData) -> object:
    """A TOML value as one of the types that its field's annotation mentions."""

    def admits(*kinds: object) -> bool:
        return any(each is kind for each in types for kind in kinds)

    if isinstance(value, list):
        return tuple(_convert(item, types, data) for item in value)
    if (
        isinstance(value, str)
        and admits(float, int, bool, Profile, ScenarioTable)
        and not admits(str, typing.Literal)
    ):
        hint = (
            'Leave out the quotes round a number. To read a file, write { file = "..." }'
            if admits(Profile, ScenarioTable)
            else "Leave out the quotes"
        )
        raise InputError(f"expected no text here, got {value!r}. {hint}")
    if not isinstance(value, dict):
        return value
    classes = [each for each in types if isinstance(each, type) and attrs.has(each)]
    names_data = not classes or bool({"file", "series", "weather"} & value.keys())
    if admits(dict, collections.abc.Mapping) and not {"file", "series"} & value.keys():
        inner = [each for each in types if each is not dict and each is not collections.abc.Mapping]
        return {key: _convert(item, inner, data) for key, item in value.items()}
    if names_data and admits(Profile, pd.Series):
        return data.profile(value)
    if names_data and admits(ScenarioTable, pd.DataFrame):
        return data.scenarios(value)
    if not classes:
        raise InputError(f"expected a single value, got the table {value!r}")
    return _build(max(classes, key=lambda cls: len(init_fields(cls).keys() & value.keys())), value, data)

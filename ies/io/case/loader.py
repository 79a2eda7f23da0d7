"""A system from a TOML case file, whose keys are the classes' field names."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Collection, Mapping
from typing import TypeVar

import attrs

from ies.errors import InputError, suggest
from ies.io.case.building import build
from ies.io.case.changes import Stated, flat, replaced, scaled
from ies.io.case.data import CaseData, on_time_axis, read_named
from ies.io.case.formulas import expanded, in_zone, is_formula
from ies.io.case.text import Section, at, call, check_keys, read_toml, section
from ies.io.case.years import read_years
from ies.io.files import FilePath, as_path
from ies.io.options import check_options
from ies.io.registry import component_classes, init_fields
from ies.modelling import Component
from ies.stages.periods import Period, Stages
from ies.system import System
from ies.years.possible import ONLY_YEAR, Years

CASE_FORMAT = 1

_Built = TypeVar("_Built")


def load_case(path: FilePath) -> System:
    """The system that a case file describes.

    Args:
        path: a TOML file. Files that it names are found relative to it. For years or periods, use `load`.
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
                components.append(build(self.kinds[name], fields, data, name=name))
        return build(System, self.settings, data, time=data.time, components=components)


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

    def built(self) -> System | Years:
        systems = self.each(Case.system)
        return systems[ONLY_YEAR] if self.options is None else self.years(systems)


@attrs.frozen(eq=False)
class CaseFile:
    """`periods` are the tables of a pathway, if the file has any."""

    case: Case
    years: Mapping[str, tuple[CaseData, Section]]
    options: Section | None
    periods: object
    formulas: Collection[str]

    def cases(self, values: Section | None = None, factors: Section | None = None) -> Cases:
        """With a period's changes, on which each year's own come."""
        case, by_year = self.case, {}
        with at("set"):
            stated = replaced(Stated(case.fields, case.actuals, case.settings), values or {})
        with at("scale"):
            stated = scaled(stated, factors or {}, [*case.data.series, *self.formulas])
        for name, (data, own_factors) in self.years.items():
            with at(f"year {name!r}: scale"):
                by_year[name] = attrs.evolve(
                    case, data=data, **scaled(stated, own_factors, [*data.series, *self.formulas])._asdict()
                )
        return Cases(by_year, self.options)

    def stages(self) -> Stages:
        """A period's changes hold until a later one changes the same key."""
        if not isinstance(self.periods, list) or not all(isinstance(each, dict) for each in self.periods):
            raise InputError("periods must be tables, each headed [[periods]]")
        periods, values, factors = list[Period](), dict[str, object](), dict[str, object]()
        for number, given in enumerate(map(section, self.periods), 1):
            with at(f"period {given.get('first_year', number)}"):
                check_keys(given, (*init_fields(Period).keys() - {"system"}, "set", "scale"))
                values |= flat(section(given.pop("set", {})))
                factors |= flat(section(given.pop("scale", {})))
                periods.append(call(Period, system=self.cases(values, factors).built(), **given))
                if periods[-1].first_year < periods[max(number - 2, 0)].first_year:
                    raise InputError("the periods must stand in the order of their years")
        return Stages(periods)


def load_any_case(path: FilePath) -> System | Years | Stages:
    file = _read_file(path)
    with at(str(path)):
        return file.cases().built() if file.periods is None else file.stages()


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
    """For what takes no periods."""
    file = _read_file(path)
    with at(str(path)):
        if file.periods is not None:
            raise InputError(
                "the case has [[periods]], but this takes none. ies solve and ies.load(path, ies.Stages) do"
            )
        return file.cases()


def _read_file(path: FilePath) -> CaseFile:
    document = read_toml(path)
    with at(str(path)):
        _check_format(document.pop("format", CASE_FORMAT))
        check_keys(
            document, (*init_fields(System), "format", "series", "scenario_generator", "periods", "timezone")
        )
        for key in ("time", "components"):
            if key not in document:
                raise InputError(f"the section [{key}] is missing")
        formulas = _with_zone_and_formulas(document)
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
        generator, periods = document.pop("scenario_generator", {}), document.pop("periods", None)
        options: Section | None
        if isinstance(time, dict) and "years" in time:
            years, options = read_years(folder, time, series)
        else:
            years, options = {ONLY_YEAR: (on_time_axis(folder, time, series), {})}, None
        data = next(iter(years.values()))[0]
        case = Case(
            kinds=kinds, fields=fields, actuals=actuals, generator=generator, settings=document, data=data
        )
        return CaseFile(case, years, options, periods, formulas)


def _with_zone_and_formulas(document: Section) -> Collection[str]:
    """Writes both out wherever they apply. Gives the names of the formulas, which leave `[series]`."""
    users = [key for key in ("components", "periods") if key in document]
    if (zone := document.pop("timezone", None)) is not None:
        check_options("timezone", {"timezone": zone})
        document |= {key: in_zone(document[key], str(zone)) for key in document.keys() & {"series", *users}}
    with at("series"):
        named = section(document.get("series", {}))
    formulas = {name: section(each) for name, each in named.items() if is_formula(each)}
    document["series"] = series = {name: each for name, each in named.items() if name not in formulas}
    for name in formulas:  # also one that nothing uses
        expanded({"series": name}, formulas, series)
    with at("components"):
        components = section(document["components"])
    for name, fields in components.items():
        with at(f"components.{name}"):
            components[name] = (
                {key: expanded(each, formulas, series) for key, each in fields.items()}
                if isinstance(fields, dict)
                else fields
            )
    document["components"] = components
    if "periods" in document:
        with at("periods"):
            document["periods"] = expanded(document["periods"], formulas, series)
    return formulas.keys()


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

"""From the tables of a case file to the objects whose fields they name."""

from __future__ import annotations

import collections.abc
import contextlib
import typing
from typing import TypeVar

import attrs
import pandas as pd

from ies.arrays import Profile, ScenarioTable
from ies.errors import InputError
from ies.io.case.data import CaseData
from ies.io.case.formulas import FORMULA_KEYS
from ies.io.case.text import Section, at, call, check_keys
from ies.io.registry import init_fields, mentions

_Built = TypeVar("_Built")


def build(cls: type[_Built], given: Section, data: CaseData, **ready: object) -> _Built:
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
    names_data = not classes or bool({"file", "series", "weather", *FORMULA_KEYS} & value.keys())
    if admits(dict, collections.abc.Mapping) and not {"file", "series", *FORMULA_KEYS} & value.keys():
        inner = [each for each in types if each is not dict and each is not collections.abc.Mapping]
        entries = {}
        for key, item in value.items():
            with at(key) if classes else contextlib.nullcontext():
                entries[key] = _convert(item, inner, data)
        return entries
    if names_data and admits(Profile, pd.Series):
        return data.profile(value)
    if names_data and admits(ScenarioTable, pd.DataFrame):
        return data.scenarios(value)
    if not classes:
        raise InputError(f"expected a single value, got the table {value!r}")
    return build(max(classes, key=lambda cls: len(init_fields(cls).keys() & value.keys())), value, data)

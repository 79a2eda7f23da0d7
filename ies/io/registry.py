"""The classes that files may name. A file never imports or calls anything else."""

from __future__ import annotations

import functools
import importlib
import pkgutil
import re
import sys
import types
import typing
from collections.abc import Iterable, Iterator
from typing import TypeVar

import attrs

from ies import components
from ies.errors import InputError
from ies.modelling import Component, Investment
from ies.plan import Plan
from ies.stages.periods import Stages
from ies.stages.plan import StagesPlan
from ies.system import System
from ies.years.plan import YearsPlan
from ies.years.possible import Years

_Class = TypeVar("_Class", bound=type)

# Keeps a user's saved class apart from a built-in one that a later release gives the same name.
USER_PREFIX = "user:"

_user_classes: dict[str, type] = {}
_user_names: dict[type, str] = {}


def register(cls: _Class, *, name: str | None = None) -> _Class:
    """Let case files and saved files name your attrs class. Works as a decorator.

    The classes in its fields' annotations, and a component's result class, are registered with it.

    Args:
        cls: the class.
        name: what files call it; by default its own name.
    """
    if not isinstance(cls, type) or not hasattr(cls, "__attrs_attrs__"):
        raise InputError(f"register needs an attrs class, so it goes above @attrs.frozen; got {cls!r}")
    for each in _reachable([cls]):
        if each in _built_in().values() or (each in _user_names and each is not cls):
            continue
        label = name if name and each is cls else each.__name__
        earlier = _user_classes.get(label, each)
        # Running a notebook cell again defines the same class anew.
        if (earlier.__module__, earlier.__qualname__) != (each.__module__, each.__qualname__):
            raise InputError(
                f"{label!r} is already registered for {earlier.__module__}.{earlier.__qualname__}; "
                f"give another name with register({each.__name__}, name=...)"
            )
        _user_classes[label], _user_names[each] = each, label
    return cls


def saved_name(cls: type) -> str | None:
    if cls in _user_names:
        return USER_PREFIX + _user_names[cls]
    return cls.__name__ if _built_in().get(cls.__name__) is cls else None


def saved_classes() -> dict[str, type]:
    return {**_built_in(), **{USER_PREFIX + name: cls for name, cls in _user_classes.items()}}


def component_classes() -> dict[str, type]:
    """By the name that a case file gives as `type`. A user's class wins over a built-in one."""
    exported = {name: cls for name, cls in _built_in().items() if name in components.__all__}
    return {name: cls for name, cls in {**exported, **_user_classes}.items() if issubclass(cls, Component)}


def init_fields(cls: type) -> dict[str, attrs.Attribute[object]]:
    """By the keyword that the constructor takes."""
    fields = {field.alias or field.name: field for field in attrs.fields(cls) if field.init}
    return {keyword: field for keyword, field in fields.items() if not keyword.startswith("_")}


def mentions(cls: type, field: str) -> list[object]:
    """Every class and alias in a field's annotation.

    Names are looked up, not evaluated: `pd.Series[float]` and text aliases cannot be at run time.
    """
    owner = next(base for base in cls.__mro__ if _declares(base, field))
    return list(_parts(getattr(attrs.fields(cls), field).type, sys.modules.get(owner.__module__), set()))


def _declares(cls: type, field: str) -> bool:
    return attrs.has(cls) and any(each.name == field and not each.inherited for each in attrs.fields(cls))


def _parts(annotation: object, module: types.ModuleType | None, seen: set[str]) -> Iterator[object]:
    if isinstance(annotation, typing.ForwardRef):
        annotation = annotation.__forward_arg__
    yield annotation
    if isinstance(annotation, str):
        for name in sorted(set(re.findall(r"[A-Za-z_][\w.]*", annotation)) - seen):
            seen.add(name)
            first, *rest = name.split(".")
            found = getattr(module, first, getattr(sys.modules["builtins"], first, None))
            found = functools.reduce(lambda owner, part: getattr(owner, part, None), rest, found)
            if found is not None:
                yield from _parts(found, module, seen)
    elif origin := typing.get_origin(annotation):
        yield origin
        for argument in () if origin is typing.Literal else typing.get_args(annotation):
            yield from _parts(argument, module, seen)


def _reachable(roots: Iterable[type]) -> list[type]:
    found: list[type] = []
    waiting: list[object] = list(roots)
    while waiting:
        cls = waiting.pop(0)
        if isinstance(cls, type) and attrs.has(cls) and cls not in found:
            found.append(cls)
            waiting += [part for field in attrs.fields(cls) for part in mentions(cls, field.name)]
            for base in getattr(cls, "__orig_bases__", ()):
                for argument in typing.get_args(base):
                    waiting += _parts(argument, sys.modules.get(cls.__module__), set())
    return found


@functools.cache
def _built_in() -> dict[str, type]:
    names = [module.name for module in pkgutil.walk_packages(components.__path__, "ies.components.")]
    members = [member for name in names for member in vars(importlib.import_module(name)).values()]
    own = [each for each in members if isinstance(each, type) and each.__module__ in names]
    return {
        cls.__name__: cls
        for cls in _reachable([System, Plan, Years, YearsPlan, Stages, StagesPlan, Investment, *own])
    }

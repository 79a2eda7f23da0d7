"""Finished plans of a study, kept so that no case is solved twice."""

from __future__ import annotations

import hashlib
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path

import attrs
import numpy as np
import pandas as pd

from ies.errors import InputError
from ies.io.files import FilePath
from ies.io.saved.archive import load_plan, save
from ies.plan import Plan
from ies.system import System


class PlanStore:
    """Plans by key: in memory, and also on disk if there is a folder."""

    def __init__(self, folder: FilePath | None) -> None:
        self._folder = None if folder is None else make_folder(folder)
        self._plans: dict[str, Plan] = {}

    def get(self, key: str) -> Plan | None:
        if key not in self._plans and self._folder and (path := self._folder / f"{key}.ies").exists():
            try:
                self._plans[key] = load_plan(path)
            except InputError as error:
                warnings.warn(f"{error}; that case is solved again", stacklevel=2)
        return self._plans.get(key)

    def put(self, key: str, plan: Plan) -> None:
        self._plans[key] = plan
        if self._folder:
            try:
                save(plan, self._folder / f"{key}.ies")
            except InputError as error:  # a full disk must not cost the plan in hand
                warnings.warn(f"a finished plan is not kept on disk: {error}", stacklevel=2)


def make_folder(folder: FilePath) -> Path:
    path = Path(folder).expanduser()
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder} cannot be used as a folder: {error.strerror}") from None
    return path


def plan_key(system: System, *options: object) -> str:
    """Covers what the components state as well as their fields, so an edit to their code changes it too."""
    stated = system.assembly.statements
    model = (stated.decisions, stated.sizes, stated.limits, stated.equations, stated.annual_limits)
    errors = (stated.spreads, stated.signals.ranges)
    digest = hashlib.sha256()
    for piece in _pieces(
        (options, system, model, errors, stated.injections, stated.expenses, stated.emissions)
    ):
        digest.update(len(piece).to_bytes(8) + piece)
    return digest.hexdigest()[:32]


def _pieces(value: object) -> Iterator[bytes]:
    yield type(value).__qualname__.encode()
    parts: object
    if attrs.has(kind := type(value)):
        parts = {field.name: getattr(value, field.name) for field in attrs.fields(kind)}
    elif isinstance(value, pd.DataFrame | pd.Series):
        parts = [[repr((axis.names, axis.tolist())) for axis in value.axes], value.to_numpy()]
    else:
        parts = value
    if isinstance(parts, np.ndarray) and not parts.dtype.hasobject:
        yield f"{parts.dtype}{parts.shape}".encode() + parts.tobytes()
    elif isinstance(parts, Mapping | list | tuple | np.ndarray):
        yield str(len(parts)).encode()
        for part in parts.items() if isinstance(parts, Mapping) else parts:
            yield from _pieces(part)
    else:
        yield repr(sorted(map(repr, parts)) if isinstance(parts, set | frozenset) else parts).encode()

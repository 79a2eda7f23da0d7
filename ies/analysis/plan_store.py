"""Finished plans of a run, kept so that no case is solved twice."""

from __future__ import annotations

import hashlib
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TypeVar

import attrs
import numpy as np
import pandas as pd

from ies.errors import InputError
from ies.io.files import FilePath, as_path
from ies.io.loading import load
from ies.io.saved.archive import save
from ies.pipeline import SolveOptions
from ies.plan import Plan
from ies.solvers.adapters.protocol import Solver
from ies.stages.periods import Stages
from ies.stages.plan import StagesPlan
from ies.support.notices import warn
from ies.system import System
from ies.years.plan import YearsPlan
from ies.years.possible import Years

_Plan = TypeVar("_Plan", Plan, YearsPlan, StagesPlan)


class PlanStore:
    """Plans by key: in memory, and also on disk if there is a folder."""

    def __init__(self, folder: FilePath | None, options: SolveOptions) -> None:
        self._folder = None if folder is None else make_folder(folder)
        self._plans: dict[str, Plan | YearsPlan | StagesPlan] = {}
        # Another release, or an adapter of the same name with other options, may find another plan.
        solver = options.solver if attrs.has(type(options.solver)) else _settings_of(options.solver)
        settings = (
            sys.modules["ies"].__version__,
            solver,
            options.gap,
            options.time_limit_s,
            options.decompose,
        )
        self._settings = b"\0".join(_pieces(settings))

    def key(self, system: System) -> str:
        """Covers what the components state as well as their fields, so an edit to their code changes it."""
        stated = system.assembly.statements
        model = (stated.decisions, stated.sizes, stated.limits, stated.equations, stated.annual_limits)
        errors = (stated.spreads, stated.signals.ranges)
        digest = hashlib.sha256(self._settings)
        for piece in _pieces((system, model, errors, stated.injections, stated.expenses, stated.emissions)):
            digest.update(len(piece).to_bytes(8) + piece)
        return digest.hexdigest()[:32]

    def key_of_years(self, years: Years) -> str:
        keys = {name: self.key(each) for name, each in years.systems.items()}
        return _digest((keys, years.probabilities, years.cvar_weight, years.cvar_level))

    def key_of_stages(self, stages: Stages) -> str:
        return _digest(
            [
                (each.first_year, each.length_years, each.no_additions, self.key_of_years(each._years))
                for each in stages.periods
            ]
        )

    def get(self, key: str, kind: type[_Plan]) -> _Plan | None:
        if key not in self._plans and self._folder and (path := self._folder / f"{key}.ies").exists():
            try:
                self._plans[key] = load(path, kind)
            except InputError as error:
                warn(f"{error}; that case is solved again")
        return plan if isinstance(plan := self._plans.get(key), kind) else None

    def put(self, key: str, plan: Plan | YearsPlan | StagesPlan) -> None:
        self._plans[key] = plan
        # A gap that stayed open for no stated reason, as after a crash, may close on another run.
        if self._folder and plan.status in ("optimal", "time_limit"):
            try:
                save(plan, self._folder / f"{key}.ies")
            except InputError as error:  # a full disk must not cost the plan in hand
                warn(f"a finished plan is not kept on disk: {error}")


def make_folder(folder: FilePath) -> Path:
    path = as_path(folder)
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder} cannot be used as a folder: {error.strerror}") from None
    return path


def _digest(value: object) -> str:
    return hashlib.sha256(b"\0".join(_pieces(value))).hexdigest()[:32]


def _settings_of(solver: Solver) -> object:
    kind = type(solver)
    slots = {name: getattr(solver, name, None) for name in getattr(kind, "__slots__", ())}
    return kind.__module__, kind.__qualname__, solver.name, slots, getattr(solver, "__dict__", {})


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

"""Keeps the modules importable in which a release defined public names. Old pickles need them too.

Where such a module was a type's only public home, a stub at its old place serves type checkers.
"""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import TYPE_CHECKING, cast

if TYPE_CHECKING:  # it takes as long to load as all the rest of `import ies`
    from importlib.abc import Loader

MOVED = {
    "ies.analysis.indicators": "ies.analysis.economics.indicators",
    "ies.analysis.operation_days": "ies.analysis.operation.days",
    "ies.analysis.operation_set_points": "ies.analysis.operation.set_points",
    "ies.analysis.profits": "ies.analysis.economics.profits",
    "ies.analysis.simulation_tallies": "ies.analysis.simulation.tallies",
    "ies.analysis.study": "ies.analysis.studies.tables",
    "ies.analysis.study_runner": "ies.analysis.studies.runner",
    "ies.components.peak_charges": "ies.modelling.peak_accounts",
    "ies.io.archive": "ies.io.saved.archive",
    "ies.io.numbers": "ies.io.tables.numbers",
    "ies.io.plan_tables": "ies.io.export.plan_tables",
    "ies.io.series": "ies.io.tables.series",
    "ies.io.weather": "ies.io.tables.weather",
    "ies.representative_days": "ies.time_axis.representative_days",
    "ies.solvers.outcome": "ies.solvers.search.outcome",
    "ies.solvers.runner": "ies.solvers.execution.runner",
    "ies.solvers.workers": "ies.solvers.execution.pool",
    "ies.timestamps": "ies.time_axis.timestamps",
}


class Forwarder:
    """For `sys.meta_path`. It is last there, so it is asked only for modules that do not exist."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, cast("Loader", self)) if name in MOVED else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])

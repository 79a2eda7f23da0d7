"""What came true, as errors of a system's forecasts."""

from __future__ import annotations

from collections.abc import Mapping

import attrs
import numpy as np

from ies import checks
from ies.analysis.operation.days import changed
from ies.arrays import Floats, Profile
from ies.errors import InputError, suggest
from ies.modelling.declarations import Demand
from ies.support.arguments import Argument
from ies.system import System
from ies.time_axis.axis import check_one_clock


def open_to_errors(system: System, actual: Mapping[str, Profile]) -> System:
    """The system, in which each named demand is a source. One that was certain still gets no reserve."""
    if not isinstance(actual, Mapping):
        raise InputError(f"actual must give a profile for each source by name, {list(system.errors.sources)}")
    opened = {each.name: each for each in system.components if each.source()}
    for name, demand in system.assembly.statements.declarations(Demand):
        if name not in opened and demand.error_std_field:
            opened[name] = changed(system.component(name), {demand.error_std_field: 0.0})
    for name in actual:
        if name not in opened and name in system.assembly.statements.declaring(Demand):
            raise InputError(
                f"actual: {name!r} was taken as certain, and gives model.demand no error_std_field"
            )
        if name not in opened:
            raise InputError(
                f"actual: {name!r} is no forecast source or demand. {suggest(str(name), opened)}"
            )
    added = [opened[name] for name in actual if name not in system.errors.sources]
    return system.with_components(*added) if added else system


def aligned_actuals(system: System, actual: Mapping[str, Profile]) -> dict[str, Floats]:
    """Each source's values as days x steps, in the unit of its forecast."""
    check_one_clock(system.time, actual, "actual")
    for name, profile in actual.items():
        component = system.component(name)
        checks.values()(component, Argument("actual"), profile)
        # The component's own rule catches, say, MW where it takes per-unit values.
        field = attrs.fields_dict(type(component)).get("scenarios")
        if field is not None and field.validator is not None:
            field.validator(component, field.evolve(name="actual"), profile)
    return {name: system.time.align(profile, f"{name!r}: actual") for name, profile in actual.items()}


def errors_of(system: System, actual: Mapping[str, Floats]) -> Floats:
    """One scenario x sources x days x steps."""
    errors = system.errors
    errors_mw = np.zeros((1, *errors.forecast_mw.shape))
    for name, values in actual.items():
        source = errors.sources.index(name)
        errors_mw[0, source] = values * errors.mw_per_unit[source] - errors.forecast_mw[source]
    return errors_mw

"""Which of a plan's days stands for a day that is operated."""

from __future__ import annotations

import numpy as np

from ies.arrays import Floats, Integers
from ies.modelling.declarations import Demand
from ies.plan import Plan
from ies.system import System
from ies.uncertainty.moments import ForecastErrors


def profiles_of(system: System, errors: ForecastErrors) -> dict[tuple[str, str], Floats]:
    """Forecasts in MW, and every other profile, such as a price, as days x steps."""
    found, demands = {}, system.assembly.statements.declaring(Demand)
    for owner, field in system.assembly.statements.profiles:
        component = system.component(owner)
        if (value := getattr(component, field, None)) is not None:
            # A demand is the same profile whether or not it is uncertain.
            source = component.source()
            is_own = (owner in demands and field == demands[owner].field) or (
                source and value is source.expected
            )
            key = owner, "" if is_own else field
            found[key] = system.time.align(value, f"{owner!r}: {field}")
    return found | {(name, ""): mw for name, mw in zip(errors.sources, errors.forecast_mw, strict=True)}


def resampled(values: Floats, steps: int) -> Floats:
    """Days x steps, each taken from the step of `values` that ends with it or next after it."""
    return values[:, -(-np.arange(1, steps + 1) * values.shape[1] // steps) - 1]


def distances(plan: Plan, system: System) -> Floats:
    """Days x the plan's days: the squared differences of all profiles, each over its peak in the plan."""
    own, planned = profiles_of(system, system.errors), profiles_of(plan.system, plan.errors)
    summed = np.zeros((len(system.time.days), len(plan.system.time.days)))
    for key in sorted(own.keys() & planned.keys()):
        theirs = resampled(planned[key], system.time.steps_per_day)
        peak = np.abs(theirs[np.isfinite(theirs)]).max(initial=0) or 1.0
        # A step without a limit counts as one with twice the largest limit.
        mine, theirs = (np.where(np.isposinf(each), 2.0, each / peak) for each in (own[key], theirs))
        for day, values in enumerate(theirs):
            summed[:, day] += ((mine - values) ** 2).sum(axis=1)
    return summed


def nearest_days(plan: Plan, system: System) -> Integers:
    """For each day of the system, the position of the plan's day that is most like it."""
    return np.asarray(distances(plan, system).argmin(axis=1), dtype=np.int64)

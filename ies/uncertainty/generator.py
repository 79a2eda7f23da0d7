"""Seeded scenarios around a forecast, with stated correlation in space and time."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from ies import checks
from ies.arrays import Floats, Profile
from ies.errors import InputError
from ies.support.arguments import check_arguments, random_seed
from ies.support.ceilings import MAX_SCENARIOS, MAX_TABLE_VALUES, check_ceiling
from ies.time_axis import TimeAxis
from ies.time_axis.axis import check_one_clock


def generate_scenarios(
    time: TimeAxis,
    forecasts: Mapping[str, Profile],
    *,
    error_std: Profile | Mapping[str, Profile],
    correlation_time_h: float = 4.0,
    source_correlation: float | pd.DataFrame = 0.0,
    scenarios: int = 1000,
    seed: int = 0,
    bounds: tuple[float, float] | Mapping[str, tuple[float, float]] = (0.0, 1.0),
) -> dict[str, pd.DataFrame]:
    """A scenario table for each named forecast. Generate all sources of a system in one call.

    Errors are Gaussian, and days are independent. Scenarios stay within `bounds`, and their mean is the
    forecast. Near a bound, their spread and correlation are therefore less than stated.

    Args:
        time: the days and steps to generate.
        forecasts: a profile for each source by name: per unit for a farm, in MW for a demand.
        error_std: the standard deviation of the errors, in the forecast's unit: one profile for all sources,
            or one per name.
        correlation_time_h: how long an error lasts, in hours. Within a day, errors `h` hours apart have the
            correlation `exp(-h / correlation_time_h)`.
        source_correlation: multiplies that correlation between different sources: one number for all pairs,
            or a matrix labelled by name.
        scenarios: how many to draw.
        seed: the same seed gives the same scenarios.
        bounds: the lowest and highest possible value, in the forecast's unit: one pair, or one per name.
    """
    check_arguments(generate_scenarios, checks.count, scenarios=scenarios)
    check_arguments(generate_scenarios, checks.non_negative, correlation_time_h=correlation_time_h)
    check_arguments(generate_scenarios, random_seed, seed=seed)
    if not isinstance(forecasts, Mapping) or not forecasts:
        raise InputError('generate_scenarios: forecasts must be named profiles, such as {"wind": profile}')
    names = list(forecasts)
    spreads = error_std if isinstance(error_std, Mapping) else dict.fromkeys(names, error_std)
    ranges = bounds if isinstance(bounds, Mapping) else dict.fromkeys(names, bounds)
    for option, named in (("error_std", list(spreads)), ("bounds", list(ranges))):
        if set(named) != set(names):
            raise InputError(f"generate_scenarios: {option} names {named}, but forecasts names {names}")
    stated = {
        f"{name} {kind}": each[name]
        for kind, each in (("forecast", forecasts), ("error_std", spreads))
        for name in names
    }
    clock = check_one_clock(time, stated, "generate_scenarios")
    check_ceiling("generate_scenarios: scenarios", scenarios, MAX_SCENARIOS)
    check_ceiling(
        "generate_scenarios: values", len(names) * math.prod(time.shape) * scenarios, MAX_TABLE_VALUES
    )

    noise = np.random.default_rng(seed).standard_normal((len(names), *time.shape, scenarios))
    memory = math.exp(-time.step_h / correlation_time_h) if correlation_time_h else 0.0
    for step in range(1, time.steps_per_day):
        noise[:, :, step] = memory * noise[:, :, step - 1] + math.sqrt(1 - memory**2) * noise[:, :, step]
    noise = np.tensordot(_mixing(source_correlation, names), noise, axes=1)
    noise -= noise.mean(axis=-1, keepdims=True)

    labels = [f"s{number}" for number in range(scenarios)]
    tables = {}
    for name, errors in zip(names, noise, strict=True):
        check_within(generate_scenarios, ranges[name], {f"forecast {name!r}": forecasts[name]})
        check_arguments(generate_scenarios, checks.values(minimum=0), error_std=spreads[name])
        forecast = time.align(forecasts[name], f"The forecast of {name!r}")[..., None]
        spread = time.align(spreads[name], f"The error_std of {name!r}")[..., None]
        values = within_bounds(forecast + spread * errors, ranges[name])
        tables[name] = clock.mark(pd.DataFrame(values, index=time.index, columns=labels))
    return tables


def check_within(
    function: Callable[..., object], bounds: tuple[float, float], data: Mapping[str, object], slack: float = 0
) -> None:
    """`slack` is a share of the distance between the bounds."""
    check_arguments(function, _ordered_pair, bounds=bounds)
    check_arguments(function, checks.values(), **data)
    margin = slack and slack * (bounds[1] - bounds[0])
    try:
        check_arguments(function, checks.values(bounds[0] - margin, bounds[1] + margin), **data)
    except InputError as error:
        raise InputError(
            f"{error}. Divide a farm's output by its capacity; for a demand, give bounds="
        ) from None


def _ordered_pair(owner: object, field: checks.Field, value: object) -> None:
    match value:
        case [int() | float() as low, int() | float() as high] if low < high:
            return
    checks.refuse(owner, field.name, "a lower and a higher number", value)


def within_bounds(values: Floats, bounds: tuple[float, float]) -> Floats:
    """Days x steps x scenarios as a row per step, within bounds.

    Clipping alone would move a step's mean, which is the forecast that a plan uses. So a step that needs
    clipping is first shifted, by bisection, until its mean after clipping is what it was before.
    """
    rows = values.reshape(-1, values.shape[-1]).copy()
    outside = ((rows < bounds[0]) | (rows > bounds[1])).any(axis=1)
    raw = rows[outside]
    mean = raw.mean(axis=1, keepdims=True).clip(*bounds)
    low, high = mean - raw.max(axis=1, keepdims=True), mean - raw.min(axis=1, keepdims=True)
    for _ in range(45):
        shift = (low + high) / 2
        short = (raw + shift).clip(*bounds).mean(axis=1, keepdims=True) < mean
        low, high = np.where(short, shift, low), np.where(short, high, shift)
    at_a_bound = np.minimum(mean - bounds[0], bounds[1] - mean) < 1e-12
    rows[outside] = np.where(at_a_bound, mean.round(11), raw + (low + high) / 2).clip(*bounds)
    return rows


def _mixing(correlation: float | pd.DataFrame, names: list[str]) -> Floats:
    """The symmetric square root of the correlation matrix, which exists for singular ones too."""
    check_arguments(generate_scenarios, checks.values(-1, 1), source_correlation=correlation)
    if isinstance(correlation, pd.DataFrame):
        if not sorted(map(str, correlation.index)) == sorted(map(str, correlation.columns)) == sorted(names):
            raise InputError(f"generate_scenarios: source_correlation needs a row and a column for {names}")
        matrix = correlation.loc[names, names].to_numpy(dtype=float)
    else:
        check_arguments(generate_scenarios, checks.finite, source_correlation=correlation)
        matrix = np.where(np.eye(len(names), dtype=bool), 1.0, correlation)
    scales, axes = np.linalg.eigh(matrix)
    if not np.allclose(matrix, matrix.T) or not np.allclose(np.diag(matrix), 1) or scales.min() < -1e-9:
        raise InputError(
            "generate_scenarios: source_correlation is not a possible correlation of these sources: the "
            "matrix must be symmetric and positive semidefinite, with ones on its diagonal"
        )
    root: Floats = (axes * np.sqrt(scales.clip(0))) @ axes.T
    return root

"""The joint moments of all forecast errors."""

from __future__ import annotations

from collections.abc import Mapping

import attrs
import numpy as np
import pandas as pd

from ies.arrays import Floats, ScenarioTable
from ies.errors import InputError, suggest
from ies.support.ceilings import MAX_TABLE_VALUES, check_ceiling
from ies.time_axis import TimeAxis
from ies.uncertainty.forecast import Forecast
from ies.uncertainty.settings import ErrorCovariance, Uncertainty

# Averaging equal numbers leaves rounding dust, which must not pass for uncertainty.
_DUST = 1e-12


@attrs.frozen(kw_only=True, eq=False, repr=False)
class ForecastErrors:
    """Errors (actual less forecast) of every uncertain source. Hydrogen sources count kg/h for MW.

    Attributes:
        mw_per_unit: by source, what 1 in its scenario table stands for.
        forecast_mw: sources x days x steps.
        covariance_mw2: days x sources x steps x sources x steps.
        samples_mw: scenarios x sources x days x steps; None unless scenarios gave every moment.
    """

    sources: tuple[str, ...]
    mw_per_unit: Floats
    forecast_mw: Floats
    covariance_mw2: Floats
    samples_mw: Floats | None

    @property
    def variance_mw2(self) -> Floats:
        """Sources x days x steps."""
        return np.asarray(np.einsum("dztzt->zdt", self.covariance_mw2))

    def scaled(self, factors: Floats) -> ForecastErrors:
        """The errors with each source made larger by its factor."""
        if (factors == 1).all():
            return self
        by_source = factors[:, None, None]
        return attrs.evolve(
            self,
            mw_per_unit=self.mw_per_unit * factors,
            forecast_mw=self.forecast_mw * by_source,
            covariance_mw2=self.covariance_mw2 * by_source[..., None] * factors[:, None],
            samples_mw=None if self.samples_mw is None else self.samples_mw * by_source,
        )


def joint_scenarios(time: TimeAxis, tables: Mapping[str, ScenarioTable]) -> dict[str, Floats]:
    """Each table as scenarios x days x steps, with equal column names in equal positions."""
    frames = {name: table for name, table in tables.items() if isinstance(table, pd.DataFrame)}
    ordered = dict(tables)
    for name, frame in frames.items():
        first_name, first = next(iter(frames.items()))
        if frame.columns.has_duplicates:
            raise InputError(
                f"{name!r}: scenario {frame.columns[frame.columns.duplicated()][0]!r} occurs twice"
            )
        odd = frame.columns.symmetric_difference(first.columns, sort=False)
        if len(odd):
            raise InputError(
                f"scenario {odd[0]!r} is in only one of {first_name!r} and {name!r}; equal column names "
                "form one joint scenario, so all tables need the same names"
            )
        ordered[name] = frame[first.columns]
    aligned = {name: time.align_scenarios(table, f"{name!r}: scenarios") for name, table in ordered.items()}
    if len({len(values) for values in aligned.values()}) > 1:
        counts = ", ".join(f"{name!r} has {len(values)}" for name, values in aligned.items())
        raise InputError(f"all sources need the same number of scenarios, but {counts}")
    return aligned


def estimate_errors(
    time: TimeAxis, forecasts: Mapping[str, Forecast], uncertainty: Uncertainty
) -> ForecastErrors:
    """Sources described in different ways (scenarios, error_std, a covariance) count as uncorrelated."""
    sources = tuple(forecasts)
    days, steps = time.shape
    check_ceiling(
        f"the values in the covariance of {len(sources)} sources over {days} days of {steps} steps",
        days * (len(sources) * steps) ** 2,
        MAX_TABLE_VALUES,
    )
    _check_correlations_apply(forecasts, uncertainty)
    scale = np.array([1.0 if each.mw_per_unit is None else each.mw_per_unit for each in forecasts.values()])
    scenarios = joint_scenarios(
        time, {name: each.scenarios for name, each in forecasts.items() if each.scenarios is not None}
    )
    count = max(map(len, scenarios.values()), default=1)
    mean = np.zeros((len(sources), days, steps))
    samples = np.zeros((count, *mean.shape))
    stated_std = np.zeros(mean.shape)
    for position, (name, each) in enumerate(forecasts.items()):
        if name in scenarios:
            mean[position] = scenarios[name].mean(axis=0) * scale[position]
            samples[:, position] = scenarios[name] * scale[position] - mean[position]
        elif each.expected is not None:
            mean[position] = time.align(each.expected, f"{name!r}: forecast") * scale[position]
        if each.error_std is not None:
            stated_std[position] = time.align(each.error_std, f"{name!r}: error_std") * scale[position]
    samples[:, np.abs(samples).max(axis=0) <= _DUST * np.abs(mean)] = 0.0

    by_day = samples.transpose(2, 0, 1, 3).reshape(days, count, len(sources) * steps)
    covariance = (by_day.swapaxes(1, 2) @ by_day / count).reshape(days, *(len(sources), steps) * 2)
    if stated_std.any():
        covariance += _from_correlations(time, stated_std, uncertainty)
    if uncertainty.covariance is not None:
        _insert(covariance, uncertainty.covariance, forecasts)
    sampled = bool(scenarios) and not stated_std.any() and uncertainty.covariance is None
    return ForecastErrors(
        sources=sources,
        mw_per_unit=scale,
        forecast_mw=mean,
        covariance_mw2=covariance,
        samples_mw=samples if sampled else None,
    )


def _check_correlations_apply(forecasts: Mapping[str, Forecast], uncertainty: Uncertainty) -> None:
    """A correlation is refused where errors exist and it would change none of them."""
    if any(each.error_std is not None for each in forecasts.values()):
        return
    if uncertainty.covariance is None and all(each.scenarios is None for each in forecasts.values()):
        return
    for field in ("source_correlation", "hourly_autocorrelation"):
        if value := getattr(uncertainty, field):
            raise InputError(
                f"Uncertainty: {field} is {value}, but it applies to sources that state an error_std, and "
                "none does; scenarios and a covariance bring their own correlation"
            )


def _from_correlations(time: TimeAxis, std: Floats, uncertainty: Uncertainty) -> Floats:
    stating = int(std.any(axis=(1, 2)).sum())
    if uncertainty.source_correlation * (stating - 1) < -1:
        raise InputError(
            f"Uncertainty: source_correlation must be at least {-1 / (stating - 1):g} among {stating} "
            f"sources, got {uncertainty.source_correlation}"
        )
    in_space = np.where(np.eye(len(std)), 1.0, uncertainty.source_correlation)
    in_time = uncertainty.hourly_autocorrelation ** np.abs(time.hours[:, None] - time.hours)
    return np.asarray(np.einsum("ydt,zdu,yz,tu->dytzu", std, std, in_space, in_time))


def _insert(covariance: Floats, given: ErrorCovariance, forecasts: Mapping[str, Forecast]) -> None:
    days, _, steps = covariance.shape[:3]
    for name in given.sources:
        if name not in forecasts:
            raise InputError(f"ErrorCovariance: {name!r} is no uncertain source. {suggest(name, forecasts)}")
        if forecasts[name].scenarios is not None or forecasts[name].error_std is not None:
            raise InputError(
                f"ErrorCovariance: {name!r} already has scenarios or an error_std; give one only"
            )
        if forecasts[name].mw_per_unit is None:
            raise InputError(f"ErrorCovariance: {name!r} has no size yet, so state its error per unit")
    side = len(given.sources) * steps
    if given.mw2.shape not in {(side, side), (days, side, side)}:
        raise InputError(
            f"ErrorCovariance: mw2 has shape {given.mw2.shape}, but {len(given.sources)} sources of {steps} "
            f"steps need {(side, side)} or {(days, side, side)}"
        )
    positions = [list(forecasts).index(name) for name in given.sources]
    places = np.ix_(range(days), positions, range(steps), positions, range(steps))
    covariance[places] = given.mw2.reshape(-1, *(len(positions), steps) * 2)

"""What the forecast errors look like: their correlation in space and time, and how far from normal."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd

from ies import checks
from ies.analysis.scenarios import own_tables
from ies.arrays import Floats
from ies.errors import InputError, suggest
from ies.summary import Summarised, Summary
from ies.support.arguments import check_arguments
from ies.support.units import format_share
from ies.support.wording import label
from ies.system import System
from ies.time_axis import Day, TimeAxis, day_label
from ies.uncertainty.moments import joint_scenarios

_LEAST_SCENARIOS = 4
_NULL_SAMPLES = 1999
_CONSTANT = 1e-12


@attrs.frozen(kw_only=True, eq=False, repr=False)
class ScenarioDiagnostics(Summarised):
    """Errors are scenarios less their mean, in the unit of the scenario tables (per unit for a farm).

    Attributes:
        time: the system's time axis.
        sources: the names of the sources that have scenarios.
        spatial_correlation: sources x sources, in the same step, over the whole year.
        temporal_correlation: of each source with itself `lag_h` earlier on the same day.
        normality: for each source and step with any spread: std, skewness, excess kurtosis, and the
            Kolmogorov-Smirnov distance from the fitted normal distribution with its `p_value`. That allows
            for the fit (Lilliefors' test), and cannot be below 0.0005.
    """

    time: TimeAxis
    sources: tuple[str, ...]
    spatial_correlation: pd.DataFrame
    temporal_correlation: pd.DataFrame
    normality: pd.DataFrame
    _errors: Floats

    @property
    def widest_step(self) -> tuple[Day, float]:
        """The day and hour, after a day's first, at which the errors vary most."""
        variance = self._errors.var(axis=0).sum(axis=0)
        variance[:, 0] = -1.0
        day, step = np.unravel_index(variance.argmax(), variance.shape)
        return self.time.days[day], float(self.time.hours[step])

    def errors(self, day: Day, hours: Sequence[float]) -> pd.DataFrame:
        """A row per scenario and a column per (source, hour); `.corr()` gives their correlation.

        Args:
            day: the label of a day of the time axis.
            hours: the steps to take, by the hour at which each starts.
        """
        if day_label(day) not in self.time.days:
            raise InputError(f"there is no day {day!r}. {suggest(str(day), map(str, self.time.days))}")
        steps = [int(np.abs(self.time.hours - hour).argmin()) for hour in hours]
        if not steps or not np.allclose(self.time.hours[steps], hours, rtol=0, atol=1e-3):
            raise InputError(
                f"hours must be among 0 to {self.time.hours[-1]:g} in steps of {self.time.step_h:g}, "
                f"got {list(hours)}"
            )
        values = self._errors[:, :, self.time.days.index(day_label(day)), steps]
        columns = pd.MultiIndex.from_product([list(self.sources), list(hours)], names=["source", "hour"])
        return pd.DataFrame(values.reshape(len(values), -1), columns=columns).rename_axis("scenario")

    def quantiles(self, day: Day, hours: Sequence[float]) -> pd.DataFrame:
        """QQ data: each sorted `error`, beside the `normal` one of the same rank, mean and spread.

        Args:
            day: the label of a day of the time axis.
            hours: the steps to take, by the hour at which each starts.
        """
        from scipy.special import ndtri

        errors = self.errors(day, hours)
        count = len(errors)
        standard = ndtri((np.arange(count) + 0.5) / count)
        columns = [(source, hour) for source in self.sources for hour in hours]
        parts = [
            pd.DataFrame({"source": source, "hour": hour, "normal": standard * each.std(), "error": each})
            for (source, hour), each in zip(columns, np.sort(errors.to_numpy(float), axis=0).T, strict=True)
        ]
        return pd.concat(parts, ignore_index=True)

    def share_not_normal(self, significance: float = 0.05) -> pd.Series[float]:
        """By source, the share of steps in which normality is rejected. Chance alone gives `significance`.

        Args:
            significance: the level of the test, between 0 and 1.
        """
        check_arguments(self.share_not_normal, checks.risk, significance=significance)
        rejected = self.normality["p_value"] <= significance
        shares = rejected.groupby(self.normality["source"]).mean().reindex(self.sources)
        return shares.astype(float).rename("share_not_normal")

    def summary(self) -> Summary:
        shape = self.normality.groupby("source")[["std", "skewness", "excess_kurtosis"]].median()
        table = shape.reindex(self.sources).rename(columns=lambda name: f"median_{name}")
        table["steps_not_normal"] = self.share_not_normal().map(format_share)
        if len(self.temporal_correlation) > 1:
            table["correlation_with_the_step_before"] = self.temporal_correlation.iloc[1]
        tables = {"Errors, tested at the 5% level": table.reset_index().rename(columns=label)}
        if len(self.sources) > 1:
            tables["Correlation between sources"] = self.spatial_correlation.reset_index(
                names="Source", allow_duplicates=True
            )
        return Summary(title="Forecast errors", facts={"Scenarios": f"{len(self._errors):,}"}, tables=tables)


def diagnose_scenarios(system: System) -> ScenarioDiagnostics:
    """Describe the errors of every source that has scenarios.

    Args:
        system: one with at least four scenarios.
    """
    check_arguments(diagnose_scenarios, checks.instance_of(System), system=system)
    time, tables = system.time, joint_scenarios(system.time, own_tables(system))
    count = min(map(len, tables.values()), default=0)
    if count < _LEAST_SCENARIOS:
        raise InputError(f"diagnostics need {_LEAST_SCENARIOS} or more scenarios, but the system has {count}")
    sources, values = list(tables), np.stack(list(tables.values()), axis=1)
    errors = values - values.mean(axis=0)
    errors[:, np.ptp(values, axis=0) <= _CONSTANT * np.abs(values).max(axis=0)] = 0.0
    weighted = errors * np.sqrt(time.weights)[:, None]
    products = np.einsum("sydt,szdt->yz", weighted, weighted)
    spatial = _ratio(products, np.outer(products.diagonal(), products.diagonal()))
    temporal = [_lagged_correlation(weighted, lag) for lag in range(time.steps_per_day)]
    return ScenarioDiagnostics(
        time=time,
        sources=tuple(sources),
        spatial_correlation=pd.DataFrame(spatial, index=pd.Index(sources, name="source"), columns=sources),
        temporal_correlation=pd.DataFrame(
            temporal, index=pd.Index(time.hours, name="lag_h"), columns=sources
        ),
        normality=_normality(time, sources, errors),
        errors=errors,
    )


def _ratio(products: Floats, squares: Floats) -> Floats:
    return np.asarray(products / np.sqrt(np.where(squares > 0, squares, np.nan)))


def _lagged_correlation(errors: Floats, lag: int) -> Floats:
    early, late = errors[..., : errors.shape[-1] - lag], errors[..., lag:]
    product = functools.partial(np.einsum, "szdt,szdt->z")
    return _ratio(product(early, late), product(early, early) * product(late, late))


def _normality(time: TimeAxis, sources: list[str], errors: Floats) -> pd.DataFrame:
    source, day, step = np.nonzero(errors.any(axis=0))
    samples = errors[:, source, day, step]
    std = samples.std(axis=0)
    distance, null = _distance_from_normal(samples), _null_distances(len(errors))
    return pd.DataFrame(
        {
            "source": [sources[each] for each in source],
            "day": [time.days[each] for each in day],
            "hour": time.hours[step],
            "std": std,
            "skewness": ((samples / std) ** 3).mean(axis=0),
            "excess_kurtosis": ((samples / std) ** 4).mean(axis=0) - 3,
            "distance": distance,
            "p_value": (1 + len(null) - np.searchsorted(null, distance)) / (1 + len(null)),
        }
    )


def _distance_from_normal(samples: Floats) -> Floats:
    """By column, the Kolmogorov-Smirnov statistic against the normal of the same mean and spread."""
    from scipy.special import ndtr

    count = len(samples)
    fitted = ndtr((np.sort(samples, axis=0) - samples.mean(axis=0)) / samples.std(axis=0, ddof=1))
    below = fitted - np.arange(count)[:, None] / count
    return np.asarray(np.maximum(below, 1 / count - below).max(axis=0))


@functools.lru_cache(maxsize=8)
def _null_distances(count: int) -> Floats:
    """What normal samples give. It depends on the count alone, so one simulation serves every step,
    where `scipy.stats.goodness_of_fit` would repeat it for each."""
    simulated = min(count, 5000)  # beyond this, the distance falls with the root of the count
    samples = np.random.default_rng(0).standard_normal((simulated, _NULL_SAMPLES))
    return np.sort(_distance_from_normal(samples)) * math.sqrt(simulated / count)

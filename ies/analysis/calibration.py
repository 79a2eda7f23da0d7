"""Whether scenarios from a history describe days that they have not seen."""

from __future__ import annotations

import datetime
import itertools
import math
from collections.abc import Iterable
from typing import Literal

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ies import checks
from ies.arrays import Floats
from ies.errors import InputError
from ies.summary import Summarised, Summary
from ies.support.arguments import check_arguments
from ies.support.ceilings import MAX_TABLE_VALUES, check_ceiling
from ies.uncertainty.history import FEWEST_DAYS, Method, checked_history, draw

BAND = 0.9
COVERAGE_RANGE = (0.85, 0.95)
_LEVEL_EDGES = (0, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 1)
"""Shares of the range. Errors change fastest near a standstill."""
_RANK_BINS = 10
_FEWEST_DAYS_AT_A_LEVEL = 10
_STANDARD_ERRORS = 2


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Calibration(Summarised):
    """Scenarios beside what came true on held-out days.

    Shares are of the held-out steps, less those that were certain and came true, such as a solar farm's
    nights. An actual that equals some scenarios is shared evenly among their ranks.

    Attributes:
        method: how the scenarios were made.
        training_days: the days that they were made from.
        held_out_days: the days that they were tested on.
        epsilon: the share that may lie beyond `safety_factor` standard deviations from their mean.
        safety_factor: the standard deviations that `ambiguity="moments"` reserves at that epsilon.
        coverage: the share within the scenarios' central 90% band.
        share_beyond: the share beyond `safety_factor` standard deviations.
        crps: the mean continuous ranked probability score of all held-out steps, in the unit of the
            history. Lower is better.
        pooled_crps: the same for `method="pooled"`.
        by_level: a row per range of the forecast, `forecast_from` to `forecast_to`, with its `steps`, the
            `days` that they fall on, `coverage`, its `coverage_error` (a standard error, by day),
            `share_beyond`, `pooled_coverage`, `pooled_share_beyond`, `crps` and `pooled_crps`.
        rank_histogram: the `share` and `pooled_share` of actuals in each tenth of the scenarios, by its
            middle. Flat is calibrated; high ends mean too narrow, and a slope means bias.
    """

    method: Method
    training_days: int
    held_out_days: int
    epsilon: float
    safety_factor: float
    coverage: float
    share_beyond: float
    crps: float
    pooled_crps: float
    by_level: pd.DataFrame
    rank_histogram: pd.DataFrame

    @property
    def verdict(self) -> Literal["calibrated", "too narrow", "too wide", "too few days"]:
        """`summary()` gives the reason."""
        return self._judged()[0]

    def _judged(self) -> tuple[Literal["calibrated", "too narrow", "too wide", "too few days"], str]:
        least, most = COVERAGE_RANGE
        if min(self.training_days, self.held_out_days) < FEWEST_DAYS // 2:
            return "too few days", f"A verdict needs {FEWEST_DAYS // 2} days to train on and as many to test."
        levels = self.by_level[self.by_level["days"] >= _FEWEST_DAYS_AT_A_LEVEL]
        levels = levels.assign(level=level_names(levels))
        risk = "Limits may break more often than promised."
        if (levels["share_beyond"] > self.epsilon).any():
            worst = levels.iloc[int(levels["share_beyond"].argmax())]
            return "too narrow", (
                f"At forecasts of {worst['level']}, {worst['share_beyond']:.1%} of actuals lie beyond the "
                f"reserve, against an epsilon of {self.epsilon:g}. {risk}"
            )
        if self.coverage < least:
            return "too narrow", f"The 90% band covers only {self.coverage:.1%}. {risk}"
        hopes = levels["coverage"] + _STANDARD_ERRORS * levels["coverage_error"]
        if (hopes < least).any():
            worst = levels.iloc[int(hopes.argmin())]
            return "too narrow", (
                f"At forecasts of {worst['level']}, the 90% band covers only {worst['coverage']:.1%}. {risk}"
            )
        if self.coverage > most:
            return "too wide", "A plan is safe, but pays for more reserve than it needs."
        return "calibrated", "The scenarios are about as wide as the errors that came true."

    def summary(self) -> Summary:
        verdict, reason = self._judged()
        beyond = f"Beyond {self.safety_factor:.3g} standard deviations"
        score = f"{self.crps:.3g}"
        if self.method != "pooled" and self.pooled_crps:
            gain = 1 - self.crps / self.pooled_crps
            score += f", {abs(gain):.0%} {'better' if gain >= 0 else 'worse'} than pooled errors"
            score += f" ({self.pooled_crps:.3g})"
        facts = {
            "Verdict": f"{verdict.capitalize()}. {reason}",
            "Days": f"{self.training_days} to train on, {self.held_out_days} held out",
            "The 90% band covers": f"{self.coverage:.1%} (85% to 95% is good)",
            beyond: f"{self.share_beyond:.1%} (epsilon is {self.epsilon:g})",
            "CRPS": score,
        }
        table = {
            "Forecast": level_names(self.by_level),
            "Steps": self.by_level["steps"],
            "Days": self.by_level["days"],
            "In the 90% band": self.by_level["coverage"].map("{:.1%}".format),
            beyond: self.by_level["share_beyond"].map("{:.1%}".format),
        }
        title = f"Calibration of {self.method} scenarios"
        return Summary(title=title, facts=facts, tables={"By forecast level": pd.DataFrame(table)})


def level_names(by_level: pd.DataFrame) -> list[str]:
    ranges = zip(by_level["forecast_from"], by_level["forecast_to"], strict=True)
    return [f"{low:.4g} to {high:.4g}" for low, high in ranges]


def check_calibration(
    *,
    past_forecast: pd.Series[float],
    past_actual: pd.Series[float],
    bounds: tuple[float, float] = (0.0, 1.0),
    held_out: Iterable[str | datetime.date] | None = None,
    epsilon: float = 0.05,
    step_h: float | None = None,
    drop_partial_days: bool = False,
    method: Method = "conditional",
    check_clock: bool = True,
) -> Calibration:
    """Makes scenarios from part of a history, as `scenarios_from_history` does, and tests them on the rest.

    Args:
        past_forecast: by timestamp; per unit of capacity for a farm, in MW for a demand.
        past_actual: what came true at the same times, in the same unit.
        bounds: the least and most that can come true; `(0, math.inf)` for a demand.
        held_out: the dates to test on. By default, every second run of seven days of the history.
        epsilon: the chance that a limit may break, which sets the standard deviations reserved.
        step_h: the plan's step in hours, to which the history is averaged; by default its own.
        drop_partial_days: leave out the days that either series lacks in part or alone, not refuse them.
        method: the method of `scenarios_from_history` to test.
        check_clock: refuse a history whose forecasts fit the actuals of another hour better than their own.
    """
    check_arguments(check_calibration, checks.one_of("conditional", "pooled"), method=method)
    check_arguments(check_calibration, checks.positive, epsilon=epsilon)
    if epsilon >= 1:
        raise InputError(f"check_calibration: epsilon must be below 1, got {epsilon:g}")
    past = checked_history(
        check_calibration,
        past_forecast,
        past_actual,
        step_h=step_h,
        bounds=bounds,
        drop_partial_days=drop_partial_days,
        check_clock=check_clock,
    )
    held = _held_out(past.dates, held_out)
    train, test = past.only(~held), past.only(held)
    check_ceiling("check_calibration: values", test.forecast.size * len(train.dates), MAX_TABLE_VALUES)
    factor, actual = math.sqrt((1 - epsilon) / epsilon), test.actual.clip(*bounds).ravel()
    own = _scores(draw(train, test.forecast, bounds, method), actual, factor)
    pooled = (
        own if method == "pooled" else _scores(draw(train, test.forecast, bounds, "pooled"), actual, factor)
    )
    steps = own.join(pooled.add_prefix("pooled_")).assign(
        forecast=test.forecast.clip(*bounds).ravel(), day=np.arange(actual.size) // test.forecast.shape[1]
    )
    steps = steps[~steps["certain"]]
    if steps.empty:
        raise InputError(
            "check_calibration: past_actual never differs from its forecast; is it the same series?"
        )
    edges = np.linspace(0, 1, _RANK_BINS + 1)
    ranks = {
        f"{prefix}share": [
            _within(steps[f"{prefix}rank_from"], steps[f"{prefix}rank_to"], *each).mean()
            for each in itertools.pairwise(edges)
        ]
        for prefix in ("", "pooled_")
    }
    return Calibration(
        method=method,
        training_days=len(train.dates),
        held_out_days=len(test.dates),
        epsilon=epsilon,
        safety_factor=factor,
        coverage=float(steps["coverage"].mean()),
        share_beyond=float(steps["share_beyond"].mean()),
        crps=float(own["crps"].mean()),
        pooled_crps=float(pooled["crps"].mean()),
        by_level=_by_level(steps, bounds),
        rank_histogram=pd.DataFrame(ranks, index=pd.Index((edges[1:] + edges[:-1]) / 2, name="rank")),
    )


def crps(scenarios: Floats, actual: Floats) -> Floats:
    """For each row of scenarios X, E|X - actual| - E|X - X'| / 2, with the second term from sorted X."""
    count = scenarios.shape[1]
    half_spread = np.sort(scenarios, axis=1) @ (2 * np.arange(count) - count + 1) / count**2
    return np.asarray(np.abs(scenarios - actual[:, None]).mean(axis=1) - half_spread)


def _held_out(dates: pd.DatetimeIndex, given: Iterable[str | datetime.date] | None) -> NDArray[np.bool_]:
    held = np.arange(len(dates)) // 7 % 2 == 1
    if given is not None:
        listed = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [None]
        try:
            if not all(isinstance(each, str | datetime.date | np.datetime64) for each in listed):
                raise ValueError
            wanted = pd.DatetimeIndex([pd.Timestamp(each).date() for each in listed])
        except ValueError:
            raise InputError(
                f"check_calibration: held_out must be a list of dates, got {checks.brief(given)}"
            ) from None
        if len(missing := wanted[~wanted.isin(dates)]):
            raise InputError(f"check_calibration: held_out has {missing[0].date()}, which the history lacks")
        held = dates.isin(wanted)
    if not held.any() or (~held).sum() < 2:
        raise InputError(
            f"check_calibration: of the history's {len(dates)} days, {held.sum()} are held out. It needs one "
            "or more to test on and two or more to train on; give a longer history, or other held_out dates"
        )
    return np.asarray(held)


def _scores(scenarios: Floats, actual: Floats, factor: float) -> pd.DataFrame:
    """A row per step. An actual's rank is a range of shares, which is wide where it ties with scenarios."""
    gaps, tiny = scenarios - actual[:, None], 1e-9 * np.abs(actual).max()
    # Each scenario stands in the middle of its share.
    start = pd.Series(((gaps < -tiny).sum(axis=1) - 0.5) / scenarios.shape[1]).clip(0, 1)
    end = pd.Series(((gaps <= tiny).sum(axis=1) + 0.5) / scenarios.shape[1]).clip(0, 1)
    return pd.DataFrame(
        {
            "rank_from": start,
            "rank_to": end,
            "certain": (start == 0) & (end == 1),
            "coverage": _within(start, end, (1 - BAND) / 2, (1 + BAND) / 2),
            "share_beyond": np.abs(gaps.mean(axis=1)) > factor * gaps.std(axis=1) + tiny,
            "crps": crps(scenarios, actual),
        }
    )


def _within(start: pd.Series[float], end: pd.Series[float], low: float, high: float) -> pd.Series[float]:
    return (end.clip(low, high) - start.clip(low, high)) / (end - start)


def _by_level(steps: pd.DataFrame, bounds: tuple[float, float]) -> pd.DataFrame:
    if math.isfinite(width := bounds[1] - bounds[0]):
        edges = bounds[0] + width * np.array(_LEVEL_EDGES)
    else:
        edges = np.quantile(steps["forecast"], np.linspace(0, 1, 6))
    means = [prefix + name for prefix in ("", "pooled_") for name in ("coverage", "share_beyond", "crps")]
    levels, rows = np.digitize(steps["forecast"], edges[1:-1]), []
    for level in np.unique(levels):
        own = steps[levels == level]
        # A day's steps err together, so they count as one draw.
        by_day = (own["coverage"] - own["coverage"].mean()).groupby(own["day"]).sum()
        rows.append(
            {
                "forecast_from": edges[level],
                "forecast_to": edges[level + 1],
                "steps": len(own),
                "days": len(by_day),
                **{name: own[name].mean() for name in means},
                "coverage_error": math.hypot(*by_day) / len(own),
            }
        )
    return pd.DataFrame(rows)

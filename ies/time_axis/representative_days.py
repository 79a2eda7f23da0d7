"""A long record, reduced to a few weighted days."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

import attrs
import numpy as np
import pandas as pd

from ies import checks
from ies.arrays import Floats, Integers, fingerprint
from ies.errors import InputError, suggest
from ies.support.arguments import check_arguments, random_seed
from ies.time_axis.axis import TimeAxis, day_label
from ies.time_axis.timestamps import NamedSeries, by_day, clock_of_days, combine_series


@attrs.frozen
class RepresentativeDays:
    """What `cluster_days` found. `days["heat"]` is that series' profile on `days.time`.

    Attributes:
        time: the time axis of these days, with their weights and calendar.
        profiles: a column per series, by (day, hour).
        calendar: for each date of the record, the representative day that stands for it.
        errors: a row per series: how the record rebuilt from these days differs from the true one. `rmse`,
            `duration_curve_rmse`, `peak` and `represented_peak` are in the series' unit. `energy_error` is a
            share of the sum of the true record's absolute values.
        inertia: the squared distance of all days from their representatives, each series divided by its peak.
    """

    time: TimeAxis
    profiles: pd.DataFrame = attrs.field(eq=fingerprint, repr=False)
    calendar: pd.Series[int] = attrs.field(eq=fingerprint, repr=False)
    errors: pd.DataFrame = attrs.field(eq=fingerprint, repr=False)
    inertia: float
    _record: DailyRecord | None = attrs.field(default=None, kw_only=True, eq=False, repr=False)

    def __getitem__(self, name: str) -> pd.Series[float]:
        if name not in self.profiles:
            raise InputError(f"There is no series {name!r}. {suggest(str(name), self.profiles.columns)}")
        return self.profiles[name].copy()

    def expand(self, profile: pd.Series[float]) -> pd.Series[float]:
        """A profile or result by (day, hour), laid out over the dates of the record.

        Args:
            profile: a Series by (day, hour), in any unit.
        """
        values = self.time.align(profile, "The profile")[self.calendar.to_numpy()].ravel()
        step = pd.Timedelta(days=1) / self.time.steps_per_day
        starts = pd.date_range(self.calendar.index[0], periods=len(values), freq=step, name="time")
        return pd.Series(values, index=starts, name=getattr(profile, "name", None), dtype=float)


@attrs.frozen(kw_only=True, eq=False)
class DailyRecord:
    """A record cut into days, and how a group of them becomes one.

    Attributes:
        values: dates x series x steps.
        weight: how many times a year each date counts.
        timezone, utc_offset_h: as for `TimeAxis`.
    """

    names: list[str]
    dates: pd.Index[int]
    values: Floats
    method: Literal["k-means", "medoids"]
    weight: float
    timezone: str | None = None
    utc_offset_h: float | None = None

    @property
    def points(self) -> Floats:
        """A row per date, with each series divided by its peak."""
        peaks = np.abs(self.values).max(axis=(0, 2), keepdims=True)
        return np.asarray(self.values / np.where(peaks > 0, peaks, 1)).reshape(len(self.values), -1)

    def grouped(self, groups: Integers) -> RepresentativeDays:
        """A day for each group of dates, numbered in order of first appearance."""
        groups, points = pd.factorize(groups)[0].astype(np.int64), self.points
        members = [np.flatnonzero(groups == group) for group in range(groups.max() + 1)]
        if self.method == "medoids":
            members = [rows[[_medoid(points[rows])]] for rows in members]
        kept = np.stack([self.values[rows].mean(axis=0) for rows in members])
        centres = np.stack([points[rows].mean(axis=0) for rows in members])
        steps = self.values.shape[2]
        time = TimeAxis(
            np.bincount(groups) * self.weight,
            steps_per_day=steps,
            step_h=24 / steps,
            calendar=groups,
            first_date=str(day_label(self.dates[0])),
            timezone=self.timezone,
            utc_offset_h=self.utc_offset_h,
        )
        return RepresentativeDays(
            time=time,
            profiles=pd.DataFrame({name: time.series(kept[:, at]) for at, name in enumerate(self.names)}),
            calendar=pd.Series(groups, index=self.dates, name="day").astype(int),
            errors=_errors(self.values, kept[groups], self.names),
            inertia=float(((points - centres[groups]) ** 2).sum()),
            record=self,
        )

    def every_day(self) -> RepresentativeDays:
        """Each date stands for itself, and is its own label."""
        days, labels = self.grouped(np.arange(len(self.dates))), list(self.dates)
        time = attrs.evolve(days.time, days=labels, calendar=labels)
        return attrs.evolve(days, time=time, profiles=days.profiles.set_axis(time.index))


def cluster_days(
    series: NamedSeries,
    *,
    days: int,
    method: Literal["k-means", "medoids"] = "k-means",
    highest: Sequence[str] = (),
    lowest: Sequence[str] = (),
    seed: int = 0,
    starts: int = 100,
    scale_to_year: bool = True,
    drop_partial_days: bool = False,
) -> RepresentativeDays:
    """Group the days of a record by k-means, each series divided by its peak, and keep one per group.

    Args:
        series: the record: series by timestamp, each with a name.
        days: the number of groups. A day's weight is the size of its group.
        method: "k-means" keeps each group's mean, and so the energy of every series. "medoids" keeps the real
            day nearest to the rest of its group, and so its ramps.
        highest: names of series. The day with the highest value of each is kept as it is, in addition to
            `days`, and stands for itself only.
        lowest: the same for the day with the lowest value.
        seed: the same seed gives the same days.
        starts: how many seeded runs of k-means to take the best of.
        scale_to_year: for a record that is not 365 or 366 days long, scale the weights to add up to 365.
        drop_partial_days: leave out a first or last day that is incomplete, which is otherwise refused.
    """
    check_arguments(cluster_days, checks.count, days=days, starts=starts)
    check_arguments(cluster_days, checks.one_of("k-means", "medoids"), method=method)
    check_arguments(cluster_days, random_seed, seed=seed)
    check_arguments(
        cluster_days, checks.flag, scale_to_year=scale_to_year, drop_partial_days=drop_partial_days
    )
    table = combine_series(series)
    names = list(table.columns)
    daily = [by_day(table[name], f"Series {name!r}", drop_partial_days=drop_partial_days) for name in names]
    dates = daily[0].index
    timezone, utc_offset_h = clock_of_days(table, drop_partial_days=drop_partial_days)
    record = DailyRecord(
        names=names,
        dates=dates,
        values=np.stack([frame.to_numpy() for frame in daily], axis=1),
        method=method,
        weight=365 / len(dates) if scale_to_year and len(dates) not in (365, 366) else 1,
        timezone=timezone,
        utc_offset_h=utc_offset_h,
    )
    extremes = _extreme_dates(record.values, names, highest, lowest)
    return record.grouped(_groups(record.points, days, extremes, seed, starts))


def _extreme_dates(
    record: Floats, names: list[str], highest: Sequence[str], lowest: Sequence[str]
) -> list[int]:
    dates = set()
    for sign, wanted in ((1, highest), (-1, lowest)):
        for name in [wanted] if isinstance(wanted, str) else wanted:
            if name not in names:
                raise InputError(f"cluster_days: there is no series {name!r}. {suggest(str(name), names)}")
            dates.add(int((sign * record[:, names.index(name)]).max(axis=1).argmax()))
    return sorted(dates)


def _groups(points: Floats, days: int, extremes: list[int], seed: int, starts: int) -> Integers:
    """Each date's group."""
    from sklearn.cluster import KMeans
    from threadpoolctl import threadpool_limits

    ordinary = np.delete(np.arange(len(points)), extremes)
    different = len(np.unique(points[ordinary], axis=0))
    if different < days:
        besides = " besides its extreme days" if extremes else ""
        raise InputError(
            f"cluster_days: days is {days}, but the record has {different} different days{besides}"
        )
    groups = -1 - np.arange(len(points))
    # Threads add in varying order, which can change the winner among nearly equal runs.
    with threadpool_limits(limits=1):
        groups[ordinary] = KMeans(days, n_init=starts, random_state=seed).fit_predict(points[ordinary])
    return groups


def _medoid(points: Floats) -> int:
    from sklearn.metrics import pairwise_distances_chunked

    return int(np.concatenate([rows.sum(axis=1) for rows in pairwise_distances_chunked(points)]).argmin())


def _errors(record: Floats, rebuilt: Floats, names: list[str]) -> pd.DataFrame:
    true, kept = (np.moveaxis(days, 1, 0).reshape(len(names), -1) for days in (record, rebuilt))
    energy = np.abs(true).sum(axis=1)
    columns = {
        "rmse": np.sqrt(((kept - true) ** 2).mean(axis=1)),
        "duration_curve_rmse": np.sqrt(((np.sort(kept) - np.sort(true)) ** 2).mean(axis=1)),
        "energy_error": (kept - true).sum(axis=1) / np.where(energy > 0, energy, 1),
        "peak": true.max(axis=1),
        "represented_peak": kept.max(axis=1),
    }
    return pd.DataFrame(columns, index=pd.Index(names, name="series"))

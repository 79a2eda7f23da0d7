"""Rows of different lengths, as where a market or a meter went from hours to quarter-hours."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ies.arrays import Integers
from ies.io.tables.steps import Readings, in_steady_run
from ies.support.ceilings import MAX_SERIES_STEPS, check_ceiling
from ies.time_axis.timestamps import HOUR

_US = pd.Timedelta(1, "us")


def evened(record: Readings, back: pd.Timedelta, *, is_energy: bool) -> Readings:
    """Long rows as several of the shortest: power and prices are held, and energy is divided.

    `back` is by how much each start lies before its stamp, where stamps mark ends.
    """
    if record.table.options.get("cumulative"):
        return record
    rows = record.starts.argsort(kind="stable")
    times, is_end = (
        (record.starts + back).as_unit("us").to_numpy("datetime64[us]").astype(np.int64),
        bool(back),
    )
    lengths, has_value = _lengths(times[rows], is_end), ~np.isnan(record.values[rows]).all(axis=1)
    step = lengths[has_value]
    # An hour's energy may stand in one of its four rows.
    if is_sparse := is_energy and bool((_lengths(times[rows[has_value]], is_end) > step).any()):
        rows = rows[has_value]
        lengths = _lengths(times[rows], is_end)
    shortest = int(lengths.min())
    if not shortest or (lengths % shortest).any() or (lengths.max() == shortest and not is_sparse):
        return record
    starts = times[rows] - lengths * is_end
    if is_sparse and not is_end:  # in the last of them
        clock = record.starts[rows].tz_localize(None).to_numpy("datetime64[us]").astype(np.int64)
        starts -= (lengths - step) * ((clock + step) % lengths == 0)
    if starts[0] > times.min():  # it begins with a gap
        return record
    longest = int(lengths.argmax())
    record.table.warn(
        int(rows[longest]),
        record.columns[0],
        f"{np.count_nonzero(lengths == lengths[longest]):,} values are {lengths[longest] * _US / HOUR:g} h "
        "apart, and each is taken to cover that long",
    )
    counts = lengths // shortest
    check_ceiling(f"{record.table.source}: steps", int(counts.sum()), MAX_SERIES_STEPS)
    own = np.repeat(np.arange(len(rows)), counts)
    later = (np.arange(len(own)) - (np.cumsum(counts) - counts)[own]) * shortest
    index = (
        record.starts[rows[own]] + pd.to_timedelta(starts[own] + later - times[rows[own]], unit="us") + back
    )
    values = record.values[rows[own]] / (counts[own, None] if is_energy else 1)
    return Readings(record.table.only(rows[own]), index, record.columns, values)


def _lengths(times: Integers, is_end: bool) -> Integers:
    """Of each row, from the nearest long run of equal distances, or zero. Other distances are gaps."""
    if is_end:
        return _lengths(-times[::-1], False)[::-1]
    distances = pd.Series(np.diff(times))
    steady = distances.where(in_steady_run(distances))
    before, after = steady.ffill().bfill(), steady.bfill().ffill()
    lengths = before.where(before <= distances, after).fillna(0).to_numpy(dtype=np.int64)
    return np.append(lengths, lengths[-1:])

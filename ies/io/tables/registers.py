"""Meter registers, which count up: how to know one, and what was used in each step."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ies.arrays import Floats, Integers
from ies.errors import InputError
from ies.io.tables.layout import BRACKETS
from ies.io.tables.numbers import is_price, stated_units
from ies.io.tables.table import Table
from ies.io.tables.vocabulary import COUNTED_UNITS, REGISTER, plain_name
from ies.support.notices import warn

# A rise this many times a busy step's is another meter's count, not use.
_JUMP = 30


def refuse_register(table: Table, column: int, series: pd.Series[float], header: str) -> None:
    """Refuses a column that only rises, but for a few resets, unless its unit is not one that is counted."""
    units, is_named = stated_units(header), bool(REGISTER.search(header.casefold()))
    is_energy = any(unit.endswith("h") for unit in units)
    bracketed = set(map(plain_name, BRACKETS.findall(header)))
    is_other = bool(units or "/" in header or (bracketed and not bracketed & COUNTED_UNITS and not is_named))
    if is_price(header) or (is_other and not is_energy):
        return
    values = series.dropna().to_numpy()
    changes = np.diff(values)
    rises, falls = changes[changes > 0], np.flatnonzero(changes < 0)
    hours = (series.index[-1] - series.index[0]).total_seconds() / 3600
    if len(rises) < (2 if is_named else 8) or (hours < 20 and not is_named) or values.min() < 0:
        return
    # A daily counter starts again from nothing, in one fall. Otherwise a register falls very seldom.
    restarts = values[falls + 1] <= np.minimum(rises.max(), values[falls] / 5)
    is_daily = (is_energy or is_named) and restarts.all() and len(falls) * 6 <= len(rises)
    if not is_daily and len(falls) > (len(rises) >= 20) + len(rises) // 50:
        return
    advice = "If so, cumulative=True takes its differences; cumulative=False keeps the numbers as they are"
    cause = f"it only rises, from {values[0]:g}, as a meter's register does"
    if len(falls):
        cause = (
            f"it rises as a meter's register does, and falls just {len(falls):,} of {len(changes):,} times"
        )
    # No meter rises by the same amount at every step, but a made-up series may.
    is_ramp = np.mean(np.isclose(changes[changes >= 0], np.median(rises), rtol=1e-6, atol=0)) > 0.9
    if is_named or not is_ramp:
        table.refuse(0, column, f"{cause}. {advice}", cumulative=True)
    if is_energy and not len(falls) and hours >= 47:
        table.warn(0, column, f"{cause}. {advice}")


def use_per_step(readings: pd.Series[float], what: str) -> pd.Series[float]:
    """The differences, by the start of each step. Use across missing readings is spread evenly."""
    values = np.asarray(readings, dtype=np.float64)
    known = np.flatnonzero(~np.isnan(values))
    rates = np.diff(values[known]) / np.diff(known)
    if (falls := np.count_nonzero(rates < 0)) > max(0.2 * len(rates), len(rates) > 1):
        raise InputError(
            f"{what} falls in {falls:,} of {len(rates):,} steps, so it is no register. "
            "Leave out cumulative=True"
        )
    limit = _most_per_step(values[known], rates)
    faulty = _faulty(values[known], known, limit)
    if faulty:
        when = readings.index[known[faulty[0]]]
        warn(
            f"{what}: {len(faulty):,} readings, the first at {when}, are out of line with those before and "
            "after them, and are left out"
        )
        known = np.delete(known, faulty)
    counts, steps = values[known], np.diff(known)
    rates = np.diff(counts) / steps
    is_break = (rates < 0) | (rates > limit)
    if is_break.any():
        from_zero = is_break & (counts[1:] > 0) & (counts[1:] / steps <= rates[~is_break].max())
        rates[from_zero] = (counts[1:] / steps)[from_zero]
        unknown = is_break & ~from_zero
        rates[unknown] = np.interp(np.flatnonzero(unknown), np.flatnonzero(~unknown), rates[~unknown])
        first = int(is_break.argmax())
        warn(
            f"{what}: the register goes from {counts[first]:g} to {counts[first + 1]:g} at "
            f"{readings.index[known[first + 1]]}, which is taken for a reset or a new meter. Of "
            f"{is_break.sum():,} such steps, {from_zero.sum():,} count from zero, and {unknown.sum():,} take "
            "their use from the steps beside them"
        )
    return pd.Series(np.repeat(rates, steps), index=readings.index[:-1], name=readings.name, dtype=float)


def _most_per_step(counts: Floats, rates: Floats) -> float:
    """From the third largest rise, so that a load with rare peaks keeps them. A dropout's rise is none."""
    beside_fall = np.convolve(rates < 0, [1, 0, 1])[1:-1] > 0
    rises = np.sort(rates[(rates > 0) & ~beside_fall & (counts[:-1] != 0)])
    return _JUMP * float(rises[-3]) if len(rises) > 4 else np.inf


def _faulty(counts: Floats, steps: Integers, limit: float) -> list[int]:
    """Readings, such as a dropout to 0, after a few of which the register goes on from where it was."""
    faulty: list[int] = []
    rates = np.diff(counts) / np.diff(steps)
    is_break = (rates < 0) | (rates > limit)
    for before in np.flatnonzero(is_break).tolist():
        if faulty and before <= faulty[-1]:
            continue
        for after in range(before + 2, min(before + 50, len(counts))):
            rate = (counts[after] - counts[before]) / (steps[after] - steps[before])
            is_back = rates[after - 1] > limit or (rates[before] > limit and rates[after - 1] < 0)
            is_jitter = after == before + 2 and counts[before + 1] > counts[before] / 2
            if 0 <= rate <= limit and (is_back or is_jitter):
                faulty += range(before + 1, after)
                break
    return faulty

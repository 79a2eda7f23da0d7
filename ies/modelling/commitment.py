"""The terms on which a device switches on and off, and the state that it carries from day to day."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Literal, Self, TypedDict

import attrs
import numpy as np

from ies import checks
from ies.arrays import Floats
from ies.errors import InputError
from ies.support.ceilings import MAX_UNITS, check_ceiling


class _Start(TypedDict):
    initial_state: Literal["cyclic"]
    initial_duration_h: None
    initial_status_h: None


CYCLIC = _Start(initial_state="cyclic", initial_duration_h=None, initial_status_h=None)
"""The fields with which each day begins as it ends."""


def as_status(hours: Iterable[float] | None) -> tuple[float, ...] | None:
    """attrs converter for `initial_status_h`."""
    if hours is None:
        return None
    return tuple(hours) if isinstance(hours, Iterable) else (hours,)


@attrs.frozen(kw_only=True)
class Commitment:
    """Unit commitment: a device is off, or runs between a minimum load and its capacity.

    On/off is set a day ahead, so a unit that is off holds no reserve. Minimum times are rounded up to
    whole steps, and end with the day unless it is cyclic.

    Attributes:
        min_load_share: the least load of a running unit, as a share of its capacity.
        start_up_cost: for each start of one unit.
        shut_down_cost: for each stop of one unit.
        min_up_h: the hours that a unit runs once started.
        min_down_h: the hours that a unit rests once stopped.
        initial_state: before each day it is "off", "on", or as in that day's last step, "cyclic".
        initial_duration_h: the hours that it has been "off" or "on"; by default, its minimum time.
        units: the device's capacity is split into this many identical units, each of which switches.
        initial_status_h: in place of the other two initial fields, for units that differ: the hours that
            each has been on, or, negative, off.

    >>> Commitment(min_load_share=0.3, start_up_cost=40, min_up_h=3, units=2).initial_state
    'off'
    """

    min_load_share: float = attrs.field(default=0.0, validator=checks.share)
    start_up_cost: float = attrs.field(default=0.0, validator=checks.non_negative)
    shut_down_cost: float = attrs.field(default=0.0, validator=checks.non_negative)
    min_up_h: float = attrs.field(default=0.0, validator=checks.non_negative)
    min_down_h: float = attrs.field(default=0.0, validator=checks.non_negative)
    initial_state: Literal["off", "on", "cyclic"] = attrs.field(
        default="off", validator=checks.one_of("off", "on", "cyclic")
    )
    initial_duration_h: float | None = attrs.field(
        default=None, validator=checks.optional(checks.non_negative)
    )
    units: int = attrs.field(default=1, validator=checks.count)
    initial_status_h: tuple[float, ...] | None = attrs.field(default=None, converter=as_status)

    def __attrs_post_init__(self) -> None:
        check_ceiling("Commitment: units", self.units, MAX_UNITS)
        if self.initial_duration_h is not None and self.initial_state == "cyclic":
            raise InputError("Commitment: initial_duration_h has no meaning for a cyclic day")
        if (status := self.initial_status_h) is None:
            return
        if len(status) != self.units or not all(checks.is_number(each) and each for each in status):
            checks.refuse(
                self, "initial_status_h", f"one number, not 0, for each of {self.units} units", status
            )
        if self.initial_state != "off" or self.initial_duration_h is not None:
            raise InputError("Commitment: give initial_status_h, or initial_state and initial_duration_h")

    def _initial_units(self) -> list[tuple[bool, float]]:
        """For each unit, whether it is on before the day, and for how many hours it has been so."""
        if self.initial_status_h is not None:
            return [(each > 0, abs(each)) for each in self.initial_status_h]
        duration_h = math.inf if self.initial_duration_h is None else self.initial_duration_h
        return [(self.initial_state == "on", duration_h)] * self.units

    def after(self, before: Commitment, on: Floats, step_h: float) -> Self:
        """For `Component.next_day`: a copy that starts where a block of operation ended.

        Args:
            before: the terms with which that block began.
            on: how many units ran in each of its steps.
            step_h: the length of a step, in hours.
        """
        units = before._initial_units()
        counts = np.rint(on).astype(int).tolist()
        if before.initial_state == "cyclic":
            units = [(number < counts[-1], math.inf) for number in range(before.units)]
        for count in counts:
            # Switching the unit that has waited longest keeps each one's minimum times.
            units.sort(key=lambda unit: -unit[1])
            change = count - sum(is_on for is_on, _ in units)
            for number in [n for n, unit in enumerate(units) if unit[0] == (change < 0)][: abs(change)]:
                units[number] = change > 0, 0.0
            units = [(is_on, hours + step_h) for is_on, hours in units]
        # Equal states must compare equal, however long ago a minimum time ended.
        if len(units) == 1:
            ((is_on, hours),) = units
            return attrs.evolve(
                self,
                initial_state="on" if is_on else "off",
                initial_duration_h=None if hours >= max(self.min_up_h, self.min_down_h) else hours,
                initial_status_h=None,
            )
        longest_h = max(self.min_up_h, self.min_down_h, step_h)
        status = sorted(min(hours, longest_h) * (1 if is_on else -1) for is_on, hours in units)
        return attrs.evolve(self, initial_state="off", initial_duration_h=None, initial_status_h=status)

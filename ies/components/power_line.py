"""Line or transformer between two electricity buses."""

from collections.abc import Callable

import attrs
import numpy as np

from ies import checks
from ies.modelling import Component, Model, Run, Schedule, Size, Solution, investment
from ies.support.units import ELECTRICITY


@attrs.frozen(kw_only=True)
class PowerLineResult:
    """`power_mw` is positive from `from_bus` to `to_bus`."""

    capacity_mw: float
    power_mw: Schedule


@attrs.frozen(kw_only=True)
class PowerLine(Component[PowerLineResult]):
    """Linear power flow without loss: round any loop of lines, `reactance_pu * power` sums to zero.

    Only lines in a loop need a reactance, and only the ratios count. It does not change with a chosen
    capacity, so a line in a loop that gets no capacity still holds its two buses at one angle.

    >>> PowerLine("tie", from_bus="coast", to_bus="town", capacity_mw=20).joins()
    ('coast', 'town')
    """

    from_bus: str = attrs.field(validator=checks.text)
    to_bus: str = attrs.field(validator=checks.text)
    capacity_mw: Size = attrs.field(validator=investment.size)
    reactance_pu: float | None = attrs.field(default=None, validator=checks.optional(checks.positive))

    def __attrs_post_init__(self) -> None:
        if self.to_bus == self.from_bus:
            checks.refuse(self, "to_bus", "another bus than from_bus", self.to_bus)

    def joins(self) -> tuple[str, str]:
        return self.from_bus, self.to_bus

    def admittance(self) -> float:
        return 1 / (self.reactance_pu or 1.0)

    def carrying_limit(self, run: Run) -> float:
        return run.result(self).capacity_mw

    def contribute(self, model: Model) -> Callable[[Solution], PowerLineResult]:
        capacity = model.size("capacity_mw", self.capacity_mw)
        power = model.branch_flow("power_mw", self.from_bus, self.to_bus, self.reactance_pu)
        model.limit("forward capacity", power <= capacity)
        model.limit("reverse capacity", -power <= capacity)
        model.inject(self.from_bus, -power, ELECTRICITY)  # either end can be supplied through it
        model.inject(self.to_bus, power, ELECTRICITY)
        return lambda solution: PowerLineResult(
            capacity_mw=solution.number(capacity), power_mw=solution.schedule(power)
        )

    def simulate(self, run: Run) -> None:
        super().simulate(run)
        run.incident("overload", np.abs(run.flow(self.to_bus)) - run.result(self).capacity_mw)

"""Hydrogen tank."""

from collections.abc import Callable

import attrs

from ies import checks
from ies.modelling import Component, Model, Schedule, Size, Solution, investment
from ies.units import HYDROGEN


@attrs.frozen(kw_only=True)
class HydrogenTankResult:
    """`level_kg` is the true sum of inflows at each step's end, in either formulation."""

    capacity_kg: float
    inflow_kg_per_h: Schedule
    level_kg: Schedule


@attrs.frozen(kw_only=True)
class HydrogenTank(Component[HydrogenTankResult]):
    """Starts each day empty and fills; what it holds at the day's end is sold."""

    capacity_kg: Size = attrs.field(validator=investment.size)
    sale_price_per_kg: float = attrs.field(default=0.0, validator=checks.finite)
    bus: str = attrs.field(default=HYDROGEN, validator=checks.text)

    def contribute(self, model: Model) -> Callable[[Solution], HydrogenTankResult]:
        capacity = model.size("capacity_kg", self.capacity_kg)
        inflow = model.rule("inflow_kg_per_h")
        level = model.stock("level_kg", inflow)
        guarded = level.with_persistent_errors() if model.formulation == "published" else level
        model.limit("minimum inflow", inflow >= 0, unit="kg/h")
        model.limit("capacity", guarded <= capacity, unit="kg", where=model.last_step)
        model.withdraw(self.bus, inflow, HYDROGEN)
        model.cost("hydrogen sales", -self.sale_price_per_kg * inflow)
        return lambda solution: HydrogenTankResult(
            capacity_kg=solution.number(capacity),
            inflow_kg_per_h=solution.schedule(inflow),
            level_kg=solution.schedule(level),
        )

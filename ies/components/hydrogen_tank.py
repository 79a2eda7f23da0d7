"""Hydrogen tank."""

from collections.abc import Callable, Mapping
from typing import ClassVar, get_args

import attrs
import numpy as np

from ies import checks
from ies.errors import InputError
from ies.modelling import (
    Component,
    Cycle,
    Level,
    Model,
    Quantity,
    Run,
    Sales,
    Schedule,
    Size,
    Solution,
    Stage,
    State,
    Storage,
    investment,
)
from ies.modelling.declarations import LEAST_FINAL
from ies.support.units import HYDROGEN

_SALES_LINE = "hydrogen sales"
_optional_level = checks.optional(checks.non_negative)


@attrs.frozen(kw_only=True)
class HydrogenTankResult:
    """What a `HydrogenTank` does.

    Attributes:
        capacity_kg: its size, in kg.
        inflow_kg_per_h: in kg/h; negative where a buffer releases.
        level_kg: the true sum of inflows at each step's end, in kg, in either formulation.
        initial_level_kg: what each day starts with, in kg, repeated in all its steps.
        sold_kg: with a yearly cycle, the kg sold at midnight, in each day's last step. Otherwise None.
    """

    capacity_kg: float
    inflow_kg_per_h: Schedule
    level_kg: Schedule
    initial_level_kg: Schedule
    sold_kg: Schedule | None = None


@attrs.frozen(kw_only=True)
class HydrogenTank(Component[HydrogenTankResult]):
    """Starts each day empty and fills; what it holds at the day's end is sold.

    A `buffer` also releases hydrogen to its bus. It starts at `initial_level_kg`, or where the plan likes,
    and is expected to end at `final_level_kg` or above, by default where it began. The excess is sold.
    With `cycle="year"` that start and end are the year's, and the plan chooses what to sell each midnight.

    Attributes:
        name: unique in the system.
        capacity_kg: what it holds, in kg, or an `Investment` per kg.
        sale_price_per_kg: what a kg that is sold earns.
        buffer: whether it may release hydrogen to its bus.
        initial_level_kg: a buffer's level at the start of the cycle, in kg. By default the plan chooses it.
        final_level_kg: the least that a buffer is expected to end the cycle with, in kg. By default it is the
            initial level.
        bus: where it is connected.
        cycle: "day", or "year" to carry a buffer's level through the time axis's calendar.
    """

    stage: ClassVar[Stage] = "store"

    capacity_kg: Size = attrs.field(validator=investment.size)
    sale_price_per_kg: float = attrs.field(default=0.0, validator=checks.finite)
    buffer: bool = attrs.field(default=False, validator=checks.flag)
    initial_level_kg: float | None = attrs.field(default=None, validator=_optional_level)
    final_level_kg: float | None = attrs.field(default=None, validator=_optional_level)
    bus: str = attrs.field(default=HYDROGEN, validator=checks.text)
    cycle: Cycle = attrs.field(default="day", validator=checks.one_of(*get_args(Cycle)))
    # What a tank that is no buffer holds, where operation starts a block within the day.
    _held_kg: float = attrs.field(default=0.0, alias="_held_kg", validator=checks.finite, repr=False)

    def __attrs_post_init__(self) -> None:
        most = investment.largest(self.capacity_kg)
        for field in ("initial_level_kg", "final_level_kg"):
            level = getattr(self, field)
            if level is not None and not self.buffer:
                raise InputError(f"{checks.describe(self)}: {field} needs buffer=True")
            if level is not None and level > most:
                checks.refuse(self, field, f"at most the capacity of {most:g} kg", level)
        if self.cycle == "year" and not self.buffer:
            raise InputError(f'{checks.describe(self)}: cycle="year" needs buffer=True')
        if self.final_level_kg is not None and self.initial_level_kg is None:
            raise InputError(f"{checks.describe(self)}: final_level_kg needs an initial_level_kg")

    def state_within(self, sizes: Mapping[str, Size]) -> dict[str, float]:
        levels = {"initial_level_kg": self.initial_level_kg, "final_level_kg": self.final_level_kg}
        return {field: investment.fitted(kg, sizes["capacity_kg"]) for field, kg in levels.items() if kg}

    def contribute(self, model: Model) -> Callable[[Solution], HydrogenTankResult]:
        capacity = model.size("capacity_kg", self.capacity_kg)
        inflow = model.rule("inflow_kg_per_h")
        sold = None
        if self.cycle == "year":
            sold = model.day_ahead("sold_kg", minimum=0, where=model.last_step, firm=False)
            level = self._carried(model, capacity, inflow, sold)
        else:
            level = model.stock("level_kg", inflow, initial=self._start(model, capacity))
        guarded = level.with_persistent_errors() if model.formulation == "published" else level
        if self.buffer:
            model.limit("minimum level", guarded >= 0, unit="kg")
            model.limit("capacity", guarded <= capacity, unit="kg")
            if self.cycle == "day":
                kept = level.start if self.final_level_kg is None else self.final_level_kg
                model.limit("final level", level.without_errors() >= kept, unit="kg", where=model.last_step)
        else:
            model.limit("minimum inflow", inflow >= 0, unit="kg/h")
            model.limit("capacity", guarded <= capacity, unit="kg", where=model.last_step)
        model.withdraw(self.bus, inflow, HYDROGEN)
        # Stock is valued at the sale price, so a day that ends short pays for what the next must make up.
        model.cost(_SALES_LINE, -self.sale_price_per_kg * inflow)
        self._declare(model)
        return lambda solution: HydrogenTankResult(
            capacity_kg=solution.number(capacity),
            inflow_kg_per_h=solution.schedule(inflow),
            level_kg=solution.schedule(level),
            initial_level_kg=solution.schedule(level.start),
            sold_kg=None if sold is None else solution.schedule(sold),
        )

    def _declare(self, model: Model) -> None:
        model.declare(self, Sales(line=_SALES_LINE))
        if not self.buffer:
            model.declare(self, State(field="_held_kg", series="level_kg", daily=True))
            return
        storage = Storage(
            bus=self.bus,
            level="level_kg",
            start_level="initial_level_kg",
            capacity="capacity_kg",
            initial="initial_level_kg",
            final="final_level_kg",
            sale_price=self.sale_price_per_kg,
            sold="sold_kg",
            final_limit=LEAST_FINAL if self.cycle == "year" else "final level",
        )
        model.declare(self, storage)

    def _carried(self, model: Model, capacity: Quantity, inflow: Quantity, sold: Quantity) -> Level:
        level = model.stock(
            "level_kg",
            inflow,
            initial=self.initial_level_kg,
            cycle="year",
            min_final=self.final_level_kg,
            midnight_outflow=sold,
            unit="kg",
        )
        model.limit("minimum start level", level.start >= 0, unit="kg", where=model.first_step)
        model.limit("maximum start level", level.start <= capacity, unit="kg", where=model.first_step)
        return level

    def _start(self, model: Model, capacity: Quantity) -> Quantity:
        if not self.buffer:
            return model.constant(self._held_kg)
        if self.initial_level_kg is None:
            return model.day_ahead("initial_level_kg", minimum=0, once_a_day=True)
        start = model.constant(self.initial_level_kg)
        model.limit("initial level", start <= capacity, unit="kg", where=model.first_step)
        return start

    def simulate(self, run: Run) -> None:
        planned, step_h = run.result(self), run.time.step_h
        offered = run.surplus(self.bus) - run.flow(self.bus)
        if not self.buffer:
            offered = np.maximum(offered, 0.0)
        levels = np.empty(run.shape)
        level = start = np.broadcast_to(planned.initial_level_kg.values[:, 0], run.shape[:2])
        lowest, highest = planned.level_kg.room(0.0, planned.capacity_kg)
        for step in range(run.time.steps_per_day):
            now = np.s_[..., step]
            level = levels[now] = np.clip(level + offered[now] * step_h, lowest[now], highest[now])
        inflow = np.diff(levels, prepend=start[..., None]) / step_h
        run.withdraw(self.bus, inflow)
        run.cost(_SALES_LINE, -self.sale_price_per_kg * inflow)
        run.record("level_kg", levels)
        run.record("inflow_kg_per_h", inflow)

    def relieve(self, run: Run) -> None:
        """Vents what no tank on the bus has room for."""
        vented = np.maximum(run.surplus(self.bus), 0.0) * run.is_built
        run.inject(self.bus, run.flow(self.bus) - vented)
        run.incident("overflow", -run.flow(self.bus) - run.recorded("inflow_kg_per_h"), unit="kg/h")

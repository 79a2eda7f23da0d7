"""The decisions and limits of units that switch and ramp."""

from __future__ import annotations

import math

import attrs
import numpy as np

from ies.arrays import Booleans, Floats
from ies.modelling.commitment import Commitment
from ies.modelling.investment import Size, largest, smallest
from ies.modelling.model import Model
from ies.modelling.quantity import Quantity, total
from ies.modelling.schedule import Schedule
from ies.modelling.solution import Solution
from ies.support.ceilings import MAX_SIZED_UNITS, check_ceiling

_NOT_BUILT = 1e-7


@attrs.frozen(kw_only=True, eq=False)
class Rating:
    """The size of one unit.

    Attributes:
        size: a fixed number, or what the plan chooses.
        least: the smallest that it can be.
        most: the largest that it can be.
    """

    size: Quantity
    least: float
    most: float

    @classmethod
    def of(cls, model: Model, field: str, size: Size) -> Rating:
        """States a size, as `Model.size` does. Divide it by the number of units that share it.

        Args:
            model: takes the statements.
            field: the name of the component's field.
            size: that field's value.
        """
        return cls(size=model.size(field, size), least=smallest(size), most=largest(size))

    @property
    def is_chosen(self) -> bool:
        """Whether the plan chooses it."""
        return bool(self.size.nominal.decided.any())

    def __truediv__(self, divisor: float) -> Rating:
        return Rating(size=self.size / divisor, least=self.least / divisor, most=self.most / divisor)

    def switched(self, model: Model, name: str, switch: Quantity) -> Quantity:
        """The size where a binary is on, and zero elsewhere: all four sides of the product's envelope.

        Args:
            model: takes the statements.
            name: of the decision that holds the product.
            switch: from `Model.switch`.
        """
        product = model.switched(name, self.size, switch, maximum=self.most)
        if self.is_chosen and self.least:
            model.limit(f"{name} least when on", product >= self.least * switch, unit="")
            model.limit(f"{name} least when off", self.size - product >= self.least * (1 - switch), unit="")
        return product


@attrs.frozen(kw_only=True, eq=False)
class Units:
    """Unit commitment for a device of identical units. Make it with `Units.state`.

    Attributes:
        model: takes the statements.
        terms: how the units switch. Without them there is one unit, which always runs.
        rating: the size of one unit.
        count: how many there are. It may be chosen only if their rating is not.
        on: how many run.
        running: the size that runs.
    """

    model: Model
    terms: Commitment | None
    rating: Rating
    count: Quantity
    on: Quantity
    running: Quantity

    @classmethod
    def state(
        cls, model: Model, terms: Commitment | None, rating: Rating, count: Quantity | None = None
    ) -> Units:
        """States the on/off decisions. Limit the load by `running`, and then call `commit`.

        Args:
            model: takes the statements.
            terms: how the units switch, or None.
            rating: the size of one unit.
            count: how many are built, if the plan chooses that. `terms.units` is then the most.
        """
        most = terms.units if terms else 1
        count = model.constant(most) if count is None else count
        if terms is None:
            on, running = count, rating.size
        elif most > 1 and rating.is_chosen:
            check_ceiling(f"{model._description}: units of a chosen size", most, MAX_SIZED_UNITS)
            # An integer times a chosen size is not linear. Binaries in a fixed order have no symmetry either.
            switches = [model.switch(f"unit_{number}_on") for number in range(1, most + 1)]
            for number in range(1, most):
                model.limit(f"unit {number + 1} in turn", switches[number] <= switches[number - 1], unit="")
            on = total(switches)
            running = total(rating.switched(model, f"unit_{n}_running", z) for n, z in enumerate(switches, 1))
        else:
            on = Quantity(
                model._statements.decide(model._owner, "on", minimum=0, maximum=most, integer=True, firm=True)
            )
            running = rating.switched(model, "running", on)
            if count.nominal.decided.any() or count.nominal.constant.max() < most:
                model.limit("units built", on <= count, unit="")
        return cls(model=model, terms=terms, rating=rating, count=count, on=on, running=running)

    @property
    def _was_on(self) -> Quantity:
        """How many run before a day that is not cyclic."""
        return self.count * (self._initial_share(True) if self.terms else 1.0)

    def _initial_share(self, state: bool) -> float:
        assert self.terms
        return sum(is_on == state for is_on, _ in self.terms._initial_units()) / self.terms.units

    def _before(self, quantity: Quantity, initial: Quantity | float = 0.0, steps: int = 1) -> Quantity:
        cyclic = self.terms and self.terms.initial_state == "cyclic"
        return quantity.rolled(steps) if cyclic else quantity.previous(initial, steps)

    def commit(self) -> tuple[Quantity, Quantity]:
        """States the minimum times and the cost of switching. Returns how many units start, and stop."""
        model, terms, time = self.model, self.terms, self.model.time
        if terms is None:
            return model.constant(0.0), model.constant(0.0)
        statements = model._statements
        statements.longest_minimum_time_h = max(
            statements.longest_minimum_time_h, terms.min_up_h, terms.min_down_h
        )
        start = model.day_ahead("start", minimum=0, maximum=terms.units, firm=False)
        stop = model.day_ahead("stop", minimum=0, maximum=terms.units, firm=False)
        model.equal("switching", self.on - self._before(self.on, self._was_on), start - stop)

        def within(event: Quantity, duration_h: float, state: bool) -> Quantity:
            steps = min(max(time.steps_in(duration_h), 1), time.steps_per_day)
            events = total(self._before(event, steps=age) for age in range(steps))
            owed = [
                np.arange(time.steps_per_day) < time.steps_in(duration_h - hours)
                for is_on, hours in terms._initial_units()
                if is_on == state and hours < duration_h
            ]
            return events + self.count * (np.sum(owed, axis=0) / terms.units) if owed else events

        # Sums over a window are the tightest form, and make start and stop whole without being integers.
        model.limit("minimum up time", within(start, terms.min_up_h, True) <= self.on, unit="")
        model.limit(
            "minimum down time", within(stop, terms.min_down_h, False) <= self.count - self.on, unit=""
        )
        per_event = start * terms.start_up_cost + stop * terms.shut_down_cost
        model.cost("starts and stops", per_event / time.step_h)
        return start, stop

    def limit_ramps(self, load: Quantity, ramps: Ramps, start: Quantity, stop: Quantity) -> None:
        """States the ramp limits of a single unit.

        Args:
            load: the flow that ramps.
            ramps: its limits.
            start: the first result of `commit`.
            stop: the second.
        """
        model, size = self.model, self.rating.size
        if not ramps.apply:
            return
        was_on = self._initial_share(True) if self.terms else 1.0
        if self.rating.is_chosen:  # what does not run stands in for what switches, which is not linear
            was_running = self._before(self.running, size * was_on)
            starting, stopping = size - was_running, size - self.running
        else:
            was_running = self._before(self.running, self._was_on * self.rating.most)
            starting, stopping = start * self.rating.most, stop * self.rating.most
        rise = load - self._before(load, ramps.initial or 0.0)
        unknown = model.first_step & (bool(was_on) and ramps.initial is None)
        for name, change, rate, running, edge, event in (
            ("ramp up", rise, ramps.up_per_h, was_running, ramps.first, starting),
            ("ramp down", -rise, ramps.down_per_h, self.running, ramps.last, stopping),
        ):
            if min(rate, edge) < math.inf:
                # No change exceeds the largest load, and a far larger factor would weaken the relaxation.
                allowed = min(rate * model.time.step_h, ramps.most) * running + min(edge, ramps.most) * event
                model.limit(name, change <= allowed, where=~unknown)

    def read_on(self, solution: Solution) -> Schedule:
        """How many units run. One that was not built counts as off.

        Args:
            solution: as the component's reader gets it.
        """
        return solution.schedule(self.on * float(solution.number(self.rating.size) > _NOT_BUILT))


def _or_no_limit(limit: float | None) -> float:
    return math.inf if limit is None else limit


@attrs.frozen(kw_only=True)
class Ramps:
    """Limits on the change of a single unit's load, per unit of its size.

    Attributes:
        up_per_h: the most that it rises in an hour; None for no limit.
        down_per_h: the most that it falls in an hour.
        most: the largest load.
        first: the most in the first step of a run.
        last: the most in the last step of a run.
        initial: the load before the day, not per unit of size; None if it is unknown or the unit was off.
    """

    up_per_h: float = attrs.field(converter=_or_no_limit)
    down_per_h: float = attrs.field(converter=_or_no_limit)
    initial: float | None
    most: float = 1.0
    first: float = attrs.field(default=None, converter=_or_no_limit)
    last: float = attrs.field(default=None, converter=_or_no_limit)

    @property
    def apply(self) -> bool:
        """Whether there is any limit."""
        return min(self.up_per_h, self.down_per_h, self.first, self.last) < math.inf

    def follow(
        self, asked: Floats, on: Booleans, terms: Commitment | None, size: float, step_h: float
    ) -> Floats:
        """For a simulation: the nearest load that the limits allow. Where the unit is off, any will do.

        Args:
            asked: the load per unit of `size`, as scenarios x days x steps.
            on: whether it runs, as days x steps.
            terms: how it switches, or None.
            size: that of the unit.
            step_h: the length of a step, in hours.
        """
        if not self.apply or not size:
            return asked
        cyclic = terms is not None and terms.initial_state == "cyclic"
        was_on, stays_on = np.roll(on, 1, axis=1), np.roll(on, -1, axis=1)
        if not cyclic:
            was_on[:, 0], stays_on[:, -1] = terms is None or terms._initial_units()[0][0], True
        load = np.minimum(
            asked, np.minimum(np.where(was_on, np.inf, self.first), np.where(stays_on, np.inf, self.last))
        )
        before = load[..., -1] if cyclic else load[..., 0] if self.initial is None else self.initial / size
        for step in range(on.shape[1]):
            reached = np.clip(
                load[..., step], before - self.down_per_h * step_h, before + self.up_per_h * step_h
            )
            before = load[..., step] = np.where(on[:, step] & was_on[:, step], reached, load[..., step])
        return load

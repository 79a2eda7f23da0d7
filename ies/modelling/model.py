"""The vocabulary in which a component states its decisions, limits, flows and costs."""

from __future__ import annotations

import math

import attrs
import numpy as np

from ies.arrays import Booleans, Floats, Profile
from ies.errors import InputError
from ies.modelling.affine import Affine
from ies.modelling.investment import Size
from ies.modelling.network import Branch
from ies.modelling.quantity import Constant, Inequality, Quantity
from ies.modelling.sizing import state_size
from ies.modelling.statements import (
    AnnualLimit,
    Expectation,
    Expense,
    Injection,
    Relation,
    Span,
    Statements,
)
from ies.modelling.stock import Cycle, Level, Stock
from ies.time_axis import TimeAxis
from ies.uncertainty.settings import Formulation

# An object of its own, so that it can be told from a 0.0 that the user gave.
_UNSTATED = float("0")


@attrs.frozen(eq=False)
class Model:
    """One component's view of the system's model. Names need be unique only within the component."""

    _statements: Statements
    _owner: str
    _description: str

    @property
    def time(self) -> TimeAxis:
        """The system's time axis."""
        return self._statements.time

    @property
    def formulation(self) -> Formulation:
        """ "exact", or "published" for the approximations of Zhan et al. (2022)."""
        return self._statements.uncertainty.formulation

    @property
    def first_step(self) -> Booleans:
        """A mask for `where`: the first step of each day."""
        return np.asarray(np.arange(self.time.steps_per_day) == 0)

    @property
    def last_step(self) -> Booleans:
        """A mask for `where`: the last step of each day."""
        return self.first_step[::-1]

    def profile(self, field: str, value: Profile | None) -> Floats:
        """A field's data as days x steps. Operation cuts the field of this name into single days.

        Args:
            field: the name of the component's field.
            value: that field's value.
        """
        if value is None:
            raise InputError(f"{self._description}: {field} must be one or more numbers, got None")
        self._statements.profiles.add((self._owner, field))
        return self.time.align(value, f"{self._description}: {field}")

    def constant(self, value: Quantity | Constant) -> Quantity:
        """A number or an array as a quantity.

        Args:
            value: one number, or days x steps. A quantity passes unchanged.
        """
        return Quantity(Affine.of(np.zeros(self.time.shape))) + value

    def size(self, field: str, size: Size, *, whole: bool = False) -> Quantity:
        """A fixed size, or one that is chosen once for all days and paid for every year.

        Args:
            field: the name of the component's field, which also gives the unit.
            size: that field's value: a number, or an `Investment`.
            whole: whether it must be a whole number.
        """
        return state_size(self._statements, self._owner, field, size, whole=whole)

    def switch(self, name: str, *, where: Booleans | bool = True) -> Quantity:
        """An on/off decision for each step, taken a day ahead. Zero outside `where`.

        Args:
            name: what the decision is called, in the Pyomo model and in messages.
            where: the steps in which it applies, as a mask of days x steps.
        """
        return Quantity(
            self._statements.decide(self._owner, name, where=where, minimum=0, maximum=1, integer=True)
        )

    def day_ahead(
        self,
        name: str,
        *,
        minimum: float | Floats = -math.inf,
        maximum: float | Floats = math.inf,
        once_a_day: bool = False,
        where: Booleans | bool = True,
    ) -> Quantity:
        """A decision that does not respond to forecast errors. Zero outside `where`.

        Args:
            name: what the decision is called, in the Pyomo model and in messages.
            minimum: its lower bound: one number, or days x steps.
            maximum: its upper bound, likewise.
            once_a_day: one value for all steps of a day.
            where: the steps in which it applies, as a mask of days x steps.
        """
        span: Span = "day" if once_a_day else "step"
        return Quantity(
            self._statements.decide(
                self._owner, name, span=span, where=where, minimum=minimum, maximum=maximum
            )
        )

    def rule(
        self, name: str, *, where: Booleans | bool = True, passive: bool = False, slack: bool = False
    ) -> Quantity:
        """A real-time decision: a nominal value plus a response to the step's error. Zero outside `where`.

        Args:
            name: what the decision is called, in the Pyomo model and in messages.
            where: the steps in which it applies, as a mask of days x steps.
            passive: physics sets it, as with a line flow, so it may feel each source's error separately.
            slack: it takes the errors that the plan was told not to expect, as a grid connection does.
        """
        statements, signals = self._statements, self._statements.signals
        nominal = statements.decide(self._owner, name, where=where)
        felt = signals.of_sources if passive else signals.ruled
        if passive:
            statements.passive_owners.add(self._owner)
        responses = {}
        for signal in felt:
            guarded = signals.guarded[signal]
            responds = (guarded | passive | slack) & where
            if responds.any():
                label = f"{name}_response" + (f"_{signals.names[signal]}" if len(felt) > 1 else "")
                responses[signal, 0] = statements.decide(self._owner, label, where=responds, idle=~guarded)
        return Quantity(nominal, responses)

    def branch_flow(self, name: str, from_bus: str, to_bus: str, reactance: float | None) -> Quantity:
        """A flow between two buses that obeys Kirchhoff's voltage law in every loop of such flows.

        It is zero, and closes no loop, if every size that the component has stated before is zero.

        Args:
            name: what the decision is called, in the Pyomo model and in messages.
            from_bus: where a positive flow starts.
            to_bus: where it ends.
            reactance: per unit, on any base; None if the branch is in no loop.
        """
        self._statements.passive_owners.add(self._owner)
        if self._statements.has_no_size(self._owner):
            return self.constant(0.0)
        branch = Branch(owner=self._owner, start=from_bus, end=to_bus, reactance=reactance)
        return self._statements.network.flow(branch, lambda: self.rule(name, passive=True))

    def positive_part(self, name: str, quantity: Quantity, *, where: Booleans | bool = True) -> Quantity:
        """`max(nominal, 0)`, and zero outside `where`. More of it must never be better, as with a cost.

        Args:
            name: what the decision is called, in the Pyomo model and in messages.
            quantity: whose nominal value is taken.
            where: the steps in which it applies, as a mask of days x steps.
        """
        part = self.day_ahead(name, minimum=0, where=where)
        self.limit(name, part >= quantity.without_errors(), where=where)
        self._statements.positive_parts.append((part.nominal, quantity.nominal))
        return part

    def expected_positive_part(
        self, name: str, quantity: Quantity, *, where: Booleans | bool = True
    ) -> Quantity:
        """The largest mean of `max(quantity, 0)` under any errors with the system's mean and covariance.

        More of it must never be better, as with a cost or an emission. A cost that holds it is replayed
        on each scenario's own `max(quantity, 0)`.

        Args:
            name: of the decision that holds it.
            quantity: in any unit, which is also the result's.
            where: the steps in which it counts; it is zero in the others.
        """
        bound, felt = self.day_ahead(name, minimum=0, where=where), self.feels_errors(quantity) & where
        self.limit(name, bound >= quantity.without_errors(), where=where)
        self._statements.spreads.append(
            Expectation(owner=self._owner, name=name, quantity=quantity, where=felt, unit="", bound=bound)
        )
        return bound + Quantity(quantity.doubt * where) if quantity.doubt else bound

    def feels_errors(self, quantity: Quantity) -> Booleans:
        """The steps in which a quantity can respond to an error that the plan allows for.

        Args:
            quantity: any quantity of this component.
        """
        felt = np.zeros(self.time.shape, dtype=bool)
        for term, part in quantity.responses.items():
            felt |= part.present & self._statements.signals.is_guarded(term)
        return felt

    def switched(self, name: str, size: Quantity, switch: Quantity, *, maximum: float) -> Quantity:
        """`size` where `switch` is on, and zero elsewhere. `maximum` is the most that the size can be.

        Args:
            name: what the decision is called, in the Pyomo model and in messages.
            size: from `Model.size`.
            switch: from `Model.switch`.
            maximum: the most that the size can be, in its unit.
        """
        if not size.nominal.decided.any():
            return switch * size.nominal.constant
        product = self.day_ahead(name, minimum=0)
        self.limit(f"{name} when off", product <= maximum * switch, unit="")
        self.limit(f"{name} when on", product >= size - maximum * (1 - switch), unit="")
        self.limit(f"{name} within size", product <= size, unit="")
        return product

    def uncertain(self, size: Quantity | None = None) -> Quantity:
        """The forecast of `Component.source` with its error; pass `size` if it left `mw_per_unit` open.

        Args:
            size: what multiplies a forecast per unit, from `Model.size`.
        """
        if size is not None:
            self._statements.source_sizes[self._owner] = size
        return self.uncertain_part(self.constant(1.0) if size is None else size)

    def uncertain_part(self, scale: Quantity) -> Quantity:
        """The component's own uncertain value times a day-ahead decision: a share, or a part of its size.

        Args:
            scale: that decision.
        """
        signals = self._statements.signals
        if self._owner not in signals.errors.sources:
            raise InputError(f"{self._description} asks for its uncertain value but gives no forecast")
        source = signals.errors.sources.index(self._owner)
        return Quantity(
            scale.nominal * signals.errors.forecast_mw[source],
            {(source, 0): scale.nominal * float(signals.weights[source, source])},
        )

    @property
    def in_doubt(self) -> Booleans:
        """The steps in which the plan allows for an error of the component's own forecast."""
        signals = self._statements.signals
        if self._owner not in signals.errors.sources:
            return np.zeros(self.time.shape, dtype=bool)
        return np.asarray(signals.guarded[signals.errors.sources.index(self._owner)])

    def assured(self, limit: str) -> Floats:
        """The least of the component's own uncertain value that the named limit may count on.

        Args:
            limit: the name of that limit, which decides its epsilon.
        """
        errors, ranges = self._statements.signals.errors, self._statements.signals.ranges
        factor = sum(self._statements.uncertainty.reserve_factors(self._owner, limit))
        source = errors.sources.index(self._owner)
        fall = factor * np.sqrt(errors.variance_mw2[source])
        if ranges is not None:
            fall = np.minimum(fall, ranges.below[source])
        return np.asarray(errors.forecast_mw[source] - fall)

    def stock(
        self,
        name: str,
        inflow_per_h: Quantity,
        *,
        initial: Quantity | Constant | None = _UNSTATED,
        loss_per_h: float = 0.0,
        response_doubt: float = 0.0,
        cycle: Cycle | None = None,
        min_final: Quantity | Constant | None = None,
        max_final: Quantity | Constant | None = None,
        midnight_outflow: Quantity | None = None,
        unit: str = "MWh",
    ) -> Level:
        """The level at each step's end: the true sum of every inflow so far, each with its own step's error.

        Args:
            name: of the decision that holds it.
            inflow_per_h: in `unit` an hour; negative for an outflow.
            initial: the level at which each day starts, or the year with `cycle="year"`. Left out or None,
                it is zero without a cycle, and the plan's choice with one.
            loss_per_h: the share of the level that an hour takes. It acts continuously, so the level
                does not depend on the step length.
            response_doubt: the share by which an inflow's response may truly count for more or less.
                Limits on the level keep a reserve for that too.
            cycle: "day" ends each day's expected level where it began. "year" carries it through the time
                axis's calendar and ends the year where it began; a limit on the level then holds on every
                calendar day, with yesterday's error. None leaves the end open.
            min_final: the least expected level at the cycle's end, in place of the level at its start.
            max_final: the most. Without `min_final`, the least is `initial`.
            midnight_outflow: an amount that leaves after each day's last step, such as what is sold.
            unit: that of the level.
        """
        first, least, most = (
            None if each is None or each is _UNSTATED else self.constant(each)
            for each in (initial, min_final, max_final)
        )
        return Stock(
            model=self,
            statements=self._statements,
            owner=self._owner,
            description=self._description,
            name=name,
            inflow_per_h=inflow_per_h,
            initial=first,
            loss_per_h=loss_per_h,
            response_doubt=response_doubt,
            cycle=cycle,
            min_final=least,
            max_final=most,
            midnight_outflow=midnight_outflow,
            unit=unit,
        ).state()

    def limit(
        self, name: str, statement: Inequality, *, unit: str = "MW", where: Booleans | bool = True
    ) -> None:
        """A limit that holds in each step with the system's guarantee, or always if it feels no error.

        Args:
            name: as results and `epsilon_overrides` call it.
            statement: such as `power <= rating`. A step in which the rating is `inf` has no limit.
            unit: that of both sides.
            where: the steps in which it applies.
        """
        margin = statement.margin
        for cycle in self._statements.year_cycles:
            margin = cycle.at_worst(margin)
        finite, endless = np.isfinite(margin.nominal.constant), np.isposinf(margin.nominal.constant)
        if (broken := ~finite & ~endless & where).any():
            place = self.time.describe(*map(int, np.argwhere(broken)[0]))
            raise InputError(
                f"{self._description}: the limit {name!r} is no number that can be met on {place}"
            )
        if endless.all():
            self._statements.waived.add((self._owner, name))
            return
        nominal = attrs.evolve(margin.nominal, constant=np.where(finite, margin.nominal.constant, 0.0))
        self._relate(
            self._statements.limits, name, attrs.evolve(margin, nominal=nominal), unit, finite & where
        )

    def equal(
        self, name: str, left: Quantity, right: Quantity | Constant, *, where: Booleans | bool = True
    ) -> None:
        """An equation that holds whatever the errors are.

        Args:
            name: what validation and a diagnosis call it.
            left: one side.
            right: the other side, in the same unit.
            where: the steps in which it applies, as a mask of days x steps.
        """
        self._relate(self._statements.equations, name, left - right, "", where)

    def annual_limit(self, name: str, rate_per_h: Quantity, maximum: float, *, unit: str) -> None:
        """A cap on the expected yearly sum of an hourly rate.

        Args:
            name: what validation and a diagnosis call it.
            rate_per_h: what is summed, in `unit` per hour.
            maximum: the cap, in `unit` per year.
            unit: that of the sum, such as "MWh".
        """
        self._statements.annual_limits.append(
            AnnualLimit(owner=self._owner, name=name, rate=rate_per_h, maximum=maximum, unit=unit)
        )

    def inject(self, bus: str, flow: Quantity, carrier: str | None = None, *, spare: bool = False) -> None:
        """A flow into a bus; it may be negative.

        Args:
            bus: the name of the bus.
            flow: in MW, or in kg/h for hydrogen.
            carrier: "electricity", "heat" or "hydrogen". It lets the system catch a miswired bus.
            spare: the flow needs no taker, so a bus with nothing else on it is no cause for a warning.
        """
        self._statements.injections.append(
            Injection(owner=self._owner, bus=bus, quantity=flow, carrier=carrier, supplies=True, spare=spare)
        )

    def withdraw(self, bus: str, flow: Quantity, carrier: str | None = None) -> None:
        """A flow out of a bus.

        Args:
            bus: the name of the bus.
            flow: in MW, or in kg/h for hydrogen.
            carrier: "electricity", "heat" or "hydrogen". It lets the system catch a miswired bus.
        """
        self._statements.injections.append(
            Injection(owner=self._owner, bus=bus, quantity=-flow, carrier=carrier, supplies=False)
        )

    def cost(self, name: str, per_h: Quantity) -> None:
        """A line of the cost breakdown; revenue is negative.

        Args:
            name: that of the cost line.
            per_h: the cost per hour. Divide a cost per event by `time.step_h`.
        """
        self._statements.expenses.append(Expense(owner=self._owner, name=name, quantity=per_h))

    def squared_cost(self, name: str, quantity: Quantity, factor_per_h: float | Floats) -> None:
        """A line that costs `factor_per_h * quantity ** 2` an hour.

        Args:
            name: that of the cost line.
            quantity: what is squared. Its variance counts too.
            factor_per_h: the cost per hour of one unit squared.
        """
        factor = np.zeros(self.time.shape) + factor_per_h
        if (factor < 0).any():
            raise InputError(f"{self._description}: the factor of the cost {name!r} must be at least 0")
        self._statements.expenses.append(
            Expense(owner=self._owner, name=name, quantity=quantity, squared_factor=factor)
        )

    def emit(self, co2_t_per_h: Quantity, *, priced: bool = True) -> None:
        """CO2 that counts towards the system's total and cap.

        Args:
            co2_t_per_h: the emissions, in t/h.
            priced: whether the system's CO2 price is charged. It holds for all that the component emits.
        """
        statements, owner = self._statements, self._owner
        if owner in statements.emissions and priced == (owner in statements.unpriced_emitters):
            raise InputError(f"{self._description} emits CO2 both with and without a price; split it in two")
        statements.emissions[owner] = co2_t_per_h + statements.emissions.get(owner, 0.0)
        if not priced:
            statements.unpriced_emitters.add(owner)

    def _relate(
        self, relations: list[Relation], name: str, quantity: Quantity, unit: str, where: Booleans | bool
    ) -> None:
        if self._statements.has_stated(self._owner, name):
            raise InputError(f"{self._description} states {name!r} twice")
        mask = np.broadcast_to(where, self.time.shape)
        relations.append(Relation(owner=self._owner, name=name, quantity=quantity, where=mask, unit=unit))

"""The part of `Model` that makes decisions."""

from __future__ import annotations

import math

import attrs
import numpy as np

from ies.arrays import Booleans, Floats
from ies.modelling.investment import Size
from ies.modelling.model.limits import Limits
from ies.modelling.network import Branch
from ies.modelling.quantity import Quantity
from ies.modelling.sizing import state_size
from ies.modelling.statements import (
    Expectation,
    Span,
    Trade,
)


@attrs.frozen(eq=False)
class Decisions(Limits):
    def size(self, field: str, size: Size, *, whole: bool = False) -> Quantity:
        """A fixed size, or one that is chosen once for all days and paid for every year.

        Args:
            field: the name of the component's field, which also gives the unit.
            size: that field's value: a number, or an `Investment`.
            whole: whether it must be a whole number.
        """
        return state_size(self._statements, self._owner, field, size, whole=whole)

    def switch(self, name: str, *, where: Booleans | bool = True, firm: bool = True) -> Quantity:
        """An on/off decision for each step, taken a day ahead. Zero outside `where`.

        Args:
            name: what the decision is called, in the Pyomo model and in messages.
            where: the steps in which it applies, as a mask of days x steps.
            firm: False lets re-dispatch choose it anew in each step, as for the direction of a flow.
        """
        return Quantity(
            self._statements.decide(
                self._owner, name, where=where, minimum=0, maximum=1, integer=True, firm=firm
            )
        )

    def day_ahead(
        self,
        name: str,
        *,
        minimum: float | Floats = -math.inf,
        maximum: float | Floats = math.inf,
        once_a_day: bool = False,
        where: Booleans | bool = True,
        firm: bool = True,
    ) -> Quantity:
        """A decision that does not respond to forecast errors. Zero outside `where`.

        Args:
            name: what the decision is called, in the Pyomo model and in messages.
            minimum: its lower bound: one number, or days x steps.
            maximum: its upper bound, likewise.
            once_a_day: one value for all steps of a day.
            where: the steps in which it applies, as a mask of days x steps.
            firm: False lets re-dispatch choose it anew in each step. Give that for a helper, such as the
                charging part of a store's power, which commits the plant to nothing.
        """
        span: Span = "day" if once_a_day else "step"
        return Quantity(
            self._statements.decide(
                self._owner, name, span=span, where=where, minimum=minimum, maximum=maximum, firm=firm
            )
        )

    @property
    def is_redispatch(self) -> bool:
        """Whether an operator will solve these statements again in each step, with that step's outcome.

        A component that asks is trusted to state the right costs for that.
        """
        self._statements.knows_redispatch = True
        return self._statements.is_redispatch

    def traded(self, name: str, flow: Quantity, *, as_scheduled: bool = False) -> Quantity:
        """What was traded of a flow a day ahead: its nominal value, which re-dispatch cannot change.

        Args:
            name: of the decision that holds it during re-dispatch.
            flow: in MW, or in kg/h for hydrogen.
            as_scheduled: keeps an economic reserve from trading more or less than the scheduled flow. Give
                it where a deviation can pay better than a trade, so that this would be a bet.
        """
        self._statements.trades[self._owner, name] = Trade(flow.nominal, as_scheduled)
        return self.day_ahead(name) if self.is_redispatch else flow.without_errors()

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
        for signal in () if statements.is_redispatch else felt:
            guarded = signals.guarded[signal]
            responds = (guarded | passive | slack) & where
            if responds.any():
                label = f"{name}_response" + (f"_{signals.names[signal]}" if len(felt) > 1 else "")
                responses[signal, 0] = statements.decide(self._owner, label, where=responds, idle=~guarded)
        statements.rules.append(Quantity(nominal, responses))
        return statements.rules[-1]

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

    def radial_branch(self, from_bus: str, to_bus: str) -> None:
        """A line with losses, whose flow the component states itself. It is refused in any loop of lines.

        Args:
            from_bus: one end.
            to_bus: the other.
        """
        if not self._statements.has_no_size(self._owner):
            branch = Branch(owner=self._owner, start=from_bus, end=to_bus, reactance=None, has_losses=True)
            self._statements.network.flow(branch, lambda: self.constant(0.0))

    def positive_part(self, name: str, quantity: Quantity, *, where: Booleans | bool = True) -> Quantity:
        """`max(nominal, 0)`, and zero outside `where`. More of it must never be better, as with a cost.

        Args:
            name: what the decision is called, in the Pyomo model and in messages.
            quantity: whose nominal value is taken.
            where: the steps in which it applies, as a mask of days x steps.
        """
        part = self.day_ahead(name, minimum=0, where=where, firm=False)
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
        bound = self.day_ahead(name, minimum=0, where=where, firm=False)
        felt = self.feels_errors(quantity) & where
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

    def as_guarded(self, quantity: Quantity) -> Quantity:
        """Without its responses to errors that the plan ignores.

        Args:
            quantity: any quantity of this component.
        """
        signals = self._statements.signals
        responses = {term: part * signals.is_guarded(term) for term, part in quantity.responses.items()}
        return quantity.without_errors() + Quantity(self.constant(0.0).nominal, responses)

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
        product = self.day_ahead(name, minimum=0, firm=False)
        self.limit(f"{name} when off", product <= maximum * switch, unit="")
        self.limit(f"{name} when on", product >= size - maximum * (1 - switch), unit="")
        self.limit(f"{name} within size", product <= size, unit="")
        return product

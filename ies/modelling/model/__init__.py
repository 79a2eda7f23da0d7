"""The vocabulary in which a component states its decisions, limits, flows and costs."""

from __future__ import annotations

import attrs
import numpy as np

from ies.arrays import Floats
from ies.errors import InputError, suggest
from ies.modelling.declarations import UNSERVED, Declaration, Declared, Demand
from ies.modelling.model.sources import Sources
from ies.modelling.quantity import Constant, Quantity
from ies.modelling.statements import Expense, Injection
from ies.modelling.stock import Cycle, Level, Stock
from ies.support.units import flow_unit

# An object of its own, so that it can be told from a 0.0 that the user gave.
_UNSTATED = float("0")


@attrs.frozen(eq=False)
class Model(Sources):
    """One component's view of the system's model. Names need be unique only within the component."""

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

    def declare(self, component: object, *declarations: Declaration) -> None:
        """Says what the component is, so that operation, the accounts and the views can treat it as such.

        Args:
            component: usually `self`. What an inner part declares is kept only for that part's `next_day`.
            *declarations: such as `Storage`, `State`, `RatedFlow` or `Headroom`.
        """
        for each in declarations:
            if not isinstance(each, Declaration):
                raise InputError(f"{self._description} declares {each!r}, which is no declaration")
            known = attrs.fields_dict(kind) if attrs.has(kind := type(component)) else {}
            for field in (name for name in each._fields if name not in known):
                raise InputError(
                    f"{self._description}: its {type(each).__name__} names the field {field!r}, which it "
                    f"lacks. {suggest(field, known)}"
                )
            is_own = component is self._component
            self._statements.declared.append(Declared(self._owner, type(component), is_own, each))

    def demand(
        self,
        component: object,
        bus: str,
        wanted: Quantity,
        carrier: str,
        *,
        unserved_cost: float | None = None,
        field: str | None = None,
        error_std_field: str | None = None,
    ) -> Quantity:
        """Draws as a consumer, who pays in `profits` and is shed last. Gives what is left unserved.

        Args:
            component: usually `self`.
            bus: the name of the bus.
            wanted: in MW, or in kg/h for hydrogen.
            carrier: "electricity", "heat" or "hydrogen".
            unserved_cost: lets demand go unserved, at this cost per MWh or kg.
            field: the component's field that holds the demand's profile.
            error_std_field: the field that makes `source` give a forecast. Operation sets it to 0 where a
                demand that was taken as certain has actual values.
        """
        unserved = self.constant(0.0)
        if unserved_cost is not None:
            unserved = self.reduction(UNSERVED, wanted, unit=flow_unit(carrier))
            self.cost(UNSERVED, unserved_cost * unserved)
        self.withdraw(bus, wanted - unserved, carrier)
        self.declare(component, Demand(bus, wanted, unserved, unserved_cost, field, error_std_field))
        return unserved

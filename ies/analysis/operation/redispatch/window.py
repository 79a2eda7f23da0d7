"""What the components state to the operator: a day, the hours after it, and a price on all that may fail."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from ies.analysis.operation.concessions import Concession
from ies.analysis.operation.days import Calendar
from ies.arrays import Booleans, Floats, Integers
from ies.modelling import Component, Model, Quantity, total
from ies.modelling.assembly import SYSTEM, Assembly, assemble_for_redispatch, forecasts_of
from ies.modelling.balances import carriers
from ies.modelling.declarations import Demand, Storage
from ies.modelling.matching import MATCHING
from ies.modelling.statements import Expense, Injection, Statements
from ies.support.units import HYDROGEN, amount_unit
from ies.uncertainty.moments import ForecastErrors, estimate_errors
from ies.uncertainty.ranges import Ranges, find_ranges

BELOW_LAST_RESORT = 0.3
"""The share of that price which a stored unit may be worth, so that no demand goes short to fill a store."""

_LAST_RESORT = 20.0  # times the dearest cost in the model
# A shortage beyond all demand is energy from nowhere. It must not pay even at 30 kg of hydrogen a MWh.
_FROM_NOWHERE = 30.0


@attrs.frozen(eq=False)
class Stated:
    """The statements on some steps, with the forecasts of those steps."""

    assembly: Assembly
    errors: ForecastErrors
    ranges: Ranges

    @classmethod
    def of(
        cls,
        calendar: Calendar,
        components: Sequence[Component[object]],
        steps: Integers,
        stand_ins: Mapping[str, Component[object]],
    ) -> Stated:
        """`components` hold the data of those steps of the calendar."""
        system, forecasts = calendar.system, forecasts_of(components)
        time = calendar.axis(int(steps[0]) // system.time.steps_per_day, len(steps))
        errors = estimate_errors(time, forecasts, calendar.uncertainty(components, steps))
        acting = [stand_ins.get(each.name, each) for each in components]
        assembly = assemble_for_redispatch(time, acting, errors, system.co2_price_per_t, system._terms)
        return cls(assembly, errors, find_ranges(time, forecasts, errors))


class MeasuredFlow(NamedTuple):
    """What a component really put into a bus in one step."""

    component: str
    bus: str
    step: int
    flow: float


def hold_to(statements: Statements, measured: Sequence[MeasuredFlow], price: float) -> None:
    """As closely as the components' limits allow, even if a bus is then out of balance."""
    for component, bus, step, flow in measured:
        model, name = Model(statements, component, repr(component)), f"measured flow on {bus}"
        own = total(
            each.quantity for each in statements.injections if (each.owner, each.bus) == (component, bus)
        )
        where = np.arange(statements.time.steps_per_day)[None] == step
        above, below = (
            model.day_ahead(f"{name} {way}", minimum=0, where=where, firm=False) for way in ("above", "below")
        )
        model.equal(name, own, flow + above - below, where=where)
        model.cost(name, (above + below) * (price * _FROM_NOWHERE**2))


def largest_flow(statements: Statements) -> float:
    """Roughly, from the fixed terms of the balances, or else of the limits."""
    flows = [
        np.abs(each.quantity.nominal.constant).max()
        for each in statements.injections
        if each.carrier != HYDROGEN
    ]
    limits = [np.abs(each.quantity.nominal.constant).max() for each in statements.limits if each.unit == "MW"]
    return float(max(flows, default=0.0) or np.median([each for each in limits if each] or [1.0]))


def last_resort_price(statements: Statements) -> float:
    """Of a MWh or a kg by which a bus is out of balance: above all that could prevent it."""
    flow = largest_flow(statements)
    prices = [
        np.abs(each.quantity.nominal.factors).max(initial=0.0)
        if each.squared_factor is None
        else 2 * flow * each.squared_factor.max()
        for each in statements.expenses
    ]
    return _LAST_RESORT * float(max(prices, default=0.0) or 1.0)


def soften(
    statements: Statements, price: float, where: Booleans, end_levels: Collection[tuple[str, str]]
) -> list[tuple[Concession, Quantity]]:
    """At a price, lets balances be missed in the steps `where`, and end levels, contracts and budgets.

    Returns each thing that can so be given up, with the quantity whose sum over the steps is its amount.
    """
    demands, carrier = [each for _, each in statements.declarations(Demand)], carriers(statements)
    step_h, steps, slacks = statements.time.step_h, statements.time.steps_per_day, []

    def slack(owner: str, name: str, cost: float, mask: Booleans, most: Floats | float = np.inf) -> Quantity:
        amount = Quantity(statements.decide(owner, f"{name} given up", where=mask, minimum=0, maximum=most))
        statements.expenses.append(Expense(owner=SYSTEM, name=name, quantity=amount * cost))
        return amount

    def note(kind: str, owner: str, name: str, unit: str, amount: Quantity) -> None:
        slacks.append((Concession(kind=kind, component=owner, name=name, amount=0.0, unit=unit), amount))

    def before_shedding(among: Collection[str]) -> float:
        costs = [each.unserved_cost for each in demands if each.unserved_cost and carrier[each.bus] in among]
        return min([price / 2, *costs]) / 2 / step_h

    def give_way(limit: str) -> float:
        """Hydrogen goes unserved before matching is broken. All else gives way before demand does."""
        if limit.startswith(MATCHING):
            return price * _FROM_NOWHERE / step_h
        return before_shedding(set(carrier.values()) - {HYDROGEN})

    for bus in carrier:
        short = slack(bus, "supply", price * _FROM_NOWHERE, where)
        if wanted := [each.wanted for each in demands if each.bus == bus and each.unserved_cost is None]:
            short += slack(bus, "demand", price, where, total(wanted).nominal.constant.clip(min=0))
        note("demand", bus, "shortage", amount_unit(carrier[bus]), short * step_h)
        flow = short - slack(bus, "surplus", price, where)
        statements.injections.append(
            Injection(owner=SYSTEM, bus=bus, quantity=flow, carrier=None, supplies=True)
        )
    stores = statements.declaring(Storage)
    for position, limit in enumerate(statements.limits):
        if (limit.owner, limit.name) in end_levels:
            missed = slack(
                limit.owner, limit.name, before_shedding([carrier[stores[limit.owner].bus]]), limit.where
            )
            statements.limits[position] = attrs.evolve(limit, quantity=limit.quantity + missed)
            note("end level", limit.owner, limit.name, limit.unit, missed)
        elif (limit.owner, limit.name) in statements.contracts:
            cost = give_way(limit.name) * (step_h if limit.unit == "MW" else 1)
            missed = slack(limit.owner, limit.name, cost, limit.where)
            statements.limits[position] = attrs.evolve(limit, quantity=limit.quantity + missed)
            note("contract", limit.owner, limit.name, limit.unit, missed)
    for position, budget in enumerate(statements.annual_limits):
        missed = slack(budget.owner, budget.name, give_way(budget.name), np.arange(steps)[None] == 0)
        statements.annual_limits[position] = attrs.evolve(budget, rate=budget.rate - missed / step_h)
        note(
            "contract" if budget.name.startswith(MATCHING) else "budget",
            budget.owner,
            budget.name,
            budget.unit,
            missed,
        )
    return slacks

"""Each owner's accounts for a year: from pools at given prices, or at the plan's marginal prices."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ies.analysis.economics.roles import is_consumer
from ies.arrays import Floats
from ies.errors import InputError
from ies.modelling import Connection
from ies.modelling.assembly import CO2_LINE
from ies.plan import Plan
from ies.results.magnitudes import Magnitudes
from ies.results.records import Flow
from ies.support.units import flow_unit

NETWORK = "network"
_ACCOUNTS = ["revenue", "purchases", "operation", "investment"]


def pool_accounts(
    plan: Plan, prices: Mapping[str, float], owner_of: Mapping[str, str]
) -> tuple[pd.DataFrame, float]:
    """Each owner's accounts, and what the consumers pay."""
    parties = [owner_of[each.name] for each in plan.system.components if each.name in owner_of]
    books = {party: dict.fromkeys(_ACCOUNTS, 0.0) for party in parties}
    carrier_of = {flow.component: flow.carrier for flow in plan.flows}
    pools: dict[str, float] = defaultdict(float)
    for line in plan.cost_lines:
        if line.component not in owner_of:
            pools[carrier_of.get(line.component, "")] -= line.annual_cost
        elif line.annual_cost < 0:
            books[owner_of[line.component]]["revenue"] -= line.annual_cost
        else:
            books[owner_of[line.component]][line.kind] += line.annual_cost
    consumer_payments = 0.0
    for carrier in dict.fromkeys([*plan.system.buses.values(), *pools]):
        supplied, drawn = _traded(plan, carrier, owner_of)
        if carrier not in prices and len(traders := {*supplied, *drawn}) > 1:
            names = " and ".join(sorted("consumers" if each is None else repr(each) for each in traders))
            raise InputError(f"prices: {carrier} passes between {names}, so it needs a price")
        price = prices.get(carrier, 0.0)
        for party, amount in drawn.items():
            if party is None:
                consumer_payments += price * amount
            else:
                books[party]["purchases"] += price * amount
        pool = pools[carrier] + price * sum(drawn.values())
        if supplied and carrier in prices and (resale := _resale(plan, carrier, price, pool, owner_of)):
            network = books.setdefault(NETWORK, dict.fromkeys(_ACCOUNTS, 0.0))
            network["revenue"] += resale[0]
            network["purchases"] += resale[1]
            pool -= resale[0] - resale[1]
        if pool and not supplied:
            books.setdefault(NETWORK, dict.fromkeys(_ACCOUNTS, 0.0))["revenue"] += pool
        for party, amount in supplied.items():
            books[party]["revenue"] += pool * amount / sum(supplied.values())
    return _table(books), consumer_payments


def marginal_accounts(plan: Plan, owner_of: Mapping[str, str]) -> tuple[pd.DataFrame, float]:
    """The same at marginal prices. The network is a party like any other."""
    books: dict[str, dict[str, float]] = defaultdict(lambda: dict.fromkeys(_ACCOUNTS, 0.0))
    consumer_payments = 0.0
    for flow in plan.flows:
        value = _marginal_value(plan, flow)
        if flow.component not in owner_of and _pays(plan, flow.component, owner_of):
            consumer_payments -= float(value.sum())
        else:
            book = books[owner_of.get(flow.component, NETWORK)]
            book["revenue"] += float(np.maximum(value, 0).sum())
            book["purchases"] += float(np.maximum(-value, 0).sum())
    for line in plan.cost_lines:
        account = "revenue" if line.annual_cost < 0 else line.kind
        books[owner_of.get(line.component, NETWORK)][account] += abs(line.annual_cost)
    table = _table(books)
    # Whoever sets the price earns nothing, which the solver's rounding would show as a tiny profit.
    return table.mask(table.abs() < 1e-8 * plan.turnover, 0.0), consumer_payments


def _table(books: Mapping[str, Mapping[str, float]]) -> pd.DataFrame:
    table = pd.DataFrame(list(books.values()), index=list(books), columns=_ACCOUNTS, dtype=float)
    table["profit"] = table["revenue"] - table[_ACCOUNTS[1:]].sum(axis=1)
    return table


def _net_amounts(plan: Plan, carrier: str) -> dict[str, Floats]:
    """What each component puts into a carrier's buses, by the year's share of each step, without rounding."""
    net: dict[str, Floats] = {}
    for flow in plan.flows:
        if flow.carrier == carrier:
            net[flow.component] = net.get(flow.component, 0.0) + flow.injection.values
    magnitudes, hours = Magnitudes.of(plan.flows), plan.system.time.hours_per_year
    amounts = {}
    for name, values in net.items():
        rounding = magnitudes.flow_rounding(name, flow_unit(carrier))
        amounts[name] = hours * sum(
            part * (part.max() > rounding or part.min() < -rounding)
            for part in (np.maximum(values, 0.0), np.minimum(values, 0.0))
        )
    return amounts


def _pays(plan: Plan, name: str, owner_of: Mapping[str, str]) -> bool:
    return name in owner_of or is_consumer(plan, name)


def _traded(
    plan: Plan, carrier: str, owner_of: Mapping[str, str]
) -> tuple[dict[str, float], dict[str | None, float]]:
    """What each owner supplies and draws of a carrier in a year. None stands for the consumers."""
    supplied: dict[str, float] = defaultdict(float)
    drawn: dict[str | None, float] = defaultdict(float)
    for name, amounts in _net_amounts(plan, carrier).items():
        given, taken = float(np.maximum(amounts, 0).sum()), float(np.maximum(-amounts, 0).sum())
        if name in owner_of and given:
            supplied[owner_of[name]] += given
        if taken and _pays(plan, name, owner_of):
            drawn[owner_of.get(name)] += taken
    return supplied, drawn


def _resale(
    plan: Plan, carrier: str, price: float, pool: float, owner_of: Mapping[str, str]
) -> tuple[float, float] | None:
    """The network's revenue and purchases for imports that have a price; None if there are none.

    Of each step's takings it gets the imports' share of that step's supply, and likewise of the year's rest.
    """
    amounts, hours = _net_amounts(plan, carrier), plan.system.time.hours_per_year
    lines = [line for line in plan.cost_lines if line.component in amounts and line.component not in owner_of]
    connections = plan.system.assembly.statements.declarations(Connection)
    purchase_lines = {(name, line) for name, each in connections for line in (each.purchases, CO2_LINE)}
    priced = {line.component for line in lines if (line.component, line.name) in purchase_lines}
    nothing = np.zeros(hours.shape)
    bought = sum((np.maximum(amounts[name], 0) for name in priced), nothing)
    if not bought.any():
        return None
    supply = sum((np.maximum(each, 0) for name, each in amounts.items() if name in owner_of), bought)
    paid = (np.maximum(-each, 0) for name, each in amounts.items() if _pays(plan, name, owner_of))
    takings, purchases = price * sum(paid, nothing), 0.0
    for line in lines:
        if line.quantity is not None and line.squared_factor is None:
            cost = line.quantity.values * hours
            buying = (amounts[line.component] > 0) & ((line.component, line.name) in purchase_lines)
            purchases += float(cost[buying].sum())
            takings = takings - cost * ~buying
    shares = np.divide(bought, supply, out=np.zeros(hours.shape), where=supply > 0)
    rest = pool + purchases - takings.sum()
    return float((shares * takings).sum() + rest * bought.sum() / supply.sum()), purchases


def _marginal_value(plan: Plan, flow: Flow) -> Floats:
    """What each step adds to the year's value of a flow; negative where it pays."""
    hours = plan.system.time.hours_per_year
    price = np.where(hours > 0, plan.prices[flow.bus].values, 0.0)
    if not np.isfinite(price).all():
        raise InputError(f"prices: the plan has no marginal price for bus {flow.bus!r}, so give your own")
    return np.asarray(flow.injection.values * price * hours)


def mean_prices(plan: Plan) -> dict[str, float]:
    """By carrier, the marginal price of the mean unit that is drawn."""
    paid: dict[str, float] = defaultdict(float)
    drawn: dict[str, float] = defaultdict(float)
    for flow in plan.flows:
        draws = flow.injection.values < 0
        paid[flow.carrier] -= float(_marginal_value(plan, flow)[draws].sum())
        drawn[flow.carrier] -= float((flow.injection.values * plan.system.time.hours_per_year)[draws].sum())
    return {carrier: paid[carrier] / amount for carrier, amount in drawn.items() if amount}
